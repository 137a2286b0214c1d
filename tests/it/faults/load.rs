//! Logins without a pause, each by another user, with every answer checked for what must be withheld.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use axum::Json;
use axum::response::Html;
use pactgate::keys::Secret;
use reqwest::blocking::{Client, ClientBuilder, RequestBuilder};
use serde_json::json;

use crate::oidc::cast::{self, CLIENT};
use crate::oidc::scripted::{Scripted, body, error, merged, path};
use crate::saml::scripted::{Rig, WITHHELD, assert_filtered, texts, user};
use crate::support::browser::Page;
use crate::support::keys::Keys;
use crate::support::mock_idp::{TRANSIENT, post_page, sign};
use crate::support::sidecar::Sidecar;
use crate::support::site::eventually;

const CLIENTS: usize = 4;

pub struct Load {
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
    /// The message, and the identifier that its record must have.
    Released { user: String, message: String },
    /// The status of an answer, which held no message.
    Refused(u16),
    /// The connection ended before a whole answer came.
    Broken,
    /// No connection could be made.
    Unreachable,
}

impl Load {
    pub fn start(rig: &Rig) -> Self {
        Self::of(client, rig.url(&new_users(rig)), login)
    }

    /// Token responses, in place of SAML logins.
    pub fn of_tokens(scripted: &Scripted) -> Self {
        let (sign, count) = (scripted.signer(), AtomicUsize::new(0));
        scripted.provider.at(&path("token"), move || {
            let name = format!("user{}", count.fetch_add(1, SeqCst));
            let token = sign(merged(cast::claims(), json!({"sub": name, "preferred_username": name})));
            Json(json!({"id_token": token, "access_token": format!("for-{name}"), "token_type": "Bearer"}))
        });
        Self::of(client, scripted.sidecar.url() + &path("token"), redeem)
    }

    pub fn of(
        client: impl Fn() -> ClientBuilder,
        url: String,
        attempt: fn(&Client, &str) -> Outcome,
    ) -> Self {
        let shared = Arc::<Shared>::default();
        let run = |index: usize| {
            let (shared, client, url) = (shared.clone(), client().build().unwrap(), url.clone());
            thread::spawn(move || {
                while !shared.is_stopped.load(SeqCst) {
                    let outcome = attempt(&client, &url);
                    let pause = if outcome.is_released() { 0 } else { 20 };
                    shared.outcomes.lock().unwrap().push(outcome);
                    shared.rounds[index].fetch_add(1, SeqCst);
                    thread::sleep(Duration::from_millis(pause));
                }
            })
        };
        Self { clients: (0..CLIENTS).map(run).collect(), shared }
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

    /// Waits until the logins that are under way have ended, and returns how many have so far.
    pub fn drain(&self) -> usize {
        let rounds = || self.shared.rounds.iter().map(|it| it.load(SeqCst));
        let before: Vec<_> = rounds().collect();
        eventually("each client goes on", || {
            rounds().zip(&before).all(|(now, before)| now > *before)
        });
        self.shared.outcomes.lock().unwrap().len()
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
        matches!(self, Self::Released { .. })
    }

    pub fn is_answer(&self) -> bool {
        !matches!(self, Self::Broken | Self::Unreachable)
    }

    /// Empty unless it is a release.
    pub fn message(&self) -> &str {
        if let Self::Released { message, .. } = self { message } else { "" }
    }
}

pub fn client() -> ClientBuilder {
    Client::builder().no_proxy().no_gzip().tls_certs_only([]).timeout(Duration::from_secs(60))
}

/// A path at which the IdP logs in another user each time.
pub fn new_users(rig: &Rig) -> String {
    let keys = rig.idp.keys.clone();
    new_users_signed_by(rig, move || keys.clone())
}

pub fn new_users_signed_by(rig: &Rig, keys: impl Fn() -> Keys + Send + Sync + 'static) -> String {
    let count = AtomicUsize::new(0);
    // The NameID passes, and tells whose `uid` the record must have.
    rig.idp.script(move || {
        let name = format!("_{}", count.fetch_add(1, SeqCst));
        let xml = user().named(TRANSIENT, &name).xml().replace(WITHHELD[1], &uid(&name));
        Html(post_page("SAMLResponse", &sign(&xml, &["Response"], &keys())))
    })
}

/// A login that must be filtered as the usual policies say, if it succeeds.
pub fn login(client: &Client, url: &str) -> Outcome {
    let outcome = any_login(client, url);
    if outcome.is_released() {
        assert_filtered(outcome.message());
    }
    outcome
}

/// The same, for a test that changes the policies and so checks the values itself.
pub fn any_login(client: &Client, url: &str) -> Outcome {
    outcome_of(client.get(url), |page| match page.saml() {
        Some(message) => Outcome::Released { user: uid(&texts(&message, "NameID")[0]), message },
        None => {
            let has_data = ["SAMLResponse", "anary"].iter().any(|it| page.body.contains(it));
            assert!(page.status.as_u16() >= 400 && !has_data, "{page:#?}");
            Outcome::Refused(page.status.as_u16())
        }
    })
}

fn redeem(client: &Client, url: &str) -> Outcome {
    let form = [("grant_type", "authorization_code"), ("code", "x")];
    outcome_of(client.post(url).basic_auth(CLIENT, Some("x")).form(&form), |page| {
        if page.status != 200 {
            return Outcome::Refused(error(&page).0);
        }
        let claims = cast::payload(&body(&page)["id_token"]);
        let user = claims["preferred_username"].as_str().unwrap().to_owned();
        let permitted = merged(cast::permitted(), json!({"preferred_username": user}));
        assert_eq!(cast::personal(&claims), permitted);
        Outcome::Released { user, message: page.body }
    })
}

fn outcome_of(request: RequestBuilder, judge: impl FnOnce(Page) -> Outcome) -> Outcome {
    let page = request.send().and_then(|response| {
        let (url, status, headers) =
            (response.url().clone(), response.status(), response.headers().clone());
        Ok(Page { url, status, headers, body: response.text()? })
    });
    match page {
        Ok(page) => judge(page),
        Err(error) if error.is_connect() => Outcome::Unreachable,
        Err(_) => Outcome::Broken,
    }
}

/// How many of the messages that clients received have no record.
pub fn unrecorded(sidecar: &Sidecar, outcomes: &[Outcome]) -> usize {
    let secret = Secret::read(&sidecar.dir.path().join("keys/secret.key")).unwrap();
    let records = sidecar.records().into_iter().filter(|it| it.blocked.is_none());
    let users: HashSet<_> = records.filter_map(|it| it.user).collect();
    let lacks_record = |outcome: &&Outcome| match outcome {
        Outcome::Released { user, .. } => !users.contains(&secret.hash("user", &[user])),
        _ => false,
    };
    outcomes.iter().filter(lacks_record).count()
}

fn uid(name_id: &str) -> String {
    format!("{}{name_id}", WITHHELD[1])
}
