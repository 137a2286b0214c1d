//! A made-up user, to try a login with.

use jiff::Timestamp;

use super::{Attribute, Choices, Request, Verdicts, decide};
use crate::federation::Snapshot;
use crate::input::{InputError, Source, yaml};
use crate::policy::Protocol;
use crate::store::{Flow, Record};

/// The attributes of a made-up user, read from YAML, to see what a login would release.
pub struct Sample(Vec<Attribute>);

impl Sample {
    /// Reads a mapping from names to values. Claim names serve as well as attribute names.
    pub fn parse(source: &Source) -> Result<Self, InputError> {
        let attribute = |entry: &yaml::Entry| {
            let values = entry.value.items().iter().map(|item| item.raw_text().map(str::to_owned));
            Ok(Attribute { name: entry.key.clone(), values: values.collect::<Result<_, _>>()? })
        };
        let attributes = yaml::parse(&source.text)
            .and_then(|root| root.entries()?.iter().map(attribute).collect());
        attributes.map(Self).map_err(|error| source.blame(error))
    }

    /// The same decision as at a login, with no record kept.
    pub fn log_in(
        self,
        snapshot: &Snapshot,
        verdicts: &Verdicts,
        partner: &str,
        now: Timestamp,
    ) -> Record {
        let (Self(mut attributes), mappings) = (self, &snapshot.home.mappings);
        let is_client = snapshot.partner(partner, now).is_some_and(|it| !it.speaks(Protocol::Saml));
        let (protocol, other) = match is_client {
            true => (Protocol::Oidc, Protocol::Saml),
            false => (Protocol::Saml, Protocol::Oidc),
        };
        for attribute in
            attributes.iter_mut().filter(|it| mappings.term(protocol, &it.name).is_none())
        {
            if let Some(term) = mappings.term(other, &attribute.name) {
                attribute.name = term.to_string();
            }
        }
        let request = Request {
            protocol,
            flow: Flow::Explain.name(),
            partner: partner.to_owned(),
            attributes,
            subject: None,
            is_interactive: false,
        };
        let mut record = Record::new(now, request.protocol, request.flow, partner);
        decide(snapshot, verdicts, &request, &Choices::default(), now)
            .describe(snapshot, &mut record);
        record
    }
}
