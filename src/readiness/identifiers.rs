//! The partners at which enforcing would change what users are known by, from the records of the modes
//! that withhold nothing.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

use super::forecast::decide_name;
use crate::analysis::Outcome;
use crate::cpu;
use crate::federation::Snapshot;
use crate::policy::Protocol;
use crate::release::Verdicts;
use crate::settings::WithheldSubject;
use crate::store::{AttributeRecord, Flow, Mode, Record, Refusal, Release, Store, StoreError};

/// What enforcing would do to the identifiers of one partner's users.
#[derive(Serialize)]
pub(crate) struct IdentifierChange {
    pub partner: String,
    /// Each counts once, however often they logged in.
    pub users: usize,
    pub logins: u64,
    pub last_login: Timestamp,
    /// Each identifier, with the data term that it reveals: `NameID (mail)`.
    pub identifiers: BTreeSet<String>,
    /// Whether those users would be refused, because no pseudonym may stand in.
    pub is_blocked: bool,
}

/// Each partner that is still monitored, and at which a login since `from` would get another NameID or `sub` under
/// today's policies. The one with the most users comes first.
pub(crate) async fn identifier_changes(
    store: &Store,
    snapshot: Arc<Snapshot>,
    from: Timestamp,
    now: Timestamp,
) -> Result<Vec<IdentifierChange>, StoreError> {
    let (shapes, seen) = (store.monitored_subjects(from).await?, snapshot.clone());
    let changing = cpu::blocking(move || {
        let verdicts = Verdicts::default();
        let each = shapes.into_iter().filter_map(|(shape, record)| {
            let subject = changing_subject(&seen, &verdicts, &record, now)?.heading();
            Some((shape, record, subject))
        });
        each.collect::<Vec<_>>()
    });
    let mut partners = BTreeMap::new();
    for (shape, record, subject) in changing.await? {
        let (change, users) = partners
            .entry(record.partner.clone())
            .or_insert_with(|| (IdentifierChange::at(&snapshot, &record.partner), HashSet::new()));
        change.identifiers.insert(subject);
        change.is_blocked |= record.flow == Flow::TokenHook.name();
        for logins in store.logins_by_user(&shape, from).await? {
            users.insert(logins.user);
            change.logins += logins.count;
            change.last_login = change.last_login.max(logins.last);
        }
        change.users = users.len();
    }
    let mut changes: Vec<_> = partners.into_values().map(|(change, _)| change).collect();
    changes.sort_by_key(|it| std::cmp::Reverse(it.users));
    Ok(changes)
}

impl IdentifierChange {
    fn at(snapshot: &Snapshot, partner: &str) -> Self {
        let setting = snapshot.withheld_subject(snapshot.known(partner).map(Arc::as_ref));
        Self {
            partner: partner.to_owned(),
            users: 0,
            logins: 0,
            last_login: Timestamp::UNIX_EPOCH,
            identifiers: BTreeSet::new(),
            is_blocked: setting == WithheldSubject::Block,
        }
    }
}

/// The record's subject, if enforcing today would withhold it. Only the record knows what turned on the user's values
/// and choices, so it stands unless a policy or an exception has changed.
fn changing_subject<'r>(
    snapshot: &Snapshot,
    verdicts: &Verdicts,
    record: &'r Record,
    now: Timestamp,
) -> Option<&'r AttributeRecord> {
    let name = if record.protocol == Protocol::Saml { "NameID" } else { "sub" };
    let then = record.attributes.iter().rfind(|it| it.name == name)?;
    let decision =
        decide_name(snapshot, verdicts, &record.partner, (record.protocol, then.title()), now);
    if decision.mode == Mode::Enforce || record.blocked.is_some() {
        return None;
    }
    let was_withheld = then.release != Release::Released;
    if decision.partner.is_none() {
        // A partner from an MDQ service is known only after a login. One that never was known gets no login at all.
        return (was_withheld && record.source.is_some()).then_some(then);
    }
    let mut today = Record::new(now, record.protocol, &record.flow, &record.partner);
    decision.describe(snapshot, &mut today);
    let outcome = today.attributes.first()?;
    let is_unchanged = today.home_version == record.home_version
        && today.partner_version == record.partner_version
        && outcome.exception.is_none()
        && then.exception.is_none();
    let is_users_choice = record.attributes.iter().any(|it| {
        it.term == then.term
            && matches!(it.refusal, Some(Refusal::Choice | Refusal::ChoicesUnknown))
    });
    let is_conditional =
        outcome.verdict == Some(Outcome::Conditional) && outcome.exception.is_none();
    let is_withheld = match () {
        () if is_unchanged || is_users_choice => was_withheld,
        () if is_conditional => was_withheld || then.verdict != outcome.verdict,
        () => outcome.release != Release::Released,
    };
    is_withheld.then_some(then)
}
