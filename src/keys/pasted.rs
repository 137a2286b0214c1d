//! Base64 and certificates as they are after a trip through a mail, a web form or a careless template.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD};
use percent_encoding::percent_decode_str;
use regex::{Captures, Regex};
use x509_parser::asn1_rs::{Any, FromDer};

use super::{Certificate, from_base64};

/// Word processors turn the hyphens into dashes.
static ARMOUR: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"\p{Pd}+\s*(BEGIN|END)([A-Z0-9\s]{1,40})\p{Pd}+").ok());
/// A character reference or a line break that was escaped once too often, and what cannot be seen.
static NOISE: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let references = r"&(?:amp;)*(?:#([0-9]{1,7})|#[xX]([0-9a-fA-F]{1,6})|nbsp|NewLine|quot);";
    Regex::new(&format!(r#"{references}|\\[nrt]|[\s\p{{Cf}}"'\\]+"#)).ok()
});

impl Certificate {
    /// Each certificate in a text of PEM or bare base64, with `None` for one that cannot be read.
    pub(crate) fn pasted(text: &str) -> Vec<Option<Self>> {
        let read = |body: &str| match from_sloppy_base64(body) {
            // Some encode the whole PEM file once more.
            Some(pem) if pem.trim_ascii_start().starts_with(b"-----") => {
                let pem = String::from_utf8_lossy(&pem);
                let ders = bodies(&pem).into_iter().map(from_sloppy_base64);
                ders.flat_map(|it| run_together(&it.unwrap_or_default())).collect()
            }
            der => run_together(&der.unwrap_or_default()),
        };
        bodies(text).into_iter().flat_map(read).collect()
    }
}

/// Decodes base64 that has stray escapes and invisible characters, the URL alphabet, or the wrong padding. It passes
/// over nothing that could be a second message.
pub(crate) fn from_sloppy_base64(text: &str) -> Option<Vec<u8>> {
    const ENGINE: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        NO_PAD.with_decode_allow_trailing_bits(true),
    );
    from_base64(text).or_else(|| {
        let text = percent_decode_str(text).decode_utf8().ok()?;
        let text = NOISE.as_ref()?.replace_all(&text, referenced);
        let (body, end) = text.split_once('=').unwrap_or((&text, ""));
        // In `<input value=YQ==/>`, the slash belongs to the value.
        let body = body.strip_suffix('/').filter(|it| it.len() % 4 == 0).unwrap_or(body);
        let is_padding = matches!(end.trim_start_matches('='), "" | "/");
        ENGINE.decode(body.replace('-', "+").replace('_', "/")).ok().filter(|_| is_padding)
    })
}

/// The visible character that a piece of noise stands for, if any.
fn referenced(noise: &Captures<'_>) -> String {
    let number = |group, radix| u32::from_str_radix(noise.get(group)?.as_str(), radix).ok();
    let character = number(1, 10).or_else(|| number(2, 16)).and_then(char::from_u32);
    character.filter(char::is_ascii_graphic).map(String::from).unwrap_or_default()
}

/// The text of each certificate, without its armour, the comments around that, and blocks of other kinds.
fn bodies(text: &str) -> Vec<&str> {
    let (mut bodies, mut start) = (Vec::new(), Some(0));
    for marker in ARMOUR.iter().flat_map(|it| it.captures_iter(text)) {
        let (whole, begins) = (marker.get_match(), &marker[1] == "BEGIN");
        // Before the first line of armour stands a comment, unless only the last line was pasted.
        if let Some(start) = start.filter(|it| *it > 0 || !begins) {
            bodies.push(&text[start..whole.start()]);
        }
        start = (begins && marker[2].trim_end().ends_with("CERTIFICATE")).then_some(whole.end());
    }
    bodies.extend(start.map(|start| &text[start..]));
    bodies
}

/// The certificates that stand one after another in DER. Other bytes after one are passed over.
fn run_together(mut der: &[u8]) -> Vec<Option<Certificate>> {
    let mut all = Vec::new();
    while let Ok((rest, _)) = Any::from_der(der)
        && let Some(certificate) = Certificate::from_der(&der[..der.len() - rest.len()])
    {
        all.push(Some(certificate));
        der = rest;
    }
    if all.is_empty() { vec![Certificate::from_der(der)] } else { all }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_can_follow_the_padding_unread() {
        assert_eq!(from_sloppy_base64("YQ===/").unwrap(), b"a");
        assert_eq!(from_sloppy_base64("YQ==YQ=="), None);
        assert_eq!(from_sloppy_base64("YQ&secret;=="), None);
    }
}
