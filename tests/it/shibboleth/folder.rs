//! What `init` writes for an IdP's folder, and what `doctor` finds in one. No IdP runs here.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::gate::{Gate, assert_says};
use super::site::{WIKI, entity};
use crate::command::Directory;
use crate::support::mock_idp::MockIdp;
use crate::support::process::Port;
use crate::support::shibboleth_idp::Home;

const WAYS: [&str; 3] = ["proxy", "call-out", "polling"];
const PROPERTIES: &str = "conf/idp.properties";
const SERVICES: &str = "conf/services.xml";
const CONSENT: &str = "conf/intercept/consent-intercept-config.xml";

/// A folder, with a stand-in that serves its metadata as the IdP does: as it stands in the file.
struct Rig {
    home: Home,
    gate: Gate,
    _server: MockIdp,
    public: Port,
}

fn home(public: &Port) -> Home {
    let home = Home::skeleton(&public.url());
    home.register(&[entity(WIKI, "")]);
    home.dir.write("views/intercept/attribute-release.vm", "");
    home.dir.write(CONSENT, "<beans>\n</beans>\n");
    home
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let each = folder.read_dir().unwrap().map(|it| it.unwrap().path());
    each.flat_map(|path| {
        if path.is_dir() {
            contents(&path)
        } else {
            [(path.clone(), std::fs::read(path).unwrap())].into()
        }
    })
    .collect()
}

impl Rig {
    fn applied(way: &str) -> Self {
        let (public, server) = (Port::reserve(), MockIdp::start());
        let home = home(&public);
        let metadata = home.read("metadata/idp-metadata.xml");
        server.at("/idp/shibboleth", move || metadata.clone());
        let gate = Gate::init(&home, &["--connect", way, "--upstream", &server.url]);
        gate.changes("apply").unwrap();
        assert_says(&gate.doctor("finding"), &[]);
        Self { home, gate, _server: server, public }
    }

    /// Breaks one file, and mends it again once `doctor` has said these things of it.
    #[track_caller]
    fn finds(&self, file: &Path, (old, new): (&str, &str), said: &[&[&str]]) {
        let text = std::fs::read_to_string(file).unwrap();
        assert!(text.contains(old), "{file:?} lacks {old}");
        std::fs::write(file, text.replacen(old, new, 1)).unwrap();
        assert_says(&self.gate.doctor("finding"), said);
        std::fs::write(file, text).unwrap();
    }

    #[track_caller]
    fn in_idp(&self, name: &str, edit: (&str, &str), said: &[&str]) {
        self.finds(&self.home.path(name), edit, &[said]);
    }

    #[track_caller]
    fn in_gate(&self, edit: (&str, &str), said: &[&str]) {
        self.finds(&self.gate.dir.path().join("pactgate.toml"), edit, &[said]);
    }
}

#[test]
fn init_leaves_the_folder_alone_and_its_changes_can_be_undone_to_the_byte() {
    for way in WAYS {
        let home = home(&Port::reserve());
        // As a Windows editor and a German one have left them.
        let crlf = |name| home.read(name).replace('\n', "\r\n").into_bytes();
        home.dir.write(PROPERTIES, [b"# F\xfcr alle\r\n".to_vec(), crlf(PROPERTIES)].concat());
        home.dir.write(SERVICES, ["\u{feff}<!-- \u{fc} -->".into(), crlf(SERVICES)].concat());
        std::fs::set_permissions(
            home.path("credentials/secrets.properties"),
            PermissionsExt::from_mode(0o640),
        )
        .unwrap();
        let before = contents(home.dir.path());

        let gate = Gate::init(&home, &["--connect", way]);
        assert!(contents(home.dir.path()) == before, "{way}");
        gate.changes("apply").unwrap();
        gate.changes("apply").unwrap();
        let after = contents(home.dir.path());
        assert!(after[&home.path(PROPERTIES)].starts_with(b"# F\xfcr alle\r\n") && after != before);
        assert_eq!(
            home.read(SERVICES).matches('\n').count(),
            home.read(SERVICES).matches("\r\n").count()
        );
        assert_eq!(
            after[&home.path("conf/relying-party.xml")],
            before[&home.path("conf/relying-party.xml")]
        );
        for new in after
            .keys()
            .filter(|it| !before.contains_key(*it) && it.starts_with(home.path("credentials")))
        {
            assert_eq!(new.metadata().unwrap().permissions().mode() & 0o777, 0o640, "{new:?}");
        }
        let written = String::from_utf8_lossy(
            &contents(gate.dir.path()).into_values().flatten().collect::<Vec<_>>(),
        )
        .into_owned();
        assert!(!written.contains("a-salt-for-tests-alone"));
        assert_eq!(written.contains(home.signing.key_pem.trim()), way == "proxy");
        gate.changes("undo").unwrap();
        assert!(contents(home.dir.path()) == before, "{way}");
    }
}

#[test]
fn nothing_is_written_into_the_folder_or_over_a_later_edit() {
    let home = home(&Port::reserve());
    let [folder, inside] = [home.path(""), home.path("gate")].map(|it| it.display().to_string());
    let output = Directory::with(&[]).run(&["init", &folder, "--dir", &inside]);
    assert!(
        output.code == Some(2) && output.stderr.contains("outside it with --dir"),
        "{output:#?}"
    );
    let output = Directory::with(&[]).run(&["init", "."]);
    assert!(
        output.code == Some(2) && output.stderr.contains("no conf/idp.properties"),
        "{output:#?}"
    );

    let gate = Gate::init(&home, &[]);
    home.set("idp.scope", "example.net");
    let before = contents(home.dir.path());
    assert!(
        gate.changes("apply").unwrap_err().contains("+idp.trust.signatures = pactgate.TrustEngine")
    );
    assert!(contents(home.dir.path()) == before);
}

#[test]
fn the_call_out_has_a_deny_rule_for_each_attribute_that_the_idp_could_release() {
    let Rig { home, .. } = Rig::applied("call-out");
    let (filter, resolver) = (
        home.read("conf/pactgate/attribute-filter.xml"),
        home.read("conf/pactgate/attribute-resolver.xml"),
    );
    let denied = "uid mail displayName family-name lockerCode eduPersonPrincipalName eduPersonScopedAffiliation eduPersonEntitlement";
    assert!(
        denied.split(' ').all(|id| filter.contains(&format!("attributeID=\"{id}\""))),
        "{filter}"
    );
    assert_eq!(filter.matches("<DenyValueRule").count(), 8);
    // The filter permits givenName, which the resolver lacks: as an input it would fail the resolver.
    assert!(resolver.contains("schacYearOfBirth") && !resolver.contains("givenName"), "{resolver}");
}

#[test]
fn doctor_finds_each_fault_of_an_idp_behind_the_proxy() {
    let rig = Rig::applied("proxy");
    let own = "<value>%{idp.home}/conf/pactgate/relying-party.xml</value>";
    rig.in_idp(SERVICES, (own, ""), &["services.xml:2:", "encrypts to partners", own]);
    let engine = ("= pactgate.TrustEngine", "= shibboleth.ChainingSignatureTrustEngine");
    rig.in_idp(
        PROPERTIES,
        engine,
        &["idp.properties:10:", "logout", "Set idp.trust.signatures = pactgate.TrustEngine"],
    );
    let certificates = (&*rig.home.signing.certificate_pem, &*rig.home.encryption.certificate_pem);
    rig.in_idp(
        "credentials/pactgate.crt",
        (&rig.home.read("credentials/pactgate.crt"), certificates.1),
        &["pactgate.crt", "Copy "],
    );
    let old_key = ("idp-signing-behind-pactgate.crt", "idp-signing.crt");
    rig.finds(
        &rig.home.path(PROPERTIES),
        old_key,
        &[&["separate keys"], &["idp keys", "idp.properties:6"]],
    );
    rig.in_gate(
        ("\nstandby = ", "\n# standby = "),
        &["lacks the IdP's encryption key", "standby = [{ key = "],
    );
    rig.in_idp(
        CONSENT,
        ("pactgate/consent.xml", "other.xml"),
        &["consent page lists", "Add <import resource="],
    );
    let query = format!("{}/idp/profile/SAML2/SOAP/AttributeQuery", rig.public.url());
    let elsewhere = "https://127.0.0.1:8443/idp/profile/SAML2/SOAP/AttributeQuery";
    rig.in_idp(
        "metadata/idp-metadata.xml",
        (&query, elsewhere),
        &["idp-metadata.xml:19:", "get around pactgate"],
    );

    rig.home.register(&[
        entity(WIKI, ""),
        entity(&format!("{}/pactgate/me/metadata", rig.public.url()), ""),
    ]);
    let page = format!("[preferences]\nsaml_login = '{}/sso'\n[doctor]", rig.public.url());
    rig.in_gate(("[doctor]", &page), &["partners.xml:", "stay signed in at /pactgate/me"]);
}

#[test]
fn the_static_metadata_is_not_taken_for_the_key_that_the_idp_signs_with() {
    let rig = Rig::applied("proxy");
    rig.gate.configure("\nshibboleth_home", "\n# shibboleth_home");
    assert_says(&rig.gate.doctor("finding"), &[]);
    assert!(rig.gate.doctor("note").iter().any(|it| it.contains("Set `shibboleth_home`")));
}

#[test]
fn doctor_finds_each_fault_of_a_call_out() {
    let rig = Rig::applied("call-out");
    let filter = "<value>%{idp.home}/conf/pactgate/attribute-filter.xml</value>";
    rig.in_idp(
        SERVICES,
        (filter, ""),
        &["services.xml:", "releases what pactgate withholds", filter],
    );
    rig.in_idp(
        SERVICES,
        ("pactgate/attribute-resolver.xml", "pactgate/client.xml"),
        &["does not ask pactgate"],
    );
    rig.in_idp(
        PROPERTIES,
        ("resolver.maskFailures = false", "x = y"),
        &["second account", "maskFailures = false"],
    );
    rig.in_idp(
        PROPERTIES,
        (", /credentials/pactgate.properties", ""),
        &["idp.properties:3:", "Set idp.additionalProperties"],
    );
    rig.in_idp(
        "conf/attribute-resolver.xml",
        ("\"uid mail ", "\"uid "),
        &["does not fit", "--update"],
    );
    rig.in_idp(
        "credentials/pactgate.properties",
        ("token = ", "token = x"),
        &["does not accept the IdP's token"],
    );
    let url = format!("pactgate.url = {}", rig.gate.admin.url());
    rig.in_idp(
        "credentials/pactgate.properties",
        (&url, "pactgate.url = http://127.0.0.1:1"),
        &[&url],
    );
    let unfiltered =
        ("p:attributeSourceIds", "p:useUnfilteredAttributes=\"true\" p:attributeSourceIds");
    rig.in_idp(
        "conf/saml-nameid.xml",
        unfiltered,
        &["saml-nameid.xml:10:", "even if pactgate withholds it"],
    );
    std::fs::remove_dir_all(rig.home.path("dist")).unwrap();
    assert_says(&rig.gate.doctor("finding"), &[&["no JavaScript plugin", "plugin.sh -I"]]);
}

#[test]
fn doctor_finds_a_filter_beside_the_polled_one() {
    let rig = Rig::applied("polling");
    let own = ("<bean class=", "<value>%{idp.home}/conf/attribute-filter.xml</value><bean class=");
    rig.in_idp(SERVICES, own, &["services.xml:", "another filter permits", "only item"]);
    rig.in_idp(
        PROPERTIES,
        ("checkInterval = PT15M", "checkInterval = PT0S"),
        &["never fetches", "PT15M"],
    );
    assert!(rig.gate.read("pactgate.toml").contains("\n\"family-name\" = \"sn\"\n"));
}

#[test]
fn doctor_says_whether_a_login_has_passed_since_the_last_change() {
    let mut rig = Rig::applied("call-out");
    let has_passed = |gate: &Gate| {
        let said = |result| gate.doctor(result).iter().any(|it| it.starts_with("logins: "));
        assert_ne!(said("fine"), said("note"));
        said("fine")
    };
    assert!(!has_passed(&rig.gate));
    rig.gate.serve(None);
    let (url, token) =
        (rig.gate.admin.url() + "/api/v1/shibboleth/", rig.gate.read("keys/idp.token"));
    let ask = |route: &str| {
        let form = [("partner", WIKI), ("attribute.x", "Novak"), ("name.x", "urn:oid:2.5.4.4")];
        let page = crate::support::browser::Browser::new().send(
            reqwest::Method::POST,
            &format!("{url}{route}"),
            |it| it.bearer_auth(token.trim()).form(&form),
        );
        assert!(page.body.contains(r#""passing":{"x":[0]}"#), "{page:#?}");
    };
    ask("preview");
    assert!(!has_passed(&rig.gate));
    ask("release");
    assert!(has_passed(&rig.gate));
    assert_eq!(rig.gate.records()[0].attributes[0].term.as_deref(), Some("sn"));
    rig.home.set("idp.scope", "example.net");
    assert!(!has_passed(&rig.gate));
}
