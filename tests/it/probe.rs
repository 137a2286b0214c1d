//! `pactgate probe`, behind pactgate and Debian's SimpleSAMLphp.

#![allow(clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

use crate::command::Directory;

#[test]
#[cfg(not(feature = "probe"))]
fn without_the_feature_it_says_how_to_get_it() {
    let output = Directory::with(&[]).run(&["probe", "--print-metadata"]);
    assert!(output.code == Some(2) && output.stderr.contains("--features probe"), "{output:#?}");
}

#[cfg(feature = "probe")]
mod with_samael {
    use serde_json::{Value, json};

    use super::Directory;
    use crate::saml::real::{CONTRACT, HOME, PARTNER};
    use crate::support::browser::Browser;
    use crate::support::keys::Keys;
    use crate::support::process::{Port, Process, command};
    use crate::support::sidecar::{Plan, Sidecar};
    use crate::support::simplesamlphp::{self, ENTITY_ID, Idp, METADATA_PATH};

    struct Rig {
        idp: Idp,
        sidecar: Sidecar,
        port: Port,
        options: Vec<String>,
    }

    impl Rig {
        fn start(is_encrypted: bool) -> Self {
            let (plan, port) = (Plan::new(), Port::reserve());
            let mut idp = Idp::builder().public_url(&plan.url()).start();
            idp.register_consumer(PARTNER, &(port.url() + "/acs"));
            let mut options = vec![format!("--listen={}", port.address())];
            options.push(format!("--entity-id={PARTNER}"));
            if is_encrypted {
                let (key, cert) = Keys::generate("probe").write(&plan.dir, "probe");
                options.push(format!("--key={}", key.display()));
                options.push(format!("--cert={}", cert.display()));
            }
            let print = ["probe", "--print-metadata"].into_iter();
            let print: Vec<_> = print.chain(options.iter().map(String::as_str)).collect();
            plan.dir.write("sp.xml", Directory::with(&[]).run(&print).stdout);
            plan.dir.write("home.yaml", HOME);
            // samael cannot read the NameID inside this attribute.
            plan.dir.write("contract.yaml", CONTRACT.replace("eduPersonTargetedID, ", ""));
            let configuration = format!(
                "policy.home = 'home.yaml'\n{}{}[[metadata]]\npath = 'sp.xml'\n\
                 [[partners]]\nid = '{PARTNER}'\npolicy = 'contract.yaml'\n",
                plan.proxy_section(&idp.private_url()),
                plan.saml_section(ENTITY_ID, &idp.keys),
            );
            Self { sidecar: plan.start(&configuration), idp, port, options }
        }

        fn probe(&self, metadata_origin: &str, more: &[&str]) -> Process {
            let mut probe = command(env!("CARGO_BIN_EXE_pactgate"));
            probe.args(["probe", &format!("{metadata_origin}{METADATA_PATH}")]);
            let probe = probe.args(&self.options).args(more);
            let mut process = Process::spawn("probe", probe, &self.sidecar.dir);
            process.wait_until(|| self.port.is_listening());
            process
        }
    }

    #[test]
    fn samael_receives_what_was_released_and_nothing_else() {
        if !simplesamlphp::available() {
            return;
        }
        for is_encrypted in [false, true] {
            let (rig, browser) = (Rig::start(is_encrypted), Browser::new());
            let mut probe = rig.probe(&rig.sidecar.url(), &["--once", "--json"]);
            let page = browser.visit(&rig.port.url());
            assert!(page.body.contains("The login was accepted"), "{page:#?}");
            assert_eq!(browser.saw("EncryptedAssertion"), is_encrypted);
            assert_eq!(probe.exit_code(), Some(0));
            let login: Value =
                serde_json::from_str(probe.log().split_once('\n').unwrap().1).unwrap();
            let attributes = login["attributes"].as_array().unwrap();
            let mut names: Vec<_> =
                attributes.iter().map(|it| it["name"].as_str().unwrap()).collect();
            names.sort_unstable();
            let (affiliation, display_name) =
                ("1.3.6.1.4.1.5923.1.1.1.9", "2.16.840.1.113730.3.1.241");
            assert_eq!(
                names,
                [affiliation, display_name, "2.5.4.4"].map(|it| format!("urn:oid:{it}"))
            );
            let surname = simplesamlphp::USER.iter().find(|(name, _)| *name == "sn").unwrap().1;
            assert!(attributes.iter().any(|it| it["values"] == json!(surname)), "{login}");
        }
    }

    #[test]
    fn samael_refuses_an_edit_a_replay_and_another_key() {
        if !simplesamlphp::available() {
            return;
        }
        let (rig, browser) = (Rig::start(false), Browser::new());
        let probe = rig.probe(&rig.sidecar.url(), &[]);
        let mut edited = browser.visit_until_response(&rig.port.url());
        edited.set_saml_response(&edited.saml().unwrap().replace("member@", "faculty@"));
        assert_eq!(browser.submit(&edited).status, 403);
        let genuine = browser.visit_until_response(&rig.port.url());
        assert_eq!([(); 2].map(|()| browser.submit(&genuine).status), [200, 403]);
        drop(probe);

        let mut probe = rig.probe(&rig.idp.private_url(), &["--once"]);
        assert_eq!(browser.visit(&rig.port.url()).status, 403);
        assert_eq!(probe.exit_code(), Some(1));
    }

    #[test]
    fn metadata_without_a_key_is_refused() {
        let dir = Directory::with(&[]);
        dir.write("sp.xml", dir.run(&["probe", "--print-metadata"]).stdout);
        let output = dir.run(&["probe", "sp.xml"]);
        assert!(
            output.code == Some(2) && output.stderr.contains("signing certificate"),
            "{output:#?}"
        );
    }
}
