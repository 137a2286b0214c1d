//! The first page: decisions over time, compliance, and what needs attention.

use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use jiff::SignedDuration;
use serde::{Deserialize, Serialize};

use crate::settings::Role;
use crate::store::{Mode, Release, Summary};
use crate::sweep::{FindingKind, Sweep, Totals};
use crate::web::chart::{Chart, Step, by_outcome};
use crate::web::text::{self, count};
use crate::web::traffic::{Counts, Period, start_of};
use crate::web::{Answer, Input, Route, Visit};

const TOP: usize = 5;
const EXPIRY_NOTICE: SignedDuration = SignedDuration::from_hours(7 * 24);

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, show)
            .page("/")
            .api("/api/v1/overview", "Decisions over time, compliance, and what needs attention")
            .takes(&[("period", "string", "`24h` (the default), `7d` or `30d`")])
            .gives(&[
                ("period!", "string", "How far back it looks"),
                ("decisions!", "object", "How many had each outcome"),
                ("monitored!", "integer", "How many of them were made in monitor mode"),
                ("steps!", "array", "The same counts for each step of time"),
                (
                    "most_withheld!",
                    "array",
                    "The attributes and partners with the most logins that held something back",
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

#[derive(Serialize)]
struct Traffic {
    #[serde(serialize_with = "by_outcome")]
    decisions: [u64; 4],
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

async fn show(visit: Visit, Input(Query { period }): Input<Query>) -> Answer {
    let traffic = visit
        .console
        .traffic
        .read(visit.store(), visit.now, |counts| Traffic::of(counts, period, &visit))
        .await?;
    let (sweep, flagged) =
        (visit.sweep().await?, super::decisions::flagged_ids(&visit).await?.len());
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
    fn of(counts: &Counts, period: Period, visit: &Visit) -> Self {
        let (first, step) = (period.first_hour(visit.now), period.step());
        let hours = (first..first + period.hours()).step_by(step as usize);
        let steps = hours
            .map(|hour| Step { from: start_of(hour), until: start_of(hour + step), counts: [0; 4] })
            .collect();
        let mut traffic =
            Self { decisions: [0; 4], monitored: 0, steps, most_withheld: Vec::new() };
        let mut withheld = BTreeMap::<_, u64>::new();
        for (record, hours) in counts.within(period, visit.now) {
            let (outcome, mut logins) = (record.summary() as usize, 0);
            for (hour, count) in hours {
                traffic
                    .steps
                    .get_mut(((hour - first) / step) as usize)
                    .into_iter()
                    .for_each(|it| it.counts[outcome] += count);
                logins += count;
            }
            traffic.decisions[outcome] += logins;
            traffic.monitored += if record.mode == Mode::Monitor { logins } else { 0 };
            let held_back = record.attributes.iter().filter(|it| it.release == Release::Withheld);
            for attribute in held_back.map(|it| it.title()).collect::<BTreeSet<_>>() {
                *withheld.entry((&record.partner, attribute)).or_default() += logins;
            }
        }
        let mut withheld = Vec::from_iter(withheld);
        withheld.sort_by_key(|(_, logins)| std::cmp::Reverse(*logins));
        let top = withheld.into_iter().take(TOP);
        traffic.most_withheld = top
            .map(|((partner, attribute), logins)| Withheld {
                partner: partner.clone(),
                attribute: attribute.to_owned(),
                logins,
            })
            .collect();
        traffic
    }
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
            "Since the sweep before the last.",
            link,
        ));
    }
    for (kind, name, meaning) in
        FindingKind::ALL.into_iter().filter(|(kind, ..)| *kind <= FindingKind::CertificateExpiring)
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
    if let blocked @ 1.. = traffic.decisions[Summary::Blocked as usize] {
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

    /// The style, label, count, share and link of each outcome.
    fn tiles(&self) -> impl Iterator<Item = (&str, &str, u64, u64, String)> {
        let total = self.traffic.decisions.iter().sum::<u64>().max(1);
        let outcomes = Summary::ALL.map(Summary::name).into_iter().zip([
            "Released in full",
            "Released in part",
            "Withheld in full",
            "Blocked",
        ]);
        outcomes.zip(self.traffic.decisions).map(move |((name, label), count)| {
            (
                name,
                label,
                count,
                (100 * count + total / 2) / total,
                decisions_link(self.visit, self.period, &[("outcome", name)]),
            )
        })
    }

    fn link(&self, it: &Withheld) -> String {
        decisions_link(
            self.visit,
            self.period,
            &[("partner", &it.partner), ("attribute", &it.attribute), ("outcome", "withheld")],
        )
    }
}
