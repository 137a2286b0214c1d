//! The user's say: what they have chosen, how it is kept, and how it narrows a decision.

mod apply;
mod earlier;
mod keeping;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use apply::{Conflict, Question};
pub use earlier::{Bound, Earlier};
pub(super) use keeping::Memory;
use serde::{Deserialize, Serialize};

use crate::input::{InputError, composed};
use crate::policy::{Bindings, Context, Hierarchy, Type, Value};
use crate::secpal::Preference;

/// All that a user has chosen, as it is stored and exported. It is theirs, so it cannot be printed to a log.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Chosen {
    /// How they want their data handled, at every partner.
    pub preference: Stated,
    /// The preset that `preference` was copied from. A later change to that preset does not speak for the user.
    pub preset: Option<String>,
    /// Data terms that no partner may have.
    pub refused: BTreeSet<String>,
    /// What they have said of single partners, by the partner's id.
    pub partners: BTreeMap<String, ForPartner>,
}

/// A preference with its placeholders, which is what is kept with each release.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Stated {
    /// By name, without `pref.`. A set has one member on each line.
    pub values: BTreeMap<String, String>,
    /// The text of their SecPAL4P preference, if they have one.
    pub secpal: Option<String>,
}

/// What a user has chosen for one partner alone.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ForPartner {
    /// Consent is withdrawn: it gets no personal data.
    pub withdrawn: bool,
    /// Data terms that this partner may not have. Each also withholds the terms above and beneath it.
    pub refused: BTreeSet<String>,
    /// By data term.
    pub answers: BTreeMap<String, Consent>,
}

/// What the user said when asked during a login.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Consent {
    /// True if they agreed to release the data despite their own choices, and false if they declined.
    pub share: bool,
    /// The version of the partner's policy that they were asked about.
    pub version: String,
}

/// A user's choices, read under the home policy of the moment. The default is a user who has chosen nothing.
#[derive(Clone, Default)]
pub struct Choices {
    /// Their own `pref.*` values, without the defaults.
    pub values: Context,
    /// It holds only the answers that still stand for the partner that it was loaded for.
    pub chosen: Chosen,
    secpal: Option<Arc<Preference>>,
    /// The variables whose stored value no longer has the declared type.
    unreadable: BTreeSet<String>,
    /// The user is unidentified, or their SecPAL4P no longer parses. Nothing personal may leave.
    is_unknown: bool,
    /// The bases of their earlier releases to that partner.
    bases: Vec<String>,
}

impl Stated {
    /// Whether it has neither a value nor a SecPAL4P preference.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty() && self.secpal.is_none()
    }

    /// Reads one of [`Stated::values`] as the type that the home policy declares.
    pub fn value(kind: Type, text: &str) -> Result<Value, InputError> {
        let members = text.lines().map(str::trim).filter(|it| !it.is_empty());
        let value = match kind {
            Type::Set => Value::Set(members.map(composed).collect()),
            _ => kind.parse(text)?,
        };
        // A value can travel to a partner, in XML.
        let is_odd = |c: char| {
            (c.is_control() && !matches!(c, '\n' | '\r')) || matches!(c, '\u{fffe}' | '\u{ffff}')
        };
        if value.bytes() > Value::MAX_BYTES || text.contains(is_odd) {
            return Err(InputError::new("the value is too long, or holds a control character"));
        }
        Ok(value)
    }

    /// The inverse of [`Stated::value`].
    pub fn text(value: &Value) -> String {
        match value {
            Value::String(text) => text.clone(),
            Value::Set(members) => Vec::from_iter(members.iter().map(String::as_str)).join("\n"),
            other => other.to_string(),
        }
    }

    /// SecPAL4P as it is kept, so that a text is the same after a browser has sent it back.
    pub fn rules(text: &str) -> Option<String> {
        Some(text.trim().replace("\r\n", "\n")).filter(|it| !it.is_empty())
    }
}

impl Chosen {
    /// A new preference is the user's latest word, so it takes the place of their earlier answers.
    pub fn state(&mut self, preference: Stated, preset: Option<String>) {
        if preference != self.preference {
            self.partners.values_mut().for_each(|it| it.answers.clear());
        }
        (self.preference, self.preset) = (preference, preset);
    }

    /// Their choices for one partner, to change. An empty entry is made if there is none.
    pub fn partner(&mut self, id: &str) -> &mut ForPartner {
        self.partners.entry(id.to_owned()).or_default()
    }

    /// This, too, takes the place of earlier answers about the same data.
    pub fn refuse_everywhere(&mut self, data: &Hierarchy, term: &str) {
        let refused = BTreeSet::from([term.to_owned()]);
        for partner in self.partners.values_mut() {
            partner.answers.retain(|asked, _| !overlaps(data, &refused, asked));
        }
        self.refused.extend(refused);
    }

    /// Whether they refused this term, or one above or beneath it, for all partners. Answers play no part here.
    pub fn refuses_everywhere(&self, data: &Hierarchy, term: &str) -> bool {
        overlaps(data, &self.refused, term)
    }

    /// Whether they have said no to this data, or to a part of it. An answer can set aside a refusal for all.
    pub fn refuses(&self, data: &Hierarchy, partner: &str, term: &str) -> bool {
        let answer = self.answer(partner, term);
        self.refuses_here(data, partner, term)
            || (self.refuses_everywhere(data, term) && !answer.is_some_and(|it| it.share))
    }

    fn refuses_here(&self, data: &Hierarchy, partner: &str, term: &str) -> bool {
        self.partners
            .get(partner)
            .is_some_and(|it| it.withdrawn || overlaps(data, &it.refused, term))
    }

    fn answer(&self, partner: &str, term: &str) -> Option<&Consent> {
        self.partners.get(partner)?.answers.get(term)
    }
}

impl ForPartner {
    /// Withholds a data term from this partner, in place of any earlier answer about it.
    pub fn refuse(&mut self, term: &str) {
        self.answers.remove(term);
        self.refused.insert(term.to_owned());
    }

    /// Takes back a refusal or an answer.
    pub fn undo(&mut self, term: &str) {
        self.answers.remove(term);
        self.refused.remove(term);
    }

    /// Withholds all personal data from this partner, and forgets the user's answers about it.
    pub fn withdraw(&mut self) {
        self.answers.clear();
        self.withdrawn = true;
    }
}

impl Choices {
    /// Only these `pref.*` values, for trying something out.
    pub fn of_values(values: Context) -> Self {
        Self { values, ..Self::default() }
    }

    /// Whether the user gave this variable a value, even one that can no longer be read.
    pub fn sets(&self, variable: &str) -> bool {
        self.values.get(variable).is_some() || self.unreadable.contains(variable)
    }

    /// Their SecPAL4P preference, parsed. `None` if they have none, or it no longer parses.
    pub fn secpal(&self) -> Option<&Preference> {
        self.secpal.as_deref()
    }

    /// Whether they are known to have chosen nothing, as most users have.
    fn is_empty(&self) -> bool {
        self.values.is_empty()
            && self.secpal.is_none()
            && self.chosen.refused.is_empty()
            && self.chosen.partners.is_empty()
            && !self.is_unreadable()
    }

    /// Whether some of what the user chose cannot be applied. Whatever it may cover must then be withheld.
    pub fn is_unreadable(&self) -> bool {
        self.is_unknown || !self.unreadable.is_empty()
    }
}

fn overlaps(data: &Hierarchy, refused: &BTreeSet<String>, term: &str) -> bool {
    refused.iter().any(|it| it == term || data.is_within(term, it) || data.is_within(it, term))
}
