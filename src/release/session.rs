//! What a partner knows a user by. A pseudonym, once given, stays; and a session keeps the name that it began with.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::releasing::Draft;
use super::request::is_blank;
use super::{Attribute, Decision, Gate, Request, SEALED_SUBJECT, subject};
use crate::federation::Home;
use crate::refusal::PolicyBlock;
use crate::store::{Mode, Statement, StoreError, SubjectLink};

/// How long a logout can still be told what its session was given.
const REMEMBERED: Duration = Duration::from_secs(90 * 86_400);

/// What a protocol knows of a release, besides the request.
#[derive(Default)]
pub(crate) struct Occasion {
    /// Stored with the record, unless all is blocked.
    pub with: Vec<Statement>,
    /// Stored after those, if the subject gets a pseudonym.
    pub with_pseudonym: Vec<Statement>,
    /// The IdP's name for the session, by which its logout will come.
    pub session: Option<String>,
    /// What the session began with, if the message goes on with one and that is known.
    pub began: Option<Given>,
    /// What the IdP has written that passes unfiltered. Nothing that the partner can choose belongs here, or it could
    /// try guesses.
    pub fields: Vec<Attribute>,
    /// If nothing can be taken out of the message, the cause with which a withheld value blocks it.
    pub unless_whole: Option<PolicyBlock>,
    /// The id of the record, if that has been given out already.
    pub reference: Option<String>,
}

/// What a partner was given for the subject of one session.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Given {
    Original,
    Pseudonym,
    /// The login was blocked, perhaps for what the session's own name holds.
    Nothing,
}

impl Gate {
    /// Whether the subject must get its pseudonym whatever was decided, because the partner knows it by that.
    pub(super) async fn keeps_pseudonym(
        &self,
        home: &Home,
        request: &Request,
        decision: &Decision,
        began: Option<Given>,
    ) -> Result<bool, StoreError> {
        let subject = request.subject.as_ref().filter(|it| !it.value.trim().is_empty());
        let Some(subject) = subject.filter(|it| !it.name.is_empty()) else { return Ok(false) };
        if let Some(began) = began {
            return Ok(began == Given::Pseudonym);
        }
        if decision.replaces_subject
            || !decision.mode.withholds()
            || (subject.is_transient && !subject.continues_session)
        {
            return Ok(false);
        }
        let link = self
            .store
            .subject(&request.partner, &self.pseudonym(&request.partner, &subject.value))
            .await?;
        Ok(matches!(link, Some(SubjectLink::Replaced { .. }))
            && (subject.continues_session
                || (subject.may_be_replaced && !subject::is_released(home, request, decision))))
    }

    /// Adds the rows that say what the partner knows the subject by, and returns the pseudonym if it gets that.
    pub(super) async fn identify_subject(
        &self,
        draft: &mut Draft,
    ) -> Result<Option<String>, StoreError> {
        let Draft { snapshot, request, occasion, decision, record, keeps_pseudonym, .. } = draft;
        let (partner, now) = (&request.partner, record.at);
        let is_replaced =
            *keeps_pseudonym || (decision.replaces_subject && decision.mode == Mode::Enforce);
        if is_replaced {
            occasion.with.append(&mut occasion.with_pseudonym);
        }
        let subject = request.subject.as_ref().filter(|it| !is_blank(&it.value));
        let Some(subject) = subject.filter(|it| is_replaced || !it.is_transient) else {
            return Ok(None);
        };
        let pseudonym = self.pseudonym(partner, &subject.value);
        // An older session must not undo what a newer login was given.
        if occasion.began.is_none() || self.store.subject(partner, &pseudonym).await?.is_none() {
            let seal =
                || self.secret.seal(&self.qualified(SEALED_SUBJECT), subject.original.as_bytes());
            let link = if is_replaced {
                SubjectLink::Replaced { sealed: seal()? }
            } else {
                SubjectLink::Original
            };
            occasion.with.push(link.save(partner, &pseudonym, now));
        }
        // Most identifiers are opaque. Those never change, so their logins are spared this write.
        let is_personal = || {
            decision.subject.is_some() || subject::is_released(&snapshot.home, request, decision)
        };
        if let Some(session) = occasion.session.as_ref().filter(|_| is_replaced || is_personal()) {
            let given = if is_replaced { Given::Pseudonym } else { Given::Original };
            occasion.with.push(self.remember_session(partner, session, given, now)?);
        }
        Ok(is_replaced.then_some(pseudonym))
    }

    pub(super) fn remember_session(
        &self,
        partner: &str,
        session: &str,
        given: Given,
        now: Timestamp,
    ) -> Result<Statement, StoreError> {
        let row = self.session_row(partner, session);
        let sealed = self.secret.seal(&format!("session {row}"), &serde_json::to_vec(&given)?)?;
        Ok(Statement::save_token(
            row,
            sealed,
            now.checked_add(REMEMBERED).unwrap_or(Timestamp::MAX),
        ))
    }

    /// `None` if the session is unknown, or if its subject is opaque and so could not have changed.
    pub(crate) async fn given_in(
        &self,
        partner: &str,
        session: &str,
        now: Timestamp,
    ) -> Result<Option<Given>, StoreError> {
        let row = self.session_row(partner, session);
        let Some(sealed) = self.store.token(&row, now).await? else { return Ok(None) };
        Ok(serde_json::from_slice(&self.secret.open(&format!("session {row}"), &sealed)?).ok())
    }

    fn session_row(&self, partner: &str, session: &str) -> String {
        self.secret.hash("session", &[partner, &self.qualified(session.trim())])
    }
}
