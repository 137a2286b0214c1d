//! Headless Chromium, driven through chromedriver's WebDriver API.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use reqwest::blocking::Client;
use serde_json::{Value, json};

use crate::support::process::{Port, Process, Scratch, command, skip};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --no-proxy-server";

pub struct Chromium {
    client: Client,
    session: String,
    _driver: (Process, Port, Scratch),
}

impl Chromium {
    /// `None` if the test is skipped.
    pub fn start() -> Option<Self> {
        let Some((browser, driver)) = on_path("chromium").zip(on_path("chromedriver")) else {
            skip("install chromium and chromium-driver");
            return None;
        };
        let (port, dir) = (Port::reserve(), Scratch::new("chromium"));
        let mut driver = command(driver.to_str().unwrap());
        driver.arg(format!("--port={}", port.number())).env("HOME", dir.path());
        let mut process = Process::spawn("chromedriver", &mut driver, &dir);
        process.wait_until(|| port.is_listening());
        // Chromium's sandbox does not work for root.
        let is_root = dir.path().metadata().unwrap().uid() == 0;
        let flags: Vec<_> =
            FLAGS.split_whitespace().chain(is_root.then_some("--no-sandbox")).collect();
        let client = Client::builder()
            .no_proxy()
            .timeout(std::time::Duration::from_secs(120))
            .build()
            .unwrap();
        let mut chromium =
            Self { client, session: port.url() + "/session", _driver: (process, port, dir) };
        let options = json!({"goog:chromeOptions": {"binary": browser, "args": flags}, "timeouts": {"implicit": 20_000}, "goog:loggingPrefs": {"browser": "SEVERE"}});
        let session = chromium.post("", json!({"capabilities": {"alwaysMatch": options}}));
        chromium.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        chromium.resize(1280);
        Some(chromium)
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({"url": url}));
    }

    pub fn resize(&self, width: u32) {
        let metrics =
            json!({"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        self.post(
            "/goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": metrics}),
        );
    }

    pub fn click(&self, selector: &str) {
        self.post(&format!("/element/{}/click", self.find(selector)), json!({}));
    }

    /// Clicks, and waits for the page that that leads to.
    pub fn follow(&self, selector: &str) {
        self.evaluate("document.body.dataset.left = ''");
        self.click(selector);
        self.find("body:not([data-left]) main");
    }

    pub fn type_into(&self, selector: &str, text: &str) {
        self.post(&format!("/element/{}/value", self.find(selector)), json!({"text": text}));
    }

    /// The text of an element, as far as it is visible.
    pub fn text(&self, selector: &str) -> String {
        self.find(selector);
        self.evaluate(&format!("document.querySelector({selector:?}).innerText"))
            .as_str()
            .unwrap()
            .to_owned()
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// Saves the window as `NAME.png` in Cargo's folder for the tests' files, for a person to look at.
    pub fn screenshot(&self, name: &str) {
        let command = json!({"cmd": "Page.captureScreenshot", "params": {}});
        let image = self.post("/goog/cdp/execute", command)["data"].take();
        let image = pactgate::keys::from_base64(image.as_str().unwrap()).unwrap();
        std::fs::write(format!("{}/{name}.png", env!("CARGO_TARGET_TMPDIR")), image).unwrap();
    }

    /// What the browser has complained of, such as a breach of the content security policy.
    pub fn errors(&self) -> Value {
        self.post("/se/log", json!({"type": "browser"}))
    }

    fn find(&self, selector: &str) -> String {
        let found = self.post("/element", json!({"using": "css selector", "value": selector}));
        found.as_object().unwrap().values().next().unwrap().as_str().unwrap().to_owned()
    }

    fn post(&self, path: &str, body: Value) -> Value {
        let response = self.client.post(self.session.clone() + path).json(&body).send().unwrap();
        let (status, mut answer) = (response.status(), response.json::<Value>().unwrap());
        assert!(status.is_success(), "{path} {body}: {}", answer["value"]["message"]);
        answer["value"].take()
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // This ends the browser. The driver ends with its `Process`.
        let _ = self.client.delete(&self.session).send();
    }
}

fn on_path(program: &str) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|dir| dir.join(program))
        .find(|it| it.is_file())
}
