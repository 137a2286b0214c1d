//! Liveness, readiness and metrics.

use axum::Json;
use axum::response::IntoResponse;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use prometheus::{GaugeVec, IntCounter, Opts, Registry, TEXT_FORMAT, TextEncoder};
use serde_json::json;

use super::{Reply, Route, Visit};
use crate::metrics::{METRICS, register};
use crate::settings::Role;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, async || Json(json!({"live": true})))
            .api("/healthz", "Whether the process answers")
            .anonymous(),
        Route::get(Role::Viewer, readiness)
            .api("/readyz", "Whether logins can be served; 503 if not")
            .gives(&[
                ("ready!", "boolean", "Both of the others, or it only observes"),
                ("store!", "boolean", "It takes a write"),
                ("metadata!", "boolean", "Every source has a usable copy"),
            ])
            .anonymous(),
        Route::get(Role::Metrics, metrics)
            .api("/metrics", "Metrics for Prometheus")
            .media_type("text/plain"),
    ]
}

async fn readiness(visit: Visit) -> impl IntoResponse {
    let (store, metadata) = (visit.store().is_writable().await, !visit.snapshot.lacks_metadata());
    // In observe mode logins need neither, and a load balancer must not stop sending them.
    let is_ready = (store && metadata) || visit.snapshot.home.settings.observes();
    let status = if is_ready { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, Json(json!({"ready": status.is_success(), "store": store, "metadata": metadata})))
}

async fn metrics(visit: Visit) -> Reply {
    let state = State(Registry::new());
    state.of_store(&visit).await?;
    state.of_federation(&visit)?;
    let families = [METRICS.registry.gather(), state.0.gather()].concat();
    Ok(([(CONTENT_TYPE, TEXT_FORMAT)], TextEncoder::new().encode_to_string(&families)?)
        .into_response())
}

/// The metrics that are read off at each scrape. None has a partner as a label: there may be tens of thousands.
struct State(Registry);

impl State {
    async fn of_store(&self, visit: &Visit) -> prometheus::Result<()> {
        let (store, verdicts) = (visit.store(), &visit.gate().verdicts);
        let is_up = store.is_writable().await;
        self.gauge("store_up", "Whether the store takes a write.", u8::from(is_up).into())?;
        if is_up && let Ok(length) = store.log_length().await {
            self.gauge(
                "audit_log_length",
                "The place of the newest entry of the log.",
                length as f64,
            )?;
        }
        self.counter("verdict_cache_lookups_total", "Verdicts looked up.", verdicts.lookups())?;
        self.counter(
            "verdict_cache_misses_total",
            "Verdicts that had to be computed.",
            verdicts.misses(),
        )?;
        self.gauge("verdict_cache_entries", "Verdicts in the cache.", verdicts.entries() as f64)
    }

    fn of_federation(&self, visit: &Visit) -> prometheus::Result<()> {
        let (snapshot, now) = (&visit.snapshot, visit.now);
        let in_force = snapshot.exceptions.iter().filter(|it| it.is_in_force(now));
        self.gauge("exceptions", "Exceptions in force.", in_force.count() as f64)?;
        self.gauge("partners", "Known partners.", snapshot.partners().len() as f64)?;
        let unavailable = snapshot.metadata.iter().filter(|it| it.unavailable.is_some());
        self.gauge(
            "metadata_unavailable",
            "Sources of metadata with no usable copy.",
            unavailable.count() as f64,
        )?;

        let feeds: Vec<_> =
            snapshot.partners().filter_map(|it| Some((it, it.feed.as_ref()?))).collect();
        let states = feeds.iter().map(|(partner, feed)| match () {
            () if partner.policy(now).is_err() => "unusable",
            () if !feed.held.is_empty() => "held",
            () if feed.failure.is_some() => "failing",
            () => "fresh",
        });
        let counts = ["fresh", "failing", "held", "unusable"]
            .map(|state| (state, states.clone().filter(|it| *it == state).count()));
        self.gauges("feeds", "Partners' feeds.", "state", &counts)?;
        let oldest = feeds.iter().filter_map(|(_, feed)| Some(feed.current.as_ref()?.issued)).min();
        let age = oldest.map_or(0.0, |issued| now.duration_since(issued).as_secs_f64());
        self.gauge(
            "feed_oldest_age_seconds",
            "Time since the oldest feed in use was issued.",
            age,
        )?;

        let Some(sweep) = visit.console.sweeper.latest() else { return Ok(()) };
        let totals = sweep.summary.totals;
        let standings = [
            ("compliant", totals.compliant),
            ("conditional", totals.conditional),
            ("non-compliant", totals.non_compliant),
        ];
        self.gauges("sweep_partners", "Partners in the last sweep.", "standing", &standings)?;
        self.gauge("sweep_findings", "Findings of the last sweep.", totals.findings as f64)?;
        self.gauge(
            "sweep_regressions",
            "Regressions in the last sweep.",
            totals.regressions as f64,
        )?;
        self.gauge(
            "sweep_timestamp_seconds",
            "When the last sweep ran.",
            sweep.summary.at.as_second() as f64,
        )
    }

    fn counter(&self, name: &str, help: &str, value: u64) -> prometheus::Result<()> {
        register(&self.0, IntCounter::with_opts(options(name, help))?).map(|it| it.inc_by(value))
    }

    fn gauge(&self, name: &str, help: &str, value: f64) -> prometheus::Result<()> {
        register(&self.0, prometheus::Gauge::with_opts(options(name, help))?)
            .map(|it| it.set(value))
    }

    fn gauges(
        &self,
        name: &str,
        help: &str,
        label: &str,
        counts: &[(&str, usize)],
    ) -> prometheus::Result<()> {
        let gauges = register(&self.0, GaugeVec::new(options(name, help), &[label])?)?;
        counts
            .iter()
            .for_each(|(value, count)| gauges.with_label_values(&[value]).set(*count as f64));
        Ok(())
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("pactgate")
}
