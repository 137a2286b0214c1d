//! Granting, listing and revoking exceptions.

use askama::Template;
use axum::extract::Path;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::text;
use crate::admin::route::Fields;
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::keys::random;
use crate::policy::{Dimension, Duration};
use crate::release::never_released;
use crate::settings::Role;
use crate::store::{Exception, Revocation};

const MAX_LIFETIME: SignedDuration = SignedDuration::from_hours(366 * 24);
const MAX_TEXT_CHARS: usize = 2000;

const EXCEPTION: Fields = &[
    ("id!", "string", "Its id"),
    ("partner!", "string", "The partner's id"),
    ("term!", "string", "The data term"),
    ("reason!", "string", "Why it was granted"),
    ("author!", "string", "Who granted it"),
    ("granted!", "string", "When"),
    ("expires!", "string", "When it ends"),
    ("revoked", "object", "Who revoked it, and when"),
];

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, list)
            .page("/exceptions")
            .api("/api/v1/exceptions", "List the exceptions")
            .gives(&[
                ("in_force!", "array", "Those in force, the soonest to expire first"),
                ("ended!", "array", "Those that expired or were revoked, the newest first"),
            ]),
        Route::get(Role::Operator, form).page("/exceptions/new"),
        Route::post(Role::Operator, grant)
            .page("/exceptions")
            .api(
                "/api/v1/exceptions",
                "Release a data term to a partner, whatever the policies say",
            )
            .takes(&[
                ("partner!", "string", "The partner's id"),
                ("term!", "string", "The data term"),
                ("reason!", "string", "Why, for the log"),
                (
                    "expires!",
                    "string",
                    "A duration such as `30d`, or a time (RFC 3339); at most a year away",
                ),
            ])
            .gives(EXCEPTION),
        Route::post(Role::Operator, revoke)
            .page("/exceptions/{id}/revoke")
            .api("/api/v1/exceptions/{id}/revoke", "End an exception now")
            .gives(EXCEPTION),
    ]
}

#[derive(Template, Serialize)]
#[template(path = "console/exceptions.html")]
struct List<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    in_force: Vec<&'a Exception>,
    ended: Vec<&'a Exception>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Grant {
    partner: String,
    term: String,
    reason: String,
    expires: String,
}

#[derive(Template, Serialize)]
#[template(path = "console/exception-new.html")]
struct Form<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    partner: &'a str,
    term: &'a str,
}

/// What can be done about an attribute that is withheld from a partner.
pub(crate) enum Remedy<'a> {
    InForce(&'a Exception),
    /// With the rule of the never-release list.
    Never(&'a str),
    /// With the link to the form.
    Grant(String),
    None,
}

impl<'a> Remedy<'a> {
    pub(crate) fn of(visit: &'a Visit, partner: &str, term: &str) -> Self {
        match (
            forbidden_by(visit, partner, term),
            visit.snapshot.exceptions.find(partner, term, visit.now),
        ) {
            _ if term.is_empty() || visit.partner(partner).is_err() => Self::None,
            (Some(rule), _) => Self::Never(rule),
            (_, Some(exception)) => Self::InForce(exception),
            _ if visit.is_operator() => {
                Self::Grant(text::link("/exceptions/new", &[("partner", partner), ("term", term)]))
            }
            _ => Self::None,
        }
    }
}

impl List<'_> {
    fn sections(&self) -> [(&str, &[&Exception]); 2] {
        [("In force", &self.in_force), ("Ended", &self.ended)]
    }
}

/// The rule of the never-release list that rules out an exception for every user.
fn forbidden_by<'a>(visit: &'a Visit, partner: &str, term: &str) -> Option<&'a str> {
    let facts = visit.partner(partner).ok()?.facts(term);
    let rule = never_released(&visit.snapshot.home.policy, term, &facts)?;
    (rule.when.evaluate(&facts) == Some(true)).then_some(&rule.id)
}

/// Text that a person typed for the log, trimmed.
pub(crate) fn remark(text: &str) -> Result<String, Problem> {
    if text.chars().count() > MAX_TEXT_CHARS {
        return Err(Problem::bad(format!(
            "The text may have {MAX_TEXT_CHARS} characters at most."
        )));
    }
    Ok(text.trim().to_owned())
}

async fn list(mut visit: Visit) -> Reply {
    catch_up(&mut visit).await?;
    let (mut in_force, mut ended): (Vec<_>, Vec<_>) =
        visit.snapshot.exceptions.iter().partition(|it| it.is_in_force(visit.now));
    in_force.sort_by_key(|it| it.expires);
    ended.sort_by_key(|it| std::cmp::Reverse(it.granted));
    visit.show(&List { visit: &visit, in_force, ended })
}

async fn form(visit: Visit, Input(grant): Input<Grant>) -> Reply {
    visit.show(&Form { visit: &visit, partner: &grant.partner, term: &grant.term })
}

async fn grant(mut visit: Visit, Input(grant): Input<Grant>) -> Reply {
    catch_up(&mut visit).await?;
    let (partner, term, reason) = (grant.partner.trim(), grant.term.trim(), remark(&grant.reason)?);
    visit.partner(partner).map_err(|problem| Problem::bad(problem.message))?;
    let data = &visit.snapshot.home.policy.vocabulary;
    data.require(Dimension::Data, term)?;
    if let Some(rule) = forbidden_by(&visit, partner, term) {
        return Err(Problem::bad(format!(
            "The rule `{rule}` puts `{term}` on the never-release list. No exception overrides that."
        )));
    }
    if let Some(part) = data.data.descendants(term).nth(1).filter(|_| !is_carried(&visit, term)) {
        return Err(Problem::bad(format!(
            "`{term}` is a group. An exception names one attribute, such as `{part}`."
        )));
    }
    if reason.is_empty() {
        return Err(Problem::bad("An exception needs a reason."));
    }
    if visit.snapshot.exceptions.find(partner, term, visit.now).is_some() {
        return Err(Problem::bad(format!(
            "An exception for `{term}` at this partner is already in force. Revoke it first."
        )));
    }
    let exception = Exception {
        id: hex::encode(random::<8>()),
        partner: partner.to_owned(),
        term: term.to_owned(),
        reason,
        author: visit.caller.name.clone(),
        granted: visit.now,
        expires: expiry(grant.expires.trim(), visit.now)?,
        revoked: None,
    };
    enact(&visit, &exception).await
}

async fn revoke(mut visit: Visit, Path(id): Path<String>) -> Reply {
    catch_up(&mut visit).await?;
    let exception = visit.snapshot.exceptions.get(&id).filter(|it| it.is_in_force(visit.now));
    let exception =
        exception.ok_or_else(|| Problem::not_found("No such exception is in force."))?;
    let revoked = Some(Revocation { author: visit.caller.name.clone(), at: visit.now });
    enact(&visit, &Exception { revoked, ..exception.clone() }).await
}

async fn enact(visit: &Visit, exception: &Exception) -> Reply {
    visit.store().append(exception, visit.now, Vec::new()).await?;
    visit.gate().load_exceptions().await?;
    tracing::info!(exception = exception.id, partner = ?exception.partner, term = exception.term, revoked = exception.revoked.is_some(), "an exception changed");
    visit.done("/exceptions", exception)
}

/// Another replica may have changed them a moment ago.
pub(crate) async fn catch_up(visit: &mut Visit) -> Result<(), Problem> {
    visit.gate().load_exceptions().await?;
    visit.snapshot = visit.gate().federation.snapshot();
    Ok(())
}

/// Whether some attribute or claim maps to the term itself.
fn is_carried(visit: &Visit, term: &str) -> bool {
    use crate::policy::Protocol::{Oidc, Saml};
    let home = &visit.snapshot.home;
    [Saml, Oidc].into_iter().any(|it| !home.mappings.names(it, term).is_empty())
        || home.settings.attributes.values().any(|it| it == term)
}

fn expiry(text: &str, now: Timestamp) -> Result<Timestamp, Problem> {
    let after =
        || now.checked_add(SignedDuration::from_secs(text.parse::<Duration>().ok()?.0)).ok();
    let expires = text.parse().ok().or_else(after);
    expires.filter(|it| *it > now && it.duration_since(now) <= MAX_LIFETIME).ok_or_else(|| {
        Problem::bad(
            "`expires` must be a duration such as `30d`, or a time, and lie within the next year.",
        )
    })
}
