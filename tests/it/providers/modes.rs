//! What every OpenID provider must do without pactgate, and in each of its modes.

use pactgate::store::Mode;
use reqwest::Method;
use serde_json::Value;

use super::deployment::{Deployment, Draft};
use super::{MAIL, NAME};
use crate::keycloak::application::Application;
use crate::oidc::cast::{CANARY, CLIENT, decoded};
use crate::oidc::scripted::body;
use crate::support::browser::{Browser, Page, USERNAME};
use crate::support::oidc_provider::CLIENT_SECRET;
use crate::support::process::Port;

const FLOWS: [&str; 4] = ["login", "userinfo", "refresh", "introspection"];

pub trait Provider {
    fn discovery_url(&self) -> String;

    /// Starts it at another port, with the same public URL and the same state.
    fn listen(&mut self, port: &Port);

    /// Logs in to the application, and returns its page.
    fn log_in(&self, browser: &Browser) -> Page;

    fn assert_own_pages_work(&self, browser: &Browser);
}

/// A deployment that has reached enforce mode.
pub struct Enforced {
    pub deployment: Deployment,
    pub application: Application,
    /// The last user's, with their cookie.
    pub browser: Browser,
    /// What the application read in the tokens of that login.
    pub login: Value,
}

/// The provider listens at `public`. `configure` adds the settings that it needs.
pub fn go_through_the_modes(
    provider: &mut impl Provider,
    public: Port,
    start_application: impl Fn() -> Application,
    configure: impl FnOnce(Draft) -> Draft,
) -> Enforced {
    let (documents, application) = (published(provider), start_application());
    let (_, control) = use_everything(provider, &application, Some(MAIL));

    let draft = Draft::init(&provider.discovery_url(), public).partner(CLIENT, "oidc");
    let deployment = configure(draft).start(|port| provider.listen(port));
    assert_eq!(published(provider), documents);
    use_everything(provider, &application, Some(MAIL));
    deployment.assert_recorded(Mode::Observe, &FLOWS);

    deployment.change_mode(Mode::Observe, Mode::Monitor);
    assert_eq!(application.step("userinfo")["email"], MAIL);
    application.step("refresh");
    assert_tokens_work(&serde_json::from_str(&documents[0]).unwrap(), &control["tokens"]);
    let (_, monitored) = use_everything(provider, &application, Some(MAIL));
    assert_eq!(monitored["id"]["sub"], control["id"]["sub"]);
    deployment.assert_recorded(Mode::Monitor, &FLOWS);

    deployment.change_mode(Mode::Monitor, Mode::Enforce);
    // A client that meets a new key reads the JWK Set again, but openid-client only once its copy is a minute old.
    drop(application);
    let application = start_application();
    let (browser, login) = use_everything(provider, &application, None);
    let pages = browser.history().into_iter().filter(|it| it.url.path() == "/callback");
    let received = pages.fold(application.received(), |all, it| all + &decoded(it.url.as_str()));
    assert!(received.contains(NAME), "{received}");
    assert!(!received.contains(CANARY) && !received.contains(USERNAME), "{received}");
    deployment.assert_recorded(Mode::Enforce, &FLOWS);
    deployment.sidecar.assert_log_verifies();
    Enforced { deployment, application, browser, login }
}

/// The discovery document and the JWK Set.
fn published(provider: &impl Provider) -> [String; 2] {
    let discovery = Browser::new().get(&provider.discovery_url());
    let keys = Browser::new().get(body(&discovery)["jwks_uri"].as_str().unwrap());
    assert_eq!(keys.status, 200, "{keys:#?}");
    [discovery.body, keys.body]
}

/// A new browser logs in, the application uses its tokens, and the user opens the provider's pages.
#[track_caller]
fn use_everything(
    provider: &impl Provider,
    application: &Application,
    mail: Option<&str>,
) -> (Browser, Value) {
    let browser = Browser::new();
    let page = provider.log_in(&browser);
    assert!(page.status == 200 && page.url.path() == "/callback", "{page:#?}");
    let (login, userinfo) = (body(&page), application.step("userinfo"));
    application.step("refresh");
    for claims in [&login["id"], &userinfo, &application.step("userinfo")] {
        assert_eq!((claims["name"].as_str(), claims["email"].as_str()), (Some(NAME), mail));
    }
    if login["access"].is_object() {
        assert_eq!(login["access"]["email"].as_str(), mail);
    }
    let introspection = application.step("introspection");
    assert!(introspection["active"] == true && introspection["sub"] == login["id"]["sub"]);
    provider.assert_own_pages_work(&browser);
    (browser, login)
}

/// Uses tokens that the application no longer has.
fn assert_tokens_work(discovery: &Value, tokens: &Value) {
    let (url, token) = (|it| discovery[it].as_str().unwrap(), |it| tokens[it].as_str().unwrap());
    let page = Browser::new()
        .send(Method::GET, url("userinfo_endpoint"), |it| it.bearer_auth(token("access_token")));
    assert_eq!(body(&page)["email"], MAIL, "{page:#?}");
    let form = [
        ("grant_type", "refresh_token"),
        ("refresh_token", token("refresh_token")),
        ("client_id", CLIENT),
        ("client_secret", CLIENT_SECRET),
    ];
    let page = Browser::new().send(Method::POST, url("token_endpoint"), |it| it.form(&form));
    assert!(body(&page)["access_token"].is_string(), "{page:#?}");
}
