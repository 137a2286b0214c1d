//! Signing in to the console through npm's oidc-provider.

use serde_json::json;

use super::site::Site;
use crate::support::browser::Browser;
use crate::support::oidc_provider::{self, CLIENT_SECRET, Options, Provider, client};
use crate::support::process::Port;

fn deployment(group: &str, claims_in_id_token: bool) -> (Site, Provider) {
    let admin = Port::reserve();
    let provider = Provider::start(&Options {
        claims: json!({"name": "Alice", "groups": ["staff", group]}),
        claims_in_id_token,
        clients: vec![client("console", &(admin.url() + "/login/oidc/callback"))],
        ..Options::default()
    });
    let site = Site::with("enforce", admin, |plan| {
        plan.dir.write("client.secret", CLIENT_SECRET);
        format!(
            "[admin.oidc]\nissuer = '{}'\nclient_id = 'console'\nclient_secret_file = 'client.secret'\n\
             scopes = ['profile']\nrole_claim = 'groups'\noperators = ['admins']\nviewers = ['privacy']\n",
            provider.issuer
        )
    });
    (site, provider)
}

#[test]
fn a_claim_gives_the_role_from_the_id_token_or_userinfo() {
    if !oidc_provider::available() {
        return;
    }
    for (group, in_id_token, statuses) in [
        ("admins", true, [200, 200]),
        ("privacy", false, [200, 403]),
        ("students", true, [303, 303]),
    ] {
        let ((site, _provider), browser) = (deployment(group, in_id_token), Browser::new());
        let start = browser.get(&(site.admin.url() + "/login/oidc?next=/audit"));
        let page = browser.follow(start, |page| {
            page.url.port() == Some(site.admin.number()) && page.location().is_none()
        });
        assert!(
            page.body.contains(if group == "students" {
                "has no role"
            } else {
                "Alice (248289761001)"
            }),
            "{}",
            page.body
        );
        assert_eq!(
            ["/decisions", "/exceptions/new"]
                .map(|path| browser.get(&(site.admin.url() + path)).status),
            statuses,
            "{group}"
        );
    }
}

#[test]
fn an_answer_counts_only_in_the_browser_that_asked_for_it() {
    if !oidc_provider::available() {
        return;
    }
    let ((site, _provider), browser, other) =
        (deployment("admins", true), Browser::new(), Browser::new());
    let start = site.admin.url() + "/login/oidc";
    let leads_back = |page: &crate::support::browser::Page| {
        page.location().is_some_and(|it| it.path().ends_with("/callback"))
    };
    let callback = browser.follow(browser.get(&start), leads_back).location().unwrap();
    assert_eq!(other.get(callback.as_str()).status, 403);

    // With the other browser's own state, the code still belongs to another PKCE verifier.
    let state = |url: &url::Url| {
        url.query_pairs().find(|(name, _)| name == "state").unwrap().1.into_owned()
    };
    let own = state(&other.get(&start).location().unwrap());
    assert!(
        other
            .get(&callback.as_str().replace(&state(&callback), &own))
            .body
            .contains("could not be accepted")
    );
    assert_eq!(other.get(&(site.admin.url() + "/decisions")).status, 303);
    assert_eq!(browser.get(callback.as_str()).status, 303);
    assert_eq!(browser.get(&(site.admin.url() + "/decisions")).status, 200);
}
