//! The counters that the login path moves. Every label has a small, fixed set of values.

use std::sync::LazyLock;

use prometheus::core::Collector;
use prometheus::{Histogram, HistogramOpts, IntCounter, IntCounterVec, Opts, Registry};

/// The one set of metrics that the whole process shares, made on first use.
#[expect(clippy::expect_used, reason = "the names are constants, and valid")]
pub static METRICS: LazyLock<Metrics> =
    LazyLock::new(|| Metrics::new().expect("the metrics are well formed"));

/// Messages that were refused, by the name of their code.
pub(crate) static REFUSALS: LazyLock<IntCounterVec> =
    LazyLock::new(|| counter("pactgate_refusals_total", "Messages refused, by cause.", "code"));

pub(crate) static UNDECIDED: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Exchanges in observe mode that led to no decision.";
    counter("pactgate_observations_undecided_total", help, "why")
});

/// The Prometheus metrics of decisions and of the store's writes.
pub struct Metrics {
    /// Holds all the others, for `/metrics` to gather.
    pub registry: Registry,
    /// `pactgate_decisions_total`: the decisions recorded, by `protocol`, `mode` and `outcome`.
    pub decisions: IntCounterVec,
    /// `pactgate_decision_seconds`: the time to decide and record a release.
    pub decision_seconds: Histogram,
    /// `pactgate_store_write_seconds`: the time until a write is durable or fails, with its wait in the queue.
    pub store_seconds: Histogram,
    /// `pactgate_store_failures_total`: the writes that failed or timed out.
    pub store_failures: IntCounter,
}

impl Metrics {
    fn new() -> prometheus::Result<Self> {
        let registry = Registry::new();
        let seconds = |name: &str, help: &str| {
            let buckets = prometheus::exponential_buckets(0.000_25, 2.0, 16)?;
            register(
                &registry,
                Histogram::with_opts(HistogramOpts::new(name, help).buckets(buckets))?,
            )
        };
        let decisions = Opts::new("pactgate_decisions_total", "Decisions recorded.");
        let failures =
            IntCounter::new("pactgate_store_failures_total", "Writes that failed or timed out.");
        Ok(Self {
            decisions: register(
                &registry,
                IntCounterVec::new(decisions, &["protocol", "mode", "outcome"])?,
            )?,
            decision_seconds: seconds(
                "pactgate_decision_seconds",
                "Time to decide and record a release.",
            )?,
            store_seconds: seconds(
                "pactgate_store_write_seconds",
                "Time until a write is durable.",
            )?,
            store_failures: register(&registry, failures?)?,
            registry,
        })
    }
}

/// Adds a metric to a registry, and hands it back for use. It fails if the registry has that metric already.
pub fn register<T: Collector + Clone + 'static>(
    registry: &Registry,
    metric: T,
) -> prometheus::Result<T> {
    registry.register(Box::new(metric.clone())).map(|()| metric)
}

#[expect(clippy::expect_used, reason = "the names are constants, and valid")]
fn counter(name: &str, help: &str, label: &str) -> IntCounterVec {
    let counter = IntCounterVec::new(Opts::new(name, help), &[label]);
    counter.and_then(|it| register(&METRICS.registry, it)).expect("the metrics are well formed")
}
