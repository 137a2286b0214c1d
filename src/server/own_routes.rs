//! pactgate's own routes on the public listener, all under `/pactgate/`.

use std::sync::Arc;

use axum::Router;

use crate::federation::Home;
use crate::input::InputError;
use crate::partner_pages::{announce, home_feed};
use crate::portal;
use crate::release::Gate;

/// In observe mode, nothing else shows that traffic passes through pactgate.
pub(crate) const OBSERVING: &str = "/pactgate/mode";

/// The routes that [`Proxy::new`](crate::proxy::Proxy::new) takes: the pages for partners, and the users' portal.
pub fn own_routes(home: &Home, gate: &Arc<Gate>) -> Result<Router, InputError> {
    let routes = announce::routes(gate.federation.clone());
    // The other pages need a key, or make promises that observe mode does not keep.
    if home.settings.observes() {
        return Ok(routes.route(OBSERVING, axum::routing::get("observe\n")));
    }
    Ok(routes
        .merge(home_feed::routes(&home.settings, gate.federation.clone())?)
        .merge(portal::me::routes(home, gate)?))
}
