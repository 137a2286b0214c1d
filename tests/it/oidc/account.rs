//! The provider's own pages, which a user opens with their cookie, and the ways in which a client could pose as one.

use axum::Json;
use axum::response::Html;
use pactgate::jose::base64url;
use pactgate::refusal::{IdpFault, SetupFault};
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use super::cast::{self, ADDRESS, CANARY, CLIENT, decoded};
use super::scripted::{REALM, Scripted, merged, path};
use crate::support::browser::{Browser, Page};

fn visit(
    scripted: &Scripted,
    path: &str,
    more: impl FnOnce(RequestBuilder) -> RequestBuilder,
) -> Page {
    let url = scripted.sidecar.url() + path;
    Browser::new().send(Method::POST, &url, |it| more(it.header("cookie", "session=the-users-own")))
}

fn as_page_and_json(scripted: &Scripted, content: &Value) -> [String; 2] {
    let (html, json) = (format!("<script>const user = {content}</script>"), content.clone());
    [
        scripted.provider.script(move || Html(html.clone())),
        scripted.provider.script(move || Json(json.clone())),
    ]
}

#[test]
fn a_user_sees_their_sub_and_the_pages_own_tokens() {
    let scripted = Scripted::start();
    let own = |audience| scripted.sign(merged(cast::claims(), json!({"aud": audience})));
    for content in [
        json!({"sub": ADDRESS, "access_token": "for the page", "refresh_token": "likewise"}),
        json!({"id_token": own(json!(["account", scripted.issuer]))}),
    ] {
        for path in as_page_and_json(&scripted, &content) {
            let page = visit(&scripted, &path, |it| it.header("origin", scripted.sidecar.url()));
            assert!(page.status == 200 && page.body.contains(&content.to_string()), "{page:?}");
            assert_eq!(scripted.get(&path).status, 502);
        }
    }
    // A page could post a token that names nobody to anybody.
    let nameless = as_page_and_json(&scripted, &json!({"session": own(Value::Null)}));
    assert_eq!(nameless.map(|path| visit(&scripted, &path, |it| it).status), [502, 200]);
    let account = format!("{REALM}/account/profile");
    scripted.provider.at(&account, || Json(json!({"sub": ADDRESS})));
    assert!(visit(&scripted, &account, |it| it).body.contains(ADDRESS));
    assert_eq!(visit(&scripted, &account, |it| it.bearer_auth("x")).status, 403);
}

#[test]
fn a_cookie_opens_nothing_to_a_client() {
    let scripted = Scripted::start();
    scripted.redeem(&json!({"access_token": "the-clients-token"}));
    let answer = || Json(json!({"sub": ADDRESS}));
    let info = scripted.provider.script(answer);
    let paths =
        ["/info/the-clients-token", "/info/the-clients-token.json", "/info;t=the-clients-token"];
    for path in paths.into_iter().chain(["/info/other-page", &path("auth")]) {
        scripted.provider.at(path, answer);
    }
    let multipart = "--b\r\nContent-Disposition: form-data; name=\"grant_type\"\r\n\r\nx\r\n--b--";
    let plain = |path: &str| visit(&scripted, path, |it| it);
    let with_header =
        |name, value| visit(&scripted, &info, |it| it.header::<&str, &str>(name, value));
    assert_eq!(plain("/info/other-page").status, 200);
    let attempts = [
        plain(paths[0]),
        plain(paths[1]),
        plain(paths[2]),
        visit(&scripted, &info, |it| it.body(r#""&token=from-before&""#)),
        with_header("content-encoding", "gzip"),
        plain(&format!("{info}?t=the%2Dclients-token")),
        plain(&format!("{info}?Grant.Type=authorization_code")),
        plain(&path("auth")),
        visit(&scripted, &info, |it| it.json(&json!({"any": ["the-clients-token"]}))),
        visit(&scripted, &info, |it| it.json(&json!({"token": "from before"}))),
        visit(&scripted, &info, |it| {
            it.header("content-type", "multipart/form-data; boundary=b").body(multipart)
        }),
        visit(&scripted, &info, |it| it.basic_auth(CLIENT, Some("x"))),
        with_header("cookie", "token=the-clients-token"),
        with_header("x-auth", "Token the-clients-token"),
        with_header("origin", "https://wiki.example"),
    ];
    for (place, page) in attempts.iter().enumerate() {
        assert!(page.status == 502 && !page.body.contains(CANARY), "{place}: {page:?}");
        scripted.assert_blocked(page, IdpFault::StraySubject);
    }
}

#[test]
fn a_page_that_could_hand_a_clients_token_on_is_stopped_once_a_policy_is_enforced() {
    let scripted = Scripted::with("mode = 'monitor'", "");
    let token = |more| json!({"id_token": scripted.sign(merged(cast::claims(), more))});
    let encrypted = base64url(r#"{"alg":"dir","enc":"A128GCM"}"#) + "..canary.a.b";
    let contents = [
        token(json!({"aud": "portal"})),
        token(json!({})),
        token(json!({"aud": "account", "azp": CLIENT})),
        json!({"id_token": encrypted}),
    ];
    let paths = contents.map(|it| as_page_and_json(&scripted, &it)).concat();
    let passing = |scripted: &Scripted| {
        let pages = paths.iter().map(|path| visit(scripted, path, |it| it));
        Vec::from_iter(pages.map(|page| decoded(&page.body).contains(CANARY)))
    };
    assert_eq!(passing(&scripted), [true; 8]);
    let scripted = scripted.reconfigure("'monitor'", "'enforce'");
    assert_eq!(passing(&scripted), [false; 8]);
    scripted.assert_blocked(&visit(&scripted, &paths[0], |it| it), SetupFault::OwnClient);
    // A partner is never one of the provider's own.
    let scripted = scripted.reconfigure("[oidc]", "[oidc]\nown_clients = ['portal', 'wiki']");
    assert_eq!(passing(&scripted), [true, true, false, false, false, false, false, false]);
}
