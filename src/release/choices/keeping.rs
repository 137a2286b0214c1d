//! Loads and stores choices, and keeps with each release the terms that it was made on.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use moka::sync::Cache;

use super::{Choices, Chosen, ForPartner, Stated};
use crate::analysis::Diff;
use crate::cpu;
use crate::federation::{Snapshot, loosening};
use crate::input::Source;
use crate::policy::{Policy, Version};
use crate::release::cache::IDLE;
use crate::release::{Gate, Request};
use crate::secpal::Preference;
use crate::settings::Unidentified;
use crate::store::{Disclosure, Record, Release, Statement, StoreError};

const SEALED_PREFERENCE: &str = "kept preference";
const MAX_ATTEMPTS: usize = 16;

/// What logins would otherwise work out again and again. Keys are content hashes, so nothing goes stale.
pub(crate) struct Memory {
    /// By the text, and the home policy whose terms it uses.
    secpal: Cache<[Version; 2], Option<Arc<Preference>>>,
    /// By a partner's old policy, its new one, and home's.
    changes: Cache<(String, Version, Version), Arc<Change>>,
}

/// From a policy in the log to the partner's present one.
pub(super) struct Change {
    pub old: Option<Arc<Policy>>,
    /// `None` if the two cannot be compared.
    diff: Option<Diff>,
}

impl Gate {
    /// The choices of the user with this keyed hash, as they bear on one partner. It costs one indexed read.
    pub async fn choices(
        &self,
        snapshot: &Snapshot,
        user: &str,
        partner: &str,
        now: Timestamp,
    ) -> Result<Choices, StoreError> {
        let rows = self.store.user_rows(user, partner).await?;
        let mut chosen = self.open_choices(user, rows.choices.as_deref())?;
        if let Some(own) = chosen.partners.get_mut(partner) {
            self.drop_lapsed(snapshot, partner, own, now).await?;
        }
        Ok(Choices { bases: rows.bases, ..self.read_choices(&snapshot.home.policy, chosen) })
    }

    /// Drops the answers about data for which the partner's policy has become looser since the user was asked.
    pub async fn drop_lapsed(
        &self,
        snapshot: &Snapshot,
        partner: &str,
        own: &mut ForPartner,
        now: Timestamp,
    ) -> Result<(), StoreError> {
        let answers = std::mem::take(&mut own.answers);
        let Some(pair) = snapshot.partner(partner, now).and_then(|it| it.policy(now).ok()) else {
            return Ok(());
        };
        for (term, answer) in answers {
            if answer.version == pair.partner.version.to_string()
                || !self.change(snapshot, &answer.version, &pair.partner).await?.loosens(&term)
            {
                own.answers.insert(term, answer);
            }
        }
        Ok(())
    }

    /// What a user has chosen, as they left it.
    pub async fn chosen(&self, user: &str) -> Result<Chosen, StoreError> {
        self.open_choices(user, self.store.user_rows(user, "").await?.choices.as_deref())
    }

    /// Changes a user's choices. If another request gets there first, `change` is applied to what that one left.
    pub async fn choose(&self, user: &str, change: impl Fn(&mut Chosen)) -> Result<(), StoreError> {
        for _ in 0..MAX_ATTEMPTS {
            let old = self.store.user_rows(user, "").await?.choices;
            let mut chosen = self.open_choices(user, old.as_deref())?;
            change(&mut chosen);
            chosen.partners.retain(|_, it| *it != Default::default());
            let sealed = self.secret.seal(&purpose(user), &serde_json::to_vec(&chosen)?)?;
            if self.store.swap_choices(user, old.as_deref(), &sealed).await? {
                return Ok(());
            }
        }
        Err(StoreError::contended())
    }

    /// Erases a user's choices, and the copies that were kept with releases. Who received what is still known.
    pub async fn erase_choices(&self, user: &str) -> Result<(), StoreError> {
        let mut rows = self.store.disclosures_of(user).await?;
        rows.retain(|row| row.preference.is_some());
        for row in &mut rows {
            (row.basis, row.preference) = (self.basis(&row.version, &row.terms, &[]), None);
        }
        self.store.erase_choices(user, &rows).await
    }

    /// Parses stored choices under a home policy. SecPAL4P is parsed once for all who share a text.
    pub fn read_choices(&self, home: &Policy, chosen: Chosen) -> Choices {
        let mut choices = Choices::default();
        for (name, text) in &chosen.preference.values {
            match home.preferences.get(name).map(|declared| Stated::value(declared.kind, text)) {
                Some(Ok(value)) => choices.values.set(format!("pref.{name}"), value),
                Some(Err(_)) => drop(choices.unreadable.insert(format!("pref.{name}"))),
                None => {}
            }
        }
        if let Some(text) = &chosen.preference.secpal {
            let parse =
                || Preference::parse(&Source::new("", text), &home.vocabulary).ok().map(Arc::new);
            choices.secpal = self
                .memory
                .secpal
                .get_with([Version::of_bytes(text.as_bytes()), home.version], parse);
            choices.is_unknown = choices.secpal.is_none();
        }
        Choices { chosen, ..choices }
    }

    /// The choices behind a request. Where users have a say, one who cannot be told may be one who refused.
    pub(in crate::release) async fn choices_for(
        &self,
        snapshot: &Snapshot,
        request: &Request,
        record: &Record,
    ) -> Result<Choices, StoreError> {
        let settings = snapshot.home.settings.preferences.as_ref();
        let must_identify = settings.is_some_and(|it| it.unidentified == Unidentified::Withhold);
        match &record.user {
            _ if must_identify && !request.identifies_user(&snapshot.home) => {
                Ok(Choices { is_unknown: true, ..Choices::default() })
            }
            Some(user) => self.choices(snapshot, user, &request.partner, record.at).await,
            None => Ok(Choices::default()),
        }
    }

    /// Keeps the policy version and the preference with a release, unless an earlier one had the same.
    pub(in crate::release) fn keep_terms(
        &self,
        record: &Record,
        choices: &Choices,
    ) -> Result<Option<Statement>, StoreError> {
        let left = record
            .attributes
            .iter()
            .filter(|it| it.release != Release::Withheld || !record.mode.withholds());
        let terms: BTreeSet<_> = left.filter_map(|it| it.term.as_deref()).collect();
        let Some(user) = record.user.as_deref().filter(|_| !terms.is_empty()) else {
            return Ok(None);
        };
        let terms: Vec<_> = terms.into_iter().map(str::to_owned).collect();
        let version = record.partner_version.clone().unwrap_or_default();
        let stated = Some(&choices.chosen.preference).filter(|it| !it.is_empty());
        let json = stated.map(serde_json::to_vec).transpose()?;
        let basis = self.basis(&version, &terms, json.as_deref().unwrap_or_default());
        if choices.bases.contains(&basis) {
            return Ok(None);
        }
        let preference = json.map(|json| self.secret.seal(SEALED_PREFERENCE, &json)).transpose()?;
        let (partner, at) = (record.partner.clone(), record.at);
        Ok(Some(Disclosure { partner, basis, version, terms, preference, at, users: 1 }.save(user)))
    }

    pub(super) fn kept_preference(&self, disclosure: &Disclosure) -> Result<Stated, StoreError> {
        let Some(sealed) = &disclosure.preference else { return Ok(Stated::default()) };
        Ok(serde_json::from_slice(&self.secret.open(SEALED_PREFERENCE, sealed)?)?)
    }

    pub(super) async fn change(
        &self,
        snapshot: &Snapshot,
        old: &str,
        new: &Arc<Policy>,
    ) -> Result<Arc<Change>, StoreError> {
        let key = (old.to_owned(), new.version, snapshot.home.policy.version);
        if let Some(known) = self.memory.changes.get(&key) {
            return Ok(known);
        }
        let (old, new) = (self.logged_policy(snapshot, old).await?, new.clone());
        let home = snapshot.home.policy.clone();
        let change = cpu::blocking(move || {
            let diff = old.as_ref().and_then(|old| loosening(&home, old, &new));
            Arc::new(Change { old, diff })
        });
        let change = change.await?;
        // A text that is missing may yet be logged, by a release on another replica.
        if change.old.is_some() {
            self.memory.changes.insert(key, change.clone());
        }
        Ok(change)
    }

    pub(super) async fn logged_policy(
        &self,
        snapshot: &Snapshot,
        version: &str,
    ) -> Result<Option<Arc<Policy>>, StoreError> {
        let (text, home) = (self.store.policy_text(version).await?, snapshot.home.policy.clone());
        let parse =
            move || Policy::parse_partner(&Source::new("", &text?), &home).ok().map(Arc::new);
        Ok(cpu::blocking(parse).await?)
    }

    fn open_choices(&self, user: &str, sealed: Option<&str>) -> Result<Chosen, StoreError> {
        let Some(sealed) = sealed else { return Ok(Chosen::default()) };
        Ok(serde_json::from_slice(&self.secret.open(&purpose(user), sealed)?)?)
    }

    fn basis(&self, version: &str, terms: &[String], preference: &[u8]) -> String {
        self.secret
            .hash("basis", &[version, &terms.join(" "), &String::from_utf8_lossy(preference)])
    }
}

impl Change {
    /// True also where it cannot be ruled out.
    pub(super) fn loosens(&self, term: &str) -> bool {
        self.diff.as_ref().is_none_or(|diff| diff.data.contains(term))
    }
}

impl Default for Memory {
    fn default() -> Self {
        let changes = Cache::builder().max_capacity(2_000).time_to_idle(IDLE).build();
        Self { secpal: Cache::new(2_000), changes }
    }
}

/// It names the user, so that one user's row does not open as another's.
fn purpose(user: &str) -> String {
    format!("choices of {user}")
}
