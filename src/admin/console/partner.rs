//! One partner: its policy and that policy's history, its verdicts, and what it should change.

use std::sync::Arc;

use askama::Template;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::decision::{Excerpt, excerpts};
use super::exceptions::Remedy;
use super::graph::Graph;
use super::text;
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::analysis::{Outcome, Reading, diff};
use crate::cpu;
use crate::federation::Partner;
use crate::input::Source;
use crate::policy::Policy;
use crate::settings::Role;
use crate::store::{Exception, FeedApproval, Logged, Mode, PartnerPolicy, Refusal, accept_feed};
use crate::sweep::{Cell, Examiner, PartnerReport};

const HISTORY: usize = 10;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, show)
            .page("/partners/show")
            .api("/api/v1/partners/show", "Read one partner")
            .takes(&[("id!", "string", "Its entityID or client_id")])
            .gives(&[
                ("partner!", "object", "Its standing, verdicts and findings, as of now"),
                ("mode!", "string", "`enforce`, `monitor` or `observe`"),
                ("feed", "object", "Where its feed is, and how fresh"),
                ("history!", "array", "The last ten changes of its policy, each with how it differs from the one before"),
                ("exceptions!", "array", "Those in force"),
                ("letter", "string", "A text that tells the partner what to change"),
            ]),
        Route::post(Role::Operator, approve)
            .page("/partners/approve")
            .api("/api/v1/partners/approve", "Accept a partner's looser feed, which is held")
            .takes(&[("id!", "string", "The partner"), ("version!", "string", "The `policy_version` that you have read")]),
    ]
}

#[derive(Deserialize)]
struct Query {
    id: String,
}

#[derive(Deserialize)]
struct Approval {
    id: String,
    version: String,
}

#[derive(Template, Serialize)]
#[template(path = "console/partner.html")]
struct Page<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    #[serde(skip)]
    known: &'a Partner,
    partner: PartnerReport,
    mode: Mode,
    feed: Option<Freshness<'a>>,
    history: Vec<Version>,
    exceptions: Vec<&'a Exception>,
    letter: Option<String>,
}

#[derive(Serialize)]
struct Freshness<'a> {
    url: &'a str,
    issued: Option<Timestamp>,
    expires: Option<Timestamp>,
    failure: Option<&'a str>,
    /// The data terms that await approval.
    held: Vec<&'a String>,
    /// While some do, how it differs from the accepted version.
    difference: Option<Difference>,
}

#[derive(Serialize)]
struct Version {
    #[serde(flatten)]
    logged: Logged<PartnerPolicy>,
    difference: Option<Difference>,
}

/// How one policy differs from an earlier one, in words.
#[derive(Serialize)]
pub(crate) struct Difference {
    pub looser: Vec<String>,
    pub stricter: Vec<String>,
}

impl Difference {
    pub(crate) fn between(old: &Policy, new: &Policy, reading: Reading) -> Self {
        let looser = |from, to| match diff(from, to, reading) {
            Ok(found) => {
                let undecided = found
                    .undecided
                    .iter()
                    .map(|term| format!("The rules for `{term}` are too complex to compare."));
                found.rules.iter().map(|rule| rule.message.clone()).chain(undecided).collect()
            }
            Err(error) => vec![format!("The two cannot be compared: {}.", error.message())],
        };
        Self { looser: looser(old, new), stricter: looser(new, old) }
    }
}

async fn show(visit: Visit, Input(query): Input<Query>) -> Reply {
    let known = visit.partner(&query.id)?;
    let (examining, examined) = (visit.clone(), known.clone());
    let partner = cpu::blocking(move || {
        Examiner::new(&examining.snapshot, &examining.gate().verdicts, examining.now)
            .examine(&examined)
    })
    .await?;
    let state = known.feed.as_deref();
    let current = state.and_then(|it| it.current.as_ref());
    let difference = since_accepted(&visit, known).await?;
    let feed = known.feed_url.as_deref().map(|url| Freshness {
        url,
        issued: current.map(|it| it.issued),
        expires: current.map(|it| it.expires),
        failure: state.and_then(|it| it.failure.as_deref()),
        held: state.iter().flat_map(|it| &it.held).collect(),
        difference,
    });
    visit.show(&Page {
        visit: &visit,
        known,
        mode: visit.snapshot.mode_of(Some(known)),
        feed,
        history: history(&visit, &known.id).await?,
        exceptions: visit
            .snapshot
            .exceptions
            .of(&known.id)
            .iter()
            .filter(|it| it.is_in_force(visit.now))
            .collect(),
        letter: super::letter::write(&visit, known, &partner)?,
        partner,
    })
}

/// The version must be the one that the operator read: the partner can publish another at any moment.
async fn approve(visit: Visit, Input(Approval { id, version }): Input<Approval>) -> Reply {
    let partner = visit.partner(&id)?;
    let held =
        partner.feed.as_ref().filter(|it| !it.held.is_empty()).and_then(|it| it.current.as_ref());
    let read =
        partner.policy(visit.now).ok().filter(|pair| pair.partner.version.to_string() == version);
    let Some((feed, pair)) = held.zip(read) else {
        return Err(Problem::new(
            http::StatusCode::CONFLICT,
            "This version of the feed is not held. Look at the partner again.",
        ));
    };
    let approval =
        [FeedApproval { partner: id.clone(), version, author: visit.caller.name.clone() }];
    visit
        .store()
        .append_all(
            &approval,
            visit.now,
            vec![pair.partner.clone()],
            vec![accept_feed(&id, &feed.policy.text)],
        )
        .await?;
    let mut changes = visit.gate().federation.changes();
    visit.gate().federation.approvals_changed();
    // Only so that the next page shows it. The approval stands either way.
    let _ = tokio::time::timeout(std::time::Duration::from_secs(2), changes.changed()).await;
    visit.done(&text::partner_link(&id), &approval[0])
}

async fn since_accepted(visit: &Visit, partner: &Partner) -> Result<Option<Difference>, Problem> {
    let is_held = partner.feed.as_ref().is_some_and(|feed| !feed.held.is_empty());
    let (true, Ok(pair)) = (is_held, partner.policy(visit.now).cloned()) else { return Ok(None) };
    let accepted = visit.store().accepted_feed(&partner.id).await?;
    let compare = move || {
        let accepted = Policy::parse_partner(&Source::new("", &accepted?), &pair.home).ok()?;
        Some(Difference::between(&accepted, &pair.partner, Reading::Partner))
    };
    Ok(cpu::blocking(compare).await?)
}

async fn history(visit: &Visit, partner: &str) -> Result<Vec<Version>, Problem> {
    let logged = visit.store().events_about::<PartnerPolicy>(partner, HISTORY as u32 + 1).await?;
    let mut texts: Vec<Option<Arc<str>>> = Vec::new();
    for change in &logged {
        texts.push(
            visit.store().policy_text(change.event.version.as_deref().unwrap_or_default()).await?,
        );
    }
    let home = visit.snapshot.home.policy.clone();
    let compared = cpu::blocking(move || {
        let parse =
            |text: Option<Arc<str>>| Policy::parse_partner(&Source::new("", &text?), &home).ok();
        let policies: Vec<_> = texts.into_iter().map(parse).collect();
        let difference = |index: usize| {
            Some(Difference::between(
                policies[index + 1..].iter().flatten().next()?,
                policies[index].as_ref()?,
                Reading::Partner,
            ))
        };
        logged
            .into_iter()
            .take(HISTORY)
            .enumerate()
            .map(|(index, logged)| Version { logged, difference: difference(index) })
            .collect()
    });
    Ok(compared.await?)
}

impl Page<'_> {
    fn graph(&self) -> Option<Graph> {
        let pair =
            self.known.policy(self.visit.now).ok().filter(|_| !self.partner.data.is_empty())?;
        Some(Graph::new(self.known, pair, &self.partner))
    }

    /// The worst verdict first.
    fn cells(&self) -> Vec<(&Arc<str>, &Cell)> {
        let mut cells = Vec::from_iter(&self.partner.data);
        cells.sort_by_key(|(_, cell)| std::cmp::Reverse(cell.verdict));
        cells
    }

    fn excerpts(&self, cell: &Cell) -> Vec<Excerpt> {
        let pair = self.known.policy(self.visit.now).ok();
        let texts = [pair.map(|it| &*it.home.text), pair.map(|it| &*it.partner.text)];
        cell.witness.as_ref().map(|witness| excerpts(witness, texts)).unwrap_or_default()
    }

    fn remedy(&self, term: &str, cell: &Cell) -> Remedy<'_> {
        if cell.verdict == Outcome::Release {
            Remedy::None
        } else {
            Remedy::of(self.visit, &self.partner.id, term)
        }
    }
}
