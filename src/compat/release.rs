//! What `release` had.

use std::sync::Arc;

use jiff::Timestamp;

use crate::federation::Snapshot;
use crate::policy::Protocol;
use crate::refusal::SetupFault;
use crate::release::{Blocked, Decided, Gate, GateError, Occasion, Permit, Request};
use crate::store::Statement;

#[deprecated = "use `Consent`"]
pub type Answer = crate::release::Consent;

impl Gate {
    #[doc(hidden)]
    #[deprecated = "use `release`; `proxy::Proxy` asks users itself"]
    pub async fn release_or_ask(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        with: Vec<Statement>,
        may_ask: bool,
        now: Timestamp,
    ) -> Result<Permit, Blocked> {
        let occasion = Occasion { with, ..Occasion::default() };
        match self
            .release_unless_asking(snapshot, request, occasion, async { Ok(may_ask) }, now)
            .await?
        {
            Decided::Released(permit) => Ok(permit),
            Decided::Ask(asking) => Err(Blocked {
                asking: Some(asking),
                ..Blocked::unreadable("the user must be asked".to_owned())
            }),
        }
    }

    #[doc(hidden)]
    #[deprecated = "the gates record their own refusals, with a `refusal::Code`"]
    pub async fn refuse(
        &self,
        protocol: Protocol,
        flow: &str,
        partner: &str,
        cause: String,
        now: Timestamp,
    ) -> Blocked {
        self.record_refusal(protocol, flow, partner, by_text(cause), now).await
    }
}

/// A refusal that is known only by its text.
pub(super) fn by_text(cause: String) -> GateError {
    let known = crate::refusal::Code::all()
        .map(GateError::Refused)
        .find(|it| !it.is_outage() && it.to_string() == cause);
    known.unwrap_or_else(|| GateError::detailed(SetupFault::Embedder, cause))
}
