//! `pactgate explain`: what one partner would get, and why.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::circle::{self, Progress};
use super::output::{self, Table};
use super::{Failure, Global, Status};
use crate::federation::{Partner, PolicySource, Snapshot};
use crate::input::{InputError, Source, did_you_mean, printable};
use crate::release::{Sample, Verdicts};
use crate::store::{Mode, Record, Refusal, Release};
use crate::sweep::{Examiner, PartnerReport, Standing};

#[derive(Args)]
pub(super) struct Arguments {
    /// The partner's entityID or client_id
    #[arg(long, value_name = "ID")]
    partner: String,
    /// A sample user's attributes, as JSON or YAML such as {"mail": ["a@example.edu"]}
    #[arg(long, value_name = "FILE")]
    attributes: Option<PathBuf>,
    #[command(flatten)]
    circle: circle::Arguments,
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let (id, now) = (arguments.partner.trim(), global.now());
    let sample = arguments
        .attributes
        .as_deref()
        .map(|path| Sample::parse(&Source::read(path)?))
        .transpose()?;
    let circle = arguments.circle.load(global, &Progress::new()).await?;
    let snapshot = circle.federation.snapshot_with(id, now).await?;
    let partner = snapshot.known(id).ok_or_else(|| unknown(id, &snapshot))?;
    let verdicts = Verdicts::default();
    let report = Examiner::new(&snapshot, &verdicts, now).examine(partner);
    let record = sample.map(|sample| sample.log_in(&snapshot, &verdicts, id, now));

    if global.json {
        let mut json = json!(report);
        record.iter().for_each(|record| json["attributes"] = json!(record.attributes));
        output::print_json(&json)?;
    } else {
        let table = record.as_ref().map_or_else(|| verdict_table(&report), output::decision_table);
        let findings: String = report
            .findings
            .iter()
            .map(|it| format!("{}: {}\n", it.kind, printable(&it.message)))
            .collect();
        let gap = if findings.is_empty() { "" } else { "\n" };
        let heading = heading(&snapshot, partner, &report);
        output::print(&format!(
            "{heading}\n{table}\n{findings}{gap}A verdict proves what the partner declared, not what it does.\n"
        ))?;
    }
    let is_withheld =
        |record: Record| record.attributes.iter().any(|it| it.release != Release::Released);
    Ok(Status::finding_if(record.map_or(report.standing == Standing::NonCompliant, is_withheld)))
}

fn unknown(id: &str, snapshot: &Snapshot) -> InputError {
    let ids = || snapshot.partners().map(|partner| partner.id.as_str());
    let containing = ids()
        .filter(|known| known.contains(id))
        .min()
        .map(|known| format!("did you mean `{known}`?"));
    InputError::new(format!("no partner has the id `{id}`, so it would get nothing"))
        .help(containing.or_else(|| did_you_mean(id, ids())))
}

fn heading(snapshot: &Snapshot, partner: &Partner, report: &PartnerReport) -> String {
    let feed = partner.feed.as_ref().and_then(|feed| feed.current.as_ref());
    let origin = match partner.source {
        PolicySource::Feed => {
            let dates = feed
                .map(|it| format!(", issued {:.0}, expires {:.0}", it.issued, it.expires))
                .unwrap_or_default();
            format!("its feed at {}{dates}", partner.feed_url.as_deref().unwrap_or_default())
        }
        PolicySource::Local => {
            format!(
                "the local file {}",
                partner
                    .settings
                    .as_ref()
                    .and_then(|it| it.policy.as_deref())
                    .unwrap_or(Path::new(""))
                    .display()
            )
        }
        PolicySource::Derived => {
            format!("derived from its categories: {}", report.profiles.join(", "))
        }
        PolicySource::None => {
            "none: it has no feed, no local policy, and no category with a profile".to_owned()
        }
    };
    let name = if report.name == report.id { String::new() } else { format!(" ({})", report.name) };
    let mode = match snapshot.mode_of(Some(partner)) {
        Mode::Enforce => String::new(),
        mode => format!(" ({} mode: nothing is withheld yet)", mode.name()),
    };
    format!(
        "Partner   {}\nPolicy    {}\nStanding  {}{mode}\n",
        printable(&(report.id.clone() + &name)),
        printable(&origin),
        report.standing
    )
}

fn verdict_table(report: &PartnerReport) -> String {
    let mut table = Table::new(&["data", "asked", "verdict", "why"]);
    for (term, cell) in &report.data {
        let asked = if cell.required {
            "required"
        } else if cell.requested {
            "optional"
        } else {
            ""
        };
        let condition =
            cell.condition.iter().map(|condition| format!("Released when `{condition}`."));
        let why: Vec<_> =
            condition.chain(cell.why().into_iter().flatten().map(str::to_owned)).collect();
        table.row(&[term, asked, output::participle(cell.verdict)], &why);
    }
    report
        .unmapped
        .iter()
        .for_each(|name| table.row(&[name, "", "withheld"], &Refusal::Unmapped.explain()));
    if report.data.is_empty() && report.unmapped.is_empty() {
        "It asks for nothing, and would get nothing.\n".to_owned()
    } else {
        table.render()
    }
}
