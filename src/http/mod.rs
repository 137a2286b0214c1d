//! Listening for HTTP/1.1 and HTTP/2, with or without TLS. The proxy, the console and the demo all use it.

mod listener;
mod tls;

pub use listener::{Listener, Peer};
pub use tls::{client_tls, server_tls};
