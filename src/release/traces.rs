//! Finds a value inside an identifier, however a provider has wrapped, prefixed, escaped or encoded it.

use std::borrow::Cow;
use std::sync::LazyLock;

use percent_encoding::percent_decode_str;
use regex::{Captures, Regex};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// A longer text is read as it stands, and in one more layer.
const MAX_DECODED_BYTES: usize = 4096;
const MAX_LAYERS: usize = 3;

/// All that can be read from a text.
pub(crate) struct Readings(Vec<Reading>);

struct Reading {
    folded: String,
    /// The same without what looks random, in which a short value occurs by chance.
    deliberate: String,
}

fn pattern(text: &str) -> Option<Regex> {
    Regex::new(text).ok()
}

impl Readings {
    pub(crate) fn of(text: &str) -> Self {
        let mut texts = vec![text.trim().to_owned()];
        let (mut done, layers) = (0, if text.len() > MAX_DECODED_BYTES { 1 } else { MAX_LAYERS });
        for _ in 0..layers {
            let decoded: Vec<_> = texts[done..].iter().flat_map(|it| decodings(it)).collect();
            done = texts.len();
            for text in decoded {
                if !texts.contains(&text) {
                    texts.push(text);
                }
            }
        }
        Self(
            texts
                .iter()
                .map(|it| Reading { folded: fold(it), deliberate: fold(&without_noise(it)) })
                .collect(),
        )
    }

    /// The shorter a value is, the more its surroundings must show that it was put there.
    pub(crate) fn hold(&self, value: &str) -> bool {
        let value = fold(value);
        let (length, is_hex) =
            (value.chars().count(), value.bytes().all(|it| it.is_ascii_hexdigit()));
        let unbroken = value.replace(' ', "");
        self.0.iter().any(|Reading { folded, deliberate }| match length {
            0 => false,
            _ if unbroken.chars().count() >= 8 => folded.replace(' ', "").contains(&unbroken),
            8.. => folded.contains(&value),
            6.. if !is_hex => folded.contains(&value),
            5.. => has_word(folded, &value),
            _ => *folded == value || has_word(deliberate, &value),
        })
    }
}

/// Letter case and accents do not hide a value, and nor does what stands between its words.
pub(super) fn fold(text: &str) -> String {
    let lower = text.trim().to_lowercase();
    let bare = if lower.is_ascii() {
        lower
    } else {
        lower.nfkd().filter(|it| !is_combining_mark(*it)).collect()
    };
    bare.replace(|it: char| !it.is_alphanumeric(), " ")
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

fn has_word(text: &str, word: &str) -> bool {
    text.match_indices(word).any(|(start, _)| {
        let (before, after) = (&text[..start], &text[start + word.len()..]);
        (before.is_empty() || before.ends_with(' ')) && (after.is_empty() || after.starts_with(' '))
    })
}

/// Without UUIDs, and without long runs of base64, whose own `-`, `_`, `+` and `/` separate nothing.
fn without_noise(text: &str) -> Cow<'_, str> {
    static NOISE: LazyLock<Option<Regex>> = LazyLock::new(|| {
        pattern(r"([[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12})|[A-Za-z0-9+/_-]{20,}")
    });
    let Some(noise) = &*NOISE else { return text.into() };
    noise.replace_all(text, |run: &Captures<'_>| {
        let pairs = run[0].as_bytes().windows(2);
        let capitals_within =
            pairs.filter(|it| !it[0].is_ascii_punctuation() && it[1].is_ascii_uppercase());
        let is_random =
            capitals_within.count() >= 2 && run[0].bytes().any(|it| it.is_ascii_lowercase());
        // `CampusSAMLProvider_jdoe` only begins as random text does.
        let is_word = |it: &&str| it.len() >= 3 && !it.contains(char::is_uppercase);
        let end = run[0].rsplit_once(['_', '/', '-']).map(|it| it.1).filter(is_word);
        match run.get(1).is_some() || is_random {
            true => format!(" {}", end.filter(|_| run.get(1).is_none()).unwrap_or_default()),
            false => without_uuid(&run[0]),
        }
    })
}

fn without_uuid(text: &str) -> String {
    let start = (0..text.len()).find(|start| text.get(*start..start + 36).is_some_and(is_uuid));
    start.map_or(text.to_owned(), |start| {
        format!("{} {}", &text[..start], without_uuid(&text[start + 36..]))
    })
}

/// Whether an identifier is random by its looks, for when there are no values to compare it with.
pub(crate) fn looks_random(text: &str) -> bool {
    let body = text.trim().trim_start_matches('_').trim_end_matches('=');
    is_uuid(body)
        || (body.len() >= 24
            && body.bytes().all(|it| it.is_ascii_alphanumeric() || b"+/".contains(&it))
            && is_jumbled(body)
            && decodings(body).iter().flat_map(|it| it.split(' ')).all(|it| it.len() < 6))
}

/// Whether digits and other characters alternate more often than they do in a name.
pub(super) fn is_jumbled(text: &str) -> bool {
    text.split(|it: char| !it.is_ascii_digit()).filter(|it| !it.is_empty()).count() >= 3
}

pub(super) fn is_uuid(text: &str) -> bool {
    let fits = |(place, byte): (usize, u8)| match place {
        8 | 13 | 18 | 23 => byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}

/// What one more layer of decoding makes of a text, or of any run in it.
fn decodings(text: &str) -> Vec<String> {
    let mut found = Vec::new();
    if text.contains(['%', '\\', '&', '=', '_']) {
        found.push(unescaped(text));
    }
    let words = text.split(|it: char| !it.is_ascii_alphanumeric());
    let base64 = text.split(|it: char| !it.is_ascii_alphanumeric() && !"+/-_".contains(it));
    // A prefix such as `_` or `id-` belongs to the same alphabet, and so may shift the rest.
    let shifted = base64.flat_map(|run| (0..4).filter_map(move |start| run.get(start..)));
    let bytes = words.flat_map(|word| [hex::decode(word).unwrap_or_default(), bits(word, 5)]);
    found.extend(bytes.chain(shifted.map(|run| bits(run, 6))).filter_map(|it| legible(&it)));
    found
}

/// Undoes the escapes of URLs, LDAP, JSON, XML, quoted-printable and .NET's XML names.
fn unescaped(text: &str) -> String {
    static ESCAPE: LazyLock<Option<Regex>> = LazyLock::new(|| {
        pattern(
            r"\\u([[:xdigit:]]{4})|_x([[:xdigit:]]{4})_|&#x([[:xdigit:]]+);|&#([0-9]+);|[\\=]([[:xdigit:]]{2})",
        )
    });
    let character = |escape: &Captures<'_>| {
        let (group, digits) =
            (1..=5).find_map(|group| Some((group, escape.get(group)?.as_str())))?;
        let number = u32::from_str_radix(digits, if group == 4 { 10 } else { 16 }).ok()?;
        // A byte is left to the decoder of URLs, which joins several into one character.
        if group == 5 {
            Some(format!("%{digits}"))
        } else {
            char::from_u32(number).map(String::from)
        }
    };
    let replace = |it: &Regex| {
        it.replace_all(text, |escape: &Captures<'_>| character(escape).unwrap_or_default())
    };
    percent_decode_str(&ESCAPE.as_ref().map_or(text.into(), replace))
        .decode_utf8_lossy()
        .into_owned()
}

/// Base32 or either kind of base64, as far as it goes.
fn bits(run: &str, width: u32) -> Vec<u8> {
    let digit = |it: u8| match (width, it) {
        (5, b'a'..=b'z' | b'A'..=b'Z') => Some(it.to_ascii_uppercase() - b'A'),
        (5, b'2'..=b'7') => Some(it - b'2' + 26),
        (5, _) => None,
        (_, b'A'..=b'Z') => Some(it - b'A'),
        (_, b'a'..=b'z') => Some(it - b'a' + 26),
        (_, b'0'..=b'9') => Some(it - b'0' + 52),
        _ => Some(if b"+-".contains(&it) { 62 } else { 63 }),
    };
    let (mut bytes, mut held, mut count) = (Vec::new(), 0_u32, 0);
    for digit in run.bytes().map_while(digit) {
        (held, count) = (held << width | u32::from(digit), count + width);
        if count >= 8 {
            count -= 8;
            bytes.push((held >> count).to_le_bytes()[0]);
        }
    }
    bytes
}

/// The text in decoded bytes, in UTF-8 or UTF-16. Where they are partly binary, as in the protocol buffer that Dex
/// makes its `sub` of, only the stretches count that are too long to hold a short value by chance.
fn legible(bytes: &[u8]) -> Option<String> {
    let is_wide = bytes.len() >= 4
        && [0, 1].iter().any(|skip| bytes.iter().skip(*skip).step_by(2).all(|it| *it == 0));
    let narrow: Vec<_> = bytes.iter().copied().filter(|it| !is_wide || *it != 0).collect();
    let text = String::from_utf8_lossy(&narrow);
    let is_binary = |it: char| it.is_control() || it == char::REPLACEMENT_CHARACTER;
    if narrow.len() >= 3
        && !text.contains(is_binary)
        && (narrow.len() >= 8 || text.chars().all(char::is_alphanumeric))
    {
        return Some(text.into_owned());
    }
    let stretches = text.split(is_binary).filter(|it| it.chars().count() >= 5);
    // A stretch that is long, or has only what names have, is meant. In any other, a short word is chance.
    let words = stretches.flat_map(|stretch| {
        let is_name = stretch.len() >= 10
            && stretch.bytes().all(|it| it.is_ascii_lowercase() || b"@.-_".contains(&it));
        let is_meant = is_name || stretch.len() >= 24;
        stretch
            .split(|it: char| !it.is_alphanumeric())
            .filter(move |word| is_meant || word.chars().count() > 4)
    });
    Some(words.collect::<Vec<_>>().join(" ")).filter(|it| !it.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keys::base64;

    #[test]
    fn a_value_is_found_however_it_is_wrapped() {
        let wide: Vec<_> = "mokafor".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (identifier, value) in [
            (r"CAMPUS\MOKAFOR".to_owned(), "mokafor"),
            ("f:0b6f1c1e-6d0a-4c53-9a55-3f2f6f0f9b11:mo".to_owned(), "mo"),
            ("0b6f1c1e-6d0a-4c53-9a55-3f2f6f0f9b11-mo".to_owned(), "mo"),
            ("uid=jo,ou=people".to_owned(), "jo"),
            ("https://idp.example.edu/users/kim".to_owned(), "kim"),
            ("umokafor1".to_owned(), "mokafor"),
            ("CampusSAMLProvider_jdoe".to_owned(), "jdoe"),
            ("198501011234".to_owned(), "19850101-1234"),
            ("auth0|4711".to_owned(), "4711"),
            ("mira.okafor_example.edu#EXT#".to_owned(), "mira.okafor@example.edu"),
            ("m%2540x.edu".to_owned(), "m@x.edu"),
            (r"CN=M\C3\BCller\2C Kim".to_owned(), "Müller"),
            ("MULLER".to_owned(), "Müller"),
            (base64("kim"), "kim"),
            (format!("_{}", base64("ldap:mokafor")), "mokafor"),
            (base64(b"\n\x07mokafor\x12\x04ldap"), "mokafor"),
            (base64(wide), "mokafor"),
            (base64(base64("mokafor")), "mokafor"),
            (format!("id-{}", hex::encode("mokafor")), "mokafor"),
            ("NVXWWYLGN5ZA====".to_owned(), "mokafor"),
        ] {
            assert!(Readings::of(&identifier).hold(value), "{identifier}");
            assert!(!Readings::of(&identifier).hold("somebody"), "{identifier}");
        }
    }

    #[test]
    fn only_what_can_hold_no_name_looks_random() {
        for random in ["0b6f1c1e-6d0a-4c53-9a55-3f2f6f0f9b11", "_8f14e45fceea167a5a36dedd4bea2543"]
        {
            assert!(looks_random(random), "{random}");
        }
        let encoded = [hex::encode("ldap:campus:mokafor"), base64("ldap:u7301942:campus.example")];
        for name in
            encoded.iter().map(String::as_str).chain(["u7301942_campus2_example3_edu", "mokafor"])
        {
            assert!(!looks_random(name), "{name}");
        }
    }

    #[test]
    fn a_short_value_is_not_found_by_chance() {
        let values = ["m", "1", "de", "jo", "kim", "ada", "1985", "beef", "staff"];
        for seed in 0..3000_u32 {
            let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA512, &seed.to_be_bytes());
            let (bytes, hex) = (digest.as_ref(), hex::encode(digest));
            let uuid = format!("{}-1985-beef-{}-{}", &hex[..8], &hex[8..12], &hex[12..24]);
            let url_safe = crate::jose::base64url(&bytes[..32]);
            for identifier in
                [base64(&bytes[..20]), base64(bytes), url_safe, format!("_{}", &hex[..32]), uuid]
            {
                let readings = Readings::of(&identifier);
                assert!(!values.iter().any(|it| readings.hold(it)), "{identifier}");
            }
        }
    }
}
