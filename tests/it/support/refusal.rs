//! The cause that a test expects in the record of a refusal.

use pactgate::refusal::Code;
use pactgate::store::Record;

/// A code, and a part of the text beside it. A bare variant converts into one that has its code's whole text.
#[derive(Clone, Copy, Debug)]
pub struct Cause<'a> {
    pub code: Code,
    pub text: &'a str,
}

/// For a cause that is more exact than its code.
pub trait Saying: Into<Code> {
    fn saying(self, text: &str) -> Cause<'_> {
        Cause { code: self.into(), text }
    }
}

#[track_caller]
pub fn assert_cause<'a>(record: &Record, cause: impl Into<Cause<'a>>) {
    let cause: Cause<'a> = cause.into();
    assert!(cause.is_in(record), "expected {cause:?}, recorded {:?}", record.blocked);
}

impl Cause<'_> {
    pub fn is_in(self, record: &Record) -> bool {
        record.code() == Some(self.code.name())
            && record.cause().is_some_and(|it| it.contains(self.text))
    }
}

impl<T: Into<Code>> Saying for T {}

impl<T: Into<Code>> From<T> for Cause<'_> {
    fn from(variant: T) -> Self {
        let code: Code = variant.into();
        Self { code, text: code.text() }
    }
}
