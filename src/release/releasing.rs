//! From a request to a permit: decide, see whether anything stops the whole message, and commit the record.

use std::sync::Arc;

use jiff::Timestamp;

use super::{
    Asking, BlockKind, Blocked, Choices, Decided, Decision, Gate, Given, Occasion, Permit, Request,
    subject,
};
use crate::federation::Snapshot;
use crate::metrics::METRICS;
use crate::refusal::{Code, PolicyBlock};
use crate::settings::{MissingRequired, WithheldSubject};
use crate::store::{Mode, Record, Release, StoreError, Summary};

/// A decision that is not recorded yet.
pub(super) struct Draft {
    pub snapshot: Arc<Snapshot>,
    pub request: Request,
    pub occasion: Occasion,
    pub decision: Decision,
    pub record: Record,
    /// Whether the partner knows the user by a pseudonym already.
    pub keeps_pseudonym: bool,
    choices: Choices,
    /// The first field that passes unfiltered and holds a withheld value.
    revealing: Option<String>,
}

impl Gate {
    pub(crate) async fn release_on(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        occasion: Occasion,
        now: Timestamp,
    ) -> Result<Permit, Blocked> {
        let _timer = METRICS.decision_seconds.start_timer();
        let draft = self.draft(snapshot, request, occasion, now).await?;
        self.conclude(draft).await
    }

    /// The same, except that it stops short of a record if there is something to ask the user. `may_ask` is called
    /// only then.
    pub(crate) async fn release_unless_asking(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        occasion: Occasion,
        may_ask: impl Future<Output = Result<bool, StoreError>>,
        now: Timestamp,
    ) -> Result<Decided<Permit>, Blocked> {
        let _timer = METRICS.decision_seconds.start_timer();
        let draft = self.draft(snapshot, request, occasion, now).await?;
        let has_questions = draft.decision.mode == Mode::Enforce
            && draft.revealing.is_none()
            && !draft.decision.questions.is_empty();
        if has_questions
            && may_ask.await.map_err(|error| Blocked::unavailable(&draft.record, &error))?
        {
            return Ok(Decided::Ask(Box::new(Asking::new(draft.decision, draft.record))));
        }
        self.conclude(draft).await.map(Decided::Released)
    }

    async fn draft(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        mut occasion: Occasion,
        now: Timestamp,
    ) -> Result<Draft, Blocked> {
        let (home, mut record) =
            (&snapshot.home, self.blank_record(&snapshot, &request, now).await?);
        record.id = occasion.reference.take().unwrap_or(record.id);
        let (mut decision, request, choices) = self.judge(&snapshot, request, &record).await?;
        if self.takes_copies {
            decision.mode = Mode::Observe;
        }
        let keeps_pseudonym = self.keeps_pseudonym(home, &request, &decision, occasion.began).await;
        let keeps_pseudonym =
            keeps_pseudonym.map_err(|error| Blocked::unavailable(&record, &error))?;
        let fields = subject::revealing(home, &request, &decision, &occasion.fields);
        let revealing = fields.first().map(|it| it.name.clone());
        decision.replaces_subject |= keeps_pseudonym;
        decision.describe(&snapshot, &mut record);
        record.attributes.extend(fields);
        Ok(Draft {
            snapshot,
            request,
            occasion,
            decision,
            record,
            keeps_pseudonym,
            choices,
            revealing,
        })
    }

    /// Records the draft, as a release or as a refusal.
    async fn conclude(&self, mut draft: Draft) -> Result<Permit, Blocked> {
        let policies = draft.decision.policies(&draft.snapshot, draft.record.at);
        if let Some(refusal) = draft.refusal() {
            if refusal.0 == PolicyBlock::RevealingField.into() {
                let noted = self.note_blocked_session(&draft).await;
                noted.map_err(|error| Blocked::unavailable(&draft.record, &error))?;
            }
            return Err(self.record_block(draft.record, policies, refusal).await);
        }
        let identified = self.identify_subject(&mut draft).await;
        let Draft { snapshot, request, occasion, decision, record, choices, .. } = draft;
        let unavailable = |error: &dyn std::fmt::Display| Blocked::unavailable(&record, error);
        let (pseudonym, mut with) = (identified.map_err(|it| unavailable(&it))?, occasion.with);
        with.extend(self.keep_terms(&record, &choices).map_err(|it| unavailable(&it))?);
        let duties =
            self.instantiate(&snapshot, &request, &decision, pseudonym.as_deref(), &record);
        with.extend(duties.map_err(|it| unavailable(&it))?);
        self.commit(&record, policies, with).await.map_err(|it| unavailable(&it))?;
        tracing::info!(record = record.id, partner = ?record.partner, flow = record.flow, outcome = %record.summary(), "decided");
        Ok(Permit::new(decision, pseudonym, record))
    }

    /// So that its logout does not give away the session's name.
    async fn note_blocked_session(&self, draft: &Draft) -> Result<(), StoreError> {
        let Some(session) =
            draft.occasion.session.as_ref().filter(|_| draft.occasion.began.is_none())
        else {
            return Ok(());
        };
        let row = self.remember_session(
            &draft.request.partner,
            session,
            Given::Nothing,
            draft.record.at,
        )?;
        self.store.write(vec![row]).await
    }
}

impl Draft {
    fn refusal(&self) -> Option<(Code, Blocked)> {
        let Self { decision, record, .. } = self;
        if decision.mode != Mode::Enforce {
            return None;
        }
        if let Some(field) = &self.revealing {
            let (_, blocked) = Blocked::new(BlockKind::SubjectWithheld, decision, record);
            let cause = format!("the IdP has written a withheld value into `{field}`");
            return Some((PolicyBlock::RevealingField.into(), Blocked { cause, ..blocked }));
        }
        if let Some(kind) = obstacle(&self.snapshot, &self.request, decision) {
            return Some(Blocked::new(kind, decision, record));
        }
        let code = Code::from(
            self.occasion.unless_whole.filter(|_| record.summary() != Summary::Released)?,
        );
        Some((code, Blocked::unreadable(code.text().to_owned())))
    }
}

/// What stops the whole message, if anything does.
fn obstacle(snapshot: &Snapshot, request: &Request, decision: &Decision) -> Option<BlockKind> {
    let Some(partner) = &decision.partner else { return Some(BlockKind::UnknownPartner) };
    let on_subject = snapshot.withheld_subject(Some(partner));
    let on_required = snapshot.missing_required(Some(partner));
    let may_replace = on_subject == WithheldSubject::Pseudonym
        && request.subject.as_ref().is_some_and(|it| it.may_be_replaced);
    let lacks_required =
        || decision.attributes().iter().any(|it| it.required && it.release == Release::Withheld);
    let blocks_alias =
        on_subject == WithheldSubject::Block && !decision.replaced_aliases.is_empty();
    if (decision.replaces_subject && !may_replace) || blocks_alias {
        Some(BlockKind::SubjectWithheld)
    } else if request.is_interactive && on_required == MissingRequired::Explain && lacks_required()
    {
        Some(BlockKind::RequiredWithheld)
    } else {
        None
    }
}
