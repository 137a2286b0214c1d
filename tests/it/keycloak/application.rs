//! A web application on openid-client: tests/peers/oidc/application.js.

use serde_json::{Value, json};

use crate::oidc::cast::decoded;
use crate::support::browser::{Browser, Page};
use crate::support::oidc_provider::{CLIENT_SECRET, peer};
use crate::support::process::{Port, Process, Scratch, command};

pub struct Application {
    url: String,
    _process: (Process, Scratch),
}

impl Application {
    pub fn start(port: &Port, issuer: &str, client: &str) -> Self {
        Self::expecting("RS256", port, issuer, client)
    }

    /// It takes only ID tokens that are signed with this algorithm.
    pub fn expecting(algorithm: &str, port: &Port, issuer: &str, client: &str) -> Self {
        let options = json!({
            "issuer": issuer,
            "clientId": client,
            "secret": CLIENT_SECRET,
            "port": port.number(),
            "algorithm": algorithm,
        });
        let (dir, mut node) = (Scratch::new("application"), command("node"));
        node.arg(peer("application.js")).arg(options.to_string());
        let mut process = Process::spawn("application", &mut node, &dir);
        process.wait_until(|| port.is_listening());
        Self { url: port.url(), _process: (process, dir) }
    }

    /// A step in a user's browser, which must succeed.
    #[track_caller]
    pub fn visit(&self, browser: &Browser, step: &str) -> Value {
        let page = self.attempt(browser, step);
        assert!(page.status.is_success() && page.url.as_str().starts_with(&self.url), "{page:#?}");
        serde_json::from_str(&page.body).unwrap()
    }

    /// One that needs no browser.
    #[track_caller]
    pub fn step(&self, step: &str) -> Value {
        self.visit(&Browser::new(), step)
    }

    pub fn attempt(&self, browser: &Browser, step: &str) -> Page {
        browser.visit(&format!("{}/{step}", self.url))
    }

    /// Every answer and logout token that it has got, decoded.
    pub fn received(&self) -> String {
        decoded(&self.step("received").to_string())
    }
}
