//! What a login's values prove about a text that is about to leave unfiltered, such as an identifier.

use std::sync::Arc;

use super::judge::{Judged, MAX_VALUE_BYTES};
use super::traces::{Readings, fold, is_jumbled, is_uuid};
use super::{Attribute, Decision, Request};
use crate::federation::Home;
use crate::policy::Protocol;
use crate::store::Refusal;

/// The data terms, and groups of them, whose values are made to say nothing about the user.
const OPAQUE: [&str; 8] = [
    "pseudonymous-identifier",
    "subject-id",
    "eduPersonUniqueId",
    "eduPersonAnalyticsTag",
    "objectGUID",
    "voPersonID",
    "swissEduID",
    "swissEduPersonUniqueID",
];
/// Those that tell one user from the others.
const IDENTIFYING: [&str; 4] = ["name", "email-contact", "phone-contact", "identifier"];

/// The values that a login has of its user.
pub(super) struct Evidence<'a> {
    home: &'a Home,
    request: &'a Request,
    pub values: Vec<Known<'a>>,
}

pub(super) struct Known<'a> {
    attribute: &'a Attribute,
    pub term: Option<&'a Arc<str>>,
    pub text: &'a str,
    pub passes: bool,
}

impl<'a> Evidence<'a> {
    pub(super) fn new<F: Fn(usize) -> bool>(
        home: &'a Home,
        request: &'a Request,
        attributes: impl Iterator<Item = (&'a Attribute, F)>,
    ) -> Self {
        let mut values = Vec::new();
        for (attribute, passes) in attributes {
            let term = home.mappings.term(request.protocol, &attribute.name);
            let each = attribute.values.iter().enumerate();
            values.extend(each.map(|(index, text)| Known {
                attribute,
                term,
                text,
                passes: passes(index),
            }));
        }
        Self { home, request, values }
    }

    /// What is known but not in the message has no outcome there, and counts as withheld.
    pub(super) fn decided(home: &'a Home, request: &'a Request, decision: &Decision) -> Self {
        let each = request.evidence().enumerate();
        Self::new(
            home,
            request,
            each.map(|(place, it)| (it, move |index| decision.passes(place, index))),
        )
    }

    /// A withheld value that can be read from a text, and that the partner does not learn anyway.
    pub(super) fn withheld_in(
        &self,
        text: &str,
        counts: impl Fn(&Known<'_>) -> bool,
    ) -> Option<&Known<'a>> {
        let candidates =
            self.values.iter().filter(|it| !it.passes && it.text.len() <= MAX_VALUE_BYTES);
        let mut candidates = candidates.filter(|it| counts(it) && !self.is_opaque(it)).peekable();
        candidates.peek()?;
        let readings = Readings::of(text);
        let whole = fold(text);
        candidates.find(|it| {
            let is_identifying = self.is_identifying(it);
            // Such a code, as for a gender, is also a word of many a number that has nothing to do with it.
            let is_code = !is_identifying && is_tiny(it.text);
            let cores = cores(it.text).filter(|_| is_identifying);
            (whole == fold(it.text) && !whole.is_empty())
                || [it.text]
                    .into_iter()
                    .chain(cores)
                    .any(|part| !is_code && readings.hold(part) && !self.is_told(part, &readings))
        })
    }

    /// Whether a released value, or the names of the two parties, give away already what is read from a text.
    fn is_told(&self, value: &str, readings: &Readings) -> bool {
        let folded = fold(value);
        let settings = &self.home.settings;
        let issuers = settings
            .saml
            .iter()
            .map(|it| &it.entity_id)
            .chain(settings.oidc.iter().map(|it| &it.issuer));
        let mut parties = issuers.chain([&self.home.policy.party, &self.request.partner]);
        // A released user name in the text may itself hold a withheld surname.
        let explains = |released: &str| {
            let own = fold(released);
            own == folded || (own.contains(&folded) && readings.hold(released))
        };
        self.values.iter().any(|it| it.passes && explains(it.text))
            || parties.any(|party| format!(" {} ", fold(party)).contains(&format!(" {folded} ")))
    }

    /// Whether a copy of an identifier under this name proves nothing about what the identifier is.
    pub(super) fn is_opaque(&self, known: &Known<'_>) -> bool {
        let (name, text) = (&known.attribute.name, known.text.trim());
        // No standard defines a claim `uid`. Okta has its own id there, which is not the user's name.
        let is_other_than_name = || {
            let names = self.values.iter().filter(|it| it.attribute.name == "preferred_username");
            let is_like_a_name = !is_jumbled(text) || text.contains(['@', '.']);
            text.starts_with("00u")
                || (!is_like_a_name
                    && names.clone().count() > 0
                    && names.into_iter().all(|it| !Readings::of(it.text).hold(text)))
        };
        let settings = &self.home.settings;
        known.term.is_none()
            || self.is_under(known, &OPAQUE)
            || is_uuid(text)
            || settings.release.opaque.iter().any(|it| it.eq_ignore_ascii_case(name))
            || (self.request.protocol == Protocol::Oidc
                && name == "uid"
                && !settings.attributes.contains_key(name)
                && is_other_than_name())
    }

    pub(super) fn is_identifying(&self, known: &Known<'_>) -> bool {
        self.is_under(known, &IDENTIFYING)
    }

    fn is_under(&self, known: &Known<'_>, groups: &[&str]) -> bool {
        let data = &self.home.policy.vocabulary.data;
        known.term.is_some_and(|term| groups.iter().any(|group| data.is_within(term, group)))
    }
}

impl Known<'_> {
    /// The outcome for something that holds this value.
    pub(super) fn blame(&self, title: &str) -> Judged {
        let attribute = self.term.map_or(&*self.attribute.name, |it| it).to_owned();
        Judged::withheld(title, self.term, Refusal::SameAsWithheld { attribute })
    }
}

/// The parts of a name that an identifier is often made of alone: what precedes the `@`, and what follows a prefix.
fn cores(value: &str) -> impl Iterator<Item = &str> {
    let local = value.rsplit_once('@').map(|it| it.0);
    let ends = [Some(value), local].into_iter().flatten();
    let ends = ends.filter_map(|it| Some(it.rsplit_once(['\\', ':', '|', '/'])?.1));
    local.into_iter().chain(ends.filter(|it| !is_tiny(it)))
}

fn is_tiny(value: &str) -> bool {
    let value = value.trim();
    value.chars().count() < if value.bytes().all(|it| it.is_ascii_digit()) { 4 } else { 3 }
}
