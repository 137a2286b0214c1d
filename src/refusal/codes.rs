//! Every cause for which a message is refused. A code is part of the interface: add new ones, and never rename one.

use super::Code;

/// Declares one group: each variant with its code and its text.
macro_rules! codes {
    ($(#[$doc:meta])* $group:ident in $place:ident { $($variant:ident $code:literal => $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $group {
            $(#[doc = concat!("`", $code, "`: ", $text, ".")] $variant,)+
        }

        impl $group {
            pub(super) const ALL: &[Code] = &[$(Code::$place(Self::$variant),)+];

            pub(super) fn code_and_text(self) -> (&'static str, &'static str) {
                match self {
                    $(Self::$variant => ($code, $text),)+
                }
            }
        }

        impl From<$group> for Code {
            fn from(cause: $group) -> Self {
                Self::$place(cause)
            }
        }
    };
}

codes! {
    /// The IdP sent something that its protocol does not allow, or that cannot be checked.
    IdpFault in Idp {
        Xml "idp.xml" => "the XML is not well-formed, or has a part that is not allowed",
        Signature "idp.signature" => "the signature is refused",
        Algorithm "idp.algorithm" => "an algorithm or a key is too weak, or is not supported",
        Decryption "idp.decryption" => "an encrypted element cannot be read",
        UnsignedAssertion "idp.unsigned-assertion" => "an assertion is not covered by any signature",
        UnknownMessage "idp.unknown-message" => "it is not a kind of SAML 2.0 message that pactgate can filter",
        ExtraContent "idp.extra-content" => "it has more content than a message of its kind may",
        NotAnAssertion "idp.not-an-assertion" => "a Response holds something other than assertions",
        TooManyParts "idp.too-many-parts" => "it has too many assertions or encrypted parts",
        MisplacedData "idp.misplaced-data" =>
            "it has an assertion, attribute, identifier or signature where pactgate cannot filter it",
        SoapBody "idp.soap-body" => "its SOAP body does not hold exactly one message",
        ForeignArtifact "idp.foreign-artifact" =>
            "an ArtifactResponse holds a login request, or a message whose Issuer is not the IdP",
        SeveralSubjects "idp.several-subjects" => "its assertions name more than one subject",
        DifferentAudiences "idp.different-audiences" => "its assertions are for different audiences",
        NoAudience "idp.no-audience" => "an assertion has no Audience, so its partner is unknown",
        AmbiguousAudience "idp.ambiguous-audience" =>
            "an assertion has several audiences, and its Recipient does not tell them apart",
        SeveralMessages "idp.several-messages" => "a URL carries more than one SAML message",
        UndecodableUrl "idp.undecodable-url" => "the SAMLResponse in a URL cannot be decoded",
        UndecodableField "idp.undecodable-field" => "a SAML form field is not base64",
        RepeatedIdentifier "idp.repeated-identifier" => "the IdP's answer repeats an identifier that is withheld",
        ForeignLogout "idp.foreign-logout" => "the IdP would pass on another party's LogoutRequest, which names a user",
        UnrewritableMessage "idp.unrewritable-message" =>
            "a response holds a SAML or CAS message in a form that pactgate cannot rewrite",
        DeflatedLimits "idp.deflated-limits" =>
            "a response holds deflated messages that pactgate cannot rewrite or check: one of more than 256 KiB, \
             more than 64 of them, or one under more than 12 layers of escapes",
        TooManyFields "idp.too-many-fields" => "a page has more than 256 fields and links to rewrite",
        TooLarge "idp.too-large" => "a response that could hold personal data is larger than 8 MiB",
        Compression "idp.compression" => "a response is compressed, and cannot be decompressed",
        PortalLogin "idp.portal-login" =>
            "a login to the preferences page is unsolicited, out of date, or for another recipient",
        MalformedToken "idp.malformed-token" => "a token is not a well-formed JWT",
        TokenSignature "idp.token-signature" => "a token's signature does not match any of the issuer's keys",
        ExpiredToken "idp.expired-token" => "a token has expired, or has no expiry",
        TokenNotString "idp.token-not-string" => "a token is not a string",
        NoToken "idp.no-token" => "the response has no token",
        NoIdToken "idp.no-id-token" => "the response has no ID token",
        OtherRequest "idp.other-request" => "the ID token answers another request",
        NoClient "idp.no-client" => "the ID token names no client",
        OtherClient "idp.other-client" => "the tokens are for another client than asked",
        OtherAudience "idp.other-audience" => "the answer is addressed to another client",
        OtherUser "idp.other-user" => "userinfo speaks of another user than the token",
        AccessTokenHash "idp.access-token-hash" => "the ID token's `at_hash` does not fit the access token",
        FrontChannelRefreshToken "idp.front-channel-refresh-token" => "a refresh token is in the front channel",
        RepeatedField "idp.repeated-field" => "a response has two values for one field",
        SubjectType "idp.subject-type" => "a `sub` is not a string or a whole number",
        NotJson "idp.not-json" => "the provider's answer is not JSON",
        NotJsonObject "idp.not-json-object" => "the provider's answer is not a JSON object",
        NotKeySet "idp.not-key-set" => "the provider's keys are no JWK Set",
        NotPermissions "idp.not-permissions" => "the answer is no decision and no list of permissions",
        UnrewritableToken "idp.unrewritable-token" =>
            "a response holds one of the provider's JWTs in a form that pactgate cannot rewrite",
        StrayToken "idp.stray-token" => "a response has a token in JSON, at a path that is no endpoint of the provider",
        StraySubject "idp.stray-subject" =>
            "a response has a JSON `sub`, at a path that is no endpoint of the provider",
    }
}

codes! {
    /// The partner uses a feature that cannot be filtered. An OIDC client is told which.
    PartnerFault in Partner {
        SimpleSign "partner.simple-sign" => "a response uses the POST-SimpleSign binding",
        EncryptionKey "partner.encryption-key" => "the partner has no encryption key that can be used",
        LostKey "partner.lost-key" =>
            "the partner had an encryption key, and that is gone; `encrypt = false` sends it plain text",
        EncryptedToken "partner.encrypted-token" => "a token is encrypted, so its claims cannot be read",
        TokenAlgorithm "partner.token-algorithm" => "a token is not signed with RSA, ECDSA or Ed25519",
        Jarm "partner.jarm" => "JWT-secured authorisation responses (JARM) cannot be filtered",
        Dpop "partner.dpop" => "DPoP cannot be used with JWT access tokens, because they are replaced",
        SamlExchange "partner.saml-exchange" => "a token cannot be exchanged for a SAML assertion",
        AnonymousToken "partner.anonymous-token" => "an opaque access token came with nothing that names its client",
        PlantedToken "partner.planted-token" =>
            "a token that is signed with a client's secret is in a query or in the request, so the client could \
             have made it",
        KeycloakApi "partner.keycloak-api" => "Keycloak's account and admin APIs, and its others, cannot be filtered",
    }
}

codes! {
    /// The request itself is at fault. Anyone can send one, so most of these leave no record.
    RequestFault in Request {
        NotForm "request.not-form" => "the body must be application/x-www-form-urlencoded",
        RepeatedParameter "request.repeated-parameter" => "a parameter is repeated",
        AuthorizationHeader "request.authorization-header" => "the Authorization header cannot be read",
        Credentials "request.credentials" => "the client's credentials are in a form that cannot be read",
        SeveralClients "request.several-clients" => "the request names more than one client",
        SeveralTokens "request.several-tokens" => "the request has more than one access token",
        UnknownToken "request.unknown-token" => "the access token is unknown or has expired",
        TooLong "request.too-long" => "the request is too long",
        PartialContent "request.partial-content" => "part of a page was asked for, and only a whole one can be checked",
        ConsoleElsewhere "request.console-elsewhere" => "a console gets tokens only on its own page",
        UnknownOwner "request.unknown-owner" => "`owner` must be a `sub` that this client was given",
        TicketForUser "request.ticket-for-user" => "ask for a ticket with the client's own token",
        MissingLogoutToken "request.missing-logout-token" => "no `logout_token`",
        NotLogoutToken "request.not-logout-token" => "it is no logout token",
        ForeignLogoutToken "request.foreign-logout-token" => "this token is not known to be the provider's",
        NoLogoutRelay "request.no-logout-relay" => "its client has no logout relay",
        Unsigned "request.unsigned" => "it is not signed",
        UnknownIssuer "request.unknown-issuer" => "its issuer is in no metadata",
        NoNameId "request.no-name-id" => "it has no NameID",
        UnsignableParts "request.unsignable-parts" => "it has parts that pactgate does not sign for",
    }
}

codes! {
    /// The operator's settings, in pactgate or in the IdP, do not fit what was sent.
    SetupFault in Setup {
        SamlIssuer "setup.saml-issuer" => "its Issuer is not the configured entity_id",
        TokenIssuer "setup.token-issuer" => "a token comes from another issuer",
        NoSigningKey "setup.no-signing-key" => "there is no key to sign with a token's algorithm",
        NoOidcSection "setup.no-oidc-section" => "a response holds an ID token, and there is no [oidc] section",
        UnsignedLogout "setup.unsigned-logout" =>
            "a LogoutRequest needs a pseudonym, and gets one only if the IdP signs it",
        OwnClient "setup.own-client" =>
            "one of the provider's pages holds a JWT for a client that is not in `own_clients` under [oidc]",
        UnfilteredPath "setup.unfiltered-path" =>
            "a path under `unfiltered_paths` answered with a token or an assertion, or cannot be decompressed",
        MissingMetadata "setup.missing-metadata" =>
            "some metadata is unavailable, and the partner's key and feed may be in it",
        Embedder "setup.embedder" => "a program that embeds pactgate gave a cause of its own",
    }
}

codes! {
    /// Nobody erred: the policies, or the user, do not let the login go on.
    PolicyBlock in Policy {
        UnknownPartner "policy.unknown-partner" => "the partner is unknown, or its metadata has expired",
        RequiredWithheld "policy.required-withheld" => "an attribute that the partner requires is withheld",
        SubjectWithheld "policy.subject-withheld" => "the subject's identifier is withheld",
        RevealingField "policy.revealing-field" =>
            "the IdP has written a withheld value into a field that cannot be filtered",
        HookCannotRemove "policy.hook-cannot-remove" =>
            "a claim must be withheld, and Hydra's hook cannot take one out. Have the consent app ask \
             `/api/v1/release` and give Hydra only what comes back, or put Hydra behind pactgate's OIDC proxy",
        Cancelled "policy.cancelled" => "the user cancelled the login",
    }
}

codes! {
    /// pactgate failed, or something that it needs is away. Trying again may help.
    ServiceFault in Service {
        Unavailable "service.unavailable" => "no decision could be made or recorded",
        Metadata "service.metadata" => "the partner's metadata cannot be had",
        ProviderUnreachable "service.provider-unreachable" =>
            "the provider cannot be reached, or its configuration cannot be used",
        Crypto "service.crypto" => "signing or encrypting failed",
        NoPermit "service.no-permit" => "only a logout message or a status is signed without a permit",
    }
}
