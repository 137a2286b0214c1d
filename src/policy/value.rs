//! The types of variables, and their values.

use std::collections::BTreeSet;
use std::fmt;

use jiff::civil::{Date, Time, date};
use jiff::{SignedDuration, Span};
use serde::{Serialize, Serializer};

use super::Duration;
use crate::input::yaml::Node;
use crate::input::{InputError, composed};

/// The type of a variable or a preference, which decides the tests that a condition may make on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Type {
    /// `true` or `false`.
    Boolean,
    /// A signed whole number of 64 bits.
    Integer,
    /// Unicode text, in which letter case matters.
    String,
    /// A set of strings.
    Set,
    /// A length of time in whole seconds, such as `30 days` or `2y`.
    Duration,
    /// A day of the calendar with no time zone, such as `2024-01-31`.
    Date,
    /// A time of day.
    Time,
}

/// A literal in a condition, or what a variable holds. Each variant belongs to the [`Type`] of its name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    /// A truth value, read from `true` or `false` in any letter case.
    Boolean(bool),
    /// A whole number, which may be negative.
    Integer(i64),
    /// Text. Parsing and `From<&str>` put it in Unicode's form NFC, so that spellings compare equal.
    String(String),
    /// Strings with no order and no repeats, such as the values of one attribute.
    Set(BTreeSet<String>),
    /// A length of time in whole seconds, never negative.
    Duration(Duration),
    /// A day of the calendar, with no time zone.
    Date(Date),
    /// A time of day to the second, with no time zone.
    Time(Time),
}

const EPOCH: Date = date(1970, 1, 1);

impl Type {
    /// Each type with the word that declares it in a policy file.
    pub const NAMES: [(&str, Type); 7] = [
        ("boolean", Self::Boolean),
        ("integer", Self::Integer),
        ("string", Self::String),
        ("set", Self::Set),
        ("duration", Self::Duration),
        ("date", Self::Date),
        ("time", Self::Time),
    ];

    /// For a type with an order, the ranks of its least and greatest value.
    pub fn ranks(self) -> Option<(i64, i64)> {
        match self {
            Self::Integer => Some((i64::MIN, i64::MAX)),
            Self::Duration => Some((0, i64::MAX)),
            Self::Date => Some((days(date(0, 1, 1)), days(Date::MAX))),
            Self::Time => Some((0, 86_399)),
            Self::Boolean | Self::String | Self::Set => None,
        }
    }

    /// The inverse of [`Value::rank`].
    pub fn value_at(self, rank: i64) -> Option<Value> {
        self.ranks().filter(|(least, greatest)| (*least..=*greatest).contains(&rank))?;
        match self {
            Self::Integer => Some(Value::Integer(rank)),
            Self::Duration => Some(Value::Duration(Duration(rank))),
            Self::Date => EPOCH.checked_add(Span::new().try_days(rank).ok()?).ok().map(Value::Date),
            Self::Time => Some(Value::Time(Time::midnight() + SignedDuration::from_secs(rank))),
            Self::Boolean | Self::String | Self::Set => None,
        }
    }

    /// Reads one value of this type from text.
    pub fn parse(self, text: &str) -> Result<Value, InputError> {
        let word = text.trim();
        let (value, example) = match self {
            Self::String => return Ok(text.into()),
            Self::Set => return Ok(Value::Set([composed(text)].into())),
            Self::Duration => return word.parse().map(Value::Duration),
            Self::Boolean => {
                (word.to_ascii_lowercase().parse().ok().map(Value::Boolean), "true or false")
            }
            Self::Integer => (word.parse().ok().map(Value::Integer), "a whole number such as 1985"),
            // Eight bare digits are how SCHAC writes a date of birth.
            Self::Date => {
                let plain = word.len() <= 10 && word.starts_with(|c: char| c.is_ascii_digit());
                (word.parse().ok().filter(|_| plain).map(Value::Date), "a date such as 2024-01-31")
            }
            Self::Time => {
                let format = if word.matches(':').count() == 2 { "%H:%M:%S" } else { "%H:%M" };
                (Time::strptime(format, word).ok().map(Value::Time), "a time of day such as 08:30")
            }
        };
        value.ok_or_else(|| {
            InputError::new(format!("`{text}` is not {}", self.with_article()))
                .help(format!("write {example}"))
        })
    }

    /// Reads one value of this type from a YAML or JSON node.
    pub fn read(self, node: &Node) -> Result<Value, InputError> {
        if self == Self::Set {
            let members = node.items().iter().map(|item| item.raw_text().map(composed));
            return members.collect::<Result<_, _>>().map(Value::Set);
        }
        self.parse(node.raw_text()?).map_err(|error| error.at(node.line))
    }

    /// Its name after "a" or "an", for a message: "an integer", "a date".
    pub fn with_article(self) -> String {
        format!("{} {self}", if self == Self::Integer { "an" } else { "a" })
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES.iter().find(|(_, kind)| kind == self).map_or("", |(name, _)| name))
    }
}

impl Value {
    /// The longest string in a condition, and the largest default of a preference.
    pub const MAX_BYTES: usize = 1024;

    pub(super) fn too_long() -> InputError {
        InputError::new(format!("a value in a policy may have at most {} bytes", Self::MAX_BYTES))
    }

    /// The length of its text, where a member of a set counts 8 more.
    pub fn bytes(&self) -> usize {
        match self {
            Self::String(text) => text.len(),
            Self::Set(members) => members.iter().map(|member| member.len() + 8).sum(),
            _ => 0,
        }
    }

    /// The type that a variable must have to hold it.
    pub fn kind(&self) -> Type {
        match self {
            Self::Boolean(_) => Type::Boolean,
            Self::Integer(_) => Type::Integer,
            Self::String(_) => Type::String,
            Self::Set(_) => Type::Set,
            Self::Duration(_) => Type::Duration,
            Self::Date(_) => Type::Date,
            Self::Time(_) => Type::Time,
        }
    }

    /// The value's place among those of its type, if that type has an order. Neighbours differ by one.
    pub fn rank(&self) -> Option<i64> {
        match self {
            Self::Integer(rank) | Self::Duration(Duration(rank)) => Some(*rank),
            Self::Date(date) => Some(days(*date)),
            Self::Time(time) => Some(time.duration_since(Time::midnight()).as_secs()),
            Self::Boolean(_) | Self::String(_) | Self::Set(_) => None,
        }
    }

    /// The text of a string. `None` for every other type, even a set of one.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) => Some(text),
            _ => None,
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::String(composed(text))
    }
}

/// As a literal in a condition.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::String(text) => f.write_str(&quote(text)),
            Self::Set(members) => {
                write!(f, "[{}]", members.iter().map(|it| quote(it)).collect::<Vec<_>>().join(", "))
            }
            Self::Duration(value) => value.fmt(f),
            Self::Date(value) => value.fmt(f),
            Self::Time(time) if time.second() == 0 => time.strftime("%H:%M").fmt(f),
            Self::Time(time) => time.fmt(f),
        }
    }
}

/// As in a context file.
impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Boolean(value) => value.serialize(serializer),
            Self::Integer(value) => value.serialize(serializer),
            Self::String(value) => value.serialize(serializer),
            Self::Set(value) => value.serialize(serializer),
            Self::Duration(_) | Self::Date(_) | Self::Time(_) => serializer.collect_str(self),
        }
    }
}

pub(super) fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

fn days(date: Date) -> i64 {
    date.duration_since(EPOCH).as_hours() / 24
}
