//! Small pieces of wording and linking, for templates.

use std::borrow::Borrow;

use jiff::Timestamp;

use crate::policy::{Condition, Obligation, Party, Rule};

/// A path with a query. Parameters that are empty are left out.
pub(crate) fn link(path: &str, parameters: &[(&str, &str)]) -> String {
    let given = parameters.iter().filter(|(_, value)| !value.is_empty());
    let query = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish();
    if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") }
}

/// An id goes in the query: in a path, one such as `..` would lead elsewhere.
pub(crate) fn partner_link(id: &str) -> String {
    link("/partners/show", &[("id", id)])
}

/// What a rule covers, when, and with which obligations: a phrase for each.
pub(crate) fn rule(rule: &Rule, when: &Condition) -> Vec<String> {
    let dimensions = [
        ("Purposes", &rule.purposes),
        ("Recipients", &rule.recipients),
        ("Actions", &rule.actions),
    ];
    let limited = dimensions.into_iter().filter(|(_, terms)| !terms.is_empty());
    let mut phrases: Vec<_> =
        limited.map(|(name, terms)| format!("{name}: {}", terms.join(", "))).collect();
    phrases.extend(phrases.is_empty().then(|| "Any use".to_owned()));
    phrases.extend((*when != Condition::ALWAYS).then(|| format!("When {when}")));
    phrases.extend(rule.obligations.iter().take(8).map(|it| {
        let who = if it.by == Party::Home { "Home will" } else { "Must" };
        let within = it.within.as_ref().map(|within| format!(" within {within}"));
        let event = (it.event != Obligation::ON_RELEASE).then(|| format!(" on {}", it.event));
        let when = (it.when != Condition::ALWAYS).then(|| format!(" when {}", it.when));
        let sanctions = (!it.on_violation.is_empty()).then(|| {
            format!(", or else {}", Vec::from_iter(it.on_violation.clone()).join(" and "))
        });
        format!(
            "{who} {}{}",
            it.action,
            String::from_iter([within, event, when, sanctions].into_iter().flatten())
        )
    }));
    phrases
}

pub(crate) fn time(time: impl Borrow<Timestamp>) -> String {
    time.borrow().strftime("%Y-%m-%d %H:%M:%S UTC").to_string()
}

pub(crate) fn relative(time: Timestamp, now: Timestamp) -> String {
    let seconds = time.as_second() - now.as_second();
    let units = [(2 * 86_400, 86_400, "day"), (2 * 3600, 3600, "hour"), (60, 60, "minute")];
    let Some((_, unit, noun)) = units.into_iter().find(|(least, ..)| seconds.abs() >= *least)
    else {
        return if seconds > 0 { "within a minute" } else { "just now" }.to_owned();
    };
    let length = count((seconds.abs() + unit / 2) / unit, noun);
    if seconds > 0 { format!("in {length}") } else { format!("{length} ago") }
}

/// With a comma between thousands.
pub(crate) fn number(number: impl ToString) -> String {
    let mut digits = number.to_string();
    for place in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(place, ',');
    }
    digits
}

/// "1 login", "2,000 logins".
pub(crate) fn count(amount: impl ToString, noun: &str) -> String {
    let amount = number(amount);
    format!("{amount} {noun}{}", if amount == "1" { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    #[test]
    fn thousands_are_grouped() {
        assert_eq!(
            [0, 999, 1000, 123_456, 1_234_567].map(super::number),
            ["0", "999", "1,000", "123,456", "1,234,567"]
        );
    }
}
