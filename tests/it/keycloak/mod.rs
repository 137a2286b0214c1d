//! A real Keycloak behind the proxy.
