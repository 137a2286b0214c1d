//! A sidecar with its admin listener, a scripted IdP, and two partners.

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::Value;

use crate::support::between;
use crate::support::browser::Browser;
use crate::support::mock_idp::{ENTITY_ID, Login, MockIdp};
use crate::support::process::Port;
use crate::support::sidecar::{Plan, Sidecar};

/// It is in Research and Scholarship, so it gets `mail` and not `telephoneNumber`.
pub const WIKI: &str = "https://wiki.example.org/sp";
/// Its id and its name are markup.
pub const HOSTILE: &str = "https://evil.example.org/\"><img id=planted src=x>";
pub const HOSTILE_NAME: &str =
    "=</title><script>document.title='run'</script><img id=planted src=x>";

pub const USER: &[(&str, &[&str])] = &[
    ("uid", &["alice-uid"]),
    ("mail", &["alice@example.org"]),
    ("telephoneNumber", &["+1 555 0100"]),
    ("norEduPersonNIN", &["01017012345"]),
];

pub struct Site {
    pub sidecar: Sidecar,
    pub idp: MockIdp,
    pub admin: Port,
}

impl Site {
    pub fn start() -> Self {
        Self::with("enforce", Port::reserve(), |_| String::new())
    }

    /// `more` gives further sections of the configuration.
    pub fn with(mode: &str, admin: Port, more: impl FnOnce(&Plan) -> String) -> Self {
        Self::on(Plan::new(), mode, admin, more)
    }

    pub fn on(plan: Plan, mode: &str, admin: Port, more: impl FnOnce(&Plan) -> String) -> Self {
        let idp = MockIdp::start();
        let token =
            |role| format!("{{name = 'a-{role}', role = '{role}', file = 'state/{role}.token'}}");
        let partner = |id, name| {
            format!(
                "[[partners]]\nid = {id:?}\nname = {name:?}\ncategories = ['research-and-scholarship']\n\
                 requests = ['mail']\nrequires = ['telephoneNumber']\n"
            )
        };
        let sections = [
            format!("mode = '{mode}'\n"),
            plan.proxy_section(&idp.url),
            plan.saml_section(ENTITY_ID, &idp.keys),
            format!("[admin]\nlisten = '{}'\npublic_url = '{}'\n", admin.address(), admin.url()),
            format!("tokens = [{}, {}]\n", token("viewer"), token("metrics")),
            partner(WIKI, "Research Wiki"),
            partner(HOSTILE, HOSTILE_NAME),
            more(&plan),
        ];
        let mut sidecar = plan.start(&sections.concat());
        sidecar.process.wait_until(|| admin.is_listening());
        Self { sidecar, idp, admin }
    }

    /// `admin`, `viewer` or `metrics`.
    pub fn token(&self, name: &str) -> String {
        let path = self.sidecar.dir.path().join(format!("state/{name}.token"));
        std::fs::read_to_string(path).unwrap().trim().to_owned()
    }

    /// Logs the sample user in through the proxy, and returns the Response that the partner would get.
    pub fn log_in(&self, partner: &str) -> String {
        let path = self.idp.login(&Login::new(partner, USER));
        Browser::new().get(&(self.sidecar.url() + &path)).saml().unwrap()
    }

    /// An anonymous request that follows no redirect.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        static CLIENT: std::sync::LazyLock<Client> = std::sync::LazyLock::new(|| {
            Client::builder()
                .no_proxy()
                .redirect(reqwest::redirect::Policy::none())
                .build()
                .unwrap()
        });
        CLIENT.request(method, self.admin.url() + path)
    }

    /// The status and the JSON of a call by an operator. With a body it is a POST.
    pub fn call(&self, path: &str, body: Option<Value>) -> (u16, Value) {
        let request = match body {
            Some(body) => self.request(Method::POST, &format!("/api/v1{path}")).json(&body),
            None => self.request(Method::GET, &format!("/api/v1{path}")),
        };
        let response = request.bearer_auth(self.token("admin")).send().unwrap();
        (response.status().as_u16(), response.json().unwrap())
    }

    /// Grants an exception for 30 days.
    pub fn grant(&self, partner: &str, term: &str) -> (u16, Value) {
        let grant = serde_json::json!({"partner": partner, "term": term, "reason": HOSTILE_NAME, "expires": "30d"});
        self.call("/exceptions", Some(grant))
    }

    /// The body of a page or a file, as an operator gets it.
    pub fn text(&self, path: &str) -> String {
        let response =
            self.request(Method::GET, path).bearer_auth(self.token("admin")).send().unwrap();
        response.error_for_status().unwrap().text().unwrap()
    }

    /// The id of the newest decision.
    pub fn last_decision(&self) -> String {
        self.call("/decisions", None).1["decisions"][0]["id"].as_str().unwrap().to_owned()
    }

    /// Signs in with a token, and returns the session's cookie and its CSRF value.
    pub fn session(&self, name: &str) -> (String, String) {
        let response = self
            .request(Method::POST, "/login")
            .form(&[("token", self.token(name))])
            .send()
            .unwrap();
        let cookie = response.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap();
        let page = self
            .request(Method::GET, "/exceptions")
            .header("cookie", cookie)
            .send()
            .unwrap()
            .text()
            .unwrap();
        (cookie.to_owned(), between(&page, "name=\"csrf\" value=\"", "\"").unwrap().to_owned())
    }
}
