//! From a decision to a permit: what stops the whole message, and what is stored with its record.

use std::sync::Arc;

use jiff::Timestamp;

use super::{
    BlockKind, Blocked, Decision, Gate, Given, Occasion, Permit, Request, SEALED_SUBJECT, request,
    subject,
};
use crate::federation::Snapshot;
use crate::metrics::METRICS;
use crate::settings::{MissingRequired, WithheldSubject};
use crate::store::{Mode, Record, Release, SubjectLink, Summary};

impl Gate {
    pub(crate) async fn release_on(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        occasion: Occasion,
        now: Timestamp,
    ) -> Result<Permit, Blocked> {
        let _timer = METRICS.decision_seconds.start_timer();
        let Occasion {
            mut with,
            with_pseudonym,
            may_ask,
            session,
            began,
            fields,
            unless_whole,
            reference,
        } = occasion;
        let (home, mut record) =
            (&snapshot.home, self.blank_record(&snapshot, &request, now).await?);
        record.id = reference.unwrap_or(record.id);
        let (mut decision, request, choices) = self.judge(&snapshot, request, &record).await?;
        if self.takes_copies {
            decision.mode = Mode::Observe;
        }
        let keeps_pseudonym = self.keeps_pseudonym(home, &request, &decision, began).await;
        let keeps_pseudonym =
            keeps_pseudonym.map_err(|error| Blocked::unavailable(&record, &error))?;
        let revealing = subject::revealing(home, &request, &decision, &fields);
        decision.replaces_subject |= keeps_pseudonym;
        decision.describe(&snapshot, &mut record);
        record.attributes.extend(revealing.iter().cloned());
        let policies = decision.policies(&snapshot, now);
        let remember = |given, record: &Record| {
            let row =
                session.as_ref().map(|it| self.remember_session(&request.partner, it, given, now));
            row.transpose().map_err(|error| Blocked::unavailable(record, &error))
        };

        if let Some(field) = revealing.first().filter(|_| decision.mode == Mode::Enforce) {
            let mut blocked = Blocked::new(BlockKind::SubjectWithheld, &decision, &record);
            blocked.cause = format!("the IdP has written a withheld value into `{}`", field.name);
            record.blocked = Some(blocked.cause.clone());
            let note = remember(Given::Nothing, &record)?.filter(|_| began.is_none());
            let noted = self.store.write(Vec::from_iter(note)).await;
            noted.map_err(|error| Blocked::unavailable(&record, &error))?;
            return Err(self.record_block(&record, policies, blocked).await);
        }
        if may_ask && decision.mode == Mode::Enforce && !decision.questions.is_empty() {
            return Err(Blocked::asking(decision, record));
        }
        if let Some(kind) = obstacle(&snapshot, &request, &decision) {
            let blocked = Blocked::new(kind, &decision, &record);
            record.blocked = Some(blocked.cause.clone());
            return Err(self.record_block(&record, policies, blocked).await);
        }
        let withholds = || decision.mode == Mode::Enforce && record.summary() != Summary::Released;
        if let Some(cause) = unless_whole.filter(|_| withholds()) {
            record.blocked = Some(cause.to_owned());
            let blocked = Blocked::unreadable(cause.to_owned());
            return Err(self.record_block(&record, policies, blocked).await);
        }
        let subject = request.subject.as_ref().filter(|it| !request::is_blank(&it.value));
        let pseudonym = subject.map(|subject| self.pseudonym(&request.partner, &subject.value));
        let is_replaced =
            keeps_pseudonym || (decision.replaces_subject && decision.mode == Mode::Enforce);
        let pseudonym_given = pseudonym.clone().filter(|_| is_replaced);
        if let Some((subject, pseudonym)) = subject.zip(pseudonym) {
            let link = match is_replaced {
                true => self
                    .secret
                    .seal(&self.qualified(SEALED_SUBJECT), subject.original.as_bytes())
                    .map(|sealed| SubjectLink::Replaced { sealed }),
                false => Ok(SubjectLink::Original),
            };
            let link = link.map_err(|error| Blocked::unavailable(&record, &error))?;
            // An older session must not undo what a newer login was given.
            let earlier = match began {
                Some(_) => self.store.subject(&request.partner, &pseudonym).await,
                None => Ok(None),
            };
            let is_newest =
                earlier.map_err(|error| Blocked::unavailable(&record, &error))?.is_none();
            if (is_replaced || !subject.is_transient) && is_newest {
                with.push(link.save(&request.partner, &pseudonym, now));
            }
            // Most identifiers are opaque. Those never change, so their logins are spared this write.
            let is_personal =
                || decision.subject.is_some() || subject::is_released(home, &request, &decision);
            if session.is_some() && (is_replaced || (!subject.is_transient && is_personal())) {
                with.extend(remember(
                    if is_replaced { Given::Pseudonym } else { Given::Original },
                    &record,
                )?);
            }
        }
        if is_replaced {
            with.extend(with_pseudonym);
        }
        let kept = self.keep_terms(&record, &choices);
        with.extend(kept.map_err(|error| Blocked::unavailable(&record, &error))?);
        let duties =
            self.instantiate(&snapshot, &request, &decision, pseudonym_given.as_deref(), &record);
        with.extend(duties.map_err(|error| Blocked::unavailable(&record, &error))?);
        self.commit(&record, policies, with)
            .await
            .map_err(|error| Blocked::unavailable(&record, &error))?;
        tracing::info!(record = record.id, partner = ?record.partner, flow = record.flow, outcome = %record.summary(), "decided");
        Ok(Permit::new(decision, pseudonym_given, record))
    }
}

/// What stops the whole message, if anything does.
fn obstacle(snapshot: &Snapshot, request: &Request, decision: &Decision) -> Option<BlockKind> {
    if !decision.mode.withholds() {
        return None;
    }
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
