//! The last line of defence: looks for an assertion in whatever the filter did not recognise, such as a form that
//! a script builds, a WS-Federation page, or a protocol behind a path that nobody thought to refuse.

use std::collections::HashSet;
use std::sync::LazyLock;

use memchr::memmem;
use regex::bytes::Regex;

use crate::keys::{base64, from_base64};
use crate::policy::Version;
use crate::saml::binding::Inflated;
use crate::transport::plain::{Plain, unescape};

/// The ends of tags that occur in a message with personal data, and in no request for one.
const MARKERS: [&str; 5] = [
    "Assertion>",
    "AttributeStatement>",
    "authenticationSuccess>",
    "LogoutRequest>",
    "RequestedSecurityToken>",
];

/// Each inflates to as much as 256 KiB, and a page may repeat what a stranger sent.
const MAX_DEFLATED: usize = 64;
/// Room for more than the largest message that is inflated, even if it does not compress at all.
const MAX_URL_BYTES: usize = 512 << 10;
/// How often a URL is unescaped. One that still has escapes then is taken to hold a message.
const MAX_ESCAPES: usize = 12;

impl Plain {
    /// Whether it could hold a SAML message at all. Most pages are done with after this.
    pub fn is_suspect(&self) -> bool {
        self.contains("SAMLRe") || self.has_marker()
    }

    /// Whether a marker is there, in the clear or in base64 at any alignment.
    pub fn has_marker(&self) -> bool {
        static PATTERN: LazyLock<Option<Regex>> = LazyLock::new(|| {
            let forms = MARKERS
                .into_iter()
                .flat_map(|marker| (0..3).map(move |offset| in_base64(marker, offset)));
            let forms =
                forms.chain(MARKERS.map(str::to_owned)).map(|form| form.replace('+', "[+-]"));
            Regex::new(&forms.collect::<Vec<_>>().join("|")).ok()
        });
        PATTERN.as_ref().is_none_or(|pattern| pattern.is_match(self.as_ref()))
    }

    /// Whether it holds a message of the Redirect binding that `is_wanted`, or one too large or too many to look at.
    /// That is given the message, and whether it is a request.
    pub fn may_hold_deflated(&self, is_wanted: impl Fn((Vec<u8>, bool)) -> bool) -> bool {
        // A page that lists ways to log in repeats one request many times.
        let mut seen = HashSet::new();
        let mut may_be_wanted = |(bytes, is_request): (Vec<u8>, bool)| {
            seen.insert((Version::of_bytes(&bytes), is_request))
                && match Inflated::of(without_wrapper(&bytes)) {
                    _ if seen.len() > MAX_DEFLATED => true,
                    Inflated::Message(xml) => is_wanted((xml, is_request)),
                    Inflated::TooLarge => true,
                    Inflated::Broken(start) => {
                        memmem::find(&start, b"tc:SAML:").is_some()
                            && is_wanted((start, is_request))
                    }
                }
        };
        let text = self.as_ref();
        let starts = || memmem::find_iter(text, "SAMLRe");
        let ends = starts().skip(1).chain([text.len()]);
        let pieces =
            starts().zip(ends).map(|(start, end)| &text[start..end.min(start + MAX_URL_BYTES)]);
        crate::cpu::scanning(self.as_ref(), || {
            pieces.map(without_escapes).any(|piece| match piece {
                Some(text) => parameter(&text).is_some_and(&mut may_be_wanted),
                None => true,
            })
        })
    }
}

/// The parameter that `text` starts with, or `None` if it has too many layers of escapes. A URL has escapes of its
/// own, and may be a parameter of another URL, in HTML or in a script.
fn without_escapes(text: &[u8]) -> Option<Vec<u8>> {
    let mut text = text.to_vec();
    for _ in 0..MAX_ESCAPES {
        let in_parameter = |it: &u8| it.is_ascii_alphanumeric() || b"+/=".contains(it);
        let end = text.iter().position(|it| !in_parameter(it)).unwrap_or(text.len());
        if unescape(&text[end..]).is_none() {
            return Some(text);
        }
        text = Plain::unescaped(&text).as_ref().to_vec();
    }
    None
}

/// The binding has bare DEFLATE, but some libraries write it, and read it, inside zlib or gzip.
fn without_wrapper(bytes: &[u8]) -> &[u8] {
    match bytes {
        [0x1f, 0x8b, 8, 0, _, _, _, _, _, _, stream @ ..] => stream,
        [method, flags, stream @ ..]
            if method & 0x8f == 8 && u16::from_be_bytes([*method, *flags]).is_multiple_of(31) =>
        {
            stream
        }
        _ => bytes,
    }
}

/// The decoded value of the parameter that `text` starts with, and whether it is a request.
fn parameter(text: &[u8]) -> Option<(Vec<u8>, bool)> {
    let request = text.strip_prefix(b"SAMLRequest=");
    let value = request.or_else(|| text.strip_prefix(b"SAMLResponse="))?;
    let value = value.split(|it| !it.is_ascii_alphanumeric() && !b"+/".contains(it)).next()?;
    // Words that follow a message run into it, and may leave a length that base64 cannot have.
    let bytes = from_base64(value).or_else(|| from_base64(&value[..value.len() / 4 * 4]))?;
    Some((bytes, request.is_some()))
}

/// The base64 characters that `marker` alone determines, when it starts `offset` bytes into a group of three.
fn in_base64(marker: &str, offset: usize) -> String {
    let encoded = base64([&[0; 2][..offset], marker.as_bytes()].concat());
    encoded[(8 * offset).div_ceil(6)..8 * (offset + marker.len()) / 6].to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_assertion_is_seen_through_each_encoding_at_each_alignment() {
        for padding in ["", "a", "ab"] {
            for closing in ["</saml:Assertion>", "</Assertion>", "</saml2:EncryptedAssertion>"] {
                let encoded = base64(format!("<Response>{padding}{closing}</Response>"));
                let each =
                    |escape: fn(u8) -> String| encoded.bytes().map(escape).collect::<String>();
                for text in [
                    encoded.replace('+', "-"),
                    each(|byte| format!("&#{byte};")),
                    each(|byte| format!("%{byte:02X}")),
                    each(|byte| format!("\\u{byte:04x}")),
                    each(|byte| format!("{}\r\n\0", char::from(byte))),
                    closing.replace('>', "&gt;"),
                ] {
                    assert!(
                        Plain::of(format!("<script>post('{text}')</script>").as_bytes())
                            .has_marker(),
                        "{text}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_deflated_message_is_seen_in_any_wrapper_and_under_any_number_of_escapes() {
        use std::io::Read;

        use flate2::Compression;
        use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};

        let (xml, level) = (&b"<LogoutRequest>kim</LogoutRequest>"[..], Compression::best());
        let encoders: [Box<dyn Read>; 3] = [
            Box::new(DeflateEncoder::new(xml, level)),
            Box::new(ZlibEncoder::new(xml, level)),
            Box::new(GzEncoder::new(xml, level)),
        ];
        for mut encoder in encoders {
            let mut bytes = Vec::new();
            encoder.read_to_end(&mut bytes).unwrap();
            let mut url = format!("?SAMLRequest={}&next=1", base64(bytes));
            for layers in 0..2 * MAX_ESCAPES {
                let page = Plain::of(url.as_bytes());
                assert!(page.may_hold_deflated(|(found, _)| found == xml), "{url}");
                assert!(layers >= MAX_ESCAPES || !page.may_hold_deflated(|_| false), "{url}");
                url = url::form_urlencoded::byte_serialize(url.as_bytes()).collect();
            }
        }
    }

    #[test]
    fn a_request_for_a_login_is_no_leak() {
        for padding in ["", "a", "ab"] {
            let request = format!(
                "<AuthnRequest ID='{padding}' AssertionConsumerServiceURL='x' xmlns:saml='urn:oasis:names:tc:SAML:2.0:assertion'/>"
            );
            assert!(!Plain::of(base64(request).as_bytes()).has_marker());
        }
        assert!(!Plain::of(b"<th>Assertion</th> 100% \\ &").is_suspect());
    }
}
