//! The memory that all requests and responses may hold together, from a request's head to its answer's last byte.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll};

use axum::body::Body;
use bytes::Bytes;
use hyper::body::{Frame, SizeHint};

use super::Fault;

/// A charge may grow only while this many like it would still fit. So the large are shed first, and a crowd of
/// them leaves room for logins.
const HEADROOM: usize = 4;

/// It outlasts a reload, as the bodies do.
static FREE: AtomicUsize = AtomicUsize::new(256 << 20);

/// A share of the budget, which is given back when this is dropped.
#[derive(Default)]
pub(crate) struct Charge(usize);

impl Charge {
    pub(crate) fn of(bytes: usize) -> Result<Self, Fault> {
        let mut charge = Self::default();
        charge.add(bytes).map(|()| charge)
    }

    pub(crate) fn add(&mut self, bytes: usize) -> Result<(), Fault> {
        let needed = self.0.saturating_add(bytes).saturating_mul(HEADROOM);
        let take = |free: usize| (needed <= free).then(|| free - bytes);
        FREE.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take)
            .map_err(|_| Fault::Overloaded)?;
        self.0 += bytes;
        Ok(())
    }

    /// The same bytes, charged until their last copy is dropped.
    pub(crate) fn attach(self, bytes: Bytes) -> Bytes {
        Bytes::from_owner(Charged { inner: bytes, charge: Arc::new(self) })
    }

    /// The same body, charged until the client has taken all of it or is gone.
    pub(crate) fn attach_to_body(self, body: Body) -> Body {
        Body::new(Charged { inner: body, charge: Arc::new(self) })
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        FREE.fetch_add(self.0, Ordering::Relaxed);
    }
}

struct Charged<T> {
    inner: T,
    charge: Arc<Charge>,
}

impl AsRef<[u8]> for Charged<Bytes> {
    fn as_ref(&self) -> &[u8] {
        &self.inner
    }
}

impl hyper::body::Body for Charged<Body> {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        // hyper drops a body once it has queued the last frame, so each frame carries the charge too.
        Pin::new(&mut self.inner).poll_frame(context).map_ok(|frame| {
            frame
                .map_data(|inner| Bytes::from_owner(Charged { inner, charge: self.charge.clone() }))
        })
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
