//! The `[admin]` and `[audit]` sections.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::{HttpUrl, Interval, TlsSettings};
use crate::input::InputError;

const DAY: Interval = Interval::seconds(86_400);

/// `[admin]`: the listener for the console, the APIs, metrics and health.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct AdminSettings {
    /// The address to bind, by default `127.0.0.1:8444`. Only a restart changes it.
    pub listen: SocketAddr,
    /// The origin at which operators reach the console, if that is not the listener itself.
    pub public_url: Option<HttpUrl>,
    /// Without it, the listener speaks plain HTTP. Only a restart changes it.
    pub tls: Option<TlsSettings>,
    /// Load balancers whose `X-Forwarded-For` is believed.
    pub trusted_proxies: Vec<IpNet>,
    /// An operator's token. It is generated if the file does not exist.
    pub token_file: PathBuf,
    /// More tokens besides that of `token_file`, each with a name and a role of its own.
    pub tokens: Vec<TokenSettings>,
    /// How long a sign-in to the console lasts: 8 hours by default, and a day at most.
    pub session: Interval,
    /// Whether the exported attribute filter is served on loopback without a token.
    pub local_filter: bool,
    /// `[admin.oidc]`, which needs `public_url`. Without it, people can sign in only with a token.
    pub oidc: Option<SignInSettings>,
}

/// One entry of `[admin] tokens`: a Bearer token for the admin listener.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TokenSettings {
    /// Whom the log names as the author of what is done with it.
    pub name: String,
    /// Which routes the token opens.
    pub role: Role,
    /// It is generated if it does not exist.
    pub file: PathBuf,
    /// With the role `partner`, the id of the one whose duties it opens.
    pub partner: Option<String>,
}

/// Sign-in to the console through an OpenID provider.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SignInSettings {
    /// The provider's issuer, from which its endpoints are discovered.
    pub issuer: HttpUrl,
    /// The console's client at the provider, whose redirect URI is `PUBLIC_URL/login/oidc/callback`.
    pub client_id: String,
    /// The file that holds that client's secret.
    pub client_secret_file: PathBuf,
    /// More certificate authorities for the provider.
    pub ca: Option<PathBuf>,
    /// Asked for besides `openid`.
    #[serde(default)]
    pub scopes: Vec<String>,
    /// The claim whose values are looked up in `operators` and `viewers`.
    pub role_claim: String,
    /// The values of `role_claim` that make someone an operator. They count before `viewers`.
    #[serde(default)]
    pub operators: Vec<String>,
    /// The values of `role_claim` that make someone a viewer. Whoever matches neither list cannot sign in.
    #[serde(default)]
    pub viewers: Vec<String>,
}

/// What a caller of the admin listener may do. A role for machines opens its own routes and no others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// May use every route, those of the other roles too.
    Operator,
    /// Reads the console and the metrics, and changes nothing.
    Viewer,
    /// Reads `/metrics`, and nothing else.
    Metrics,
    /// Sees and confirms its own duties.
    Partner,
    /// One of home's own, which asks for access and reports events.
    Application,
    /// An identity provider that asks for decisions.
    Idp,
}

/// `[audit]`: how long the log keeps decisions, and how often it is signed.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct AuditSettings {
    /// How long decisions are kept. Without it, they are kept for ever.
    pub retention: Option<Interval>,
    /// How often the log is signed, if it has grown.
    pub checkpoint: Interval,
}

impl Role {
    /// Whether it may use a route that needs `needed`.
    pub fn includes(self, needed: Self) -> bool {
        self == needed || self == Self::Operator || (self, needed) == (Self::Viewer, Self::Metrics)
    }

    /// Whether it may sign in to the console.
    pub fn is_person(self) -> bool {
        self.includes(Self::Viewer)
    }

    /// As the configuration writes it.
    pub fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().to_owned()
    }
}

impl AdminSettings {
    /// The name under which the log records what is done with `token_file`.
    pub const TOKEN_NAME: &str = "admin";

    /// A fault comes with text to look for, to find its line.
    pub(super) fn validate(&self) -> Result<(), (InputError, &str)> {
        let fault = |message: &str, near| Err((InputError::new(message), near));
        for (index, token) in self.tokens.iter().enumerate() {
            let earlier = self.tokens[..index].iter().map(|it| it.name.as_str());
            if earlier.chain([Self::TOKEN_NAME, ""]).any(|name| name == token.name) {
                return fault(
                    "each token needs a name of its own, other than `admin`",
                    token.name.as_str(),
                );
            }
            if (token.role == Role::Partner)
                != token.partner.as_ref().is_some_and(|it| !it.is_empty())
            {
                return fault(
                    "a token has `partner = \"ID\"` if, and only if, its role is `partner`",
                    token.name.as_str(),
                );
            }
        }
        match &self.oidc {
            _ if self.session.0 > DAY.0 => fault("a `session` may last a day at most", "session"),
            Some(_) if self.public_url.is_none() => fault(
                "[admin.oidc] needs `public_url` in [admin], for the provider to send people back to",
                "admin.oidc",
            ),
            Some(oidc) if oidc.operators.is_empty() && oidc.viewers.is_empty() => fault(
                "[admin.oidc] lists no `operators` and no `viewers`, so nobody could sign in",
                "admin.oidc",
            ),
            _ => Ok(()),
        }
    }
}

impl AuditSettings {
    pub(super) fn validate(&self) -> Result<(), (InputError, &str)> {
        match self.retention {
            Some(retention) if retention.0 < DAY.0 => {
                Err((InputError::new("`retention` must be at least a day"), "retention"))
            }
            _ => Ok(()),
        }
    }
}

impl Default for AdminSettings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8444).into(),
            public_url: None,
            tls: None,
            trusted_proxies: Vec::new(),
            token_file: "state/admin.token".into(),
            tokens: Vec::new(),
            session: Interval::seconds(8 * 3600),
            local_filter: false,
            oidc: None,
        }
    }
}

impl Default for AuditSettings {
    fn default() -> Self {
        Self { retention: None, checkpoint: Interval::seconds(3600) }
    }
}
