//! How long to wait before trying again: for downloads, duties and webhooks alike.

use std::time::Duration;

/// Pauses that grow by a factor, up to a limit.
pub(crate) struct Backoff {
    pub first: Duration,
    pub factor: u32,
    pub longest: Duration,
}

impl Backoff {
    /// The pause after so many failures in a row.
    pub(crate) fn after(&self, failures: u32) -> Duration {
        self.first
            .saturating_mul(self.factor.saturating_pow(failures.saturating_sub(1)))
            .min(self.longest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_grow_up_to_the_limit_and_never_overflow() {
        let backoff =
            Backoff { first: Duration::from_secs(1), factor: 5, longest: Duration::from_secs(60) };
        assert_eq!(
            [0, 1, 2, 3, 4, u32::MAX].map(|it| backoff.after(it).as_secs()),
            [1, 1, 5, 25, 60, 60]
        );
    }
}
