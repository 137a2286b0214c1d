//! The admin listener: the operator's console, its JSON API, metrics and health.
//!
//! To add a page or an API route, list it in [`routes`]; for a page, add it to [`NAVIGATION`] too. That gives it
//! authentication, CSRF protection, its OpenAPI entry, and the tests of who is refused.

mod access;
mod duties;
mod openapi;
mod pages;
mod problem;
mod route;
mod text;
mod visit;

use std::sync::Arc;

pub use access::{Access, Caller};
use arc_swap::ArcSwap;
pub use problem::Problem;
pub use route::Route;
pub use visit::{Answer, Input, Visit};

use crate::release::Gate;

/// The path and the label of each entry in the menu.
pub const NAVIGATION: &[(&str, &str)] =
    &[("/exceptions", "Exceptions"), ("/obligations", "Obligations")];

pub struct Console {
    pub gate: Arc<Gate>,
    /// It can be replaced while the listener runs, to change tokens and roles.
    pub access: ArcSwap<Access>,
    attempts: access::Attempts,
}

/// Every route of the admin listener.
pub fn routes() -> Vec<Route> {
    let groups = [
        access::routes(),
        openapi::routes(),
        pages::assets::routes(),
        pages::exceptions::routes(),
        pages::obligations::routes(),
        duties::routes(),
    ];
    groups.into_iter().flatten().collect()
}

impl Console {
    pub fn new(gate: Arc<Gate>, access: Access) -> Arc<Self> {
        Arc::new(Self {
            gate,
            access: ArcSwap::from_pointee(access),
            attempts: access::Attempts::default(),
        })
    }

    pub fn router(self: &Arc<Self>) -> axum::Router {
        route::router(self, routes())
    }
}
