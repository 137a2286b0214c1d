//! pactgate's own pages on the public listener, all under `/pactgate/`.

mod announce;
mod home_feed;
mod me;

use std::sync::Arc;

use axum::Router;

use crate::federation::Home;
use crate::input::InputError;
use crate::release::Gate;

pub fn routes(home: &Home, gate: &Arc<Gate>) -> Result<Router, InputError> {
    Ok(announce::routes(gate.federation.clone())
        .merge(home_feed::routes(&home.settings, gate.federation.clone())?)
        .merge(me::routes(home, gate)?))
}
