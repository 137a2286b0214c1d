//! The paths at which the products that pactgate knows have their endpoints.

/// Runs of path segments, in lower case, wherever they occur in a path.
pub(super) const UNFILTERABLE: &[&str] = &[
    // Shibboleth: SAML 1, CAS, and the pages that print a user's attributes.
    "profile/saml1",
    "profile/shibboleth",
    "profile/cas",
    "profile/admin/resolvertest",
    "profile/admin/hello",
    // SimpleSAMLphp: the same, and WS-Federation.
    "shib13",
    "module.php/casserver",
    "module.php/adfs",
    "module.php/core/authenticate.php",
    "module.php/admin/test",
    // Keycloak's other protocols.
    "protocol/cas",
    "protocol/docker-v2",
    // AD FS: WS-Trust.
    "adfs/services/trust",
    // CAS under any prefix.
    "cas/validate",
    "servicevalidate",
    "proxyvalidate",
    "samlvalidate",
];

/// Pages for the operator, most of which a server grants to loopback, and so to whoever comes through a proxy there.
/// One that begins with `^` counts only at the start of a path.
pub(super) const LOCAL: &[&str] = &[
    // Shibboleth, under any context path; and the status page of CAS.
    "profile/admin",
    "profile/status",
    "idp/status",
    "^status",
    "^*/status",
    // SimpleSAMLphp 2 and 1.
    "module.php/admin",
    "module.php/cron",
    "module.php/monitor",
    "admin/phpinfo.php",
    "admin/hostnames.php",
    // Keycloak, where it has no management port.
    "^metrics",
    "^auth/metrics",
    // AD FS: what the servers of a farm ask of each other.
    "adfs/artifact",
    "adfs/services/policystoretransfer",
    // CAS.
    "^actuator",
    "^*/actuator",
    // What they run in or behind: Tomcat, Apache with the Shibboleth SP, and nginx.
    "^manager",
    "^host-manager",
    "^examples",
    "^server-status",
    "^server-info",
    "^balancer-manager",
    "shibboleth.sso/status",
    "^nginx_status",
];

/// OpenID Connect and OAuth, as the same products offer them. Only the OIDC gate may open these.
pub(super) const OIDC: &[&str] = &[
    "profile/oidc",
    "profile/oauth2",
    "module.php/oidc",
    "protocol/openid-connect",
    "realms/*/clients-registrations",
    "realms/*/account",
    "adfs/oauth2",
    "adfs/userinfo",
    // LemonLDAP::NG and many more; and authentik.
    "^oauth2/authorize",
    "^oauth2/token",
    "^oauth2/userinfo",
    "^oauth2/introspect",
    "application/o/authorize",
    "application/o/token",
    "application/o/userinfo",
    "application/o/introspect",
];

/// Where the same products, and others by custom, issue SAML messages and tokens.
pub(super) const ISSUING: &[&str] = &[
    "profile/saml2",
    "profile/oidc",
    "profile/oauth2",
    "module.php/saml",
    "module.php/oidc",
    "realms/*/protocol",
    "realms/*/login-actions",
    "realms/*/clients-registrations",
    "adfs/ls",
    "saml",
    "saml2",
    "sso",
    "oauth",
    "oauth2",
    "authorize",
    "token",
    "userinfo",
    "introspect",
    ".well-known/openid-configuration",
];
