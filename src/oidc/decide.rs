//! Puts the claims of one response before the gate.

use jiff::Timestamp;

use super::claims::{ALIASES, ClaimIndex};
use super::{ClaimFilter, Oidc};
use crate::jose::{Claims, name, names};
use crate::policy::Protocol;
use crate::release::{Attribute, GateError, Given, Occasion, Request, Subject};
use crate::store::{Flow, SubjectLink};

/// The protocol claims that the provider fills as it likes. The client chooses the others, or they are constants.
const UNFILTERED: [&str; 3] = ["sid", "session_state", "jti"];

pub(super) struct Question<'a> {
    pub flow: Flow,
    pub client: &'a str,
    /// `None` if the response names no user.
    pub sub: Option<&'a str>,
    pub documents: Vec<&'a Claims>,
    pub session: Session,
    /// A token with which pactgate could ask for the user's other claims.
    pub access_token: Option<&'a str>,
    pub is_interactive: bool,
    pub occasion: Occasion,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Session {
    New,
    /// The client has been told a `sub`, and must be told the same again (OpenID Connect Core, 5.3.2 and 12.2).
    Continued,
    /// The partner asks about another client's token.
    Observed,
}

impl Oidc {
    pub(super) async fn decide(
        &self,
        mut question: Question<'_>,
        now: Timestamp,
    ) -> Result<ClaimFilter, GateError> {
        let snapshot = self.gate.federation.snapshot();
        let sub = question.sub.map(str::to_owned);
        let (index, attributes) = ClaimIndex::for_client(
            snapshot.home.clone(),
            question.client,
            sub,
            &question.documents,
        )?;
        let mut subject = None;
        // Introspection may name the user by `username` alone.
        let alias = attributes.iter().find(|it| ALIASES.contains(&it.name.as_str()));
        if let Some(sub) = question.sub.or_else(|| Some(alias?.values.first()?)) {
            let (known, memory) =
                self.person(&snapshot.home, &question, sub, &attributes, now).await?;
            question.occasion.with.extend(memory);
            let given = match (question.session, question.occasion.began) {
                (Session::New, _) => None,
                (_, Some(began)) => Some(began),
                (_, None) => self.given(question.client, sub).await?,
            };
            subject = Some(Subject {
                name: "sub",
                value: sub.to_owned(),
                format: self.term_of(sub),
                original: sub.to_owned(),
                is_transient: false,
                continues_session: given == Some(Given::Pseudonym),
                // A session cannot change its `sub`. It ends, and the next login gets the pseudonym.
                may_be_replaced: question.session != Session::Continued
                    || given != Some(Given::Original),
                known,
                aliases: ALIASES,
            });
        }
        let request = Request {
            protocol: Protocol::Oidc,
            flow: question.flow.name(),
            partner: self.gate.qualified(question.client).into_owned(),
            attributes,
            subject,
            is_interactive: question.is_interactive,
        };
        let mut occasion = question.occasion;
        occasion.fields.extend(unfiltered_fields(&question.documents));
        let session = question.documents.iter().find_map(|claims| name(claims, "sid"));
        occasion.session = session.filter(|_| question.session == Session::New).map(String::from);
        let permit = self.gate.release_on(snapshot, request, occasion, now).await?;
        Ok(ClaimFilter { index, permit, gate: self.gate.clone() })
    }

    /// The data term that a `sub` carries. For a user who is kept in a directory, Keycloak writes `f:SOURCE:NAME`.
    fn term_of(&self, sub: &str) -> Option<String> {
        let is_federated =
            self.realm.is_some() && sub.strip_prefix("f:").is_some_and(|it| it.contains(':'));
        self.settings.subject_is.clone().or_else(|| is_federated.then(|| "uid".to_owned()))
    }

    /// What a client was last given for a `sub`.
    pub(super) async fn given(&self, client: &str, sub: &str) -> Result<Option<Given>, GateError> {
        let partner = self.gate.qualified(client);
        let link = self.gate.store.subject(&partner, &self.gate.pseudonym(&partner, sub)).await?;
        Ok(link
            .map(|it| if it == SubjectLink::Original { Given::Original } else { Given::Pseudonym }))
    }
}

/// The claims that pass as they are, and must therefore be searched for what is withheld.
pub(crate) fn unfiltered_fields(documents: &[&Claims]) -> Vec<Attribute> {
    let field = |claim: &str| {
        let values = documents.iter().flat_map(|claims| names(claims, claim));
        Attribute { name: claim.to_owned(), values: values.map(String::from).collect() }
    };
    UNFILTERED.map(field).into()
}
