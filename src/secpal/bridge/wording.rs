//! The sentence that tells a user why a partner does not satisfy their preference.

use super::derive::Uses;
use crate::input::{InputError, printable};
use crate::policy::{Value, Vocabulary};
use crate::secpal::order::ANY_ACTION;
use crate::secpal::syntax::{Constant, Encounter, Formula, Modal};

/// Puts the party at fault before the `rest` that the other functions give.
pub(super) fn sentence(chain: &[&str], rest: &str) -> String {
    let onward = chain.iter().skip(1).map(|id| format!(" may pass the data on to {id}, which"));
    printable(&format!("This service{} {rest}.", onward.collect::<String>()))
}

pub(super) fn uses(vocabulary: &Vocabulary, uses: &Uses<'_>) -> String {
    let action = uses.action.map_or(ANY_ACTION, |it| vocabulary.actions.label(it));
    let purpose = uses.purpose.map_or("any purpose", |it| vocabulary.purposes.label(it));
    let data = vocabulary.data.label(uses.data);
    format!("may {action} your {data} for {purpose}, and your preference does not permit that")
}

pub(super) fn sends(vocabulary: &Vocabulary, uses: &Uses<'_>) -> String {
    let recipient = uses.recipient.map_or("anyone", |it| vocabulary.recipients.label(it));
    let data = vocabulary.data.label(uses.data);
    format!("may send your {data} to {recipient}, and your preference does not permit that")
}

pub(super) fn no_use(vocabulary: &Vocabulary, data: &str) -> String {
    format!("declares no use for your {}", vocabulary.data.label(data))
}

pub(super) fn too_complex() -> String {
    "could not be checked against your preference within the limits".to_owned()
}

pub(super) fn forbidden_query(error: &InputError) -> String {
    format!("cannot be checked against your preference: {}", error.one_line())
}

/// The failed part of the query, after the nearest promise if it asks for one.
pub(super) fn unmet(
    vocabulary: &Vocabulary,
    encounter: &Encounter,
    part: &Formula,
    promises: &[Vec<Constant>],
) -> String {
    let mut wanted = Vec::new();
    part.leaves(&mut |leaf| match leaf {
        Formula::Says(fact) if fact.modal == Some(Modal::Will) => {
            wanted.extend(fact.words()[0].as_name());
        }
        _ => {}
    });
    let requirement = format!("your preference requires `{}`", encounter.show(part));
    let Some(first) = wanted.first() else { return format!("falls short: {requirement}") };
    let data = vocabulary.data.label(encounter.data.as_name().unwrap_or_default());
    let label = |action| vocabulary.obligations.label(action);
    let offered = promises.iter().find_map(|words| match words.as_slice() {
        [Constant::Name(action), _, _, Constant::Value(Value::Duration(deadline))] => {
            wanted.contains(&&**action).then(|| (label(action), deadline.in_words()))
        }
        _ => None,
    });
    match offered {
        Some((action, deadline)) => {
            format!("promises to {action} your {data} within {deadline}, but {requirement}")
        }
        None => format!("gives no deadline to {} your {data}, and {requirement}", label(first)),
    }
}
