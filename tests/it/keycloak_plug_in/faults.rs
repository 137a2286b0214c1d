//! Whatever goes wrong between Keycloak and pactgate, partners get nothing.

use std::convert::Infallible;
use std::fs;
use std::time::Instant;

use axum::body::Body;
use futures_util::stream;
use http::Response;
use pactgate::http::Listener;
use serde_json::{Value, json};
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use super::client::open;
use super::realm::{CANARY, Realm, reveals};
use super::site::{Site, THEIR_TOKEN, configuration, finding};
use crate::support::browser::Browser;
use crate::support::mock_idp::MockIdp;
use crate::support::process::Port;

pub fn nothing_leaves_without_a_permit(site: Site) -> Site {
    let Site { server, realm, sidecar } = site;
    let wiki = realm.client("wiki");
    let tokens = wiki.login(&Browser::new(), "");
    let browsers = [Browser::new(), Browser::new()];
    let logins = browsers.each_ref().map(|it| wiki.login(it, ""));
    let pseudonym = realm.sp.login(&browsers[0]).name_id.unwrap().value;
    let plan = sidecar.kill();
    everything_stops(&realm, &tokens);
    logout_tells_only_what_was_sent(&realm, &browsers[0], &logins[0], Some(&pseudonym));
    logout_tells_only_what_was_sent(&realm, &browsers[1], &logins[1], None);
    assert!(server.get("/staff/users").is_array(), "administrators need no pactgate");

    let elsewhere = MockIdp::start();
    for (status, body) in [
        (200, "canary, and no JSON"),
        (200, "{}"),
        (200, r#"{"mode": "enforce"}"#),
        (200, r#"{"mode": "monitor"}"#),
        (204, ""),
        (307, ""),
        (404, ""),
        (503, r#"{"error": "canary"}"#),
    ] {
        let location = elsewhere.url.clone();
        let answer = move || {
            Response::builder().status(status).header("location", &location).body(body.into())
        };
        let _impostor = impostor(&plan.port, move || answer().unwrap());
        assert_eq!(
            wiki.refresh(&tokens),
            json!({"error": "temporarily_unavailable"}),
            "{status} {body}"
        );
        saml_stops(&realm);
        if status == 404 {
            finding(&plan, &["not a working decision API", "spi-pactgate--url"]);
        }
    }
    assert_eq!(elsewhere.requests().len(), 0, "a redirect was followed");

    let endless =
        || Response::new(Body::from_stream(stream::pending::<Result<String, Infallible>>()));
    let (slow, start) = (impostor(&plan.port, endless), Instant::now());
    assert_eq!(wiki.refresh(&tokens), json!({"error": "temporarily_unavailable"}));
    assert!((3..20).contains(&start.elapsed().as_secs()), "{:?}", start.elapsed());
    drop(slow);

    // The realm lets a refresh token be used only once, and the failed attempts must not have counted.
    let text = fs::read_to_string(configuration(&plan)).unwrap();
    let sidecar = plan.start(&text);
    let tokens = wiki.refresh(&tokens);
    assert!(tokens["access_token"].is_string() && !reveals(&tokens), "{tokens:#}");
    Site { server, realm, sidecar }
}

pub fn a_revealing_subject_can_stop_the_login_instead(site: Site) -> Site {
    let (usual, block) = ("# withheld_subject = \"pseudonym\"", "withheld_subject = 'block'");
    let site = site.reconfigured(usual, block);
    let refused = site.realm.client("legacy").login(&Browser::new(), "");
    assert_eq!(refused, json!({"error": "unauthorized_client"}));
    saml_stops(&site.realm);
    assert!(site.last_record().blocked.is_some());
    site.reconfigured(block, usual)
}

pub fn no_value_or_token_is_logged(site: &Site) {
    let token = fs::read_to_string(site.server.dir.path().join(THEIR_TOKEN)).unwrap();
    let theirs = site.server.process.log();
    assert!(
        theirs.contains(
            "Nothing was released to wiki in the realm staff: pactgate cannot be reached"
        )
    );
    for text in [theirs, site.sidecar.process.log(), site.sidecar.stored_text()] {
        // The policy, which the store holds, has the word itself.
        for secret in [&format!("{CANARY}-"), "canary,", "Alice", token.trim()] {
            assert_eq!(text.lines().find(|line| line.contains(secret)), None);
        }
    }
}

fn everything_stops(realm: &Realm, tokens: &Value) {
    let wiki = realm.client("wiki");
    for answer in [
        wiki.login(&Browser::new(), ""),
        wiki.refresh(tokens),
        wiki.userinfo(tokens),
        wiki.introspect(tokens, "access_token"),
        wiki.introspect(tokens, "refresh_token"),
    ] {
        assert_eq!(answer, json!({"error": "temporarily_unavailable"}));
    }
    assert_eq!(wiki.implicit_login(), json!({"error": "access_denied"}));
    assert_eq!(open(&realm.account_api(), tokens).status, 503);
    saml_stops(realm);
}

/// Keycloak notes the real NameID before a login is stopped.
fn logout_tells_only_what_was_sent(
    realm: &Realm,
    browser: &Browser,
    tokens: &Value,
    sent: Option<&str>,
) {
    assert_eq!(browser.visit(&realm.sp.handler_url("Login")).status, 400);
    let browser = browser.unrecorded();
    realm.client("wiki").log_out(&browser, tokens);
    let messages = browser.saml_messages();
    assert_eq!(
        messages.first().map(|it| sent.is_some_and(|sent| it.contains(sent))),
        sent.map(|_| true),
        "{messages:#?}"
    );
    assert_eq!(realm.sp.session(&browser), None);
}

fn saml_stops(realm: &Realm) {
    let browser = Browser::new();
    let page = browser.visit(&realm.sp.protected_url());
    assert!(page.status == 400 && page.url.as_str().starts_with(&realm.issuer), "{page:#?}");
    assert_eq!(browser.saml_messages().len(), 1, "more than the SP's request was sent");
}

/// Answers in pactgate's place until it is dropped.
fn impostor(
    port: &Port,
    answer: impl Fn() -> Response<Body> + Clone + Send + Sync + 'static,
) -> Runtime {
    let runtime = Runtime::new().unwrap();
    let listener = runtime.block_on(Listener::bind(port.address().parse().unwrap(), None)).unwrap();
    runtime.spawn(listener.serve(move |_| std::future::ready(answer()), CancellationToken::new()));
    runtime
}
