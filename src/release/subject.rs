//! Decides whether the subject's identifier is personal data, and if so whether it may leave.

use super::Request;
use super::decide::{Judge, Judged};
use crate::policy::Mappings;
use crate::store::{Refusal, Release};

/// `None` means that the identifier is opaque, as far as can be told.
pub(super) fn judge(
    judge: &Judge<'_>,
    mappings: &Mappings,
    request: &Request,
    judged: &[Judged],
) -> Option<Judged> {
    let subject = request.subject.as_ref()?;
    let value = subject.value.trim().to_lowercase();
    let twin = |passes: bool| {
        let is_twin = |judged: &Judged, (index, other): (usize, &String)| {
            judged.passes(index) == passes && other.trim().to_lowercase() == value
        };
        let mut attributes = request.attributes.iter().zip(judged);
        attributes
            .find(|(attribute, judged)| {
                attribute.values.iter().enumerate().any(|it| is_twin(judged, it))
            })
            .map(|(_, it)| &it.record)
    };
    let (released, withheld) = (twin(true), twin(false));

    let declared =
        subject.format.as_ref().and_then(|format| mappings.term(request.protocol, format));
    // A scoped identifier looks like an address too. If it equals a released attribute, it is that attribute.
    let apparent = mappings
        .term(request.protocol, "mail")
        .filter(|_| released.is_none() && is_address(&value));
    let own = declared
        .or(apparent)
        .map(|term| judge.judge(subject.name, Some(term), std::slice::from_ref(&subject.value)));
    let mut outcome = match (own, withheld) {
        (Some(own), _) if own.record.release != Release::Released => own,
        // If the same text also leaves in a released attribute, hiding it here would protect nothing.
        (_, Some(twin)) if released.is_none() => Judged::withheld(
            subject.name,
            twin.term.as_ref(),
            Refusal::SameAsWithheld { attribute: twin.title().to_owned() },
        ),
        (own, _) => own?,
    };
    outcome.record.required = false;
    Some(outcome)
}

/// Whether an e-mail address can be read from the text, even with something before or after it.
fn is_address(text: &str) -> bool {
    text.rsplit_once('@').is_some_and(|(local, domain)| !local.is_empty() && !domain.is_empty())
}
