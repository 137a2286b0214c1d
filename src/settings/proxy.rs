//! The `[proxy]` section.

use std::net::SocketAddr;
use std::path::PathBuf;

use ipnet::IpNet;
use serde::Deserialize;

use super::{HttpUrl, Interval};

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProxySettings {
    pub listen: SocketAddr,
    /// The origin at which browsers and partners reach the IdP.
    pub public_url: HttpUrl,
    /// The origin at which pactgate reaches it.
    pub upstream: HttpUrl,
    pub tls: Option<TlsSettings>,
    /// The certificates that an `https` upstream is checked against, in place of the system's.
    pub upstream_ca: Option<PathBuf>,
    /// Load balancers whose `X-Forwarded-For` is believed.
    #[serde(default)]
    pub trusted_proxies: Vec<IpNet>,
    /// More paths to refuse, besides the built-in ones.
    #[serde(default)]
    pub refuse_paths: Vec<String>,
    /// Pages of those that an IdP keeps for its own machine, which are to be public all the same.
    #[serde(default)]
    pub open_paths: Vec<String>,
    /// How long the IdP may take to answer, and a client to send its request.
    #[serde(default = "timeout")]
    pub timeout: Interval,
    /// Requests in progress beyond this many are answered with 503.
    #[serde(default = "max_requests")]
    pub max_requests: usize,
}

#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsSettings {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

fn timeout() -> Interval {
    Interval::seconds(30)
}

fn max_requests() -> usize {
    1024
}
