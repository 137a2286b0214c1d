//! The organisation's name, logo, style sheet and languages, and the words of a page as one browser gets them.

use std::path::Path;
use std::sync::Arc;

use askama::Template;
use axum::body::Body;
use bytes::Bytes;
use http::header::{ACCEPT_LANGUAGE, CONTENT_SECURITY_POLICY, X_FRAME_OPTIONS};
use http::{HeaderMap, HeaderValue, Response, StatusCode};

use super::language::{Language, fill};
use crate::input::{InputError, Source, read_limited};
use crate::keys::base64;
use crate::policy::{Hierarchy, Policy, Value};
use crate::settings::Settings;

const MAX_LOGO_BYTES: usize = 1 << 20;
const OWN_STYLE: &str = include_str!("../../templates/me/me.css");

pub struct Theme {
    pub name: Option<String>,
    /// Its media type, and its content.
    pub logo: Option<(&'static str, Bytes)>,
    /// Whether users have a page of their own to be pointed to.
    pub has_preferences: bool,
    /// pactgate's, and then the operator's.
    style: String,
    content_policy: HeaderValue,
    languages: Vec<Language>,
    default_language: usize,
}

/// The theme in one browser's language. A template that extends `me/layout.html` has one as its field `locale`.
#[derive(Clone)]
pub struct Locale {
    pub theme: Arc<Theme>,
    language: usize,
}

#[derive(Template)]
#[template(path = "me/notice.html")]
struct Notice<'a> {
    locale: &'a Locale,
    key: &'a str,
}

impl Theme {
    pub const LOGO: &str = "/pactgate/logo";

    pub fn load(settings: &Settings) -> Result<Arc<Self>, InputError> {
        let (own, read) = (&settings.pages, |path| Source::read(&settings.path(path)));
        let files = own.languages.iter().map(|(tag, path)| Ok((tag.as_str(), read(path)?)));
        let languages = Language::all(&files.collect::<Result<Vec<_>, InputError>>()?)?;
        let tag = own.language.as_deref().unwrap_or("en");
        let default_language = Language::find(&languages, tag).ok_or_else(|| {
            InputError::new(format!("there is no language `{tag}`"))
                .help("add its file to `languages`".to_owned())
                .in_file("[pages] language")
        })?;
        let added =
            own.stylesheet.as_ref().map(read).transpose()?.map(|it| it.text).unwrap_or_default();
        // A browser hashes the style as its parser leaves it, and that would end at the first `</style`.
        let added = added.replace("\r\n", "\n").replace(['\r', '\0'], "\n").replace("</", "<\\/");
        let style = [crate::html::STYLE, OWN_STYLE, &added].concat();
        let hash = base64(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, style.as_bytes()));
        Ok(Arc::new(Self {
            name: own.name.clone(),
            logo: own.logo.as_ref().map(|path| logo(&settings.path(path))).transpose()?,
            has_preferences: settings.preferences.is_some(),
            content_policy: format!(
                "default-src 'none'; style-src 'sha256-{hash}'; img-src 'self' data:; font-src 'self'; \
                 form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
            ).try_into().map_err(|_| InputError::new("the content security policy cannot be sent"))?,
            style,
            languages,
            default_language,
        }))
    }

    pub fn locale(self: &Arc<Self>, headers: &HeaderMap) -> Locale {
        let header = headers.get(ACCEPT_LANGUAGE).and_then(|it| it.to_str().ok());
        let accepted = header.and_then(|header| Language::accepted(&self.languages, header));
        Locale { theme: self.clone(), language: accepted.unwrap_or(self.default_language) }
    }

    pub fn style(&self) -> &str {
        &self.style
    }
}

impl Locale {
    /// Renders a page that runs nothing, and whose forms go nowhere else.
    pub fn render(&self, status: StatusCode, page: &impl Template) -> Response<Body> {
        let mut response = crate::html::render(status, page);
        response.headers_mut().insert(CONTENT_SECURITY_POLICY, self.theme.content_policy.clone());
        response.headers_mut().insert(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
        response
    }

    /// A page with only the heading and the text that the table `notice` has under `key`.
    pub fn notice(&self, status: StatusCode, key: &str) -> Response<Body> {
        self.render(status, &Notice { locale: self, key })
    }

    /// The user is told no more than that it failed.
    pub fn unavailable(&self, error: &dyn std::fmt::Display) -> Response<Body> {
        tracing::error!(%error, "a user's page failed");
        self.notice(StatusCode::SERVICE_UNAVAILABLE, "unavailable")
    }

    pub fn tag(&self) -> &str {
        self.theme.languages.get(self.language).map_or("en", |it| &it.tag)
    }

    pub fn say<'a>(&'a self, key: &'a str) -> &'a str {
        self.theme.languages.get(self.language).and_then(|it| it.get(key)).unwrap_or(key)
    }

    pub fn find(&self, table: &str, key: &str) -> Option<&str> {
        self.theme.languages.get(self.language)?.get(&format!("{table}.{key}"))
    }

    pub fn fill(&self, key: &str, blanks: &[(&str, &str)]) -> String {
        fill(self.say(key), blanks)
    }

    pub fn term<'a>(&'a self, terms: &'a Hierarchy, term: &'a str) -> &'a str {
        self.find("terms", term).unwrap_or_else(|| terms.label(term))
    }

    pub fn preference<'a>(&'a self, home: &'a Policy, name: &'a str) -> &'a str {
        let label = || home.preferences.get(name)?.label.as_deref();
        self.find("preferences", name).or_else(label).unwrap_or(name)
    }

    /// A value in words.
    pub fn value(&self, value: &Value) -> String {
        match value {
            Value::Boolean(truth) => {
                self.say(if *truth { "value.yes" } else { "value.no" }).to_owned()
            }
            Value::Duration(duration) => {
                let short = duration.to_string();
                let (count, unit) = short.split_at(short.find(char::is_alphabetic).unwrap_or(0));
                let one = if count == "1" { "one-" } else { "" };
                self.find("value", &format!("{one}{unit}"))
                    .map_or(short.clone(), |text| fill(text, &[("count", count)]))
            }
            Value::Set(members) if members.is_empty() => self.say("value.nothing").to_owned(),
            Value::Set(members) => {
                members.iter().map(String::as_str).collect::<Vec<_>>().join(", ")
            }
            other => other.to_string(),
        }
    }
}

fn logo(path: &Path) -> Result<(&'static str, Bytes), InputError> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let media_type = match extension.to_str() {
        Some("svg") => "image/svg+xml",
        Some("png") => "image/png",
        Some("jpg" | "jpeg") => "image/jpeg",
        Some("webp") => "image/webp",
        _ => {
            return Err(InputError::new("a logo must be an SVG, PNG, JPEG or WebP file")
                .in_file(path.display()));
        }
    };
    Ok((media_type, read_limited(path, MAX_LOGO_BYTES)?.into()))
}
