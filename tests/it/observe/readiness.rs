//! The report on what enforcing would break, and that its advice works.

use axum::response::Html;
use pactgate::xml::{Cipher, Document, Recipient};
use reqwest::Method;
use serde_json::{Value, json};

use super::remove_store;
use crate::console::site::{Site, USER, WIKI};
use crate::saml::scripted::EMAIL;
use crate::support::browser::{Browser, Page};
use crate::support::mock_idp::{Login, post_page};
use crate::support::process::Port;
use crate::support::sidecar::Plan;
use crate::support::site::eventually;

const SHOP: &str = "https://shop.example.org/sp";
const CAS: &str = "/idp/profile/cas/serviceValidate";

fn start(plan: Plan) -> Site {
    let shop = format!("[[partners]]\nid = '{SHOP}'\ncategories = ['anonymous']\n[attributes]\n");
    Site::on(plan, "observe", Port::reserve(), |_| shop)
}

fn get(site: &Site, path: &str) -> Page {
    Browser::new().get(&(site.sidecar.url() + path))
}

fn deliver(site: &Site, xml: &str) -> Option<String> {
    let page = post_page("SAMLResponse", xml);
    get(site, &site.idp.script(move || Html(page.clone()))).saml()
}

fn upload(site: &Site) -> u16 {
    let url = site.sidecar.url() + "/files/photo/4711";
    Browser::new().send(Method::POST, &url, |it| it.body(vec![0; 3 << 20])).status.as_u16()
}

/// A day of everything that the report has a place for.
fn have_traffic(site: &Site) {
    let more =
        [("urn:example:attributes:display-name", &["Alice"][..]), ("urn:example:locker", &["17"])];
    let wiki = site.idp.sign(&Login::new(WIKI, &[USER, &more].concat()).xml());
    let shop = Login::new(SHOP, USER).named(EMAIL, "alice@example.org");
    let mut encrypted = Document::parse(shop.xml().as_bytes()).unwrap();
    let assertion =
        encrypted.root().subtree().find(|it| it.local_name() == "Assertion").unwrap().id;
    let recipient = Recipient {
        certificate: site.idp.keys.credential().certificate,
        cipher: Cipher::Aes128Gcm,
    };
    encrypted.encrypt(assertion, "EncryptedAssertion", &recipient).unwrap();
    for xml in [&wiki, &wiki, &site.idp.sign(&shop.xml()), &encrypted.to_xml(), &shop.xml()] {
        assert_eq!(deliver(site, xml).as_ref(), Some(xml));
    }
    site.idp.at(CAS, || "yes\nalice-uid\n");
    site.idp.at("/files/photo/4711", || "saved");
    assert_eq!((get(site, CAS).status.as_u16(), upload(site)), (200, 200));
    eventually("all is counted", || report(site)["refusals"].as_array().unwrap().len() == 2);
}

fn report(site: &Site) -> Value {
    site.sidecar.run(&["readiness", "--json"]).json()
}

fn with<'a>(list: &'a Value, member: &str, value: &str) -> &'a Value {
    list.as_array().unwrap().iter().find(|it| it[member] == value).unwrap_or(&Value::Null)
}

#[test]
fn it_says_what_would_break_and_the_lines_that_it_gives_mend_that() {
    let site = start(Plan::new());
    assert_eq!(site.sidecar.run(&["readiness"]).code, Some(0));
    have_traffic(&site);
    let (before, output) = (report(&site), site.sidecar.run(&["readiness"]));
    assert_eq!(before, site.call("/monitor", None).1);
    assert_eq!(
        (output.code, &before["logins"], &before["unseen"]["unreadable"]),
        (Some(1), &json!(3), &json!(1))
    );
    for text in [output.stdout, site.text("/monitor")] {
        let place = |word| text.rfind(word).unwrap();
        assert!(place("telephoneNumber") < place("norEduPersonNIN"), "required data comes first");
        assert!(!text.contains("alice") && !text.contains("4711"), "{text}");
    }

    let (wiki, shop) =
        (with(&before["partners"], "id", WIKI), with(&before["partners"], "id", SHOP));
    assert_eq!([&wiki["impact"], &shop["impact"]], ["loses-required", "blocked"]);
    assert!(
        shop["refusals"][0]["cause"].as_str().unwrap().contains("not covered by any signature")
    );
    assert_eq!(with(&before["identifier_changes"], "partner", SHOP)["users"], 1);
    assert_eq!(with(&before["refusals"], "path", CAS)["setting"], Value::Null);
    assert_eq!(
        wiki["losses"]["urn:example:locker"]["mapping"],
        r#"[attributes] "urn:example:locker" = "TERM""#
    );

    let name = "urn:example:attributes:display-name";
    for line in [
        &wiki["losses"][name]["mapping"],
        &with(&before["refusals"], "path", "/files/photo")["setting"],
    ] {
        let (section, setting) = line.as_str().unwrap().split_once(' ').unwrap();
        site.sidecar
            .edit_configuration(&format!("{section}\n"), &format!("{section}\n{setting}\n"));
    }
    let after = report(&site);
    assert_eq!(with(&after["partners"], "id", WIKI)["losses"][name], Value::Null);
    assert_eq!(after["refusals"].as_array().unwrap().len(), 1);

    site.sidecar.edit_configuration("'observe'", "'enforce'");
    eventually("CAS is refused", || get(&site, CAS).status == 403);
    assert_eq!(upload(&site), 200);
    let login = site.idp.sign(&Login::new(WIKI, &[USER, &[(name, &["Alice"][..])]].concat()).xml());
    let sent = deliver(&site, &login).unwrap();
    assert!(sent.contains(">Alice<") && !sent.contains("555 0100"), "{sent}");
    site.sidecar.edit_configuration("'enforce'", "'observe'");
    eventually("nothing is changed again", || deliver(&site, &login).as_ref() == Some(&login));
}

#[test]
fn a_copy_that_cannot_be_recorded_is_counted() {
    let site = start(Plan::on_sqlite());
    remove_store(site.sidecar.dir.path());
    assert!(site.log_in(WIKI).contains("555 0100"));
    let counted = r#"pactgate_observations_undecided_total{why="dropped"} 1"#;
    eventually("it is counted", || site.text("/metrics").contains(counted));
}
