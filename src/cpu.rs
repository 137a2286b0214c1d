//! Runs heavy work off the threads that serve connections.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, LazyLock, Mutex};

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::oneshot;

/// The work panicked, or the process is shutting down. Either way, nothing may be released.
#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("an internal task did not finish")]
pub struct Interrupted;

type Job = Box<dyn FnOnce() + Send>;

/// For private-key work. It has one thread for each core, so the rest queue and none starves the listener. Under
/// load those threads go from one job to the next without sleeping.
pub async fn queued<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Interrupted> {
    static QUEUE: LazyLock<Sender<Job>> = LazyLock::new(start_workers);
    let (done, result) = oneshot::channel();
    let job = move || {
        if !done.is_closed() {
            // Its caller may have left in the meantime.
            let _ = done.send(work());
        }
    };
    QUEUE.send(Box::new(job)).map_err(|_| Interrupted)?;
    result.await.map_err(|_| Interrupted)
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

fn start_workers() -> Sender<Job> {
    let (sender, receiver) = channel::<Job>();
    let receiver = Arc::new(Mutex::new(receiver));
    for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
        let receiver = receiver.clone();
        let next = move || receiver.lock().ok()?.recv().ok();
        // A job that panics drops its sender, and so fails only its own caller.
        let work = move || {
            std::iter::from_fn(next).for_each(|job| drop(catch_unwind(AssertUnwindSafe(job))))
        };
        if let Err(error) = std::thread::Builder::new().name("pactgate-cpu".to_owned()).spawn(work)
        {
            tracing::error!(%error, "a worker thread did not start");
        }
    }
    sender
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_fails_its_own_job_and_no_other() {
        for _ in 0..=std::thread::available_parallelism().unwrap().get() {
            assert!(queued(|| panic!("on purpose")).await.is_err());
        }
        assert_eq!(queued(|| 7).await.unwrap(), 7);
    }
}
