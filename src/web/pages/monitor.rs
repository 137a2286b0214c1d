//! What breaks if I enforce today: the logins seen in monitor mode, judged again by today's policies.

use std::collections::BTreeMap;
use std::sync::Arc;

use askama::Template;
use serde::{Deserialize, Serialize};

use super::exceptions::Remedy;
use crate::analysis::Outcome;
use crate::cpu;
use crate::policy::Protocol;
use crate::release::{Attribute, Choices, Request, decide};
use crate::settings::Role;
use crate::store::{AttributeRecord, Mode, Record, Release};
use crate::sweep::{IdentifierChange, identifier_changes};
use crate::web::traffic::Period;
use crate::web::{Answer, Input, Route, Visit};

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, show)
            .page("/monitor")
            .api(
                "/api/v1/monitor",
                "What enforcing today would withhold from the logins seen in monitor mode",
            )
            .takes(&[("period", "string", "`24h`, `7d` (the default) or `30d`")])
            .gives(&[
                ("period!", "string", "How far back it looks"),
                ("logins!", "integer", "The logins seen at partners that are still monitored"),
                (
                    "partners!",
                    "array",
                    "Each of those partners with its `impact` and its `losses`, the worst first",
                ),
                (
                    "identifier_changes!",
                    "array",
                    "Each `partner` at which `users` would get another NameID or `sub`, the most users first",
                ),
            ]),
    ]
}

#[derive(Deserialize)]
struct Query {
    period: Option<Period>,
}

#[derive(Template, Serialize)]
#[template(path = "console/monitor.html")]
struct Page<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    period: Period,
    logins: u64,
    partners: Vec<Forecast>,
    identifier_changes: Vec<IdentifierChange>,
}

#[derive(Default, Serialize)]
struct Forecast {
    id: String,
    impact: Impact,
    logins: u64,
    losses: BTreeMap<String, Loss>,
}

/// From best to worst.
#[derive(Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Impact {
    #[default]
    Unaffected,
    LosesOptional,
    LosesIdentifier,
    LosesRequired,
    Blocked,
}

#[derive(Serialize)]
struct Loss {
    term: Option<Arc<str>>,
    impact: Impact,
    logins: u64,
    why: String,
}

async fn show(visit: Visit, Input(query): Input<Query>) -> Answer {
    let period = query.period.unwrap_or(Period::Week);
    let seen = visit.console.traffic.read(visit.store(), visit.now, |counts| {
        let monitored =
            counts.within(period, visit.now).filter(|(record, _)| record.mode == Mode::Monitor);
        monitored
            .map(|(record, hours)| (record.clone(), hours.map(|it| it.1).sum()))
            .collect::<Vec<_>>()
    });
    let (seen, judging) = (seen.await?, visit.clone());
    let mut partners = cpu::blocking(move || {
        let mut partners = BTreeMap::new();
        seen.iter().for_each(|(record, logins)| forecast(&judging, record, *logins, &mut partners));
        partners.into_values().collect::<Vec<_>>()
    })
    .await?;
    partners.sort_by_key(|it| std::cmp::Reverse((it.impact, it.logins)));
    let (snapshot, from) = (visit.snapshot.clone(), period.start(visit.now));
    let identifier_changes = identifier_changes(visit.store(), snapshot, from, visit.now).await?;
    visit.show(&Page {
        visit: &visit,
        period,
        logins: partners.iter().map(|it| it.logins).sum(),
        partners,
        identifier_changes,
    })
}

fn forecast(
    visit: &Visit,
    record: &Record,
    logins: u64,
    partners: &mut BTreeMap<String, Forecast>,
) {
    let ask = |protocol, name: &str| {
        let attributes = vec![Attribute { name: name.to_owned(), values: Vec::new() }];
        let request = Request {
            protocol,
            flow: "forecast",
            partner: record.partner.clone(),
            attributes,
            subject: None,
            is_interactive: false,
        };
        decide(&visit.snapshot, &visit.gate().verdicts, &request, &Choices::default(), visit.now)
    };
    let today = ask(record.protocol, "");
    if today.mode == Mode::Enforce {
        return;
    }
    let partner = partners
        .entry(record.partner.clone())
        .or_insert_with(|| Forecast { id: record.partner.clone(), ..Forecast::default() });
    partner.logins += logins;
    if today.partner.is_none() {
        partner.impact = Impact::Blocked;
        return;
    }
    for then in super::decision::by_outcome(record) {
        let decision = if then.is_subject() {
            ask(Protocol::Saml, then.title())
        } else {
            ask(record.protocol, &then.name)
        };
        let Some(loss) = decision.attributes().first().and_then(|now| Loss::between(then, now))
        else {
            continue;
        };
        let is_refused = record.flow == Record::TOKEN_HOOK;
        partner.impact = partner.impact.max(if is_refused { Impact::Blocked } else { loss.impact });
        partner.losses.entry(then.heading()).or_insert(loss).logins += logins;
    }
}

impl Loss {
    /// Records hold no values, so where today's verdict turns on one, the outcome at the time stands in.
    fn between(then: &AttributeRecord, now: &AttributeRecord) -> Option<Self> {
        let refusal = now.refusal.as_ref()?;
        let is_conditional = now.verdict == Some(Outcome::Conditional);
        if is_conditional && then.release == Release::Released && then.verdict == now.verdict {
            return None;
        }
        let impact = match () {
            () if then.is_subject() => Impact::LosesIdentifier,
            () if now.required => Impact::LosesRequired,
            () => Impact::LosesOptional,
        };
        let why = match &then.condition {
            Some(condition) if is_conditional => format!("It is released only when `{condition}`."),
            _ if is_conditional => "It is released only for some users or values.".to_owned(),
            _ => refusal.explain()[0].clone(),
        };
        Some(Self { term: now.term.clone(), impact, logins: 0, why })
    }
}

impl Impact {
    /// Its style and its label.
    fn badge(self) -> (&'static str, &'static str) {
        match self {
            Self::Unaffected => ("good", "unaffected"),
            Self::LosesOptional => ("warn", "loses optional data"),
            Self::LosesIdentifier => ("bad", "loses its user identifier"),
            Self::LosesRequired => ("bad", "loses required data"),
            Self::Blocked => ("bad", "logins are blocked"),
        }
    }
}

impl Page<'_> {
    fn count(&self, style: &str) -> usize {
        self.partners.iter().filter(|it| it.impact.badge().0 == style).count()
    }

    fn remedy(&self, partner: &Forecast, loss: &Loss) -> Remedy<'_> {
        Remedy::of(self.visit, &partner.id, loss.term.as_deref().unwrap_or_default())
    }
}
