//! All that a user sees of pactgate: their own page, the question during a login, and the page for a blocked one.

mod blocked;
mod language;
pub(crate) mod me;
mod question;
mod session;
mod theme;

pub use blocked::BlockedPage;
pub use question::QuestionPage;
pub use session::{CookieKey, Jar, ME, Session};
pub use theme::{Locale, Theme};

/// A partner's name for use in a sentence, whose direction it then cannot change.
fn isolated(name: &str) -> String {
    let is_directional = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    format!("\u{2068}{}\u{2069}", name.replace(is_directional, ""))
}
