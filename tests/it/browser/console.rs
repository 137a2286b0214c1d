//! The console, as an operator and a viewer use it.

use serde_json::json;

use super::chromium::Chromium;
use crate::console::site::{HOSTILE, HOSTILE_NAME, Site, WIKI};

fn sign_in(browser: &Chromium, site: &Site, token: &str, path: &str) {
    browser.open(&(site.admin.url() + path));
    browser.type_into("[name=token]", &site.token(token));
    browser.follow("main button");
}

#[test]
fn an_operator_finds_a_withheld_attribute_reads_why_and_grants_an_exception() {
    let Some(browser) = Chromium::start() else { return };
    let site = Site::start();
    assert!(!site.log_in(WIKI).contains("555 0100"));
    site.log_in(HOSTILE);

    sign_in(&browser, &site, "admin", "/");
    browser.follow("nav a[href='/decisions']");
    browser.type_into("[name=partner]", "Research Wiki");
    browser.type_into("[name=attribute]", "telephoneNumber");
    browser.type_into("[name=user]", "alice-uid");
    browser.click("option[value=withheld]");
    browser.follow("#search");
    assert_eq!(browser.evaluate("document.querySelectorAll('#decisions tbody tr').length"), 1);
    assert!(!browser.evaluate("location.href").to_string().contains("alice"));
    browser.follow("#decisions a");
    assert!(browser.text("[data-attribute=telephoneNumber]").contains("no use"));
    assert!(browser.text("[data-attribute=norEduPersonNIN]").contains("ever released"));

    browser.type_into("[name=note]", "They need it for on-call pages");
    browser.follow("button[value=flagged]");
    assert!(browser.text("#reviews").contains("on-call pages"));
    browser.follow("[data-attribute=telephoneNumber] .button");
    browser.type_into("[name=reason]", "Agreed with the privacy office");
    browser.follow("#grant");
    assert!(browser.text("tbody").contains("Agreed with the privacy office"));

    assert!(site.log_in(WIKI).contains("555 0100"));
    browser.follow("nav a[href='/decisions']");
    browser.follow("#decisions a");
    assert!(browser.text("[data-attribute=telephoneNumber]").contains("admin granted it"));
    browser.follow("nav a[href='/audit']");
    browser.follow("header button");
    assert!(browser.text("[role=status]").contains("intact"));
    assert_eq!(browser.errors(), json!([]));
}

#[test]
fn a_viewer_reads_but_is_offered_and_allowed_no_change() {
    let Some(browser) = Chromium::start() else { return };
    let site = Site::start();
    site.log_in(WIKI);
    sign_in(&browser, &site, "viewer", &format!("/decisions/{}", site.last_decision()));
    assert!(browser.text("#attributes").contains("telephoneNumber"));
    assert_eq!(
        browser.evaluate("document.querySelectorAll('main button, main .button').length"),
        0
    );
    browser.open(&(site.admin.url() + "/exceptions/new"));
    assert!(browser.text("[role=alert]").contains("operator role"));
    browser.follow("aside button");
    browser.open(&(site.admin.url() + "/decisions"));
    assert!(browser.text("h1").contains("Sign in"));
}

#[test]
fn markup_in_a_partners_name_is_inert_and_every_page_fits_a_phone() {
    let Some(browser) = Chromium::start() else { return };
    let is_inert = || browser.evaluate("!document.querySelector('#planted, script')") == true;
    browser.open(&format!("data:text/html,{HOSTILE_NAME}"));
    assert!(!is_inert(), "the control: unescaped, the name is markup");

    let site = Site::with("monitor", crate::support::process::Port::reserve(), |_| String::new());
    site.log_in(HOSTILE);
    site.grant(HOSTILE, "telephoneNumber");
    let sweep = site.call("/sweeps", Some(json!({}))).1;
    let id: String = url::form_urlencoded::byte_serialize(HOSTILE.as_bytes()).collect();
    sign_in(&browser, &site, "admin", "/");
    browser.errors();
    browser.resize(375);
    let with_name = ["/", "/decisions", "/monitor", "/partners", "/exceptions", "/audit"]
        .map(str::to_owned)
        .into_iter()
        .chain([
            format!("/decisions/{}", site.last_decision()),
            format!("/decisions?partner={id}"),
            format!("/partners/show?id={id}"),
            format!("/sweeps/{}", sweep["id"].as_str().unwrap()),
            format!("/what-if?partner={id}"),
        ]);
    let others = pactgate::admin::NAVIGATION
        .iter()
        .map(|(path, _)| path.to_string())
        .chain([format!("/exceptions/new?partner={id}")]);
    for (path, shows_name) in with_name.map(|it| (it, true)).chain(others.map(|it| (it, false))) {
        browser.open(&(site.admin.url() + &path));
        if path.starts_with("/what-if") && shows_name {
            browser.follow("main button");
        }
        assert!(
            is_inert() && (!shows_name || browser.text("main").contains(HOSTILE_NAME)),
            "{path}"
        );
        assert_eq!(
            browser.evaluate("document.documentElement.scrollWidth <= innerWidth"),
            true,
            "{path} is too wide"
        );
    }
    assert_eq!(browser.errors(), json!([]));
}
