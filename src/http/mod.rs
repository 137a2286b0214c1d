//! HTTP in both directions: the listeners, and downloads and webhooks with their limits.

mod activity;
mod fetch;
mod guard;
pub(crate) mod headers;
mod heads;
mod listener;
mod small_reads;
mod tls;
mod webhook;

pub(crate) use activity::Progress;
pub use fetch::{FetchError, Fetched, Fetcher, Validators};
pub use guard::AddressGuard;
pub use listener::{Listener, Peer};
pub(crate) use tls::client;
pub use tls::{client_tls, server_tls};
pub use webhook::Webhook;

/// Whether a path is `folder`, or lies in it.
pub(crate) fn is_below(path: &str, folder: &str) -> bool {
    path.strip_prefix(folder).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
