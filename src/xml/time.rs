//! Times in metadata, as the schema has them and as people type them.

use std::sync::LazyLock;

use jiff::civil::Date;
use jiff::fmt::rfc2822::DateTimeParser;
use jiff::{SignedDuration, Timestamp};
use regex::Regex;

/// The year must come first: 01/02/2030 is January to some and February to others.
static TYPED: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let date = r"(?<year>[0-9]{4})[-/.](?<month>[0-9]{1,2})[-/.](?<day>[0-9]{1,2})";
    let time = r"(?<hour>[01]?[0-9]|2[0-4]):(?<minute>[0-5][0-9])(?::(?<second>[0-5][0-9]|60)(?:[.,][0-9]+)?)?";
    let offset = r"(?<sign>[+-])(?<hours>[01]?[0-9])(?::?(?<minutes>[0-5][0-9]))?";
    let zone = format!(r"\s*(?:Z|UTC|GMT)?\s*(?:{offset})?(?:Z|\s*UTC)?");
    Regex::new(&format!(r"(?i)^{date}(?:(?:\s*T\s*|\s+){time})?{zone}$")).ok()
});

/// SAML's times are in UTC, so one without a zone is too. A date alone is the start of that day.
pub(crate) fn time(text: &str) -> Option<Timestamp> {
    let text = text.trim();
    let exact = text.parse().ok().or_else(|| format!("{text}Z").parse().ok());
    exact.or_else(|| typed(text)).or_else(|| DateTimeParser::new().parse_timestamp(text).ok())
}

fn typed(text: &str) -> Option<Timestamp> {
    let found = TYPED.as_ref()?.captures(text)?;
    let date = Date::new(
        found["year"].parse().ok()?,
        found["month"].parse().ok()?,
        found["day"].parse().ok()?,
    );
    let number = |name| found.name(name).and_then(|it| it.as_str().parse().ok()).unwrap_or(0_i64);
    let sign = if found.name("sign").is_some_and(|it| it.as_str() == "-") { -1 } else { 1 };
    let minutes =
        60 * number("hour") + number("minute") - sign * (60 * number("hours") + number("minutes"));
    let since_epoch = date.ok()?.duration_since(Date::constant(1970, 1, 1))
        + SignedDuration::from_secs(60 * minutes + number("second"));
    // The last day of 9999, which stands for never, lies just beyond what a timestamp holds.
    Timestamp::from_second(since_epoch.as_secs().min(Timestamp::MAX.as_second())).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_time_is_read_in_each_spelling() {
        for text in [
            "2030-02-01T00:00:00Z",
            " 2030-02-01T00:00:00\u{a0}",
            "2030-02-01 00:00:00",
            "2030-02-01t00:00z",
            "2030-02-01T00:00:00.0000000Z",
            "2030-02-01  00:00:00 UTC",
            "2030-02-01T00:00:00+00:00Z",
            "2030-02-01 01:30:00 +0130",
            "2030-01-31 19:00 GMT-5",
            "2030-01-31T24:00:00Z",
            "2030-02-01",
            "2030-02-01Z",
            "2030/2/1 0:00",
            "Fri, 01 Feb 2030 00:00:00 GMT",
        ] {
            assert_eq!(time(text), "2030-02-01T00:00:00Z".parse().ok(), "{text}");
        }
        assert!(time("9999-12-31T23:59:59.9999999Z") > time("9999-01-01"));
    }

    #[test]
    fn what_is_ambiguous_or_no_time_is_not_guessed_at() {
        for text in
            ["", "soon", "01/02/2030", "2030-02-30", "2030-02-01 25:00", "2030-02-01 1:00 CET"]
        {
            assert_eq!(time(text), None, "{text}");
        }
    }
}
