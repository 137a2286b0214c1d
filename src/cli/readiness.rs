//! `pactgate readiness`: what breaks if I enforce today.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::circle::{self, Progress};
use super::output::{self, Table, count};
use super::{Failure, Global, Status, audit};
use crate::input::printable;
use crate::keys::Secret;
use crate::readiness::{Forecast, Impact, Readiness, Refused};
use crate::store::traffic::{Period, Traffic};

#[derive(Args)]
pub(super) struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE", default_value = "pactgate.toml")]
    config: PathBuf,
    /// How far back to look
    #[arg(long, value_name = "PERIOD", default_value = "7d", value_parser = period())]
    period: Period,
    /// Fetch nothing: use local files, and the copies that the deployment has kept
    #[arg(long)]
    offline: bool,
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let deployment = circle::Arguments::of_deployment(&arguments.config, arguments.offline);
    let snapshot = deployment.load(global, &Progress::new()).await?.federation.snapshot();
    let settings = &snapshot.home.settings;
    let secret = Secret::read(&settings.path(&settings.keys.secret))?;
    let (store, traffic) = (audit::open(settings).await?.keyed(&secret), Traffic::default());
    let report = Readiness::of(&store, &traffic, snapshot, arguments.period, global.now()).await?;
    match global.json {
        true => output::print_json(&report)?,
        false => output::print(&text(&report))?,
    }
    Ok(Status::finding_if(report.breaks_something() || report.is_blind()))
}

fn period() -> impl TypedValueParser<Value = Period> {
    let named = |name: String| Period::ALL.into_iter().find(|it| it.1 == name).map(|it| it.0);
    PossibleValuesParser::new(Period::ALL.map(|it| it.1))
        .map(move |it| named(it).unwrap_or_default())
}

fn text(report: &Readiness) -> String {
    let period = report.period.label();
    let mut parts = Vec::from_iter(report.partners.iter().map(|it| partner(report, it)));
    if !report.refusals.is_empty() {
        let mut table = Table::new(&["path", "times", "why"]);
        for it in &report.refusals {
            table.row(&[it.path.as_deref().unwrap_or("-"), &it.count.to_string()], &refusal(it));
        }
        parts.push(format!("The stricter modes also refuse:\n{}", indented(&table)));
    }
    let breaking = report.partners.iter().filter(|it| it.impact.breaks()).count();
    let mut lines = vec![match report.is_empty() {
        true => format!("No partner that is not yet enforced had a login in the last {period}."),
        false if report.is_blind() => format!("No login of the last {period} could be judged."),
        false => format!(
            "Judged {} of the last {period}. Enforcing today is likely to break {breaking} of {}.",
            count(report.logins, "login"),
            count(report.partners.len(), "partner"),
        ),
    }];
    if report.unseen.unreadable > 0 {
        let logins = count(report.unseen.unreadable, "login");
        lines.push(format!("Not seen: {logins} with an assertion encrypted to the partner."));
    }
    for (cause, times) in &report.unseen.dropped {
        lines.push(format!("Not seen: {}, because {cause}.", count(*times, "exchange")));
    }
    lines.extend(report.unfiltered_paths.iter().map(|it| format!("Never filtered: {}", it.path)));
    lines.extend(report.steps.iter().map(|it| it.to_string()));
    parts.push(lines.iter().map(|it| printable(it) + "\n").collect());
    parts.join("\n")
}

fn partner(report: &Readiness, partner: &Forecast) -> String {
    let mut seen = count(partner.logins, "login");
    if partner.unreadable > 0 {
        seen += &format!(", and {} encrypted", partner.unreadable);
    }
    let mut text = format!("{}: {} ({seen})\n", printable(&partner.id), partner.impact.label());
    let change =
        report.identifier_changes.iter().find(|it| it.partner == partner.id && !it.is_blocked);
    let change = change.map(|it| {
        format!("{} would get a pseudonym, and so a new account.", count(it.users, "user"))
    });
    for line in partner.blocked.iter().chain(&change) {
        text += &format!("  {}\n", printable(line));
    }
    let mut table = Table::new(&["what", "is", "times", "why"]);
    for it in &partner.refusals {
        table.row(
            &[it.path.as_deref().unwrap_or("-"), "refused", &it.count.to_string()],
            &refusal(it),
        );
    }
    for (heading, loss) in &partner.losses {
        let kind = match loss.impact {
            Impact::LosesRequired => "required",
            Impact::LosesIdentifier => "identifier",
            _ => "optional",
        };
        let mapping =
            loss.mapping.iter().map(|line| format!("To map it, name its data term: {line}"));
        let why = Vec::from_iter([loss.why.clone()].into_iter().chain(mapping));
        table.row(&[heading, kind, &loss.logins.to_string()], &why);
    }
    if partner.refusals.is_empty() && partner.losses.is_empty() {
        text
    } else {
        text + &indented(&table)
    }
}

fn refusal(refused: &Refused) -> Vec<String> {
    let setting = refused.setting.iter().map(|line| format!("This admits it: {line}"));
    [refused.why()].into_iter().chain(setting).collect()
}

fn indented(table: &Table) -> String {
    textwrap::indent(&table.render(), "  ")
}
