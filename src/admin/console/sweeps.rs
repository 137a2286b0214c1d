//! The history of sweeps, and one sweep with its changes and its heat map.

use askama::Template;
use axum::extract::Path;
use axum::response::IntoResponse;
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use serde::Serialize;

use crate::admin::{Problem, Reply, Route, Visit};
use crate::settings::Role;
use crate::sweep::{Cell, PartnerReport, Summary, Sweep, Trigger};

const MAP_ROWS: usize = 100;
const MAP_COLUMNS: usize = 20;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, list)
            .page("/sweeps")
            .api("/api/v1/sweeps", "List the stored sweeps")
            .gives(&[("sweeps!", "array", "Their summaries, the newest first")]),
        Route::post(Role::Operator, run)
            .page("/sweeps")
            .api("/api/v1/sweeps", "Sweep now")
            .gives(&[("id!", "string", "The new sweep"), ("totals!", "object", "What it found")]),
        Route::get(Role::Viewer, show)
            .page("/sweeps/{id}")
            .api("/api/v1/sweeps/{id}", "Read one sweep")
            .gives(&[
                ("totals!", "object", "What it found"),
                ("metadata!", "array", "The state of each source"),
                ("changes!", "array", "Since the sweep before, the regressions first"),
                ("partners!", "array", "Each with its verdicts and findings"),
            ]),
        Route::get(Role::Viewer, export)
            .page("/sweeps/{id}/export")
            .api("/api/v1/sweeps/{id}/export", "Export one sweep")
            .media_type("text/csv"),
    ]
}

#[derive(Template, Serialize)]
#[template(path = "console/sweeps.html")]
struct List<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    sweeps: Vec<Summary>,
}

#[derive(Template, Serialize)]
#[template(path = "console/sweep.html")]
struct Page<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    #[serde(flatten)]
    sweep: &'a Sweep,
}

async fn list(visit: Visit) -> Reply {
    visit.show(&List { visit: &visit, sweeps: visit.console.sweeper.history(200).await? })
}

async fn run(visit: Visit) -> Reply {
    let sweep = visit.console.sweeper.run_now(Trigger::Operator).await?;
    visit.done(&format!("/sweeps/{}", sweep.summary.id), &sweep.summary)
}

async fn show(visit: Visit, Path(id): Path<String>) -> Reply {
    let sweep = find(&visit, &id).await?;
    crate::cpu::blocking(move || visit.show(&Page { visit: &visit, sweep: &sweep })).await?
}

async fn export(visit: Visit, Path(id): Path<String>) -> Reply {
    let (sweep, mut csv) = (find(&visit, &id).await?, Vec::new());
    let csv = crate::cpu::blocking(move || sweep.write_csv(&mut csv).map(|()| csv)).await?;
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=sweep.csv"),
    ];
    Ok((headers, csv.map_err(Problem::unavailable)?).into_response())
}

async fn find(visit: &Visit, id: &str) -> Result<std::sync::Arc<Sweep>, Problem> {
    visit
        .console
        .sweeper
        .stored(id)
        .await?
        .ok_or_else(|| Problem::not_found("No such sweep is kept."))
}

impl Page<'_> {
    fn columns(&self) -> Vec<&str> {
        self.sweep.terms().into_iter().take(MAP_COLUMNS).map(|(term, _)| term).collect()
    }

    fn cell<'r>(&self, row: &'r PartnerReport, term: &str) -> Option<&'r Cell> {
        row.data.get(term)
    }

    fn rows(&self) -> Vec<&PartnerReport> {
        let mut rows: Vec<_> =
            self.sweep.partners.iter().filter(|it| !it.data.is_empty()).collect();
        super::partners::worst_first(&mut rows);
        rows.truncate(MAP_ROWS);
        rows
    }
}
