//! The ways in which data can leave.

/// How data was about to leave. A record and a request hold its [name](Self::name).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// A user signs in: a SAML Response through their browser, or the exchange of an authorisation code.
    Login,
    /// A SAML partner asks by the back channel.
    AttributeQuery,
    /// A SAML partner fetches the Response that an artifact stands for.
    Artifact,
    /// A SAML client that is no browser signs in.
    Ecp,
    /// Tokens in a redirect or a form: the implicit and hybrid flows.
    FrontChannel,
    /// A refresh token is exchanged.
    Refresh,
    /// A client gets a token of its own.
    ClientCredentials,
    /// The device grant.
    Device,
    /// One token is exchanged for another (RFC 8693).
    TokenExchange,
    /// A login that the client began by the back channel.
    Ciba,
    /// A grant or a call of User-Managed Access.
    Uma,
    /// Any other grant at the token endpoint.
    Token,
    /// A client asks the userinfo endpoint.
    Userinfo,
    /// A client asks about a token.
    Introspection,
    /// A logout token is relayed.
    Logout,
    /// A client reads the discovery document.
    Discovery,
    /// What was refused before more was known of it.
    Message,
    /// An IdP asks the decision API.
    CallOut,
    /// A program asks by OpenID AuthZEN.
    Authzen,
    /// Hydra's hook, which can only let a token through whole or refuse it.
    TokenHook,
    /// A client's token is shown to one of Keycloak's own APIs.
    KeycloakApi,
    /// An operator tries a login, with `explain` or in the console.
    Explain,
    /// Any other trial. Neither is recorded.
    Preview,
    /// One that a program which embeds pactgate has named.
    Other(&'static str),
}

impl Flow {
    /// As it is stored, such as `attribute-query`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Login => "login",
            Self::AttributeQuery => "attribute-query",
            Self::Artifact => "artifact",
            Self::Ecp => "ecp",
            Self::FrontChannel => "front-channel",
            Self::Refresh => "refresh",
            Self::ClientCredentials => "client-credentials",
            Self::Device => "device",
            Self::TokenExchange => "token-exchange",
            Self::Ciba => "ciba",
            Self::Uma => "uma",
            Self::Token => "token",
            Self::Userinfo => "userinfo",
            Self::Introspection => "introspection",
            Self::Logout => "logout",
            Self::Discovery => "discovery",
            Self::Message => "message",
            Self::CallOut => "call-out",
            Self::Authzen => "authzen",
            Self::TokenHook => "token-hook",
            Self::KeycloakApi => "keycloak-api",
            Self::Explain => "explain",
            Self::Preview => "preview",
            Self::Other(name) => name,
        }
    }
}
