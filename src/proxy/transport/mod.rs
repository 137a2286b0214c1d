//! HTTP between a client and the IdP, whatever the protocol above it: paths, headers, bodies and their limits.

pub(super) mod body;
pub(super) mod budget;
pub(super) mod content;
pub(super) mod headers;
mod known_paths;
pub(super) mod paths;
mod stream;
pub(super) mod tap;
pub(super) mod upstream;
