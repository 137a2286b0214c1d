//! Carries policies, values and uses between the naive model and the library.

use std::sync::Arc;

use jiff::civil::{Time, date};
use pactgate::analysis::Pair;
use pactgate::input::Source;
use pactgate::policy::{self, Context, Dimension, Duration, Policy};

use super::generate::World;
use super::naive::{Terms, Use, Value, Values};

pub fn parse(text: &str) -> Policy {
    Policy::parse(&Source::new("home.yaml", text)).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn pair(home: &str, partner: &str) -> Pair {
    let home = parse(home);
    let partner = Policy::parse_partner(&Source::new("partner.yaml", partner), &home)
        .unwrap_or_else(|error| panic!("{error}\n{partner}"));
    Pair::new(Arc::new(home), Arc::new(partner)).unwrap()
}

pub fn context(values: &Values) -> Context {
    let convert = |value: &Value| match value.clone() {
        Value::Boolean(value) => policy::Value::Boolean(value),
        Value::Integer(value) => policy::Value::Integer(value),
        Value::Text(text) => policy::Value::String(text),
        Value::Set(members) => policy::Value::Set(members),
        Value::Duration(seconds) => policy::Value::Duration(Duration(seconds)),
        Value::Date(year, month, day) => {
            policy::Value::Date(date(year as i16, month as i8, day as i8))
        }
        Value::Time(at) => policy::Value::Time(Time::MIN + jiff::SignedDuration::from_secs(at)),
    };
    values.iter().map(|(name, value)| (*name, convert(value))).collect()
}

/// The values that a context gives to the world's variables.
pub fn values(context: &Context, world: &World) -> Values {
    let convert = |value: &policy::Value| match value.clone() {
        policy::Value::Boolean(value) => Value::Boolean(value),
        policy::Value::Integer(value) => Value::Integer(value),
        policy::Value::String(text) => Value::Text(text),
        policy::Value::Set(members) => Value::Set(members),
        policy::Value::Duration(Duration(seconds)) => Value::Duration(seconds),
        policy::Value::Date(it) => {
            Value::Date(it.year().into(), it.month().into(), it.day().into())
        }
        policy::Value::Time(at) => Value::Time(at.duration_since(Time::MIN).as_secs()),
    };
    let known = |name| world.variables.iter().find(|(known, _)| *known == name);
    context.iter().filter_map(|(name, value)| Some((known(name)?.0, convert(value)))).collect()
}

/// To the model, a built-in term is something that no term names.
pub fn naive_use(used: &policy::Use, terms: &Terms) -> Use {
    let known = |part: usize, term| terms.0[part].get_key_value(term).map(|(name, _)| *name);
    [0, 1, 2, 3].map(|part| known(part, used.term(Dimension::ALL[part])?))
}

pub fn library_use(used: Use) -> policy::Use {
    let [data, purpose, recipient, action] = used.map(|term| term.map(str::to_owned));
    policy::Use { data, purpose, recipient, action }
}
