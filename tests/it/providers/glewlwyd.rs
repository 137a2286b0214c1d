//! Glewlwyd, whose pages are scripts that call its JSON API with the user's cookie.

use reqwest::Method;
use serde_json::{Value, json};

use super::modes::{Enforced, Provider, go_through_the_modes};
use super::{MAIL, NAME};
use crate::keycloak::application::Application;
use crate::oidc::cast::CLIENT;
use crate::oidc::scripted::body;
use crate::support::browser::{Browser, PASSWORD, Page, USERNAME};
use crate::support::fill;
use crate::support::keys::Keys;
use crate::support::oidc_provider::{self, CLIENT_SECRET};
use crate::support::process::{self, Port, Process, Scratch};

const GLEWLWYD: &str = "/usr/bin/glewlwyd";
const SCHEMA: &str = "/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3";
const CONFIGURATION: &str = include_str!("../../peers/glewlwyd/glewlwyd.conf");
const PLUG_IN: &str = include_str!("../../peers/glewlwyd/oidc.json");

struct Glewlwyd {
    url: String,
    client_url: String,
    process: Option<Process>,
    dir: Scratch,
}

#[test]
fn it_works_in_every_mode() {
    if !process::installed("glewlwyd", &[GLEWLWYD, SCHEMA]) || !oidc_provider::available() {
        return;
    }
    let (public, client) = (Port::reserve(), Port::reserve());
    let mut glewlwyd = Glewlwyd::start(&public, &client);
    let issuer = glewlwyd.issuer();
    let start_application = || Application::start(&client, &issuer, CLIENT);
    // Glewlwyd's libraries for resource servers tell its tokens apart by this claim.
    let Enforced { deployment: _running, application, browser, login } =
        go_through_the_modes(&mut glewlwyd, public, start_application, |draft| {
            draft.set("oidc", "protocol_claims = [\"type\"]")
        });
    assert_eq!(login["access"]["type"], "access_token");

    // On the profile page, the user revokes the application's refresh tokens.
    for token in body(&glewlwyd.call(&browser, Method::GET, "oidc/token", None)).as_array().unwrap()
    {
        let path = format!("oidc/token/{}", token["token_hash"].as_str().unwrap());
        glewlwyd.call(&browser, Method::DELETE, &path, None);
    }
    assert_eq!(application.attempt(&Browser::new(), "refresh").status, 500);
}

impl Glewlwyd {
    /// Sets it up through its API, as its console does.
    fn start(public: &Port, client: &Port) -> Self {
        let (url, dir, keys) = (public.url(), Scratch::new("glewlwyd"), Keys::generate("glewlwyd"));
        let mut sqlite = process::command("sqlite3");
        sqlite.arg(dir.path().join("glewlwyd.db"));
        sqlite.args(["PRAGMA synchronous = OFF", &format!(".read {SCHEMA}")]);
        assert!(sqlite.status().unwrap().success());
        let mut glewlwyd = Self { url: url.clone(), client_url: client.url(), process: None, dir };
        glewlwyd.listen(public);

        let admin = Browser::new();
        let post = |path, value| glewlwyd.call(&admin, Method::POST, path, Some(value));
        // The schema comes with this account.
        post("auth/", json!({"username": "admin", "password": "password"}));
        let [key, certificate] =
            [keys.key_pem, keys.certificate_pem].map(|it| json!(it).to_string());
        let plug_in = fill(PLUG_IN, &[("url", &url), ("key", &key), ("certificate", &certificate)]);
        post("mod/plugin/", serde_json::from_str(&plug_in).unwrap());
        let user = json!({
            "username": USERNAME,
            "password": PASSWORD,
            "name": NAME,
            "email": MAIL,
            "scope": ["openid", "g_profile"],
            "enabled": true,
        });
        post("user/", user);
        let client = json!({
            "client_id": CLIENT,
            "password": CLIENT_SECRET,
            "confidential": true,
            "redirect_uri": [client.url() + "/callback"],
            "authorization_type": ["code", "refresh_token"],
            "token_endpoint_auth_method": ["client_secret_post"],
            "scope": [],
            "enabled": true,
        });
        post("client/", client);
        glewlwyd
    }

    fn issuer(&self) -> String {
        format!("{}/api/oidc", self.url)
    }

    /// A call that one of its pages makes, which must succeed.
    #[track_caller]
    fn call(&self, browser: &Browser, method: Method, path: &str, json: Option<Value>) -> Page {
        let page = browser.send(method, &format!("{}/api/{path}", self.url), |request| {
            let request = request.header("sec-fetch-site", "same-origin");
            json.iter().fold(request, |request, json| request.json(json))
        });
        assert_eq!(page.status, 200, "{page:#?}");
        page
    }
}

impl Provider for Glewlwyd {
    fn discovery_url(&self) -> String {
        self.issuer() + "/.well-known/openid-configuration"
    }

    fn listen(&mut self, port: &Port) {
        self.process = None;
        let (dir, number) = (self.dir.path().to_str().unwrap(), port.number().to_string());
        let text = fill(CONFIGURATION, &[("dir", dir), ("port", &number), ("url", &self.url)]);
        let mut command = process::command(GLEWLWYD);
        command.arg("-c").arg(self.dir.write("glewlwyd.conf", text));
        let process = self.process.insert(Process::spawn("glewlwyd", &mut command, &self.dir));
        process.wait_until(|| port.is_listening());
    }

    fn log_in(&self, browser: &Browser) -> Page {
        let page = browser.visit(&format!("{}/login?scope=openid", self.client_url));
        assert!(page.status == 200 && page.url.path() == "/login.html", "{page:#?}");
        let credentials = json!({"username": USERNAME, "password": PASSWORD});
        self.call(browser, Method::POST, "auth/", Some(credentials));
        self.call(browser, Method::GET, "auth/grant/wiki/openid", None);
        self.call(browser, Method::PUT, "auth/grant/wiki", Some(json!({"scope": "openid"})));
        let (_, next) = page.url.query_pairs().find(|it| it.0 == "callback_url").unwrap();
        browser.visit(&format!("{next}&g_continue"))
    }

    fn assert_own_pages_work(&self, browser: &Browser) {
        for path in ["profile.html", "profile.js", "config"] {
            assert_eq!(browser.get(&format!("{}/{path}", self.url)).status, 200, "{path}");
        }
        let get = |path| body(&self.call(browser, Method::GET, path, None));
        assert_eq!(get("profile_list")[0]["email"], MAIL);
        assert_eq!(get("profile/session")[0]["enabled"], true);
        assert_eq!(get("profile/grant")[0]["client_id"], CLIENT);
        // It lists the user's refresh tokens at the path of its token endpoint.
        assert_eq!(get("oidc/token")[0]["client_id"], CLIENT);
    }
}
