//! Runs heavy work off the threads that serve connections.

use std::sync::LazyLock;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::Semaphore;

/// The work panicked, or the process is shutting down. Either way, nothing may be released.
#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("an internal task did not finish")]
pub struct Interrupted;

/// For private-key work: one task for each core at a time, so that the rest queue and none starves the listener.
pub async fn queued<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Interrupted> {
    static CORES: LazyLock<Semaphore> = LazyLock::new(|| {
        Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from))
    });
    let core = CORES.acquire().await.map_err(|_| Interrupted)?;
    blocking(move || (work(), drop(core)).0).await
}

/// For work of uncertain length, such as analysis and file reads, that must not hold up the queue.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Interrupted> {
    tokio::task::spawn_blocking(work).await.map_err(|_| Interrupted)
}

/// For a pass over borrowed text. If that is long, this thread's other connections move to another meanwhile.
pub fn scanning<T>(text: &[u8], work: impl FnOnce() -> T) -> T {
    let can_hand_over =
        || Handle::try_current().is_ok_and(|it| it.runtime_flavor() == RuntimeFlavor::MultiThread);
    if text.len() > 256 << 10 && can_hand_over() {
        tokio::task::block_in_place(work)
    } else {
        work()
    }
}
