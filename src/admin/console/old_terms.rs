//! The releases that a partner's earlier policy still binds.

use askama::Template;
use serde::{Deserialize, Serialize};

use crate::admin::{Input, Reply, Route, Visit};
use crate::release::Bound;
use crate::settings::Role;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, list)
            .page("/old-terms")
            .api(
                "/api/v1/old-terms",
                "List the releases that are still bound to a partner's earlier policy",
            )
            .takes(&[("partner", "string", "Only those to this partner")])
            .gives(&[(
                "bound!",
                "array",
                "For each partner and earlier policy: the data, and how many releases",
            )]),
    ]
}

#[derive(Deserialize)]
struct Query {
    partner: Option<String>,
}

#[derive(Template, Serialize)]
#[template(path = "console/old-terms.html")]
struct List<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    bound: Vec<Bound>,
}

async fn list(visit: Visit, Input(query): Input<Query>) -> Reply {
    let bound = visit.console.gate.bound_releases(query.partner.as_deref(), visit.now).await?;
    visit.show(&List { visit: &visit, bound })
}
