//! Where an operator finds the code of a refusal.

use axum::response::Html;
use pactgate::refusal::{Code, IdpFault};

use super::site::{Site, USER, WIKI};
use crate::support::browser::Browser;
use crate::support::mock_idp::{Login, post_page};

/// Has the IdP send an unsigned login, and returns the id of its record.
fn send_unsigned(site: &Site) -> String {
    let form = post_page("SAMLResponse", &Login::new(WIKI, USER).xml());
    let path = site.idp.script(move || Html(form.clone()));
    let page = Browser::new().get(&(site.sidecar.url() + &path));
    let id = site.last_decision();
    assert!(page.status == 502 && page.body.contains(&id), "{page:#?}");
    id
}

#[test]
fn a_refusal_has_its_code_in_the_api_on_its_page_and_in_the_log() {
    let (site, code) = (Site::start(), Code::from(IdpFault::UnsignedAssertion));
    let (name, text) = (code.name(), code.text());
    let record = |id: &str| site.call(&format!("/decisions/{id}"), None).1["decision"].clone();
    let page = |id: &str| site.text(&format!("/decisions/{id}"));

    site.log_in(WIKI);
    let good = site.last_decision();
    let json = record(&good);
    assert!(
        json["id"] == good && json["blocked"].is_null() && json.get("code").is_none(),
        "{json}"
    );
    assert!(!page(&good).contains("Its code is"));

    let refused = send_unsigned(&site);
    let json = record(&refused);
    assert_eq!([&json["code"], &json["blocked"]], [name, text]);
    assert!(page(&refused).contains(&format!("{text}. Its code is <code>{name}</code>")));
    let (log, field) = (site.sidecar.process.log(), format!("code=\"{name}\""));
    assert!(log.lines().any(|it| it.contains(&refused) && it.contains(&field)), "{log}");
}

#[test]
fn each_refusal_is_counted_once_under_its_code_and_a_good_login_is_not() {
    let site = Site::start();
    let counted = || {
        let metrics = site.text("/metrics");
        let lines = metrics.lines().filter_map(|it| it.strip_prefix("pactgate_refusals_total"));
        Vec::from_iter(lines.map(str::to_owned))
    };
    site.log_in(WIKI);
    assert_eq!(counted(), [""; 0]);
    for count in 1..=2 {
        let expected = [format!("{{code=\"idp.unsigned-assertion\"}} {count}")];
        send_unsigned(&site);
        assert_eq!(counted(), expected);
        site.log_in(WIKI);
        assert_eq!(counted(), expected);
    }
}
