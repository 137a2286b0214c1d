//! A real Keycloak with the plug-in.
