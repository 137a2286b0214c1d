//! The decision API, for an IdP that asks what it may release and then signs the answer itself.
//!
//! Every question goes through [`Gate::release`](crate::release::Gate::release), so it is decided and recorded as in the proxy.

mod authzen;
mod hydra;
mod keycloak;
mod release;
mod shibboleth;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Problem, Route, Visit};
use crate::policy::Protocol;
use crate::release::{Attribute, BlockKind, Blocked, Occasion, Permit, Request, Subject, Whole};
use crate::store::Flow;

const MAX_ATTRIBUTES: usize = 1024;
const MAX_PARTNER_BYTES: usize = 1024;

pub(super) fn routes() -> Vec<Route> {
    [
        release::routes(),
        authzen::routes(),
        shibboleth::routes(),
        hydra::routes(),
        keycloak::routes(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// Attributes by name, each with a text or a list of texts.
#[derive(Default, Clone, PartialEq, Deserialize)]
struct Attributes(Map<String, Value>);

struct Question {
    flow: Flow,
    protocol: Protocol,
    partner: String,
    /// The login name. It identifies the user in the record if no attribute does, and is not about to leave.
    user: Option<String>,
    attributes: Vec<Attribute>,
    /// What else is known of the user.
    known: Vec<Attribute>,
    subject: Option<Subject>,
    /// Present if the caller cannot take anything out.
    whole: Option<Whole>,
    occasion: Occasion,
}

impl Question {
    fn new(flow: Flow, protocol: Protocol, partner: &str, attributes: Vec<Attribute>) -> Self {
        let partner = partner.trim().to_owned();
        Self {
            flow,
            protocol,
            partner,
            user: None,
            attributes,
            known: Vec::new(),
            subject: None,
            whole: None,
            occasion: Occasion::default(),
        }
    }

    /// The inner error is a decision that nothing may leave. The outer one is no decision at all.
    async fn ask(self, visit: &Visit) -> Result<Result<Permit, Blocked>, Problem> {
        let Self { flow, protocol, partner, user, attributes, mut known, subject, whole, occasion } =
            self;
        if partner.is_empty() || partner.len() > MAX_PARTNER_BYTES {
            return Err(Problem::bad(format!(
                "Name the partner, in at most {MAX_PARTNER_BYTES} bytes."
            )));
        }
        if attributes.len() + known.len() > MAX_ATTRIBUTES {
            return Err(Problem::bad(format!("Ask about at most {MAX_ATTRIBUTES} attributes.")));
        }
        let gate = &visit.console.gate;
        let snapshot = match protocol {
            Protocol::Saml => match gate.federation.snapshot_with(&partner, visit.now).await {
                Err(_) if visit.snapshot.home.settings.observes() => visit.snapshot.clone(),
                found => found.map_err(Problem::unavailable)?,
            },
            Protocol::Oidc => visit.snapshot.clone(),
        };
        let identifiers = &snapshot.home.settings.release.user_id;
        let identifies = |it: &Attribute| it.rank_as_user_id(&snapshot.home, protocol).is_some();
        if let Some((user, term)) = user.filter(|it| !it.trim().is_empty()).zip(identifiers.first())
            && !attributes.iter().chain(&known).any(identifies)
        {
            known.push(Attribute { name: term.clone(), values: vec![user] });
        }
        let subject = Some(Subject { known, ..subject.unwrap_or_else(nobody) });
        let request = Request {
            protocol,
            flow: flow.name(),
            partner,
            attributes,
            subject,
            is_interactive: false,
        };
        let decided = match whole {
            Some(whole) => gate.release_whole(snapshot, request, whole, occasion, visit.now).await,
            None => gate.answer_caller(snapshot, request, occasion, visit.now).await,
        };
        match decided {
            Err(blocked) if blocked.kind == BlockKind::Unavailable => {
                Err(Problem::unavailable(blocked.cause))
            }
            decided => Ok(decided),
        }
    }
}

impl Attributes {
    fn read(&self) -> Result<Vec<Attribute>, Problem> {
        self.0.iter().map(|(name, values)| attribute(name, values)).collect()
    }
}

/// The error does not quote the value, since the caller may log it.
fn attribute(name: &str, values: &Value) -> Result<Attribute, Problem> {
    let items = values.as_array().map_or(std::slice::from_ref(values), Vec::as_slice);
    let values = items.iter().map(|it| it.as_str().map(str::to_owned)).collect::<Option<_>>();
    let values = values.ok_or_else(|| {
        Problem::bad("An attribute's values must be a string or a list of strings.")
    })?;
    Ok(Attribute { name: name.to_owned(), values })
}

/// A subject for which a pseudonym may stand in.
fn named(name: &'static str, value: &str) -> Subject {
    Subject {
        name,
        value: value.to_owned(),
        format: None,
        original: value.to_owned(),
        is_transient: false,
        continues_session: false,
        may_be_replaced: true,
        known: Vec::new(),
        aliases: &[],
    }
}

/// What is known rides on the subject. One that is random, transient and nameless leaves no trace.
fn nobody() -> Subject {
    Subject { is_transient: true, ..named("", &hex::encode(crate::keys::random::<16>())) }
}

/// The values that may leave, of the attribute at this place in the question.
fn passing<'a>(permit: &Permit, place: usize, attribute: &'a Attribute) -> Vec<&'a str> {
    let values = attribute.values.iter().enumerate();
    values
        .filter(|(index, _)| permit.allows(place, *index))
        .map(|(_, value)| value.as_str())
        .collect()
}

fn passes_whole(permit: &Permit, place: usize, attribute: &Attribute) -> bool {
    (0..attribute.values.len().max(1)).all(|index| permit.allows(place, index))
}

fn refusal(blocked: Blocked) -> Problem {
    Problem::forbidden(format!(
        "Nothing may be released: {} (record {}).",
        blocked.cause, blocked.reference
    ))
}
