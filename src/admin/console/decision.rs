//! One decision, with the rules as they stood then, and its reviews.

use std::sync::Arc;

use askama::Template;
use axum::extract::Path;
use serde::{Deserialize, Serialize};

use super::exceptions::{Remedy, remark};
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::analysis::{RuleRef, Witness};
use crate::settings::Role;
use crate::store::{AttributeRecord, Logged, Record, Refusal, Release, Review, ReviewStatus};

const MAX_EXCERPT_LINES: usize = 30;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, show)
            .page("/decisions/{id}")
            .api("/api/v1/decisions/{id}", "Read one decision")
            .gives(&[
                ("decision!", "object", "The record"),
                ("reviews!", "array", "Its reviews, the newest first"),
                ("home_policy", "string", "The text of the home policy as it was then"),
                ("partner_policy", "string", "The same for the partner's"),
            ]),
        Route::post(Role::Operator, review)
            .page("/decisions/{id}/reviews")
            .api("/api/v1/decisions/{id}/reviews", "Mark a decision as reviewed, or flag it")
            .takes(&[
                ("status!", "string", "`reviewed` or `flagged`"),
                ("note", "string", "For the log"),
            ]),
        Route::get(Role::Viewer, policy)
            .page("/policies/{version}")
            .api("/api/v1/policies/{version}", "Read a policy version that the log names")
            .gives(&[
                ("version!", "string", "Its version"),
                ("text!", "string", "The file as it was read"),
            ]),
    ]
}

#[derive(Template, Serialize)]
#[template(path = "console/decision.html")]
struct Page<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    decision: Record,
    reviews: Vec<Logged<Review>>,
    home_policy: Option<Arc<str>>,
    partner_policy: Option<Arc<str>>,
}

#[derive(Template, Serialize)]
#[template(path = "console/policy.html")]
struct PolicyPage<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    version: String,
    text: Arc<str>,
}

#[derive(Deserialize)]
struct NewReview {
    status: ReviewStatus,
    #[serde(default)]
    note: String,
}

/// A rule that a witness cites, as its file has it.
pub(crate) struct Excerpt {
    pub side: &'static str,
    pub rule: RuleRef,
    pub text: String,
}

/// The rules of both sides that decide a witness, from the texts of the home policy and the partner's.
pub(crate) fn excerpts(witness: &Witness, [home, partner]: [Option<&str>; 2]) -> Vec<Excerpt> {
    let sides = [("Home", &witness.home_rules, home), ("Partner", &witness.partner_rules, partner)];
    let cited = sides
        .into_iter()
        .flat_map(|(side, rules, text)| rules.iter().map(move |rule| (side, rule, text)));
    cited
        .map(|(side, rule, text)| Excerpt {
            side,
            rule: rule.clone(),
            text: block_at(text.unwrap_or_default(), rule.line),
        })
        .collect()
}

/// The attributes of a record, those that were held back first. One sent under two names comes once.
pub(crate) fn by_outcome(record: &Record) -> Vec<&AttributeRecord> {
    let mut attributes: Vec<_> = record.attributes.iter().collect();
    attributes.sort_by_key(|it| {
        (it.release == Release::Released, it.exception.is_none(), it.title().to_lowercase())
    });
    attributes.dedup_by_key(|it| (it.heading(), it.release));
    attributes
}

async fn show(visit: Visit, Path(id): Path<String>) -> Reply {
    let (decision, store) = (find(&visit, &id).await?, visit.store());
    let reviews = store.events_about(&id, 100).await?;
    let home_policy =
        store.policy_text(decision.home_version.as_deref().unwrap_or_default()).await?;
    let partner_policy =
        store.policy_text(decision.partner_version.as_deref().unwrap_or_default()).await?;
    visit.show(&Page { visit: &visit, decision, reviews, home_policy, partner_policy })
}

async fn review(visit: Visit, Path(id): Path<String>, Input(new): Input<NewReview>) -> Reply {
    let Record { id, user, .. } = find(&visit, &id).await?;
    let review = Review {
        decision: id,
        status: new.status,
        note: remark(&new.note)?,
        author: visit.caller.name.clone(),
        user,
    };
    visit.store().append(&review, visit.now, Vec::new()).await?;
    visit.done(&format!("/decisions/{}", review.decision), &review)
}

async fn policy(visit: Visit, Path(version): Path<String>) -> Reply {
    let text = visit.store().policy_text(&version).await?;
    let text = text.ok_or_else(|| Problem::not_found("The log names no such policy version."))?;
    visit.show(&PolicyPage { visit: &visit, version, text })
}

async fn find(visit: &Visit, id: &str) -> Result<Record, Problem> {
    let missing =
        || Problem::not_found("No decision has this reference. Retention may have removed it.");
    visit.store().decision(id).await?.ok_or_else(missing)
}

impl Page<'_> {
    fn excerpts(&self, refusal: &Refusal) -> Vec<Excerpt> {
        match refusal {
            Refusal::Policy { witness } => {
                excerpts(witness, [self.home_policy.as_deref(), self.partner_policy.as_deref()])
            }
            _ => Vec::new(),
        }
    }

    fn remedy(&self, attribute: &AttributeRecord) -> Remedy<'_> {
        Remedy::of(
            self.visit,
            &self.decision.partner,
            attribute.term.as_deref().unwrap_or_default(),
        )
    }

    fn home_has_changed(&self) -> bool {
        self.decision.home_version != Some(self.visit.snapshot.home.policy.version.to_string())
    }

    fn partner_has_changed(&self) -> bool {
        let now = self
            .visit
            .partner(&self.decision.partner)
            .ok()
            .and_then(|it| it.policy(self.visit.now).ok());
        self.decision.partner_version != now.map(|pair| pair.partner.version.to_string())
    }
}

/// A line, and those after it that are indented further.
fn block_at(text: &str, line: usize) -> String {
    let indent = |line: &str| line.len() - line.trim_start_matches(' ').len();
    let mut lines = text.lines().skip(line.saturating_sub(1));
    let Some(first) = lines.next() else { return String::new() };
    let block = std::iter::once(first).chain(lines.take_while(|it| indent(it) > indent(first)));
    let block =
        block.take(MAX_EXCERPT_LINES).map(|it| crate::input::abridge(&it[indent(first)..], 400));
    block.collect::<Vec<_>>().join("\n")
}
