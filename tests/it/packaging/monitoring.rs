//! The dashboard and the alerts, against promtool and against a running sidecar.

use std::collections::BTreeSet;

use regex::Regex;
use serde_json::{Value, json};

use super::{shipped, succeed, text};
use crate::command::Directory;
use crate::console::site::{Site, WIKI};
use crate::support::browser::Browser;
use crate::support::process::{command, installed};

fn dashboard_queries() -> Vec<String> {
    let dashboard: Value = serde_json::from_str(&text("monitoring/dashboard.json")).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let targets = panels.flat_map(|panel| panel["targets"].as_array().unwrap());
    targets.map(|it| it["expr"].as_str().unwrap().replace("$__rate_interval", "5m")).collect()
}

#[test]
fn promtool_accepts_every_query_and_the_alerts_fire_when_they_should() {
    if !installed("prometheus", &["/usr/bin/promtool"]) {
        return;
    }
    let rules = dashboard_queries().into_iter().map(|it| json!({"record": "panel", "expr": it}));
    let rules = json!({"groups": [{"name": "dashboard", "rules": rules.collect::<Vec<_>>()}]});
    let dir = Directory::with(&[("dashboard.yaml", &rules.to_string())]);
    let promtool =
        |arguments: &[&str], file| succeed(command("promtool").args(arguments).arg(file));
    promtool(&["check", "rules", "--lint=none"], dir.path().join("dashboard.yaml"));
    promtool(&["check", "rules"], shipped("monitoring/alerts.yaml"));
    promtool(&["check", "config", "--syntax-only"], shipped("monitoring/prometheus.yaml"));
    promtool(&["test", "rules"], shipped("monitoring/alerts.test.yaml"));

    let cases = text("monitoring/alerts.test.yaml");
    for alert in Regex::new(r"alert: (\w+)").unwrap().captures_iter(&text("monitoring/alerts.yaml"))
    {
        assert!(
            cases.contains(&format!("alertname=\"{}\"", &alert[1])),
            "{} is untested",
            &alert[1]
        );
    }
}

#[test]
fn every_metric_and_label_that_they_use_is_exposed() {
    let mut site = Site::start();
    site.log_in(WIKI);
    // This one is refused, so that a decision is blocked too.
    Browser::new().get(
        &(site.sidecar.url()
            + &site.idp.script(|| {
                axum::response::Html(crate::support::mock_idp::post_page("SAMLResponse", "<x/>"))
            })),
    );
    let (url, token) = (site.admin.url() + "/metrics", site.token("metrics"));
    let scrape = || Browser::new().send(http::Method::GET, &url, |it| it.bearer_auth(&token)).body;
    site.sidecar.process.wait_until(|| scrape().contains("pactgate_sweep_"));
    let exposed = scrape();

    let queries = dashboard_queries().join("\n") + &text("monitoring/alerts.yaml");
    let selector = Regex::new(r"(pactgate_\w+)(?:\{([^}]*)\})?").unwrap();
    let used: BTreeSet<_> = selector.find_iter(&queries).map(|it| it.as_str()).collect();
    assert!(used.len() > 10);
    for parts in used.iter().map(|it| selector.captures(it).unwrap()) {
        let labels = parts.get(2).map_or("", |it| it.as_str());
        let matches = |line: &str| {
            line.split([' ', '{']).next() == Some(&parts[1])
                && labels.split(", ").all(|label| line.contains(label))
        };
        assert!(exposed.lines().any(matches), "{} is not in:\n{exposed}", &parts[0]);
    }
}
