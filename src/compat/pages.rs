//! What `pages` had, with the fields that it had.

use std::sync::Arc;

use askama::Template;
use axum::body::Body;
use http::{HeaderMap, Response, StatusCode};

use crate::federation::Home;
use crate::policy::{Hierarchy, Policy, Value};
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
    #[deprecated = "use `locale`"]
    pub fn face(self: &Arc<Self>, headers: &HeaderMap) -> Face {
        Face { look: self.clone(), locale: self.locale(headers) }
    }
}

/// Declares methods of `Face` that are those of its locale.
macro_rules! as_locale {
    ($($name:ident$(<$life:lifetime>)?($($argument:ident: $kind:ty),*) -> $result:ty;)+) => {$(
        pub fn $name$(<$life>)?(&$($life)? self, $($argument: $kind),*) -> $result {
            self.locale.$name($($argument),*)
        }
    )+};
}

impl Face {
    as_locale! {
        render(status: StatusCode, page: &impl Template) -> Response<Body>;
        notice(status: StatusCode, key: &str) -> Response<Body>;
        unavailable(error: &dyn std::fmt::Display) -> Response<Body>;
        tag() -> &str;
        say<'a>(key: &'a str) -> &'a str;
        find(table: &str, key: &str) -> Option<&str>;
        fill(key: &str, blanks: &[(&str, &str)]) -> String;
        term<'a>(terms: &'a Hierarchy, term: &'a str) -> &'a str;
        preference<'a>(home: &'a Policy, name: &'a str) -> &'a str;
        value(value: &Value) -> String;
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
        portal::BlockedPage { blocked: self.blocked, home: self.home, locale: &self.face.locale }
    }
}

impl<'a> QuestionPage<'a> {
    fn current(&self) -> portal::QuestionPage<'a> {
        let Self { face, home, service, questions, .. } = *self;
        portal::QuestionPage {
            locale: &face.locale,
            home,
            service,
            questions,
            csrf: self.csrf.clone(),
        }
    }
}
