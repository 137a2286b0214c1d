//! Where a partner says that its feed has changed: the subsumption paper's policy-change event.

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Form, Router};
use http::{StatusCode, header};
use serde::Deserialize;

use crate::federation::{Announcement, Federation};

#[derive(Deserialize)]
struct Change {
    partner: String,
}

pub(crate) fn routes(federation: Arc<Federation>) -> Router {
    Router::new().route("/pactgate/feeds/changed", post(announce)).with_state(federation)
}

async fn announce(
    State(federation): State<Arc<Federation>>,
    Form(change): Form<Change>,
) -> Response {
    let gap = federation.snapshot().home.settings.feeds.announce_gap.0;
    match federation.feeds.announce(&change.partner, gap) {
        Announcement::Accepted => {
            (StatusCode::ACCEPTED, "The feed will be fetched again.\n").into_response()
        }
        Announcement::NoSuchFeed => {
            (StatusCode::NOT_FOUND, "No partner with a feed has this id.\n").into_response()
        }
        Announcement::AlreadyPending => {
            let retry = [(header::RETRY_AFTER, gap.as_secs().to_string())];
            (
                StatusCode::TOO_MANY_REQUESTS,
                retry,
                "A fetch is already waiting, and will see this change too.\n",
            )
                .into_response()
        }
    }
}
