//! Logins without a pause, each by another user, with every answer checked for what must be withheld.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use axum::response::Html;
use pactgate::keys::Secret;
use reqwest::blocking::{Client, ClientBuilder};

use crate::command::Directory;
use crate::saml::scripted::{Rig, WITHHELD, assert_filtered, texts, user};
use crate::support::browser::Page;
use crate::support::keys::Keys;
use crate::support::mock_idp::{TRANSIENT, post_page, sign};
use crate::support::sidecar::Sidecar;
use crate::support::site::eventually;

const CLIENTS: usize = 4;

pub struct Load {
    /// What the IdP signs with.
    pub idp_keys: Arc<Mutex<Keys>>,
    shared: Arc<Shared>,
    clients: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    outcomes: Mutex<Vec<Outcome>>,
    /// By client, how many logins it has finished.
    rounds: [AtomicUsize; CLIENTS],
    is_stopped: AtomicBool,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Outcome {
    /// The message, which was filtered.
    Released(String),
    /// The status of an answer, which held no message.
    Refused(u16),
    /// No whole answer came.
    Broken,
}

impl Load {
    pub fn start(rig: &Rig) -> Self {
        Self::with(rig, &rig.sidecar.url(), || client().build().unwrap())
    }

    pub fn with(rig: &Rig, origin: &str, client: impl Fn() -> Client) -> Self {
        let (idp_keys, count) = (Arc::new(Mutex::new(rig.idp.keys.clone())), AtomicUsize::new(0));
        let keys = idp_keys.clone();
        // The NameID passes, and tells whose `uid` the record must have.
        let path = rig.idp.script(move || {
            let name = format!("_{}", count.fetch_add(1, SeqCst));
            let xml = user().named(TRANSIENT, &name).xml().replace(WITHHELD[1], &uid(&name));
            let keys = keys.lock().unwrap().clone();
            Html(post_page("SAMLResponse", &sign(&xml, &["Response"], &keys)))
        });
        let shared = Arc::<Shared>::default();
        let run = |index: usize| {
            let (shared, client, url) = (shared.clone(), client(), format!("{origin}{path}"));
            thread::spawn(move || {
                while !shared.is_stopped.load(SeqCst) {
                    let outcome = login(&client, &url);
                    let pause = if outcome.is_released() { 0 } else { 20 };
                    shared.outcomes.lock().unwrap().push(outcome);
                    shared.rounds[index].fetch_add(1, SeqCst);
                    thread::sleep(Duration::from_millis(pause));
                }
            })
        };
        Self { idp_keys, clients: (0..CLIENTS).map(run).collect(), shared }
    }

    /// Waits for more outcomes of a kind than could have been under way already, and returns the last.
    #[track_caller]
    pub fn await_more(&self, what: &str, is_wanted: impl Fn(&Outcome) -> bool) -> Outcome {
        let (start, mut found) = (self.shared.outcomes.lock().unwrap().len(), None);
        eventually(what, || {
            assert!(!self.clients.iter().any(JoinHandle::is_finished), "a client failed");
            let outcomes = self.shared.outcomes.lock().unwrap();
            found =
                outcomes[start..].iter().filter(|it| is_wanted(it)).skip(CLIENTS).last().cloned();
            found.is_some()
        });
        found.unwrap()
    }

    #[track_caller]
    pub fn await_releases(&self) {
        self.await_more("logins succeed", Outcome::is_released);
    }

    #[track_caller]
    pub fn await_refusals(&self, status: u16) {
        self.await_more(&format!("logins get {status}"), |it| *it == Outcome::Refused(status));
    }

    /// Waits until the logins that are under way have ended.
    pub fn drain(&self) {
        let rounds = || self.shared.rounds.iter().map(|it| it.load(SeqCst));
        let before: Vec<_> = rounds().collect();
        eventually("each client goes on", || {
            rounds().zip(&before).all(|(now, before)| now > *before)
        });
    }

    pub fn finish(mut self) -> Vec<Outcome> {
        self.shared.is_stopped.store(true, SeqCst);
        self.clients.drain(..).for_each(|client| client.join().unwrap());
        self.shared.outcomes.lock().unwrap().clone()
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, SeqCst);
    }
}

impl Outcome {
    pub fn is_released(&self) -> bool {
        matches!(self, Self::Released(_))
    }
}

pub fn client() -> ClientBuilder {
    Client::builder().no_proxy().no_gzip().tls_certs_only([]).timeout(Duration::from_secs(60))
}

pub fn login(client: &Client, url: &str) -> Outcome {
    let Ok(response) = client.get(url).send() else { return Outcome::Broken };
    let (url, status, headers) =
        (response.url().clone(), response.status(), response.headers().clone());
    let Ok(body) = response.text() else { return Outcome::Broken };
    let page = Page { url, status, headers, body };
    match page.saml() {
        Some(xml) => {
            assert_filtered(&xml);
            Outcome::Released(xml)
        }
        None => {
            let has_data = ["SAMLResponse", "anary"].iter().any(|it| page.body.contains(it));
            assert!(status.as_u16() >= 400 && !has_data, "{page:#?}");
            Outcome::Refused(status.as_u16())
        }
    }
}

/// How many of the messages that clients received have no record.
pub fn unrecorded(sidecar: &Sidecar, outcomes: &[Outcome]) -> usize {
    let secret = Secret::read(&sidecar.dir.path().join("keys/secret.key")).unwrap();
    let records = sidecar.records().into_iter().filter(|it| it.blocked.is_none());
    let users: HashSet<_> = records.filter_map(|it| it.user).collect();
    let lacks_record = |outcome: &&Outcome| match outcome {
        Outcome::Released(xml) => {
            !users.contains(&secret.hash("user", &[&uid(&texts(xml, "NameID")[0])]))
        }
        _ => false,
    };
    outcomes.iter().filter(lacks_record).count()
}

#[track_caller]
pub fn assert_log_verifies(sidecar: &Sidecar) {
    let configuration = sidecar.dir.path().join("pactgate.toml");
    let output = Directory::with(&[]).run(&[
        "audit",
        "verify",
        "--json",
        "--config",
        configuration.to_str().unwrap(),
    ]);
    assert!(output.code == Some(0) && output.json()["intact"] == true, "{output:#?}");
}

fn uid(name_id: &str) -> String {
    format!("{}{name_id}", WITHHELD[1])
}
