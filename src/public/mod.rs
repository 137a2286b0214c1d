//! pactgate's own pages on the public listener, all under `/pactgate/`.

mod announce;
mod home_feed;

use std::sync::Arc;

use axum::Router;

use crate::input::InputError;
use crate::release::Gate;
use crate::settings::Settings;

pub fn routes(settings: &Settings, gate: &Arc<Gate>) -> Result<Router, InputError> {
    Ok(announce::routes(gate.federation.clone())
        .merge(home_feed::routes(settings, gate.federation.clone())?))
}
