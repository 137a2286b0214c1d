//! Lengths of time: `12h`, `30 days`, `2y`, or ISO 8601.

use std::fmt;
use std::str::FromStr;

use crate::input::InputError;

/// A length of time in whole seconds, never negative.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Duration(pub i64);

const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
const WEEK: i64 = 7 * DAY;
const YEAR: i64 = 365 * DAY;
/// A twelfth of a year, so that `P12M` equals `1y`.
const MONTH: i64 = YEAR / 12;

/// Seconds, the short name, and the name in prose.
const UNITS: [(i64, &str, &str); 6] = [
    (YEAR, "y", "year"),
    (DAY, "d", "day"),
    (MONTH, "mo", "month"),
    (HOUR, "h", "hour"),
    (MINUTE, "min", "minute"),
    (1, "s", "second"),
];

impl Duration {
    /// The units that make a duration read well, longest first.
    pub const ROUND: [i64; 4] = [YEAR, DAY, HOUR, MINUTE];

    /// "4 years", for a sentence.
    pub fn in_words(self) -> String {
        let (count, _, word) = self.in_largest_unit();
        format!("{count} {word}{}", if count == 1 { "" } else { "s" })
    }

    fn in_largest_unit(self) -> (i64, &'static str, &'static str) {
        let fits = UNITS.into_iter().find(|(unit, ..)| self.0 != 0 && self.0 % unit == 0);
        let (unit, short, word) = fits.unwrap_or((1, "s", "second"));
        (self.0 / unit, short, word)
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, short, _) = self.in_largest_unit();
        write!(f, "{count}{short}")
    }
}

impl FromStr for Duration {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let lower = text.trim().to_ascii_lowercase();
        let seconds = match lower.strip_prefix('p') {
            Some(iso) => iso_8601(iso),
            None => sum(&lower, named_unit),
        };
        seconds.map(Self).ok_or_else(|| {
            let help = if lower.ends_with('m') && !lower.starts_with('p') {
                "`m` could be minutes or months: write `min` or `mo`"
            } else {
                "write whole numbers with units, such as 12h, 30d or 2y, or ISO 8601 such as P30D"
            };
            InputError::new(format!("`{text}` is not a duration")).help(help.to_owned())
        })
    }
}

fn named_unit(name: &str) -> Option<i64> {
    if matches!(name, "w" | "week" | "weeks") {
        return Some(WEEK);
    }
    let singular = name.strip_suffix('s').unwrap_or(name);
    UNITS
        .iter()
        .find(|(_, short, word)| name == *short || singular == *word)
        .map(|(unit, ..)| *unit)
}

fn iso_8601(text: &str) -> Option<i64> {
    let among = |units: &'static [(&str, i64)]| {
        move |name: &str| units.iter().find(|(known, _)| *known == name).map(|(_, unit)| *unit)
    };
    let days = |text| sum(text, among(&[("y", YEAR), ("m", MONTH), ("w", WEEK), ("d", DAY)]));
    let clock = |text| sum(text, among(&[("h", HOUR), ("m", MINUTE), ("s", 1)]));
    match text.split_once('t') {
        None => days(text),
        Some(("", time)) => clock(time),
        Some((date, time)) => days(date)?.checked_add(clock(time)?),
    }
}

/// Adds up one or more pairs of number and unit.
fn sum(mut text: &str, unit: impl Fn(&str) -> Option<i64>) -> Option<i64> {
    let mut total = 0_i64;
    loop {
        let (number, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
        let rest = rest.trim_start();
        let (name, rest) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(rest.len()));
        total = total.checked_add(number.parse::<i64>().ok()?.checked_mul(unit(name)?)?)?;
        text = rest.trim_start();
        if text.is_empty() {
            return Some(total);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_length_agree() {
        for (canonical, spellings) in [
            ("30d", &["30d", "30 days", " 30D ", "P30D", "720h", "PT720H", "4w 2d"][..]),
            ("2y", &["2 Years", "730d", "P2Y", "P24M", "1y 12mo"]),
            ("90min", &["PT1H30M", "1h30min", "5400 seconds"]),
        ] {
            for text in spellings {
                assert_eq!(text.parse::<Duration>().unwrap().to_string(), canonical, "{text}");
            }
        }
    }

    #[test]
    fn ambiguous_or_huge_lengths_are_refused() {
        for text in
            ["", "30", "6m", "1.5y", "-1d", "P", "PT", "P1H", "d", "99999999999999999y", "1ä"]
        {
            assert!(text.parse::<Duration>().is_err(), "{text}");
        }
    }
}
