//! HTTP in both directions: the listeners, and downloads and webhooks with their limits.

mod fetch;
mod guard;
pub(crate) mod headers;
mod listener;
mod sips;
mod tls;
mod webhook;

pub use fetch::{FetchError, Fetched, Fetcher, Validators};
pub use guard::AddressGuard;
pub use listener::{Listener, Peer};
pub use tls::{client_tls, server_tls};
pub use webhook::Webhook;
