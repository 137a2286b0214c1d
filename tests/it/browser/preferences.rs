//! The user's own page and the question during a login, in the demonstration.

use serde_json::json;

use super::chromium::Chromium;
use crate::support::process::{Port, Process, Scratch, command};

struct Demo {
    _process: Process,
    port: Port,
    _dir: Scratch,
}

impl Demo {
    fn start() -> Self {
        let (port, dir) = (Port::reserve(), Scratch::new("demo"));
        let mut demo = command(env!("CARGO_BIN_EXE_pactgate"));
        demo.args(["demo", "--port", &port.number().to_string()]).env("TMPDIR", dir.path());
        let process = Process::spawn("demo", &mut demo, &dir);
        crate::support::site::eventually("the demonstration is ready", || {
            process.log().contains("Start page")
        });
        Self { _process: process, port, _dir: dir }
    }

    /// Opens a path, and says who the user is.
    fn enter(&self, browser: &Chromium, path: &str, user: &str) {
        browser.open(&(self.port.url() + path));
        browser.follow(&format!("button[value={user}]"));
    }

    fn arrival(&self, browser: &Chromium, partner: &str, user: &str) -> String {
        self.enter(browser, &format!("/partners/{partner}/login"), user);
        arrived(browser)
    }
}

fn arrived(browser: &Chromium) -> String {
    browser.text("main table");
    browser.text("main")
}

fn assert_accessible(browser: &Chromium) {
    let unlabelled = "[...document.querySelectorAll('input:not([type=hidden]), select, textarea')]\
                      .filter(it => !it.labels.length).length";
    let styled = "getComputedStyle(document.querySelector('header')).display";
    let overflows = "document.documentElement.scrollWidth > innerWidth";
    browser.resize(360);
    let found = browser
        .evaluate(&format!("[{unlabelled}, {styled}, {overflows}, document.scripts.length]"));
    assert_eq!(found, json!([0, "flex", false, 0]));
    browser.resize(1280);
    assert!(!browser.errors().to_string().contains("Content Security Policy"));
}

#[test]
fn a_user_changes_a_preference_and_the_next_login_changes() {
    let Some(browser) = Chromium::start() else { return };
    let demo = Demo::start();
    assert!(!demo.arrival(&browser, "shop", "student").contains("Sam Example"));
    assert!(demo.arrival(&browser, "library", "student").contains("sam.example@example.edu"));

    demo.enter(&browser, "/preferences", "student");
    assert!(browser.text("table.received").contains("Access rights"));
    assert_accessible(&browser);
    browser.follow("button[aria-label='Stop sharing e-mail address with Research Library']");
    browser.follow("nav a[href$=preferences]");
    assert_accessible(&browser);
    browser.type_into("[name='pref.delete_after']", "4y");
    browser.follow("#save");
    assert!(browser.text("[role=status]").contains("Saved"));

    assert!(demo.arrival(&browser, "shop", "student").contains("Sam Example"));
    let library = demo.arrival(&browser, "library", "student");
    assert!(library.contains("Sam Example") && !library.contains("sam.example@example.edu"));
}

#[test]
fn a_user_answers_the_question_and_is_not_asked_again() {
    let Some(browser) = Chromium::start() else { return };
    let demo = Demo::start();
    demo.enter(&browser, "/partners/shop/login", "lecturer");
    assert!(
        browser.text(".asked").contains("keeps your display name for 4 years; you chose 2 years")
    );
    assert_accessible(&browser);
    browser.follow("button[value=share]");
    let first = arrived(&browser);
    assert!(first.contains("Zoë Sample") && !first.contains("zoe.sample@"));
    assert!(demo.arrival(&browser, "shop", "lecturer").contains("Zoë Sample"));
}
