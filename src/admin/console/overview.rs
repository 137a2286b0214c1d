//! The first page: decisions over time, compliance, and what needs attention.

use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use jiff::SignedDuration;
use serde::{Deserialize, Serialize};

use super::chart::{Chart, OUTCOMES, Step, by_outcome};
use super::text::{self, count};
use crate::admin::{Input, Reply, Route, Visit};
use crate::analysis::Outcome;
use crate::settings::Role;
use crate::store::traffic::{Counts, Period, start_of};
use crate::store::{Record, Release};
use crate::sweep::{FindingKind, Sweep, Totals};

const TOP: usize = 5;
const EXPIRY_NOTICE: SignedDuration = SignedDuration::from_hours(7 * 24);

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, show)
            .page("/")
            .api("/api/v1/overview", "Decisions over time, compliance, and what needs attention")
            .takes(&[("period", "string", "`24h` (the default), `7d` or `30d`")])
            .gives(&[
                ("period!", "string", "How far back it looks"),
                ("decisions!", "integer", "How many were made"),
("blocked!", "integer", "How many of them let nothing through"),
                ("monitored!", "integer", "How many of them were made in observe or monitor mode"),
                ("attributes!", "object", "How many were `released`, released on a condition (`conditional`) and `withheld`"),
("steps!", "array", "The same counts for each step of time"),
                (
                    "most_withheld!",
                    "array",
                    "What partners ask for and most often do not get",
                ),
                ("compliance!", "object", "The totals of the last sweep"),
                ("attention!", "array", "Each with its `severity`, `title`, `detail` and `link`"),
            ]),
    ]
}

#[derive(Deserialize)]
struct Query {
    #[serde(default)]
    period: Period,
}

#[derive(Template, Serialize)]
#[template(path = "console/overview.html")]
struct Page<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    period: Period,
    #[serde(flatten)]
    traffic: Traffic,
    compliance: Totals,
    attention: Vec<Alert>,
}

#[derive(Default, Serialize)]
struct Traffic {
    decisions: u64,
    blocked: u64,
    #[serde(serialize_with = "by_outcome")]
    attributes: [u64; 3],
    monitored: u64,
    steps: Vec<Step>,
    most_withheld: Vec<Withheld>,
}

#[derive(Serialize)]
struct Withheld {
    partner: String,
    attribute: String,
    logins: u64,
}

#[derive(Serialize)]
struct Alert {
    severity: &'static str,
    title: String,
    detail: String,
    link: String,
}

async fn show(visit: Visit, Input(Query { period }): Input<Query>) -> Reply {
    let (sweep, flagged) =
        (visit.sweep().await?, super::decisions::flagged_ids(&visit).await?.len());
    let count = |counts: &Counts| Traffic::of(counts, period, &visit, &sweep);
    let traffic = visit.console.traffic.read(visit.store(), visit.now, count).await?;
    let mut attention = of_federation(&visit, &sweep);
    attention.extend(of_log(&visit, &traffic, period, flagged));
    attention.sort_by_key(|alert| alert.severity != "bad");
    visit.show(&Page {
        visit: &visit,
        period,
        traffic,
        compliance: sweep.summary.totals,
        attention,
    })
}

impl Traffic {
    fn of(counts: &Counts, period: Period, visit: &Visit, sweep: &Sweep) -> Self {
        let (first, step) = (period.first_hour(visit.now), period.step());
        let hours = (first..first + period.hours()).step_by(step as usize);
        let steps = hours.map(|hour| Step {
            from: start_of(hour),
            until: start_of(hour + step),
            counts: [0; 3],
        });
        let mut traffic = Self { steps: steps.collect(), ..Self::default() };
        let mut withheld = BTreeMap::<_, u64>::new();
        for (record, hours) in counts.within(period, visit.now) {
            let (each, mut logins) = (outcomes(record), 0);
            let add = |sums: &mut [u64; 3], times: u64| {
                sums.iter_mut().zip(each).for_each(|(sum, count)| *sum += count * times)
            };
            for (hour, count) in hours {
                if let Some(step) = traffic.steps.get_mut(((hour - first) / step) as usize) {
                    add(&mut step.counts, count);
                }
                logins += count;
            }
            add(&mut traffic.attributes, logins);
            traffic.decisions += logins;
            traffic.blocked += if record.blocked.is_some() { logins } else { 0 };
            traffic.monitored += if record.mode.withholds() { 0 } else { logins };
            let report = sweep.partner(&record.partner);
            let missed = record
                .attributes
                .iter()
                .filter(|it| it.release == Release::Withheld)
                .map(|it| it.title());
            for attribute in missed
                .filter(|it| report.is_some_and(|report| report.wants(it)))
                .collect::<BTreeSet<_>>()
            {
                *withheld.entry((&record.partner, attribute)).or_default() += logins;
            }
        }
        let mut withheld = Vec::from_iter(withheld);
        withheld.sort_by_key(|(_, logins)| std::cmp::Reverse(*logins));
        for ((partner, attribute), logins) in withheld.into_iter().take(TOP) {
            traffic.most_withheld.push(Withheld {
                partner: partner.clone(),
                attribute: attribute.to_owned(),
                logins,
            });
        }
        traffic
    }
}

/// How many of a record's attributes had each of the [`OUTCOMES`].
fn outcomes(record: &Record) -> [u64; 3] {
    let mut counts = [0; 3];
    for attribute in &record.attributes {
        let is_sent = record.blocked.is_none() && attribute.release != Release::Withheld;
        let is_conditional = attribute.release == Release::Partial
            || attribute.verdict == Some(Outcome::Conditional);
        counts[if is_sent { usize::from(is_conditional) } else { 2 }] += 1;
    }
    counts
}

fn of_federation(visit: &Visit, sweep: &Sweep) -> Vec<Alert> {
    let unavailable =
        visit.snapshot.metadata.iter().filter_map(|it| Some((&it.name, it.unavailable.as_ref()?)));
    let mut alerts: Vec<_> = unavailable
        .map(|(name, cause)| {
            alert("bad", "Metadata is unavailable", format!("{name}: {cause}"), "/sweeps")
        })
        .collect();
    if let regressions @ 1.. = sweep.summary.totals.regressions {
        let link = format!("/sweeps/{}", sweep.summary.id);
        alerts.push(alert(
            "bad",
            format!("{} got worse", count(regressions, "partner")),
            "Found by the last sweep.",
            link,
        ));
    }
    for (kind, name, meaning) in FindingKind::LISTED
        .into_iter()
        .filter(|(kind, ..)| *kind <= FindingKind::CertificateExpiring)
    {
        let severity = if kind <= FindingKind::RequiredWithheld { "bad" } else { "warn" };
        let detail = format!("{}{}.", meaning[..1].to_uppercase(), &meaning[1..]);
        match &sweep
            .partners
            .iter()
            .filter(|it| it.findings.iter().any(|it| it.kind == kind))
            .collect::<Vec<_>>()[..]
        {
            [] => {}
            [only] => {
                alerts.push(alert(severity, &only.name, detail, text::partner_link(&only.id)))
            }
            many => alerts.push(alert(
                severity,
                count(many.len(), "partner"),
                format!("For each, {meaning}."),
                text::link("/partners", &[("finding", name)]),
            )),
        }
    }
    alerts
}

fn of_log(visit: &Visit, traffic: &Traffic, period: Period, flagged: usize) -> Vec<Alert> {
    let mut alerts = Vec::new();
    if let blocked @ 1.. = traffic.blocked {
        alerts.push(alert(
            "bad",
            count(blocked, "blocked login"),
            "Nothing was sent to the partner.",
            decisions_link(visit, period, &[("outcome", "blocked")]),
        ));
    }
    if flagged > 0 {
        alerts.push(alert(
            "warn",
            count(flagged, "flagged decision"),
            "Waiting for a review.",
            "/decisions/flagged",
        ));
    }
    let ending = visit
        .snapshot
        .exceptions
        .iter()
        .filter(|it| it.is_in_force(visit.now) && !it.is_in_force(visit.now + EXPIRY_NOTICE));
    if let ending @ 1.. = ending.count() {
        alerts.push(alert(
            "warn",
            format!("{} ending", count(ending, "exception")),
            "Within a week.",
            "/exceptions",
        ));
    }
    alerts
}

fn alert(
    severity: &'static str,
    title: impl Into<String>,
    detail: impl Into<String>,
    link: impl Into<String>,
) -> Alert {
    Alert { severity, title: title.into(), detail: detail.into(), link: link.into() }
}

fn decisions_link(visit: &Visit, period: Period, filters: &[(&str, &str)]) -> String {
    let from = period.start(visit.now).strftime("%Y-%m-%dT%H:%M").to_string();
    text::link("/decisions", &[filters, &[("from", &from)]].concat())
}

impl Page<'_> {
    fn chart(&self) -> Chart {
        Chart::new(&self.traffic.steps, self.period)
    }

    /// The name, count and share in percent of each outcome.
    fn tiles(&self) -> impl Iterator<Item = (&str, u64, u64)> {
        let total = self.traffic.attributes.iter().sum::<u64>().max(1);
        let counts = OUTCOMES.into_iter().zip(self.traffic.attributes);
        counts.map(move |(name, count)| (name, count, (100 * count + total / 2) / total))
    }

    fn link(&self, it: &Withheld) -> String {
        decisions_link(
            self.visit,
            self.period,
            &[("partner", &it.partner), ("attribute", &it.attribute), ("outcome", "withheld")],
        )
    }
}
