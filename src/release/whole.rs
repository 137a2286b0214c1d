//! For a caller that cannot take anything out of a message, and so sends it whole or not at all.

use std::sync::Arc;

use jiff::Timestamp;

use super::{Blocked, Gate, Occasion, Permit, Request};
use crate::federation::Snapshot;
use crate::refusal::PolicyBlock;

pub(crate) struct Whole {
    /// What the record says if a withheld value blocks the message.
    pub cause: PolicyBlock,
    /// A second identifier of the user in the message. It is judged as the subject is.
    pub also_named: Option<String>,
}

impl Gate {
    /// As [`Self::release`], except that in `enforce` any withheld value blocks the message.
    pub(crate) async fn release_whole(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        mut request: Request,
        Whole { cause, also_named }: Whole,
        occasion: Occasion,
        now: Timestamp,
    ) -> Result<Permit, Blocked> {
        if let Some(other) = also_named.filter(|_| !snapshot.home.settings.observes()) {
            let record = self.blank_record(&snapshot, &request, now).await?;
            let (decision, judged, _) = self.judge(&snapshot, request, &record).await?;
            request = judged;
            // A record has one subject, which must be the one that stands in the way if either does.
            if let Some(subject) = request.subject.as_mut().filter(|_| !decision.replaces_subject) {
                (subject.value, subject.original) = (other.clone(), other);
            }
        }
        let occasion = Occasion { unless_whole: Some(cause), ..occasion };
        self.answer_caller(snapshot, request, occasion, now).await
    }
}
