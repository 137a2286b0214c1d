//! What `pages` had, with the fields that it had.

use std::ops::Deref;
use std::sync::Arc;

use askama::Template;
use axum::body::Body;
use http::{HeaderMap, Response, StatusCode};

use crate::federation::Home;
use crate::policy::Policy;
use crate::portal::{self, Locale, Theme};
use crate::release::{Blocked, Question};

pub type Look = Theme;

#[derive(Clone)]
pub struct Face {
    pub look: Arc<Look>,
    locale: Locale,
}

#[derive(Template)]
#[template(source = "{{ self.current()|safe }}", ext = "html")]
pub struct BlockedPage<'a> {
    pub blocked: &'a Blocked,
    pub home: &'a Home,
    pub face: &'a Face,
}

#[derive(Template)]
#[template(source = "{{ self.current()|safe }}", ext = "html")]
pub struct QuestionPage<'a> {
    pub face: &'a Face,
    pub home: &'a Policy,
    pub service: &'a str,
    pub questions: &'a [Question],
    pub csrf: String,
}

impl Look {
    pub fn face(self: &Arc<Self>, headers: &HeaderMap) -> Face {
        Face { look: self.clone(), locale: self.locale(headers) }
    }
}

impl Deref for Face {
    type Target = Locale;

    fn deref(&self) -> &Locale {
        &self.locale
    }
}

impl<'a> BlockedPage<'a> {
    pub fn respond(&self) -> Response<Body> {
        self.current().respond()
    }

    pub fn status(&self) -> StatusCode {
        self.current().status()
    }

    pub fn heading(&self) -> &str {
        self.current().heading()
    }

    fn current(&self) -> portal::BlockedPage<'a> {
        portal::BlockedPage { blocked: self.blocked, home: self.home, locale: self.face }
    }
}

impl<'a> QuestionPage<'a> {
    fn current(&self) -> portal::QuestionPage<'a> {
        let Self { face: locale, home, service, questions, .. } = *self;
        portal::QuestionPage { locale, home, service, questions, csrf: self.csrf.clone() }
    }
}
