//! Looks at a body as it streams, without holding it up.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use axum::body::Body;
use bytes::Bytes;
use hyper::body::{Body as _, Frame, SizeHint};

use super::Fault;
use super::budget::Charge;

pub(crate) const NO_MEMORY: &str = "there was no memory for a copy";

/// What became of the copy of a body.
#[derive(Clone)]
pub(crate) enum Copied {
    Whole(Bytes),
    TooLarge,
    /// With the reason.
    Lost(&'static str),
}

/// Shows `watcher` each piece, and then `None` before the last piece goes on. Its error breaks the body off.
pub(crate) fn watch(
    body: Body,
    mut watcher: impl FnMut(Option<&Bytes>) -> Result<(), Fault> + Send + Unpin + 'static,
) -> Body {
    // Nobody polls an empty body.
    if body.is_end_stream() && watcher(None).is_ok() {
        return body;
    }
    Body::new(Watched { body, watcher })
}

/// Gives `done` a copy, once, as soon as its fate is known. Nothing that befalls the copy touches the body.
pub(crate) fn copy(
    body: Body,
    limit: usize,
    done: impl FnOnce(Copied) + Send + Unpin + 'static,
) -> Body {
    let mut copier = Copier { bytes: Vec::new(), charge: Charge::default(), done: Some(done) };
    if body.size_hint().lower() > limit as u64 {
        copier.finish(Copied::TooLarge);
        return body;
    }
    watch(body, move |piece| {
        copier.take(piece, limit);
        Ok(())
    })
}

struct Copier<F: FnOnce(Copied)> {
    bytes: Vec<u8>,
    charge: Charge,
    done: Option<F>,
}

impl<F: FnOnce(Copied)> Copier<F> {
    fn take(&mut self, piece: Option<&Bytes>, limit: usize) {
        match piece {
            _ if self.done.is_none() => {}
            Some(piece) if self.bytes.len() + piece.len() > limit => self.finish(Copied::TooLarge),
            // A buffer that grows may have twice its length.
            Some(piece) => match self.charge.add(2 * piece.len()) {
                Ok(()) => self.bytes.extend_from_slice(piece),
                Err(_) => self.finish(Copied::Lost(NO_MEMORY)),
            },
            None => {
                let whole =
                    std::mem::take(&mut self.charge).attach(std::mem::take(&mut self.bytes).into());
                self.finish(Copied::Whole(whole));
            }
        }
    }

    fn finish(&mut self, outcome: Copied) {
        (self.bytes, self.charge) = Default::default();
        if let Some(done) = self.done.take() {
            done(outcome);
        }
    }
}

impl<F: FnOnce(Copied)> Drop for Copier<F> {
    fn drop(&mut self) {
        self.finish(Copied::BROKEN_OFF);
    }
}

impl Copied {
    pub(crate) const BROKEN_OFF: Self = Self::Lost("a request or an answer was broken off");
}

struct Watched<F> {
    body: Body,
    watcher: F,
}

impl<F: FnMut(Option<&Bytes>) -> Result<(), Fault> + Unpin> hyper::body::Body for Watched<F> {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context)).transpose()?;
        let piece = frame.as_ref().and_then(Frame::data_ref);
        if piece.is_some() {
            (self.watcher)(piece).map_err(axum::Error::new)?;
        }
        if piece.is_none() || self.body.is_end_stream() {
            (self.watcher)(None).map_err(axum::Error::new)?;
        }
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
