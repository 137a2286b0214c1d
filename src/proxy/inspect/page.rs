//! Finds form fields and links in HTML as a browser would, and replaces their values without touching the rest.

use std::ops::Range;

use html5gum::{DefaultEmitter, Emitter, ForwardingEmitter, StartTag, State, Token, Tokenizer};

use crate::refusal::IdpFault;

/// Each may cost a signature and a record.
pub(super) const MAX_SPOTS: usize = 256;

/// A tag, a text area's content or a JSON string that may be rewritten.
pub struct Spot {
    /// The bytes of the page that a new value replaces.
    pub range: Range<usize>,
    /// Why it was picked.
    pub kind: SpotKind,
    /// With character references resolved.
    pub value: String,
    holder: Holder,
}

enum Holder {
    /// With the name of the attribute that has the value.
    Tag(StartTag<usize>, Vec<u8>),
    TextArea,
    JsonString,
}

/// How a page carries a message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SpotKind {
    /// A form field, by name.
    Field(String),
    /// A URL with a query string.
    Link,
}

/// The fields that `is_field` picks by name, and the links that `is_link` picks by URL, in order.
pub fn find_spots(
    html: &[u8],
    is_field: impl Fn(&str) -> bool,
    is_link: impl Fn(&str) -> bool,
) -> Result<Vec<Spot>, IdpFault> {
    let wanted = Wanted { is_field: &is_field, is_link: &is_link };
    let mut spots = Vec::new();
    crate::cpu::scanning(html, || wanted.search(html, None, &mut spots));
    within_limit(spots)
}

pub(super) fn within_limit(spots: Vec<Spot>) -> Result<Vec<Spot>, IdpFault> {
    match spots.len() {
        0..=MAX_SPOTS => Ok(spots),
        _ => Err(IdpFault::TooManyFields),
    }
}

struct Wanted<'a> {
    is_field: &'a dyn Fn(&str) -> bool,
    is_link: &'a dyn Fn(&str) -> bool,
}

impl Wanted<'_> {
    /// Searches a page, or only the text of a script or the like in it.
    ///
    /// Such a text is searched as markup, since it may be a template. It is searched by itself, so that an `a<b` or a
    /// `<!--` in it cannot swallow the form that follows. What stands in `<noscript>` is simply markup.
    fn search(&self, page: &[u8], part: Option<Range<usize>>, spots: &mut Vec<Spot>) {
        let Range { start: offset, end } = part.clone().unwrap_or(0..page.len());
        let html = page.get(offset..end).unwrap_or_default();
        let mut tokenizer =
            Tokenizer::new_with_emitter(html, Lenient(DefaultEmitter::new_with_span()));
        let (mut text_area, mut text_start) = (None::<Spot>, None);
        while let Some(Ok(token)) = tokenizer.next().filter(|_| spots.len() <= MAX_SPOTS) {
            match token {
                Token::StartTag(tag) => {
                    let range = offset + tag.span.start..offset + tag.span.end;
                    let field = attribute(&tag, b"name").filter(|name| (self.is_field)(name));
                    // Spots must not overlap. A text area with a tag inside is left to the check for leaks.
                    text_area = None;
                    if let Some(state) =
                        text_state(&tag.name).filter(|_| part.is_none() && field.is_none())
                    {
                        tokenizer.set_state(state);
                        text_start = Some(range.end);
                    }
                    match field.map(SpotKind::Field) {
                        Some(kind) if &tag.name[..] == b"textarea" => {
                            let (range, value) = (range.end..range.end, String::new());
                            text_area = Some(Spot { range, kind, value, holder: Holder::TextArea });
                        }
                        Some(kind) => {
                            spots.extend(Spot::in_tag(tag, range, b"value".to_vec(), kind))
                        }
                        None => {
                            let link = self.link_in(&tag);
                            spots.extend(
                                link.and_then(|it| Spot::in_tag(tag, range, it, SpotKind::Link)),
                            );
                        }
                    }
                }
                Token::String(text) => text_area
                    .iter_mut()
                    .for_each(|spot| spot.value += &String::from_utf8_lossy(&text)),
                Token::EndTag(tag) => {
                    let end = offset + tag.span.start;
                    spots.extend(
                        text_area.take().map(|it| Spot { range: it.range.start..end, ..it }),
                    );
                    if let Some(start) = text_start.take() {
                        self.search(page, Some(start..end), spots);
                    }
                }
                _ => {}
            }
        }
        // XHTML may close a script in its start tag, and then all the rest has been taken for its text.
        if let Some(start) = text_start {
            self.search(page, Some(start..end), spots);
        }
    }

    /// The name of the attribute that holds one.
    fn link_in(&self, tag: &StartTag<usize>) -> Option<Vec<u8>> {
        let mut names = tag.attributes.keys().map(|name| name.to_vec());
        names.find(|name| attribute(tag, name).is_some_and(|url| (self.is_link)(&url)))
    }
}

/// How a browser reads on after this start tag, if not as markup.
fn text_state(name: &[u8]) -> Option<State> {
    match name {
        b"script" => Some(State::ScriptData),
        b"style" => Some(State::RawText),
        b"title" | b"textarea" => Some(State::RcData),
        _ => None,
    }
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
    /// `range` includes the quotation marks.
    pub(super) fn in_json(range: Range<usize>, kind: SpotKind, value: String) -> Self {
        Self { range, kind, value, holder: Holder::JsonString }
    }

    fn in_tag(
        tag: StartTag<usize>,
        range: Range<usize>,
        name: Vec<u8>,
        kind: SpotKind,
    ) -> Option<Self> {
        Some(Self { range, kind, value: attribute(&tag, &name)?, holder: Holder::Tag(tag, name) })
    }

    /// Writes the tag anew, so that a repeated attribute, which a browser ignores, cannot carry the old value out.
    fn write(&self, value: &str, page: &mut Vec<u8>) {
        let (tag, target) = match &self.holder {
            Holder::Tag(tag, target) => (tag, target),
            Holder::TextArea => return escape(value.as_bytes(), page),
            Holder::JsonString => return page.extend(serde_json::json!(value).to_string().bytes()),
        };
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
        let spots = find_spots(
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
    fn a_field_is_found_after_and_inside_text_that_is_no_markup() {
        for (before, after) in [
            ("<script>for (i = 0; i<n; i++) s = 'x'</script>", ""),
            ("<script><!--\nsubmit()</script>", ""),
            ("<title>a<b c='</title>", ""),
            ("<style>/* <a b=\" */</style>", ""),
            ("<textarea><!--</textarea>", ""),
            ("<script type=text/template>", "</script>"),
            ("<script src='a.js'/>", ""),
        ] {
            let page =
                |value| format!("{before}<input name=\"SAMLResponse\" value=\"{value}\">{after}");
            assert_eq!(replaced(&page("old")), (vec!["old".to_owned()], page("new&amp;")));
        }
        let quoted = "<a title='</script><input name=SAMLResponse value=old>'>";
        assert_eq!(replaced(quoted), (vec![], quoted.to_owned()));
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
