//! Writes the records of decisions and of refusals.

use std::sync::Arc;

use jiff::Timestamp;

use super::{Blocked, Gate, GateError, Request, request};
use crate::federation::{Home, Snapshot};
use crate::metrics::{METRICS, REFUSALS};
use crate::policy::{Policy, Protocol};
use crate::refusal::{Code, ServiceFault};
use crate::store::{Mode, Record, Statement, StoreError};

impl Gate {
    /// Turns a refusal into the answer for whoever is waiting, and records it unless that is done.
    pub(crate) async fn record_refusal(
        &self,
        protocol: Protocol,
        flow: &str,
        partner: &str,
        error: GateError,
        now: Timestamp,
    ) -> Blocked {
        if let GateError::Recorded(blocked) = error {
            return *blocked;
        }
        let code = error.code().unwrap_or(ServiceFault::Unavailable.into());
        let (snapshot, record) =
            (self.federation.snapshot(), Record::new(now, protocol, flow, partner));
        if error.is_outage() {
            return Blocked::outage(code, &record, &error);
        }
        let mode = match self.takes_copies {
            true => Mode::Observe,
            false => snapshot.mode_of(snapshot.known(partner).map(Arc::as_ref)),
        };
        let blocked = Blocked::unreadable(error.to_string());
        if !self.limits.may_record_refusal(now) {
            REFUSALS.with_label_values(&[code.name()]).inc();
            tracing::warn!(
                record = record.id,
                ?partner,
                flow,
                cause = ?blocked.cause,
                code = code.name(),
                "blocked, and not recorded: there are too many"
            );
            return Blocked { reference: record.id, ..blocked };
        }
        self.record_block(Record { mode, ..record }, Vec::new(), (code, blocked)).await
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
        mut record: Record,
        policies: Vec<Arc<Policy>>,
        (code, mut blocked): (Code, Blocked),
    ) -> Blocked {
        record.block(code, &blocked.cause);
        REFUSALS.with_label_values(&[code.name()]).inc();
        tracing::warn!(record = record.id, partner = ?record.partner, flow = record.flow, cause = ?blocked.cause, code = code.name(), mode = record.mode.name(), "blocked");
        if let Err(error) = self.commit(&record, policies, Vec::new()).await {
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
