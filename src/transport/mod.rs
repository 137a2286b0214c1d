//! HTTP between a client and the IdP, whatever the protocol above it: paths, headers, bodies and their limits.

pub(crate) mod body;
pub(crate) mod budget;
pub(crate) mod content;
mod fault;
pub(crate) mod headers;
mod known_paths;
pub(crate) mod paths;
pub(crate) mod plain;
mod response;
mod stream;
pub(crate) mod tap;
pub(crate) mod upstream;

pub(crate) use fault::Fault;
pub use plain::Plain;
pub(crate) use response::{Content, Inspected, Inspector, Suspended};
pub use response::{PassRule, UpstreamResponse};
pub use upstream::Upstream;
