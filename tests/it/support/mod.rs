//! Real peers on loopback, a browser to drive them, and the `pactgate serve` between them.

#![allow(dead_code, reason = "each group of tests uses only a part")]
#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a peer that cannot be set up fails the test"
)]

pub mod browser;
pub mod keycloak;
mod keycloak_build;
pub mod keys;
pub mod mock_idp;
pub mod oidc_provider;
pub mod openssl;
pub mod postgres;
pub mod process;
pub mod refusal;
pub mod satosa;
pub mod shibboleth;
pub mod shibboleth_idp;
pub mod sidecar;
pub mod simplesamlphp;
pub mod site;
pub mod xmlsec;

/// Whether both SAML peers and `xmlsec1` are installed. See [`process::skip`].
pub fn saml_available() -> bool {
    simplesamlphp::available() && shibboleth::available() && xmlsec::available()
}

/// A SAML binding that carries a message through the browser.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    Redirect,
    Post,
}

impl Binding {
    pub fn uri(self) -> &'static str {
        match self {
            Self::Redirect => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect",
            Self::Post => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST",
        }
    }
}

/// Replaces each `{{name}}` in a template. Values are not escaped.
pub fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let text = values.iter().fold(template.to_owned(), |text, (name, value)| {
        text.replace(&format!("{{{{{name}}}}}"), value)
    });
    assert!(!text.contains("{{"), "a placeholder has no value:\n{text}");
    text
}

/// The text between the first `start` and the next `end`.
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}
