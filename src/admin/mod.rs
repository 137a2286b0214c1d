//! The admin listener: the operator's console with its JSON API, the decision API, metrics and health.
//!
//! To add a page or an API route, list it in [`routes`]; for a page, add it to [`NAVIGATION`] too. That gives it
//! authentication, CSRF protection, its OpenAPI entry, and the tests of who is refused.

mod access;
mod console;
mod decision_api;
mod obligations_api;
mod openapi;
mod operations;
mod problem;
mod route;
mod visit;

use std::sync::Arc;

pub use access::{Access, Caller};
use arc_swap::ArcSwap;
pub use problem::Problem;
pub use route::Route;
pub use visit::{Input, Reply, Visit};

use crate::release::Gate;
use crate::store::traffic::Traffic;
use crate::sweep::Sweeper;

/// The path and the label of each entry in the menu.
pub const NAVIGATION: &[(&str, &str)] = &[
    ("/", "Overview"),
    ("/decisions", "Decisions"),
    ("/monitor", "Readiness"),
    ("/partners", "Partners"),
    ("/exceptions", "Exceptions"),
    ("/obligations", "Obligations"),
    ("/old-terms", "Old terms"),
    ("/sweeps", "Sweeps"),
    ("/what-if", "What if"),
    ("/audit", "Audit log"),
];

/// The state that all requests to the admin listener share.
pub struct Console {
    /// The gate that logins go through, and the way to the store and the current snapshot.
    pub gate: Arc<Gate>,
    /// Runs the sweeps, and holds the latest one.
    pub sweeper: Arc<Sweeper>,
    /// It can be replaced while the listener runs, to change tokens and roles.
    pub access: ArcSwap<Access>,
    attempts: access::Attempts,
    traffic: Traffic,
}

/// Every route of the admin listener.
pub fn routes() -> Vec<Route> {
    let groups = [
        access::routes(),
        decision_api::routes(),
        openapi::routes(),
        operations::routes(),
        console::assets::routes(),
        console::audit::routes(),
        console::decision::routes(),
        console::decisions::routes(),
        console::exceptions::routes(),
        console::readiness::routes(),
        console::obligations::routes(),
        console::overview::routes(),
        console::partner::routes(),
        console::partners::routes(),
        console::sweeps::routes(),
        console::what_if::routes(),
        obligations_api::routes(),
        console::old_terms::routes(),
    ];
    groups.into_iter().flatten().collect()
}

impl Console {
    /// A console that has counted no decisions yet. [`Console::warm_up`] counts them ahead of the first visit.
    pub fn new(gate: Arc<Gate>, sweeper: Arc<Sweeper>, access: Access) -> Arc<Self> {
        Arc::new(Self {
            gate,
            sweeper,
            access: ArcSwap::from_pointee(access),
            attempts: access::Attempts::default(),
            traffic: Traffic::default(),
        })
    }

    /// Counts the recent decisions, so that the first visitor need not wait for that.
    pub async fn warm_up(self: Arc<Self>) {
        if let Err(error) =
            self.traffic.read(&self.gate.store, jiff::Timestamp::now(), |_| ()).await
        {
            tracing::warn!(%error, "the console could not count the decisions");
        }
    }

    /// Serves all of [`routes`], each behind the guard that checks its caller's role.
    pub fn router(self: &Arc<Self>) -> axum::Router {
        route::router(self, routes())
    }
}
