//! The limit on wrong tokens from one address.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use http::StatusCode;
use http::request::Parts;
use moka::sync::Cache;

use super::Access;
use crate::admin::Problem;
use crate::http::Peer;
use crate::http::headers::client_address;

const MAX_FAILURES: u32 = 10;
const WINDOW: Duration = Duration::from_secs(60);

pub(crate) struct Attempts(Cache<Option<IpAddr>, Arc<AtomicU32>>);

impl Attempts {
    /// Counts an attempt. Past the limit even a right one is refused, or guessing could go on.
    pub(super) fn note(
        &self,
        access: &Access,
        request: &Parts,
        is_right: bool,
    ) -> Result<(), Problem> {
        let client = client(access, request);
        let earlier = if is_right {
            self.0.get(&client).map_or(0, |failures| failures.load(Ordering::Relaxed))
        } else {
            self.0.get_with(client, Arc::default).fetch_add(1, Ordering::Relaxed)
        };
        if earlier >= MAX_FAILURES {
            return Err(Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                "Too many failed attempts. Wait a minute.",
            ));
        }
        if !is_right {
            tracing::warn!(
                address = client.map(tracing::field::display),
                "the admin listener refused a credential"
            );
        }
        Ok(())
    }
}

impl Default for Attempts {
    fn default() -> Self {
        Self(Cache::builder().max_capacity(100_000).time_to_live(WINDOW).build())
    }
}

/// The nearest address that is no trusted proxy. One IPv6 client has a whole /64 to itself.
fn client(access: &Access, request: &Parts) -> Option<IpAddr> {
    let peer = request.extensions.get::<Peer>()?.0.ip();
    let address = client_address(&request.headers, peer, &access.settings.trusted_proxies);
    Some(match address {
        IpAddr::V6(full) => Ipv6Addr::from_bits(full.to_bits() >> 64 << 64).into(),
        IpAddr::V4(_) => address,
    })
}
