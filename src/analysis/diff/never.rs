//! Data that leaves the never-release list is looser even while a rule denies it: an exception or a layer can now
//! release it.

use std::collections::BTreeMap;

use super::{Diff, LooserRule};
use crate::analysis::selection::{Members, Selection};
use crate::policy::{Condition, Dimension, Policy, Ruling, Vocabulary};

pub(super) fn add_unlisted(diff: &mut Diff, old: &Policy, new: &Policy, vocabulary: &Vocabulary) {
    let (data, before, after) = (&vocabulary.data, old.never_release(), new.never_release());
    let is_on = |list: &[&String], term: &str| list.iter().any(|it| data.is_within(term, it));
    let unlisted: Vec<_> =
        data.names().filter(|term| is_on(&before, term) && !is_on(&after, term)).collect();
    if unlisted.is_empty() {
        return;
    }
    diff.looser = true;
    diff.data.extend(unlisted.iter().flat_map(|it| data.lineage(it)).map(str::to_owned));
    let members: Members = unlisted.into_iter().map(|it| Some(it.to_owned())).collect();
    let selection = Selection::new(data, &members);
    let message = format!(
        "The never-release list no longer has {}, which an exception or a layer can now release.",
        selection.in_words(Dimension::Data)
    );
    let except = Some(selection.except).filter(|it| !it.is_empty());
    let any = || vec![Selection::ANY.to_owned()];
    diff.rules.push(LooserRule {
        id: "never_release".to_owned(),
        line: new.rules.iter().find(|it| it.is_never_release()).map(|it| it.line),
        effect: Ruling::DontCare.to_string(),
        data: selection.terms,
        purposes: any(),
        recipients: any(),
        actions: any(),
        except: BTreeMap::from_iter(except.map(|it| (Dimension::Data.key().to_owned(), it))),
        when: Condition::ALWAYS.to_string(),
        obligations: Vec::new(),
        was: Ruling::Deny.to_string(),
        lost: None,
        exact: true,
        message,
        example: None,
    });
}
