//! The readiness report: what breaks if I enforce today.

use askama::Template;
use serde::{Deserialize, Serialize};

use super::exceptions::Remedy;
use crate::admin::{Input, Reply, Route, Visit};
use crate::readiness::{Forecast, Impact, Loss, Readiness};
use crate::settings::Role;
use crate::store::traffic::Period;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, show)
            .page("/monitor")
            .api(
                "/api/v1/monitor",
                "What enforcing today would do to the logins seen in observe and monitor mode",
            )
            .takes(&[("period", "string", "`24h`, `7d` (the default) or `30d`")])
            .gives(&[
                ("mode!", "string", "The general mode"),
                ("period!", "string", "How far back it looks"),
                ("logins!", "integer", "The logins seen at partners that are not yet enforced"),
                (
                    "partners!",
                    "array",
                    "Each of those partners with its `impact`, `losses` and `refusals`, the worst first",
                ),
                (
                    "identifier_changes!",
                    "array",
                    "Each `partner` at which `users` would get another NameID or `sub`, the most users first",
                ),
                ("refusals!", "array", "Each other `path` that would be refused, with any `setting` that admits it"),
                ("unseen!", "object", "How many logins were `unreadable`, and how many copies were `dropped`, by cause"),
                ("unfiltered_paths!", "array", "The paths that pass unfiltered in every mode"),
                ("steps!", "array", "What the next mode needs besides its setting"),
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
    #[serde(flatten)]
    report: Readiness,
}

async fn show(visit: Visit, Input(query): Input<Query>) -> Reply {
    let (period, snapshot) = (query.period.unwrap_or(Period::Week), visit.snapshot.clone());
    let report = Readiness::of(visit.store(), &visit.console.traffic, snapshot, period, visit.now);
    visit.show(&Page { visit: &visit, report: report.await? })
}

impl Page<'_> {
    fn style(&self, partner: &Forecast) -> &'static str {
        match partner.impact {
            Impact::Unaffected => "good",
            Impact::Unknown => "info",
            Impact::LosesOptional => "warn",
            _ => "bad",
        }
    }

    fn count(&self, style: &str) -> usize {
        self.report.partners.iter().filter(|it| self.style(it) == style).count()
    }

    fn remedy(&self, partner: &Forecast, loss: &Loss) -> Remedy<'_> {
        Remedy::of(self.visit, &partner.id, loss.term.as_deref().unwrap_or_default())
    }
}
