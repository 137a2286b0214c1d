//! When to fetch again.

use std::time::Duration;

use jiff::Timestamp;

use crate::backoff::Backoff;

/// Neither a server's cache headers nor a near expiry can make pactgate ask more often than this.
const SOONEST: Duration = Duration::from_secs(60);
const FIRST_RETRY: Duration = Duration::from_secs(5);

/// After a success: the configured interval, or less if the server or the expiry calls for it.
pub(super) fn after_success(
    interval: Duration,
    lifetime: Option<Duration>,
    expires: Option<Timestamp>,
    now: Timestamp,
) -> Duration {
    let half_of_the_rest = expires
        .map(|expiry| Duration::try_from(expiry.duration_since(now)).unwrap_or_default() / 2);
    let wished = lifetime
        .into_iter()
        .chain(half_of_the_rest)
        .min()
        .map_or(interval, |wished| wished.max(SOONEST));
    jittered(wished.min(interval))
}

/// After some failures in a row: twice as long each time, up to the configured interval.
pub(super) fn after_failure(interval: Duration, failures: u32) -> Duration {
    jittered(Backoff { first: FIRST_RETRY, factor: 2, longest: interval }.after(failures))
}

/// Up to a fifth sooner, so that replicas and feeds drift apart.
fn jittered(delay: Duration) -> Duration {
    delay.mul_f64(
        1.0 - f64::from(u16::from_le_bytes(crate::keys::random())) / f64::from(u16::MAX) / 5.0,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    fn assert_about(delay: Duration, seconds: u64) {
        assert!(
            (seconds as f64 * 0.799..=seconds as f64).contains(&delay.as_secs_f64()),
            "{delay:?}, not {seconds} s"
        );
    }

    #[test]
    fn cache_headers_and_expiry_only_bring_a_fetch_forward() {
        let (now, seconds) = (Timestamp::UNIX_EPOCH, |count| Some(Duration::from_secs(count)));
        assert_about(after_success(HOUR, None, None, now), 3600);
        assert_about(after_success(HOUR, seconds(600), None, now), 600);
        assert_about(after_success(HOUR, seconds(86_400), None, now), 3600);
        assert_about(after_success(HOUR, seconds(0), None, now), 60);
        assert_about(after_success(HOUR, None, Timestamp::from_second(1000).ok(), now), 500);
    }

    #[test]
    fn retries_back_off_and_differ() {
        for (failures, seconds) in [(1, 5), (2, 10), (5, 80), (u32::MAX, 3600)] {
            assert_about(after_failure(HOUR, failures), seconds);
        }
        assert!(
            (0..20).map(|_| after_failure(HOUR, 9)).collect::<std::collections::HashSet<_>>().len()
                > 1
        );
    }
}
