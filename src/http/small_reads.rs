//! A connection that is read a little at a time.
//!
//! hyper doubles a connection's buffer whenever a read fills it, and keeps it while the connection lasts. Thousands of
//! clients that each send one large body would so hold memory that no budget counts.

use std::io::{ErrorKind, IoSlice, Result};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf, Take};

use super::activity::Activity;
use super::heads::Heads;

/// Just too little to fill a buffer of 16 KiB.
const READ_BYTES: u64 = (16 << 10) - 1;

pub(super) struct SmallReads<S> {
    stream: Take<S>,
    heads: Heads,
    activity: Arc<Activity>,
}

impl<S: AsyncRead + Unpin> SmallReads<S> {
    pub(super) fn of(stream: S, activity: Arc<Activity>) -> Self {
        Self { stream: stream.take(READ_BYTES), heads: Heads::Unknown(0), activity }
    }

    fn stream(&mut self) -> Pin<&mut S> {
        Pin::new(self.stream.get_mut())
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for SmallReads<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<Result<()>> {
        let requests = self.activity.counts();
        if self.heads.is_long(requests) && !self.activity.may_hold_long_head() {
            return Poll::Ready(Err(ErrorKind::OutOfMemory.into()));
        }
        let before = buffer.filled().len();
        self.stream.set_limit(READ_BYTES);
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        self.heads.follow(&buffer.filled()[before..], requests);
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for SmallReads<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<Result<usize>> {
        self.stream().poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<Result<usize>> {
        self.stream().poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.get_ref().is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.stream().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.stream().poll_shutdown(context)
    }
}
