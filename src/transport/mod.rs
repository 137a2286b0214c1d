//! HTTP between a client and the IdP, whatever the protocol above it: paths, headers, bodies and their limits.

pub(crate) mod body;
pub(crate) mod budget;
pub(crate) mod content;
mod fault;
pub(crate) mod headers;
mod known_paths;
pub(crate) mod paths;
mod stream;
pub(crate) mod tap;
pub(crate) mod upstream;

pub(crate) use fault::Fault;
pub use upstream::Upstream;
