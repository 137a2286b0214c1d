//! The home policy for partners to read: as a signed feed, and as a page.

use std::sync::Arc;

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use http::{HeaderMap, StatusCode, header};
use jiff::{SignedDuration, Timestamp};
use tokio::sync::Mutex;

use crate::federation::{Federation, Feed};
use crate::input::InputError;
use crate::keys::Credential;
use crate::policy::{
    Condition, Dimension, Effect, Obligation, Operand, Party, Policy, Rule, Value, Version,
};
use crate::settings::Settings;
use crate::{cpu, html};

const LIFETIME: SignedDuration = SignedDuration::from_hours(14 * 24);
const REISSUE: SignedDuration = SignedDuration::from_hours(24);

struct Publisher {
    federation: Arc<Federation>,
    credential: Credential,
    /// Signed once, so that strangers cannot keep the key busy.
    issued: Mutex<Option<Issued>>,
}

#[derive(Clone)]
struct Issued {
    policy: Arc<Policy>,
    at: Timestamp,
    token: String,
}

#[derive(Template)]
#[template(path = "policy.html")]
struct PolicyPage<'a> {
    policy: &'a Policy,
    rules: Vec<&'a Rule>,
}

pub(crate) fn routes(
    settings: &Settings,
    federation: Arc<Federation>,
) -> Result<Router, InputError> {
    if !settings.policy.publish {
        return Ok(Router::new());
    }
    let credential = settings.credentials()?.swap_remove(0);
    let publisher = Arc::new(Publisher { federation, credential, issued: Mutex::new(None) });
    Ok(Router::new()
        .route("/pactgate/policy", get(page))
        .route("/pactgate/policy.jws", get(feed))
        .with_state(publisher))
}

async fn page(State(publisher): State<Arc<Publisher>>) -> Response {
    let policy = publisher.federation.snapshot().home.policy.clone();
    let mut rules: Vec<_> = policy.rules.iter().collect();
    rules.sort_by_key(|rule| (std::cmp::Reverse(rule.priority), rule.effect == Effect::Allow));
    html::render(StatusCode::OK, &PolicyPage { policy: &policy, rules })
}

async fn feed(
    State(publisher): State<Arc<Publisher>>,
    request: HeaderMap,
) -> Result<Response, StatusCode> {
    let token = publisher.token().await.ok_or(StatusCode::INTERNAL_SERVER_ERROR)?;
    let tag = format!("\"{}\"", Version::of_bytes(token.as_bytes()));
    let is_current = request.get(header::IF_NONE_MATCH).is_some_and(|known| *known == tag);
    let headers = [
        (header::CONTENT_TYPE, Feed::MEDIA_TYPE),
        (header::ETAG, &tag),
        (header::CACHE_CONTROL, "max-age=3600"),
    ];
    Ok(if is_current {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else {
        (headers, token).into_response()
    })
}

impl Publisher {
    async fn token(self: Arc<Self>) -> Option<String> {
        let (policy, mut issued) =
            (self.federation.snapshot().home.policy.clone(), self.issued.lock().await);
        let now = Timestamp::now();
        // One signed before the clock was set back is from the future, and partners would refuse it.
        if !issued.as_ref().is_some_and(|it| {
            Arc::ptr_eq(&it.policy, &policy) && (it.at..it.at + REISSUE).contains(&now)
        }) {
            let (this, signed) = (self.clone(), policy.clone());
            let token = cpu::queued(move || {
                Feed::sign(&signed.party, &signed.text, now, now + LIFETIME, &this.credential)
            });
            *issued = Some(Issued { policy, at: now, token: token.await.ok()?.ok()? });
        }
        issued.as_ref().map(|issued| issued.token.clone())
    }
}

impl PolicyPage<'_> {
    /// Each part of a use that the rule limits, in plain words.
    fn parts(&self, rule: &Rule) -> Vec<(&'static str, String)> {
        let titles = ["Data", "For", "By", "Actions"];
        let part = |(title, dimension): (&'static str, Dimension)| {
            let labels: Vec<_> = rule
                .terms(dimension)
                .iter()
                .map(|it| self.policy.vocabulary.terms(dimension).label(it))
                .collect();
            match (labels.is_empty(), dimension) {
                (true, Dimension::Data) => Some((title, "any".to_owned())),
                (true, _) => None,
                (false, _) => Some((title, labels.join("; "))),
            }
        };
        let when =
            (rule.when != Condition::ALWAYS).then(|| ("Only when", format!("`{}`", rule.when)));
        let duties = rule.obligations.iter().map(|it| {
            (if it.by == Party::Home { "We will" } else { "The service must" }, self.duty(it))
        });
        titles.into_iter().zip(Dimension::ALL).filter_map(part).chain(when).chain(duties).collect()
    }

    fn duty(&self, obligation: &Obligation) -> String {
        let mut text = self.policy.vocabulary.obligations.label(&obligation.action).to_owned();
        match &obligation.within {
            Some(Operand::Literal(Value::Duration(duration))) => {
                text += &format!(" within {}", duration.in_words())
            }
            Some(within) => text += &format!(" within `{within}`"),
            None => {}
        }
        if obligation.event != Obligation::ON_RELEASE {
            text += &format!(", on the event `{}`", obligation.event);
        }
        if obligation.when != Condition::ALWAYS {
            text += &format!(", when `{}`", obligation.when);
        }
        text
    }
}
