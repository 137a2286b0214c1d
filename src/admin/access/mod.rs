//! Who is calling: a token in a header, or a session that began with a token or an OpenID provider.

mod attempts;
mod login;
mod provider;
mod session;

use std::path::Path;

pub(super) use attempts::Attempts;
use http::header::AUTHORIZATION;
use http::request::Parts;
use http::{HeaderMap, StatusCode};
use provider::Provider;

use super::{Problem, Route, Visit};
use crate::input::{InputError, Source};
use crate::keys::{Secret, write_private};
use crate::session::csrf;
use crate::settings::{AdminSettings, Role, Settings};

const MIN_TOKEN_LENGTH: usize = 32;

/// The credentials that the admin listener accepts.
pub struct Access {
    settings: AdminSettings,
    tokens: Vec<Token>,
    provider: Option<Provider>,
}

/// The default is an anonymous caller.
#[derive(Debug, Clone, Default)]
pub struct Caller {
    /// Whom the log names as the author: a token's name, or the provider's name for the person. Empty if anonymous.
    pub name: String,
    /// What it may do. `None` for an anonymous caller.
    pub role: Option<Role>,
    /// The id of its session, if it came with a cookie.
    pub session: Option<String>,
}

struct Token {
    name: String,
    role: Role,
    /// Only a keyed hash is kept, so comparing it tells a guesser nothing.
    fingerprint: String,
}

impl Access {
    /// Reads the token files, and creates those that do not exist.
    pub fn load(
        settings: &Settings,
        admin: &AdminSettings,
        secret: &Secret,
    ) -> Result<Self, InputError> {
        let first = (AdminSettings::TOKEN_NAME, Role::Operator, &admin.token_file);
        let mut tokens: Vec<Token> = Vec::new();
        for (name, role, file) in [first]
            .into_iter()
            .chain(admin.tokens.iter().map(|it| (it.name.as_str(), it.role, &it.file)))
        {
            let path = settings.path(file);
            let fingerprint = fingerprint(
                secret,
                &read_token(&path).map_err(|error| error.in_file(path.display()))?,
            );
            if let Some(twin) = tokens.iter().find(|it| it.fingerprint == fingerprint) {
                return Err(InputError::new(format!(
                    "`{name}` has the same token as `{}`",
                    twin.name
                ))
                .in_file(path.display()));
            }
            tokens.push(Token { name: name.to_owned(), role, fingerprint });
        }
        let provider = admin.oidc.as_ref().zip(admin.public_url.as_ref());
        let provider =
            provider.map(|(oidc, url)| Provider::new(settings, oidc, url, secret)).transpose()?;
        Ok(Self { settings: admin.clone(), tokens, provider })
    }

    fn provider(&self) -> Result<&Provider, Problem> {
        self.provider.as_ref().ok_or_else(|| Problem::not_found("No provider is configured."))
    }

    /// The partner that the token of this name was issued to.
    pub(super) fn partner_of(&self, name: &str) -> Option<String> {
        self.settings.tokens.iter().find(|it| it.name == name)?.partner.clone()
    }

    fn token(&self, secret: &Secret, text: &str) -> Option<&Token> {
        let given = fingerprint(secret, text);
        self.tokens.iter().find(|token| token.fingerprint == given)
    }

    /// Whether a session that began with this credential and role may go on.
    fn still_accepts(&self, fingerprint: &str, role: Role) -> bool {
        self.tokens.iter().any(|token| token.fingerprint == fingerprint && token.role == role)
            || self.provider.as_ref().is_some_and(|it| it.fingerprint == fingerprint)
    }

    /// Where callers reach the listener.
    pub(super) fn origin(&self) -> String {
        match &self.settings.public_url {
            Some(url) => url.origin().ascii_serialization(),
            None => {
                format!("http{}://{}", if self.is_https() { "s" } else { "" }, self.settings.listen)
            }
        }
    }

    fn is_https(&self) -> bool {
        self.settings
            .public_url
            .as_ref()
            .map_or(self.settings.tls.is_some(), |url| url.scheme() == "https")
    }
}

pub(super) fn routes() -> Vec<Route> {
    login::routes().into_iter().chain(provider::routes()).collect()
}

pub(super) async fn identify(visit: &Visit, request: &Parts) -> Result<Caller, Problem> {
    let unknown = |message| Problem::new(StatusCode::UNAUTHORIZED, message);
    let header =
        request.headers.get(AUTHORIZATION).and_then(|it| it.to_str().ok()?.split_once(' '));
    let Some((_, text)) = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
        let caller = session::resume(visit, &request.headers).await?;
        return caller.ok_or_else(|| unknown("Send a token as `Authorization: Bearer TOKEN`."));
    };
    let access = visit.console.access.load();
    let token = access.token(&visit.gate().secret, text);
    // Logins may depend on a machine's call, so a neighbour's guesses do not lock a machine out.
    if token.is_none_or(|token| token.role.is_person()) {
        visit.console.attempts.note(&access, request, token.is_some())?;
    }
    let token = token.ok_or_else(|| unknown("The token is not valid."))?;
    Ok(Caller { name: token.name.clone(), role: Some(token.role), session: None })
}

/// Refuses a request that another site may have made a browser send.
pub(super) fn check_intent(visit: &Visit, headers: &HeaderMap, body: &[u8]) -> Result<(), Problem> {
    let given = url::form_urlencoded::parse(body).find(|(name, _)| name == "csrf").map(|it| it.1);
    let (secret, session) = (&visit.gate().secret, visit.caller.session.as_deref());
    if !csrf::is_intended(secret, headers, session, given.as_deref()) {
        return Err(Problem::forbidden(
            "The form did not come from this session. Reload its page and try again.",
        ));
    }
    Ok(())
}

fn fingerprint(secret: &Secret, token: &str) -> String {
    secret.hash("admin token", &[token.trim()])
}

fn read_token(path: &Path) -> Result<String, InputError> {
    if !path.exists() {
        let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
        let written = folder.and_then(|()| write_private(path, &Secret::generate()));
        written.map_err(|error| InputError::new(format!("a token cannot be written: {error}")))?;
        tracing::info!(file = %path.display(), "generated a token for the admin listener");
    }
    let text = Source::read(path)?.text;
    if text.trim().len() < MIN_TOKEN_LENGTH {
        let help = "delete the file, and pactgate generates one".to_owned();
        return Err(InputError::new(format!(
            "a token must have at least {MIN_TOKEN_LENGTH} characters"
        ))
        .help(help));
    }
    Ok(text)
}
