//! Trying a login or a draft of the home policy. Nothing is recorded, and nothing goes live.

use std::sync::Arc;

use askama::Template;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use super::exceptions::Remedy;
use super::partner::Difference;
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::analysis::{Finding, Reading, lint};
use crate::cpu;
use crate::federation::Home;
use crate::input::{InputError, Source};
use crate::policy::Policy;
use crate::release::{Sample, Verdicts};
use crate::settings::Role;
use crate::store::{AttributeRecord, Record};
use crate::sweep::{self, Change, Totals};

const SAMPLE_USER: &str = "mail: sam@example.edu\ndisplayName: Sam Example\neduPersonPrincipalName: sam@example.edu\n\
                           eduPersonScopedAffiliation: [student@example.edu, member@example.edu]\nschacYearOfBirth: 2001\n";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, login_form).page("/what-if"),
        Route::post(Role::Viewer, try_login)
            .page("/what-if/login")
            .api("/api/v1/what-if/login", "Decide a login of a sample user, and record nothing")
            .takes(&[
                ("partner!", "string", "Its id or its name"),
                ("attributes!", "string", "A mapping from names to values, in YAML or JSON"),
            ])
            .gives(&[("decision!", "object", "The record that the login would have")]),
        Route::get(Role::Viewer, policy_form).page("/what-if/policy"),
        Route::post(Role::Viewer, try_policy)
            .page("/what-if/policy")
            .api("/api/v1/what-if/policy", "Sweep every partner against a draft of the home policy")
            .takes(&[("policy!", "string", "The text of the draft")])
            .gives(&[(
                "trial!",
                "object",
                "Its `lint`, its `difference`, the totals `before` and `after`, and the `changes`",
            )]),
    ]
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Login {
    partner: String,
    attributes: String,
}

#[derive(Deserialize)]
struct Draft {
    policy: String,
}

#[derive(Template, Serialize)]
#[template(path = "console/what-if-login.html")]
struct LoginPage<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    #[serde(skip)]
    login: Login,
    #[serde(skip)]
    fault: Option<String>,
    decision: Option<Record>,
}

#[derive(Template, Serialize)]
#[template(path = "console/what-if-policy.html")]
struct PolicyPage<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    #[serde(skip)]
    draft: &'a str,
    #[serde(skip)]
    fault: Option<String>,
    trial: Option<Trial>,
}

#[derive(Serialize)]
struct Trial {
    lint: Vec<Finding>,
    difference: Difference,
    before: Totals,
    after: Totals,
    changes: Vec<Change>,
}

async fn login_form(visit: Visit, Input(login): Input<Login>) -> Reply {
    let login = Login { attributes: SAMPLE_USER.to_owned(), ..login };
    visit.show(&LoginPage { visit: &visit, login, fault: None, decision: None })
}

async fn try_login(visit: Visit, Input(login): Input<Login>) -> Reply {
    cpu::blocking(move || {
        let decided =
            Sample::parse(&Source::new("the attributes", &login.attributes)).and_then(|sample| {
                let partner = visit
                    .partner(visit.partner_id(login.partner.trim()))
                    .map_err(|it| InputError::new(it.message))?;
                Ok(sample.log_in(&visit.snapshot, &visit.gate().verdicts, &partner.id, visit.now))
            });
        let (decision, fault) = outcome(&visit, decided)?;
        visit.show(&LoginPage { visit: &visit, login, fault, decision })
    })
    .await?
}

async fn policy_form(visit: Visit) -> Reply {
    visit.show(&PolicyPage {
        visit: &visit,
        draft: &visit.snapshot.home.policy.text,
        fault: None,
        trial: None,
    })
}

async fn try_policy(visit: Visit, Input(draft): Input<Draft>) -> Reply {
    // It judges the whole federation twice, and must leave cores for logins.
    static ONE_AT_A_TIME: Semaphore = Semaphore::const_new(1);
    let turn = ONE_AT_A_TIME.acquire().await.map_err(Problem::unavailable)?;
    cpu::blocking(move || {
        let (trial, fault) = outcome(&visit, Trial::run(&visit, &draft.policy))?;
        drop(turn);
        visit.show(&PolicyPage { visit: &visit, draft: &draft.policy, fault, trial })
    })
    .await?
}

/// A page shows a fault beside the text that has it. A program gets it as an error.
fn outcome<T>(
    visit: &Visit,
    result: Result<T, InputError>,
) -> Result<(Option<T>, Option<String>), Problem> {
    match result {
        Ok(value) => Ok((Some(value), None)),
        Err(error) if visit.is_api => Err(Problem::new(StatusCode::BAD_REQUEST, error.one_line())),
        Err(error) => Ok((None, Some(error.to_string()))),
    }
}

impl Trial {
    fn run(visit: &Visit, draft: &str) -> Result<Self, InputError> {
        let (gate, live) = (visit.gate(), &visit.snapshot.home);
        let policy = Arc::new(Policy::parse(&Source::from_bytes("the draft", draft.as_bytes())?)?);
        let tried = gate.federation.trial(Home::new(live.settings.clone(), policy.clone())?);
        let before = sweep::run(&visit.snapshot, &gate.verdicts, visit.now);
        // A cache of its own, so that drafts push out no verdict that logins need.
        let mut after = sweep::run(&tried, &Verdicts::default(), visit.now);
        after.compare_with(&before);
        Ok(Self {
            lint: lint(&policy),
            difference: Difference::between(&live.policy, &policy, Reading::Home),
            before: before.summary.totals,
            after: after.summary.totals,
            changes: after.changes,
        })
    }
}

impl LoginPage<'_> {
    fn remedy(&self, attribute: &AttributeRecord) -> Remedy<'_> {
        Remedy::of(
            self.visit,
            self.visit.partner_id(self.login.partner.trim()),
            attribute.term.as_deref().unwrap_or_default(),
        )
    }
}
