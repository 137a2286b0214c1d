//! oidc-provider and Debian's mod_auth_openidc, with pactgate between them and without.

use reqwest::Method;
use serde_json::Value;

use super::cast::{self, CANARY, CLIENT, decoded, payload, permitted, personal};
use crate::support::browser::{Browser, Page};
use crate::support::fill;
use crate::support::oidc_provider::{self, CLIENT_SECRET, Options, Provider};
use crate::support::process::{self, Port, Process, Scratch};
use crate::support::sidecar::Plan;

const APACHE: &str = "/usr/sbin/apache2";

/// What the module had after a login, and after a refresh.
struct Seen {
    sessions: [Value; 2],
    /// Whether introspection gave it `name`, and `email`.
    api: [bool; 2],
    received: String,
}

fn available() -> bool {
    let files = [APACHE, "/usr/lib/apache2/modules/mod_auth_openidc.so"];
    oidc_provider::available() && process::installed("libapache2-mod-auth-openidc", &files)
}

fn start_apache(
    port: &Port,
    dir: &Scratch,
    issuer: &str,
    scope: &str,
    response_type: &str,
) -> Process {
    let values = [
        ("address", &*port.address()),
        ("dir", dir.path().to_str().unwrap()),
        ("issuer", issuer),
        ("client", CLIENT),
        ("scope", scope),
        ("secret", CLIENT_SECRET),
        ("response_type", response_type),
        ("response_mode", if response_type == "code" { "query" } else { "form_post" }),
    ];
    let file = dir.write("httpd.conf", fill(include_str!("../../peers/oidc/httpd.conf"), &values));
    for page in ["protected", "api/name", "api/email", "public"] {
        dir.write(&format!("www/{page}"), page);
    }
    let mut apache =
        Process::spawn("apache2", process::command(APACHE).args(["-X", "-f"]).arg(file), dir);
    apache.wait_until(|| port.is_listening());
    apache
}

/// Logs in, refreshes, has the access token introspected, and logs out.
fn visit(options: &Options, response_type: &str, is_filtered: bool) -> Seen {
    let (port, dir, plan) = (Port::reserve(), Scratch::new("rp"), is_filtered.then(Plan::new));
    let url = |path: &str| format!("{}/{path}", port.url());
    let mut client = oidc_provider::client(CLIENT, &url("callback"));
    client["post_logout_redirect_uris"][0] = url("public").into();
    let provider = Provider::start(&Options {
        issuer: plan.as_ref().map(Plan::url),
        claims: cast::claims(),
        clients: vec![client],
        ..options.clone()
    });
    let oidc = "publish_provider_keys = false";
    let _sidecar =
        plan.map(|it| cast::start_sidecar(it, &provider.url(), &provider.issuer, "", oidc));
    let scope = if options.jwt_access_tokens { "openid profile api" } else { "openid profile" };
    let _apache = start_apache(&port, &dir, &provider.issuer, scope, response_type);

    let browser = Browser::new();
    let submit = |page: Page| page.form().map_or(page, |form| browser.submit(&form));
    assert_eq!(submit(browser.visit(&url("protected"))).body, "protected");
    let session = |query: &str| -> Value {
        serde_json::from_str(&browser.get(&url(&format!("callback?info=json{query}"))).body)
            .unwrap()
    };
    let sessions = [session(""), session("&access_token_refresh_interval=0")];
    assert_ne!(sessions[0]["access_token"], sessions[1]["access_token"]);
    let api = ["api/name", "api/email"].map(|path| {
        let token = sessions[1]["access_token"].as_str().unwrap();
        Browser::new().send(Method::GET, &url(path), |it| it.bearer_auth(token)).body == path
    });
    let question = browser.visit(&url(&format!("callback?logout={}", url("public"))));
    assert_eq!(submit(question).body, "public");
    assert!(browser.get(&url("protected")).location().is_some());
    Seen { sessions, api, received: decoded(&format!("{:?}", browser.history())) }
}

fn compare(options: &Options, response_type: &str, read: fn(&Value) -> Vec<Value>) -> [Seen; 2] {
    let [control, filtered] = [false, true].map(|it| visit(options, response_type, it));
    for (seen, expected) in [(&control, cast::claims()), (&filtered, permitted())] {
        for claims in seen.sessions.iter().flat_map(read) {
            assert_eq!(personal(&claims), expected, "{response_type}");
        }
    }
    assert!(control.received.contains(CANARY));
    assert!(!filtered.received.contains(CANARY), "{}", filtered.received);
    [control, filtered]
}

#[test]
fn claims_in_the_id_token_userinfo_and_introspection() {
    if !available() {
        return;
    }
    let options =
        Options { claims_in_id_token: true, subject: cast::ADDRESS, ..Options::default() };
    for response_type in ["code", "code id_token"] {
        let read = |session: &Value| vec![session["id_token"].clone(), session["userinfo"].clone()];
        let [control, filtered] = compare(&options, response_type, read);
        assert_eq!((control.api, filtered.api), ([true, true], [true, false]));
    }
}

/// In the second flow the module checks `at_hash`, which must fit the token that pactgate made.
#[test]
fn jwt_access_tokens() {
    if !available() {
        return;
    }
    let options = Options { jwt_access_tokens: true, ..Options::default() };
    for response_type in ["code", "code id_token token"] {
        compare(&options, response_type, |session| vec![payload(&session["access_token"])]);
    }
}
