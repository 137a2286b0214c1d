//! Finds form fields and links in HTML as a browser would, and replaces their values without touching the rest.

use std::ops::Range;

use html5gum::{DefaultEmitter, Emitter, ForwardingEmitter, StartTag, Token, Tokenizer};

/// Each may cost a signature and a record.
const MAX_SPOTS: usize = 256;

/// A tag, or a text area's content, that may be rewritten.
pub struct Spot {
    pub range: Range<usize>,
    pub kind: SpotKind,
    /// With character references resolved.
    pub value: String,
    /// The tag, and which of its attributes holds the value. `None` for a text area.
    tag: Option<(StartTag<usize>, Vec<u8>)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SpotKind {
    /// A form field, by name.
    Field(String),
    /// A URL with a query string.
    Link,
}

/// The fields that `is_field` picks by name, and the links that `is_link` picks by URL, in order.
pub fn find(
    html: &[u8],
    is_field: impl Fn(&str) -> bool,
    is_link: impl Fn(&str) -> bool,
) -> Result<Vec<Spot>, &'static str> {
    let spots = crate::cpu::scanning(html, || search(html, is_field, is_link));
    match spots.len() {
        0..=MAX_SPOTS => Ok(spots),
        _ => Err("a page has more than 256 fields and links to rewrite"),
    }
}

fn search(
    html: &[u8],
    is_field: impl Fn(&str) -> bool,
    is_link: impl Fn(&str) -> bool,
) -> Vec<Spot> {
    // The tokenizer is left to read everything as markup, so that a form in <noscript> or a template is found too.
    let emitter = Lenient(DefaultEmitter::new_with_span());
    let (mut spots, mut text_area) = (Vec::new(), None::<Spot>);
    for token in Tokenizer::new_with_emitter(html, emitter).flatten() {
        match token {
            _ if spots.len() > MAX_SPOTS => break,
            Token::StartTag(tag) => {
                // Spots must not overlap. A text area with a tag inside is left to the residue check.
                text_area = None;
                let field =
                    attribute(&tag, b"name").filter(|name| is_field(name)).map(SpotKind::Field);
                match (field, &tag.name[..]) {
                    (Some(kind), b"textarea") => {
                        text_area = Some(Spot {
                            range: tag.span.end..tag.span.end,
                            kind,
                            value: String::new(),
                            tag: None,
                        });
                    }
                    (Some(kind), _) => spots.extend(Spot::in_tag(tag, b"value".to_vec(), kind)),
                    (None, _) => {
                        let mut names = tag.attributes.keys().map(|name| name.to_vec());
                        let link = names
                            .find(|name| attribute(&tag, name).is_some_and(|url| is_link(&url)));
                        spots.extend(link.and_then(|name| Spot::in_tag(tag, name, SpotKind::Link)));
                    }
                }
            }
            Token::String(text) => {
                text_area.iter_mut().for_each(|spot| spot.value += &String::from_utf8_lossy(&text))
            }
            Token::EndTag(tag) => spots.extend(
                text_area
                    .take()
                    .map(|spot| Spot { range: spot.range.start..tag.span.start, ..spot }),
            ),
            _ => {}
        }
    }
    spots
}

/// The page with some spots given new values. `edits` are in the order in which they were found.
pub fn rewrite(html: &[u8], edits: &[(&Spot, String)]) -> Vec<u8> {
    let (mut page, mut position) = (Vec::with_capacity(html.len()), 0);
    for (spot, value) in edits {
        page.extend_from_slice(html.get(position..spot.range.start).unwrap_or_default());
        spot.write(value, &mut page);
        position = spot.range.end;
    }
    page.extend_from_slice(html.get(position..).unwrap_or_default());
    page
}

impl Spot {
    fn in_tag(tag: StartTag<usize>, name: Vec<u8>, kind: SpotKind) -> Option<Self> {
        Some(Self {
            range: tag.span.start..tag.span.end,
            kind,
            value: attribute(&tag, &name)?,
            tag: Some((tag, name)),
        })
    }

    /// Writes the tag anew, so that a repeated attribute, which a browser ignores, cannot carry the old value out.
    fn write(&self, value: &str, page: &mut Vec<u8>) {
        let Some((tag, target)) = &self.tag else { return escape(value.as_bytes(), page) };
        page.push(b'<');
        page.extend_from_slice(&tag.name);
        let mut attributes: Vec<_> = tag.attributes.iter().collect();
        attributes.sort_by_key(|(_, value)| value.span.start);
        for (name, old) in attributes {
            page.extend_from_slice(&[b" ", &name[..], b"=\""].concat());
            escape(if name[..] == target[..] { value.as_bytes() } else { old }, page);
            page.push(b'"');
        }
        page.extend_from_slice(if tag.self_closing { b"/>" } else { b">" });
    }
}

fn attribute(tag: &StartTag<usize>, name: &[u8]) -> Option<String> {
    tag.attributes.get(name).map(|value| String::from_utf8_lossy(value).into_owned())
}

fn escape(mut text: &[u8], page: &mut Vec<u8>) {
    while let Some(place) = memchr::memchr3(b'&', b'"', b'<', text) {
        page.extend_from_slice(&text[..place]);
        page.extend_from_slice(match text[place] {
            b'&' => b"&amp;",
            b'"' => b"&quot;",
            _ => b"&lt;",
        });
        text = &text[place + 1..];
    }
    page.extend_from_slice(text);
}

/// Spares the tokenizer from checking each byte for errors that nobody reads.
struct Lenient(DefaultEmitter<usize>);

impl ForwardingEmitter for Lenient {
    type Token = Token<usize>;

    fn inner(&mut self) -> &mut impl Emitter<Token = Self::Token> {
        &mut self.0
    }

    fn should_emit_errors(&mut self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replaced(html: &str) -> (Vec<String>, String) {
        let spots = find(
            html.as_bytes(),
            |name| name == "SAMLResponse",
            |url| url.contains("?SAMLRequest="),
        )
        .unwrap();
        let edits: Vec<_> = spots.iter().map(|spot| (spot, "new&".to_owned())).collect();
        (
            spots.iter().map(|spot| spot.value.clone()).collect(),
            String::from_utf8(rewrite(html.as_bytes(), &edits)).unwrap(),
        )
    }

    #[test]
    fn a_field_is_found_however_it_is_written() {
        for (html, after) in [
            (
                r#"<p>é</p><input type="hidden" name="SAMLResponse" value="a+b="/>!"#,
                r#"<p>é</p><input type="hidden" name="SAMLResponse" value="new&amp;"/>!"#,
            ),
            (
                "<INPUT\r\nVALUE=a&#x2b;b&equals; NAME='SAML&#82;esponse'>\r\n",
                "<input value=\"new&amp;\" name=\"SAMLResponse\">\r\n",
            ),
            (
                r#"<input name=SAMLResponse value="a+b=" value="old">"#,
                r#"<input name="SAMLResponse" value="new&amp;">"#,
            ),
            (
                "<textarea name=SAMLResponse>a&#43;b=</textarea>",
                "<textarea name=SAMLResponse>new&amp;</textarea>",
            ),
            (
                r#"<noscript><input name=SAMLResponse value="a+b="></noscript>"#,
                r#"<noscript><input name="SAMLResponse" value="new&amp;"></noscript>"#,
            ),
        ] {
            assert_eq!(replaced(html), (vec!["a+b=".to_owned()], after.to_owned()));
        }
    }

    #[test]
    fn a_link_is_found_in_any_attribute() {
        let found = replaced(r#"<iframe id=a data-url="/slo?SAMLRequest=x&amp;y"></iframe>"#);
        assert_eq!(
            found,
            (
                vec!["/slo?SAMLRequest=x&y".to_owned()],
                r#"<iframe id="a" data-url="new&amp;"></iframe>"#.to_owned()
            )
        );
    }
}
