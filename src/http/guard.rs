//! Keeps URLs that strangers supply from reaching into the operator's own networks.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use ipnet::IpNet;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

use super::FetchError;

const NOT_PUBLIC: FetchError = FetchError::Forbidden(
    "it leads to a loopback, private or link-local address that `allow_networks` does not list",
);

type Lookup = dyn Fn(&str) -> std::io::Result<Vec<IpAddr>> + Send + Sync;

/// It is also the client's resolver, so the addresses that it checked are the very ones that get dialled.
#[derive(Clone)]
pub struct AddressGuard {
    allowed: Arc<[IpNet]>,
    lookup: Arc<Lookup>,
}

impl AddressGuard {
    /// A guard that permits public addresses and those in `allowed`, and resolves names as the system does.
    pub fn new(allowed: &[IpNet]) -> Self {
        Self::with_lookup(allowed, |host| {
            Ok(std::net::ToSocketAddrs::to_socket_addrs(&(host, 0))?.map(|it| it.ip()).collect())
        })
    }

    /// Like [`Self::new`], but resolves names with `lookup`, which may block.
    pub fn with_lookup(
        allowed: &[IpNet],
        lookup: impl Fn(&str) -> std::io::Result<Vec<IpAddr>> + Send + Sync + 'static,
    ) -> Self {
        Self { allowed: allowed.into(), lookup: Arc::new(lookup) }
    }

    /// What can be checked before a name is resolved. A literal address never reaches the resolver.
    pub fn check(&self, url: &Url) -> Result<(), FetchError> {
        match url.host() {
            _ if url.scheme() != "https" => Err(FetchError::Forbidden("it is not an https URL")),
            Some(Host::Ipv4(address)) if !self.permits(address.into()) => Err(NOT_PUBLIC),
            Some(Host::Ipv6(address)) if !self.permits(address.into()) => Err(NOT_PUBLIC),
            _ => Ok(()),
        }
    }

    fn permits(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        let is_public = match address {
            IpAddr::V4(address) => is_public_v4(address),
            IpAddr::V6(address) => is_public_v6(address),
        };
        is_public || self.allowed.iter().any(|network| network.contains(&address))
    }
}

impl Resolve for AddressGuard {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = self.clone();
        Box::pin(async move {
            let lookup = guard.lookup.clone();
            let mut addresses = crate::cpu::blocking(move || lookup(name.as_str())).await??;
            addresses.retain(|address| guard.permits(*address));
            if addresses.is_empty() {
                return Err(NOT_PUBLIC.into());
            }
            Ok(Box::new(addresses.into_iter().map(|address| SocketAddr::new(address, 0))) as Addrs)
        })
    }
}

/// After IANA's registry of special-purpose addresses.
fn is_public_v4(address: Ipv4Addr) -> bool {
    let is_special = matches!(
        address.octets(),
        [0, ..] | [100, 64..128, ..] | [192, 0, 0, _] | [198, 18 | 19, ..] | [224..=255, ..]
    );
    !(is_special
        || address.is_loopback()
        || address.is_private()
        || address.is_link_local()
        || address.is_documentation())
}

/// Global unicast, less the ranges that tunnel to IPv4. A NAT64 address is as public as the address inside it.
fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] => {
            is_public_v4(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)))
        }
        [0x2002, ..] | [0x2001, 0..0x200 | 0xdb8, ..] => false,
        [first, ..] => first & 0xe000 == 0x2000,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `check` only reads the URL: nothing is dialled.
    #[test]
    fn no_spelling_of_an_inner_address_passes() {
        let guard = AddressGuard::new(&["10.1.0.0/16".parse().unwrap()]);
        let check = |host: &str| guard.check(&format!("https://{host}/feed").parse().unwrap());
        for host in [
            "127.0.0.1",
            "2130706433",
            "0x7f.1",
            "0.0.0.0",
            "10.2.0.1",
            "172.31.0.1",
            "192.168.0.1",
            "169.254.0.1",
            "100.64.0.1",
            "[::1]",
            "[::]",
            "[::ffff:127.0.0.1]",
            "[fe80::1]",
            "[fd00::1]",
            "[64:ff9b::7f00:1]",
            "[2002:7f00:1::]",
        ] {
            assert_eq!(check(host), Err(NOT_PUBLIC), "{host}");
        }
        for host in
            ["10.1.2.3", "[::ffff:10.1.2.3]", "172.32.0.1", "[2a00::1]", "feeds.example.org"]
        {
            assert_eq!(check(host), Ok(()), "{host}");
        }
    }
}
