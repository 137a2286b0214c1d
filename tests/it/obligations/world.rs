//! Gates in this process, whose time the test chooses.

use std::path::Path;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use pactgate::federation::{Federation, Home, Inputs};
use pactgate::input::InputError;
use pactgate::keys::Secret;
use pactgate::obligations::Runner;
use pactgate::policy::{Duration, Protocol};
use pactgate::release::{Attribute, Blocked, Chosen, Gate, Permit, Request, Subject};
use pactgate::settings::Settings;
use pactgate::store::{Duty, Lane};

use crate::support::postgres::{self, Postgres};
use crate::support::process::Scratch;

pub const SHOP: &str = "https://shop.example.org/sp";
pub const ALICE: &[(&str, &str)] = &[
    ("uid", "alice-uid"),
    ("mail", "alice@example.org"),
    ("sn", "Liddell"),
    ("givenName", "Alice"),
];
/// Nothing in these tests connects to it.
pub const SMTP: &str = "[obligations]\nadmin = 'privacy@example.edu'\n\
                        smtp = {host = '127.0.0.1', port = 1, security = 'none', from = 'idp@example.edu'}\n";

pub struct World {
    pub dir: Scratch,
    pub gate: Arc<Gate>,
}

/// A policy with these rules, one on each line, each without its braces. They allow unless they say otherwise.
pub fn policy(rules: &[&str]) -> String {
    let rule = |(index, rule): (usize, &&str)| {
        let effect = if rule.contains("effect:") { "" } else { "effect: allow, " };
        format!("  - {{id: r{index}, {effect}{rule}}}\n")
    };
    "pactgate: 1\nparty: test\n\
     vocabulary: {variables: {user.age: integer}, recipients: {tutors: null}}\n\
     preferences: {keep: {type: duration, default: 30d}, tell: {type: boolean, default: true}}\nrules:\n"
        .to_owned()
        + &rules.iter().enumerate().map(rule).collect::<String>()
}

/// Writes the policies, and returns the sections that name them. More of the partner's keys may follow.
pub fn write_policies(dir: &Scratch, home: &[&str], partner: &[&str]) -> String {
    dir.write("home.yaml", policy(home));
    dir.write("shop.yaml", policy(partner));
    dir.write("hook.key", "a secret for hooks");
    format!("[policy]\nhome = 'home.yaml'\n[[partners]]\nid = '{SHOP}'\npolicy = 'shop.yaml'\n")
}

/// The `[store]` section for SQLite, and for PostgreSQL if it is installed, with what keeps that running.
pub fn stores() -> impl Iterator<Item = (String, Option<Postgres>)> {
    let cluster = postgres::available().then(Postgres::start);
    let shared = cluster.map(|it| (format!("[store]\nurl = '{}'\n", it.url()), Some(it)));
    [(String::new(), None)].into_iter().chain(shared)
}

/// A fixed moment, plus a duration as a policy writes it.
pub fn at(offset: &str) -> Timestamp {
    let seconds = offset.parse::<Duration>().unwrap().0;
    "2030-01-01T00:00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_secs(seconds)
}

impl World {
    /// `more` continues the partner's section.
    pub async fn new(home: &[&str], partner: &[&str], more: &str) -> Self {
        Self::try_new(home, partner, more).await.unwrap()
    }

    pub async fn try_new(home: &[&str], partner: &[&str], more: &str) -> Result<Self, InputError> {
        let dir = Scratch::new("duties");
        dir.write("pactgate.toml", write_policies(&dir, home, partner) + more);
        Ok(Self { gate: gate(dir.path()).await?, dir })
    }

    /// Another gate with its own connections to the same store.
    pub async fn replica(&self) -> Arc<Gate> {
        gate(self.dir.path()).await.unwrap()
    }

    pub async fn log_in(&self, user: &[(&str, &str)], offset: &str) -> Result<Permit, Blocked> {
        let attribute = |(name, value): &(&str, &str)| Attribute {
            name: (*name).to_owned(),
            values: vec![(*value).to_owned()],
        };
        // The IdP names the user by their address, which is personal data.
        let subject = user.iter().find(|it| it.0 == "mail").map(|(_, address)| Subject {
            name: "NameID",
            value: (*address).to_owned(),
            format: None,
            original: String::new(),
            is_transient: false,
            continues_session: false,
            may_be_replaced: true,
            known: Vec::new(),
            aliases: &[],
        });
        let request = Request {
            protocol: Protocol::Saml,
            flow: "login",
            partner: SHOP.to_owned(),
            attributes: user.iter().map(attribute).collect(),
            subject,
            is_interactive: false,
        };
        self.gate.release(self.gate.federation.snapshot(), request, Vec::new(), at(offset)).await
    }

    /// Does all that is due at that time.
    pub async fn run(&self, offset: &str) {
        let (runner, mut now) = (Runner::new(self.gate.clone()), at(offset));
        runner.tidy(now).await.unwrap();
        while runner.run(Lane::Local, now).await.unwrap()
            + runner.run(Lane::Delivery, now).await.unwrap()
            > 0
        {
            now += SignedDuration::from_secs(1);
        }
    }

    pub async fn choose(&self, change: impl Fn(&mut Chosen)) {
        self.gate.choose(&self.gate.user_hash("alice-uid"), change).await.unwrap();
    }

    pub async fn duties(&self) -> Vec<Duty> {
        self.gate.store.duties_of_user(&self.gate.user_hash("alice-uid")).await.unwrap()
    }

    /// Alice's duties, each as "by do data state", sorted.
    pub async fn summary(&self) -> Vec<String> {
        let line = |it: Duty| {
            let data = Vec::from_iter(it.terms.data).join("+");
            format!("{:?} {} {data} {}", it.terms.by, it.terms.action, it.state.name())
        };
        let mut lines: Vec<_> = self.duties().await.into_iter().map(line).collect();
        lines.sort();
        lines
    }
}

async fn gate(dir: &Path) -> Result<Arc<Gate>, InputError> {
    let home = Arc::new(Home::load(Settings::read(&dir.join("pactgate.toml"))?)?);
    pactgate::obligations::check_couriers(&home.settings)?;
    let store = home.settings.open_store().await.unwrap();
    let federation = Arc::new(Federation::new(Inputs::load(home, at("0s"))?));
    Ok(Arc::new(Gate::new(federation, store, Secret::new(b"the deployment's secret"))))
}
