//! SimpleSAMLphp and the Shibboleth SP, from observe mode up to `enforce`, with only what `init` gives.

use super::{assert_has_no_key, await_flows, remove_store};
use crate::command::Directory;
use crate::saml::real::{CONTRACT, HOME, PARTNER};
use crate::support::browser::Browser;
use crate::support::keys::Keys;
use crate::support::process::{Port, Scratch};
use crate::support::saml_available;
use crate::support::shibboleth::Sp;
use crate::support::sidecar::Plan;
use crate::support::simplesamlphp::{Idp, METADATA_PATH, PartnerOptions, USER};
use crate::support::site::eventually;

#[test]
fn saml_logins_and_logouts_pass_with_no_key_and_with_no_store_and_a_reload_enforces() {
    if !saml_available() {
        return;
    }
    let (dir, port, admin) = (Scratch::new("sidecar"), Port::reserve(), Port::reserve());
    let mut idp = Idp::builder().public_url(&port.url()).start();
    let [before, after] = [Sp::reserve(PARTNER), Sp::reserve("https://second.example.org/sp")];
    [&before, &after].iter().for_each(|sp| idp.register(sp, &PartnerOptions::default()));
    let source = dir.write("source.xml", idp.metadata());
    let folder = dir.path().to_owned();
    let init = |more: &[&str]| {
        let start = ["init", source.to_str().unwrap(), "--dir", folder.to_str().unwrap()];
        let output = Directory::with(&[]).run(&[&start, more].concat());
        assert_eq!(output.code, Some(0), "{output:#?}");
    };
    let (upstream, listen) = (idp.private_url(), port.address());
    init(&[
        "--mode",
        "observe",
        "--upstream",
        &upstream,
        "--listen",
        &listen,
        "--admin-listen",
        &admin.address(),
    ]);
    assert_has_no_key(dir.path());
    dir.write("home.yaml", HOME);
    let mut configuration = std::fs::read_to_string(dir.path().join("pactgate.toml")).unwrap();
    for (place, sp) in [&before, &after].into_iter().enumerate() {
        dir.write(&format!("partners/{place}.xml"), sp.metadata());
        dir.write(&format!("{place}.yaml"), CONTRACT.replace(PARTNER, &sp.entity_id));
        configuration +=
            &format!("[[partners]]\nid = '{}'\npolicy = '{place}.yaml'\n", sp.entity_id);
    }
    let sidecar =
        Plan { dir, port, keys: Keys::generate("unused"), postgres: None }.start(&configuration);

    let published = || Browser::new().get(&idp.public_url(METADATA_PATH)).body;
    assert_eq!(published(), idp.metadata());
    let sp = before.start(&idp.metadata());
    let gets_everything = || {
        let browser = Browser::new();
        let session = sp.login(&browser);
        assert!(USER.iter().all(|(name, values)| session.attributes[*name] == **values));
        assert!(browser.visit(&sp.logout_url()).body.contains("Logout completed successfully"));
    };
    gets_everything();
    await_flows(|| sidecar.records(), &["login"]);
    let doctor = sidecar.run(&["doctor"]);
    assert_eq!(doctor.code, Some(0), "{}", doctor.stdout);
    let report = sidecar.run(&["readiness"]).prose();
    assert!(report.contains("mail optional 1") && report.contains("--add-keys"), "{report}");

    remove_store(sidecar.dir.path());
    gets_everything();

    let sidecar = sidecar.restart();
    sidecar.edit_configuration("\nmode = \"observe\"", "\nmode = \"enforce\"");
    eventually("the reload names the missing step", || {
        sidecar.process.log().contains("--add-keys")
    });
    gets_everything();
    init(&["--add-keys"]);
    sidecar.process.signal("HUP");
    eventually("the metadata has pactgate's key", || published() != idp.metadata());
    let session = after.start(&published()).login(&Browser::new());
    assert!(session.attributes.contains_key("sn") && !session.attributes.contains_key("mail"));
}
