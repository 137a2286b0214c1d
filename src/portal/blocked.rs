//! The page that a user sees in place of a login that was stopped.

use askama::Template;
use axum::body::Body;
use http::{Response, StatusCode};

use super::Locale;
use crate::federation::Home;
use crate::release::{BlockKind, Blocked};

/// It never shows [`Blocked::cause`], which is for the operator.
#[derive(Template)]
#[template(path = "blocked.html")]
pub(crate) struct BlockedPage<'a> {
    pub blocked: &'a Blocked,
    pub home: &'a Home,
    pub locale: &'a Locale,
}

impl<'a> BlockedPage<'a> {
    pub(crate) fn respond(&self) -> Response<Body> {
        self.locale.render(self.status(), self)
    }

    pub(crate) fn status(&self) -> StatusCode {
        match self.blocked.kind {
            BlockKind::UnknownPartner
            | BlockKind::RequiredWithheld
            | BlockKind::SubjectWithheld => StatusCode::FORBIDDEN,
            BlockKind::Unreadable => StatusCode::BAD_GATEWAY,
            BlockKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    pub(crate) fn heading(&self) -> &'a str {
        self.locale.say(match self.blocked.kind {
            BlockKind::UnknownPartner => "blocked.unknown-partner",
            BlockKind::RequiredWithheld | BlockKind::SubjectWithheld => "blocked.withheld",
            BlockKind::Unreadable => "blocked.unreadable",
            BlockKind::Unavailable => "blocked.unavailable",
        })
    }

    fn needs(&self) -> String {
        let service =
            self.blocked.partner.as_deref().unwrap_or(self.locale.say("blocked.the-service"));
        self.locale.fill("blocked.needs", &[("service", &super::isolated(service))])
    }

    fn data<'t>(&'t self, term: &'t str) -> &'t str {
        self.locale.term(&self.home.policy.vocabulary.data, term)
    }

    fn is_own_choice(&self) -> bool {
        let mut reasons = self.blocked.withheld.iter().map(|(_, reason)| *reason);
        self.locale.theme.has_preferences && reasons.any(|it| it.starts_with("reason.choice"))
    }

    fn advice(&self) -> String {
        let key = match self.blocked.kind {
            BlockKind::Unavailable => "blocked.try-later",
            BlockKind::Unreadable => "blocked.if-again",
            _ => "blocked.if-needed",
        };
        let help = self.home.settings.release.help_desk.as_deref();
        self.locale.fill(key, &[("help", help.unwrap_or(self.locale.say("blocked.help-desk")))])
    }
}
