//! Sets and reads pactgate's own cookies.

use std::time::Duration;

use http::{HeaderMap, HeaderValue, header};

use crate::http::headers::HOST_COOKIE;

/// The cookies of one site: the portal, or the console.
#[derive(Clone, Copy)]
pub struct Jar {
    is_secure: bool,
    path: &'static str,
}

impl Jar {
    /// `path` counts only without HTTPS, since a `__Host-` cookie must be for the whole host.
    pub(crate) fn at(path: &'static str, is_secure: bool) -> Self {
        Self { is_secure, path }
    }

    /// The value of a `Set-Cookie` header. `name` and `value` are pactgate's own, and need no escapes.
    pub fn set(self, name: &str, value: &str, lifetime: Duration) -> HeaderValue {
        let (name, seconds) = (self.name(name), lifetime.as_secs());
        let (path, secure) = if self.is_secure { ("/", "; Secure") } else { (self.path, "") };
        let cookie = format!(
            "{name}={value}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"
        );
        cookie.try_into().unwrap_or(HeaderValue::from_static(""))
    }

    /// The same for a header that removes the cookie.
    pub fn clear(self, name: &str) -> HeaderValue {
        self.set(name, "", Duration::ZERO)
    }

    /// Of two cookies with one name, one was planted by another host or path, so neither counts.
    pub(crate) fn value(self, headers: &HeaderMap, name: &str) -> Option<String> {
        let (name, all) = (self.name(name), headers.get_all(header::COOKIE));
        let pairs = all.iter().flat_map(|it| it.as_bytes().split(|byte| *byte == b';'));
        let mut values = pairs.filter_map(|pair| {
            str::from_utf8(pair).ok()?.trim().strip_prefix(&name)?.strip_prefix('=')
        });
        values.next().filter(|_| values.next().is_none()).map(str::to_owned)
    }

    fn name(self, name: &str) -> String {
        format!("{}{name}", if self.is_secure { HOST_COOKIE } else { "pactgate-" })
    }
}
