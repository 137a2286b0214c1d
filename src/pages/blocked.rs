//! The page that a user sees in place of a login that was stopped.

use askama::Template;
use axum::body::Body;
use http::{Response, StatusCode};

use crate::release::{BlockKind, Blocked};

/// It never shows [`Blocked::cause`], which is for the operator.
#[derive(Template)]
#[template(path = "blocked.html")]
pub struct BlockedPage<'a> {
    pub blocked: &'a Blocked,
    pub help_desk: Option<&'a str>,
}

impl BlockedPage<'_> {
    pub fn respond(&self) -> Response<Body> {
        super::render(self.status(), self)
    }

    pub fn status(&self) -> StatusCode {
        match self.blocked.kind {
            BlockKind::UnknownPartner
            | BlockKind::RequiredWithheld
            | BlockKind::SubjectWithheld => StatusCode::FORBIDDEN,
            BlockKind::Unreadable => StatusCode::BAD_GATEWAY,
            BlockKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    pub fn heading(&self) -> &'static str {
        match self.blocked.kind {
            BlockKind::UnknownPartner => "This service is not known to your organisation",
            BlockKind::RequiredWithheld | BlockKind::SubjectWithheld => {
                "This service needs data that cannot be shared"
            }
            BlockKind::Unreadable => "Your sign-in could not be checked",
            BlockKind::Unavailable => "Sign-in is unavailable for the moment",
        }
    }

    fn advice(&self) -> &'static str {
        match self.blocked.kind {
            BlockKind::Unavailable => "Please try again in a few minutes. If it keeps happening,",
            BlockKind::Unreadable => "If it keeps happening,",
            _ => "If you need this service,",
        }
    }
}
