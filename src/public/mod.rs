//! pactgate's own pages on the public listener, all under `/pactgate/`.

mod announce;
mod home_feed;
mod me;

use std::sync::Arc;

use axum::Router;

use crate::federation::Home;
use crate::input::InputError;
use crate::release::Gate;

/// In observe mode, nothing else shows that traffic passes through pactgate.
pub(crate) const OBSERVING: &str = "/pactgate/mode";

pub fn routes(home: &Home, gate: &Arc<Gate>) -> Result<Router, InputError> {
    // The other pages need a key, or make promises that observe mode does not keep.
    if home.settings.observes() {
        let routes = announce::routes(gate.federation.clone());
        return Ok(routes.route(OBSERVING, axum::routing::get("observe\n")));
    }
    Ok(announce::routes(gate.federation.clone())
        .merge(home_feed::routes(&home.settings, gate.federation.clone())?)
        .merge(me::routes(home, gate)?))
}
