//! A real Shibboleth IdP, and the messages that one has sent.
