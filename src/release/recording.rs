//! Writes the records of decisions and of refusals.

use std::sync::Arc;

use jiff::Timestamp;

use super::{Blocked, Gate, Request, request};
use crate::federation::{Home, Snapshot};
use crate::metrics::METRICS;
use crate::policy::{Policy, Protocol};
use crate::store::{Mode, Record, Statement, StoreError};

impl Gate {
    /// Records that a message could not be read or verified, and so was not passed on.
    pub async fn refuse(
        &self,
        protocol: Protocol,
        flow: &str,
        partner: &str,
        cause: String,
        now: Timestamp,
    ) -> Blocked {
        let snapshot = self.federation.snapshot();
        let mode = match self.takes_copies {
            true => Mode::Observe,
            false => snapshot.mode_of(snapshot.known(partner).map(Arc::as_ref)),
        };
        let record = Record {
            blocked: Some(cause.clone()),
            mode,
            ..Record::new(now, protocol, flow, partner)
        };
        if !self.limits.may_record_refusal(now) {
            tracing::warn!(
                record = record.id,
                ?partner,
                flow,
                ?cause,
                "blocked, and not recorded: there are too many"
            );
            return Blocked { reference: record.id, ..Blocked::unreadable(cause) };
        }
        self.record_block(&record, Vec::new(), Blocked::unreadable(cause)).await
    }

    pub(super) async fn blank_record(
        &self,
        snapshot: &Snapshot,
        request: &Request,
        now: Timestamp,
    ) -> Result<Record, Blocked> {
        let record = Record::new(now, request.protocol, request.flow, &request.partner);
        let user = self
            .user_of(snapshot, request)
            .await
            .map_err(|error| Blocked::unavailable(&record, &error))?;
        let user =
            user.or_else(|| identifier(&snapshot.home, request).map(|it| self.hash_in_realm(it)));
        Ok(Record { user, ..record })
    }

    pub(super) async fn commit(
        &self,
        record: &Record,
        policies: Vec<Arc<Policy>>,
        with: Vec<Statement>,
    ) -> Result<(), StoreError> {
        self.store.commit(record, policies, with).await?;
        let labels = [record.protocol.name(), record.mode.name(), record.summary().name()];
        METRICS.decisions.with_label_values(&labels).inc();
        Ok(())
    }

    pub(super) async fn record_block(
        &self,
        record: &Record,
        policies: Vec<Arc<Policy>>,
        mut blocked: Blocked,
    ) -> Blocked {
        tracing::warn!(record = record.id, partner = ?record.partner, flow = record.flow, cause = ?blocked.cause, mode = record.mode.name(), "blocked");
        if let Err(error) = self.commit(record, policies, Vec::new()).await {
            tracing::error!(record = record.id, %error, "the block was not recorded");
        }
        blocked.reference.clone_from(&record.id);
        blocked
    }
}

/// What home knows the user by.
pub(super) fn identifier<'r>(home: &Home, request: &'r Request) -> Option<&'r str> {
    let by_subject =
        request.subject.as_ref().filter(|it| !it.is_transient).map(|it| it.value.as_str());
    request.user_id(home).or(by_subject.filter(|it| !request::is_blank(it)))
}
