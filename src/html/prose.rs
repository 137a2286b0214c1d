//! pactgate's sentences as HTML.

use std::fmt;

use askama::filters::{Escaper, Html, HtmlSafe};

/// Text in which `backticks` mark code. All of it is escaped, so a partner's words inside stay text.
pub struct Prose<T>(pub T);

impl<T: AsRef<str>> fmt::Display for Prose<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, piece) in self.0.as_ref().split('`').enumerate() {
            let (open, close) = if index % 2 == 1 { ("<code>", "</code>") } else { ("", "") };
            f.write_str(open)?;
            Html.write_escaped_str(&mut *f, piece)?;
            f.write_str(close)?;
        }
        Ok(())
    }
}

impl<T: AsRef<str>> HtmlSafe for Prose<T> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text_inside_and_outside_code() {
        assert_eq!(
            Prose("<b> `a<i>` `open").to_string(),
            "&#60;b&#62; <code>a&#60;i&#62;</code> <code>open</code>"
        );
    }
}
