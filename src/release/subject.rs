//! Decides whether the subject's identifier is personal data, and if so whether it may leave.

use super::decide::{Judge, Judged};
use super::{Attribute, Request};
use crate::policy::Mappings;
use crate::store::{Refusal, Release};

/// A text that names the user.
struct Name<'a> {
    /// What the record calls it.
    title: &'a str,
    value: &'a String,
    format: Option<&'a String>,
}

/// `None` means that the identifier is opaque, as far as can be told. `judged` follows [`Request::evidence`].
pub(super) fn judge(
    judge: &Judge<'_>,
    mappings: &Mappings,
    request: &Request,
    judged: &[Judged],
) -> Option<Judged> {
    let subject = request.subject.as_ref()?;
    let name = Name { title: subject.name, value: &subject.value, format: subject.format.as_ref() };
    name.judge(judge, mappings, request, request.evidence().zip(judged).collect())
}

/// Withholds each alias that would pass as its own data term but reveals another, and returns their places.
pub(super) fn withhold_aliases(
    judge: &Judge<'_>,
    mappings: &Mappings,
    request: &Request,
    judged: &mut [Judged],
) -> Vec<usize> {
    let aliases = request.subject.as_ref().map_or(&[][..], |subject| subject.aliases);
    let is_alias = |attribute: &Attribute| aliases.contains(&attribute.name.as_str());
    let mut places = Vec::new();
    for (place, alias) in request.evidence().enumerate().filter(|(_, it)| is_alias(it)) {
        let passing = alias.values.iter().enumerate().filter(|it| judged[place].passes(it.0));
        let refused = passing.into_iter().find_map(|(_, value)| {
            let others = request.evidence().zip(&*judged).filter(|(it, _)| !is_alias(it));
            Name { title: &alias.name, value, format: None }
                .judge(judge, mappings, request, others.collect())
                .filter(|it| it.record.release != Release::Released)
        });
        if let Some(refused) = refused {
            judged[place] = refused;
            places.push(place);
        }
    }
    places
}

impl Name<'_> {
    fn judge(
        &self,
        judge: &Judge<'_>,
        mappings: &Mappings,
        request: &Request,
        others: Vec<(&Attribute, &Judged)>,
    ) -> Option<Judged> {
        let value = self.value.trim().to_lowercase();
        let twin = |passes: bool| {
            let is_twin = |judged: &Judged, (index, other): (usize, &String)| {
                judged.passes(index) == passes && other.trim().to_lowercase() == value
            };
            let found = others.iter().find(|(attribute, judged)| {
                attribute.values.iter().enumerate().any(|it| is_twin(judged, it))
            });
            found.map(|(_, it)| &it.record)
        };
        let (released, withheld) = (twin(true), twin(false));

        let declared = self.format.and_then(|format| mappings.term(request.protocol, format));
        // A scoped identifier looks like an address too. If it equals a released attribute, it is that attribute.
        let apparent = mappings
            .term(request.protocol, "mail")
            .filter(|_| released.is_none() && is_address(&value));
        let own = declared
            .or(apparent)
            .map(|term| judge.judge(self.title, Some(term), std::slice::from_ref(self.value)));
        let mut outcome = match (own, withheld) {
            (Some(own), _) if own.record.release != Release::Released => own,
            // If the same text also leaves in a released attribute, hiding it here would protect nothing.
            (_, Some(twin)) if released.is_none() => Judged::withheld(
                self.title,
                twin.term.as_ref(),
                Refusal::SameAsWithheld { attribute: twin.title().to_owned() },
            ),
            (own, _) => own?,
        };
        outcome.record.required = false;
        Some(outcome)
    }
}

/// Whether an e-mail address can be read from the text, even with something before or after it.
fn is_address(text: &str) -> bool {
    text.rsplit_once('@').is_some_and(|(local, domain)| !local.is_empty() && !domain.is_empty())
}
