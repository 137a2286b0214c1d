//! The `[proxy]` section.

use std::net::SocketAddr;
use std::path::PathBuf;

use ipnet::IpNet;
use serde::Deserialize;

use super::{HttpUrl, Interval};

/// `[proxy]`: the public listener, and the IdP behind it.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProxySettings {
    /// The address that the public listener binds. Only a restart changes it.
    pub listen: SocketAddr,
    /// The origin at which browsers and partners reach the IdP.
    pub public_url: HttpUrl,
    /// The origin at which pactgate reaches it.
    pub upstream: HttpUrl,
    /// Without it, the listener speaks plain HTTP, as it may behind a load balancer.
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
    /// Paths whose requests and answers stream through as they are, such as an API or an upload.
    #[serde(default)]
    pub unfiltered_paths: Vec<UnfilteredPath>,
    /// How long the IdP may take to answer, and a client to send its request.
    #[serde(default = "timeout")]
    pub timeout: Interval,
    /// Requests in progress beyond this many are answered with 503.
    #[serde(default = "max_requests")]
    pub max_requests: usize,
}

/// The files with which a listener serves HTTPS.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsSettings {
    /// The listener's certificate in PEM, followed by any intermediate ones.
    pub certificate: PathBuf,
    /// The private key of that certificate, in PEM.
    pub key: PathBuf,
}

/// One entry of `[proxy] unfiltered_paths`. Nothing under it may issue tokens or assertions.
#[derive(Debug, Clone, serde::Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UnfilteredPath {
    /// It covers all below it, in just this spelling.
    pub path: String,
    /// The largest body of a request.
    #[serde(default = "max_mib")]
    pub max_mib: u32,
}

impl ProxySettings {
    /// The longest entry of `unfiltered_paths` that covers a path.
    pub fn unfiltered(&self, path: &str) -> Option<&UnfilteredPath> {
        let covers = |named: &&UnfilteredPath| {
            let rest = path.strip_prefix(named.path.trim().trim_end_matches('/'));
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        self.unfiltered_paths.iter().filter(covers).max_by_key(|it| it.path.len())
    }
}

fn max_mib() -> u32 {
    1
}

fn timeout() -> Interval {
    Interval::seconds(30)
}

fn max_requests() -> usize {
    1024
}
