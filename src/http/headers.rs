//! Reading the headers that both listeners, and the OIDC gate, rely on.

use std::borrow::Cow;
use std::net::IpAddr;

use http::header::{self, HeaderMap, HeaderName};
use ipnet::IpNet;

pub(crate) const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
/// How pactgate's cookies' names begin under HTTPS. The prefix keeps a neighbouring subdomain from planting its own session,
/// but makes browsers send them to every path, so the proxy takes them out of what goes to the IdP.
pub const HOST_COOKIE: &str = "__Host-pactgate-";

/// The client is the last address in the chain that is not one of the trusted proxies.
pub(crate) fn client_address(headers: &HeaderMap, peer: IpAddr, trusted: &[IpNet]) -> IpAddr {
    let mut client = peer.to_canonical();
    let mut chain = list(headers, FORWARDED_FOR);
    while trusted.iter().any(|network| network.contains(&client)) {
        match chain.next_back().and_then(|address| address.parse::<IpAddr>().ok()) {
            Some(address) => client = address.to_canonical(),
            None => break,
        }
    }
    client
}

/// The media type in lower case, without its parameters.
pub(crate) fn media_type(headers: &HeaderMap) -> Cow<'_, str> {
    let value =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let name = value.split(';').next().unwrap_or_default().trim();
    if name.bytes().any(|it| it.is_ascii_uppercase()) {
        name.to_ascii_lowercase().into()
    } else {
        name.into()
    }
}

/// The items of a header whose value is a list with commas.
pub(crate) fn list(headers: &HeaderMap, name: HeaderName) -> impl DoubleEndedIterator<Item = &str> {
    let values = headers.get_all(name).into_iter().map(|value| value.to_str().unwrap_or("?"));
    values.flat_map(|value| value.split(',')).map(str::trim).filter(|item| !item.is_empty())
}
