//! Decides whether the subject's identifier is personal data, and if so whether it may leave.

use super::evidence::Evidence;
use super::judge::{Judge, Judged};
use super::traces::Readings;
use super::{Attribute, Decision, Request};
use crate::federation::Home;
use crate::policy::Mappings;
use crate::store::{AttributeRecord, Refusal, Release};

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
    // A blank one says nothing, and a pseudonym made of it would be the same for everybody.
    let subject = request.subject.as_ref().filter(|it| !it.value.trim().is_empty())?;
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
    let (mut places, user_name) = (Vec::new(), "preferred_username".to_owned());
    for (place, alias) in request.evidence().enumerate().filter(|(_, it)| is_alias(it)) {
        let passing = alias
            .values
            .iter()
            .enumerate()
            .filter(|it| judged[place].passes(it.0) && !it.1.trim().is_empty());
        let refused = passing.into_iter().find_map(|(_, value)| {
            let others = || request.evidence().zip(&*judged).filter(|(it, _)| !is_alias(it));
            // By definition both claims are the user's name, so what is said of one holds for the other.
            let as_user_name = (alias.name == "username").then_some(Some(&user_name));
            [None].into_iter().chain(as_user_name).find_map(|format| {
                Name { title: &alias.name, value, format }
                    .judge(judge, mappings, request, others().collect())
                    .filter(|it| it.record.release != Release::Released)
            })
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
        let each =
            others.iter().map(|(attribute, judged)| (*attribute, |index| judged.passes(index)));
        let evidence = Evidence::new(&judge.snapshot.home, request, each);
        let value = self.value.trim().to_lowercase();
        let mut twins = evidence.values.iter().filter(|it| it.text.trim().to_lowercase() == value);
        // If the same text also leaves in a released attribute, hiding it here would protect nothing.
        let is_released = twins.clone().any(|it| it.passes);
        let withheld = evidence.withheld_in(self.value, |_| !is_released);

        let declared = self.format.and_then(|format| mappings.term(request.protocol, format));
        // A scoped identifier looks like an address too. If it equals a released or an opaque one, it is that.
        let is_other = is_released || twins.any(|it| it.term.is_some() && evidence.is_opaque(it));
        let apparent =
            mappings.term(request.protocol, "mail").filter(|_| !is_other && is_address(&value));
        let own = declared
            .or(apparent)
            .map(|term| judge.judge(self.title, Some(term), std::slice::from_ref(self.value)));
        let mut outcome = match (own, withheld) {
            (Some(own), _) if own.record.release != Release::Released => own,
            (_, Some(source)) => source.blame(self.title),
            (own, _) => own?,
        };
        outcome.record.required = false;
        Some(outcome)
    }
}

/// Whether the subject's identifier is, or holds, data that was released. Then it leaves by the policy's own word.
pub(super) fn is_released(home: &Home, request: &Request, decision: &Decision) -> bool {
    let Some(subject) = &request.subject else { return false };
    if let Some(judged) = &decision.subject {
        return judged.release == Release::Released;
    }
    let (evidence, readings) =
        (Evidence::decided(home, request, decision), Readings::of(&subject.value));
    let mut released = evidence.values.iter().filter(|it| it.passes && evidence.is_identifying(it));
    released.any(|it| !evidence.is_opaque(it) && readings.hold(it.text))
}

/// The outcome for each field that passes unfiltered, and holds a withheld value that identifies the user.
pub(super) fn revealing(
    home: &Home,
    request: &Request,
    decision: &Decision,
    fields: &[Attribute],
) -> Vec<AttributeRecord> {
    let evidence = Evidence::decided(home, request, decision);
    let subject = request.subject.as_ref().filter(|_| decision.replaces_subject);
    let each = fields.iter().filter_map(|Attribute { name, values }| {
        let source = values
            .iter()
            .find_map(|text| evidence.withheld_in(text, |it| evidence.is_identifying(it)));
        let replaced = || {
            let subject = subject
                .filter(|it| values.iter().any(|text| Readings::of(text).hold(&it.value)))?;
            Some(Judged::withheld(
                name,
                None,
                Refusal::SameAsWithheld { attribute: subject.name.to_owned() },
            ))
        };
        source.map(|it| it.blame(name)).or_else(replaced)
    });
    each.map(|it| it.record).collect()
}

/// Whether an e-mail address can be read from the text, even with something before or after it.
fn is_address(text: &str) -> bool {
    text.rsplit_once('@').is_some_and(|(local, domain)| !local.is_empty() && !domain.is_empty())
}
