//! Finds form fields and links in JSON, which some IdPs hand to a script of their own to post.

use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::Regex;
use serde::de::IgnoredAny;

use super::page::{MAX_SPOTS, Spot, SpotKind, within_limit};
use crate::refusal::IdpFault;

/// In valid JSON: a brace, or a string with the name of its member if it has one.
static PARTS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let string = r#""(?:[^"\\]|\\.)*""#;
    Regex::new(&format!(r"(?s-u)[{{}}]|(?:(?<name>{string})\s*:\s*)?(?<value>{string})")).ok()
});

/// Whether a body is one object or array, whatever type it is said to have.
pub(crate) fn is_json(body: &[u8]) -> bool {
    let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body).trim_ascii_start();
    matches!(body.first(), Some(b'{' | b'['))
        && crate::cpu::scanning(body, || serde_json::from_slice::<IgnoredAny>(body).is_ok())
}

/// As [`super::page::find_spots`]. A field is a member at any depth, or an object with a `name` and a `value`.
pub(crate) fn find(
    json: &[u8],
    is_field: impl Fn(&str) -> bool,
    is_link: impl Fn(&str) -> bool,
) -> Result<Vec<Spot>, IdpFault> {
    let text = |range: Range<usize>| serde_json::from_slice::<String>(&json[range]).ok();
    let (mut spots, mut pair) = (Vec::new(), (None, None));
    crate::cpu::scanning(json, || {
        for part in PARTS.iter().flat_map(|it| it.captures_iter(json)) {
            let value = part.name("value").and_then(|it| Some((it.range(), text(it.range())?)));
            let name = part.name("name").and_then(|it| text(it.range()));
            match (name, value) {
                _ if spots.len() > MAX_SPOTS => break,
                (_, None) => pair = (None, None),
                (_, Some((range, url))) if is_link(&url) => {
                    spots.push(Spot::in_json(range, SpotKind::Link, url));
                }
                (Some(name), Some((range, value))) if is_field(&name) => {
                    spots.push(Spot::in_json(range, SpotKind::Field(name), value));
                }
                (Some(name), Some((_, field))) if name == "name" && is_field(&field) => {
                    pair.0 = Some(field);
                }
                (Some(name), value) if name == "value" => pair.1 = value,
                _ => {}
            }
            pair = match std::mem::take(&mut pair) {
                (Some(field), Some((range, value))) => {
                    spots.push(Spot::in_json(range, SpotKind::Field(field), value));
                    (None, None)
                }
                half => half,
            };
        }
    });
    spots.sort_by_key(|spot| spot.range.start);
    within_limit(spots)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proxy::inspect::page::rewrite;

    #[test]
    fn only_the_strings_of_fields_and_links_change() {
        for (json, count) in [
            (r#"{ "n": 1.10, "a\"{": {"F" : @, "other": "F"}, "F": 7 }"#, 1),
            (r#"{"\u0046":@,"F":@}"#, 2),
            (r#"[{"value": @, "type": "hidden", "name": "F"}, {"name": "G", "value": "x"}]"#, 1),
            (r#"[{"name": "F"}, {"value": "x"}, "F", "y"]"#, 0),
        ] {
            let old = json.replace('@', r#""a\/b""#);
            assert!(is_json(old.as_bytes()) && !is_json(&old.as_bytes()[..old.len() - 1]));
            let spots = find(old.as_bytes(), |it| it == "F", |_| false).unwrap();
            assert_eq!(Vec::from_iter(spots.iter().map(|it| &it.value)), vec!["a/b"; count]);
            let edits: Vec<_> = spots.iter().map(|it| (it, "\"".to_owned())).collect();
            assert_eq!(rewrite(old.as_bytes(), &edits), json.replace('@', r#""\"""#).as_bytes());
        }
    }
}
