//! `pactgate sweep`.

mod current;
mod summary;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use serde::Serialize;

use super::circle::{self, Progress};
use super::{Failure, Global, Status, output};
use crate::analysis::Outcome;
use crate::input::{InputError, did_you_mean};
use crate::release::Verdicts;
use crate::shibboleth::{self, Comparison, Filter};
use crate::store::Store;
use crate::sweep::{self, FindingKind, Standing, Sweep};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    circle: circle::Arguments,
    /// Compare with what this Shibboleth attribute-filter.xml releases today. May be repeated
    #[arg(long, value_name = "FILE", conflicts_with = "history")]
    current: Vec<PathBuf>,
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Write the report to this file, and the summary to the terminal
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Exit with 1 on: withhold, conditional, regression, lost, gained, finding, or one kind of finding such as required-withheld
    #[arg(long, value_name = "WHAT,...", value_delimiter = ',', value_parser = FailOn::parse)]
    fail_on: Vec<FailOn>,
    /// Keep sweeps in this file, and compare with the last [default: the deployment's store]
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
    Csv,
    Html,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum FailOn {
    /// This verdict, or a worse one.
    Verdict(Outcome),
    Regression,
    /// Against `--current`.
    Lost,
    Gained,
    Finding(Option<FindingKind>),
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    sweep: &'a Sweep,
    #[serde(skip_serializing_if = "Option::is_none")]
    current: Option<Comparison>,
    #[serde(skip)]
    has_metadata: bool,
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let (progress, has_metadata) = (Progress::new(), arguments.circle.names_partners());
    let (circle, filter) = if arguments.current.is_empty() {
        if arguments.fail_on.iter().any(|it| matches!(it, FailOn::Lost | FailOn::Gained)) {
            return Err("--fail-on lost and gained need a filter to compare with: give it with --current FILE".into());
        }
        (arguments.circle.load(global, &progress).await?, None)
    } else {
        let circle = arguments.circle.load_or_empty(global, &progress).await?;
        let filter = Filter::read(&arguments.current, &circle.federation.snapshot().home.mappings)?;
        if !has_metadata {
            circle
                .federation
                .update(|it| it.metadata.push(Arc::new(shibboleth::stand_ins(&filter, true))));
        }
        (circle, Some(filter))
    };
    let history = match &arguments.history {
        Some(path) => Some(Store::open_file(path).await?),
        None => circle.store.clone(),
    };
    if history.is_none() && arguments.fail_on.contains(&FailOn::Regression) {
        return Err("--fail-on regression needs an earlier sweep to compare with: keep them with --history FILE".into());
    }
    let (snapshot, verdicts) = (circle.federation.snapshot(), Verdicts::default());
    let sweep = sweep::run_showing(&snapshot, &verdicts, global.now(), |done, total| {
        progress.show("Checking partners", done, total)
    });
    let current = filter.map(|filter| Comparison::new(&filter, &snapshot, &sweep, &verdicts));
    drop(progress);

    let (sweep, stored) = match &history {
        Some(store) => sweep.record(store, None, snapshot.home.settings.sweep.keep).await,
        None => (Arc::new(sweep), Ok(())),
    };
    let found = Report { sweep: &sweep, current, has_metadata };
    report(&found, arguments, if global.json { Format::Json } else { arguments.format })?;
    stored?;
    if let Some(store) = &history {
        store.close().await;
        sweep.announce(&snapshot.home.settings).await?;
    }
    Ok(Status::finding_if(arguments.fail_on.iter().any(|condition| condition.is_met(&found))))
}

fn report(found: &Report<'_>, arguments: &Arguments, format: Format) -> Result<(), Failure> {
    let Some(path) = &arguments.output else {
        return match write(found, format, io::stdout().lock()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        };
    };
    let by_name =
        path.extension().and_then(|extension| Format::from_str(extension.to_str()?, true).ok());
    let format = by_name.filter(|_| format == Format::Text).unwrap_or(format);
    File::create(path).and_then(|file| write(found, format, file)).map_err(|error| {
        InputError::new(format!("cannot be written: {error}")).in_file(path.display())
    })?;
    Ok(output::print(&format!("{}The full report is in {}.\n", found.summary(), path.display()))?)
}

fn write(found: &Report<'_>, format: Format, out: impl Write) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    match format {
        Format::Text => {
            let hint = "For every partner use --output report.html; for one, `pactgate explain --partner ID`.\n";
            out.write_all((found.summary() + hint).as_bytes())?;
        }
        Format::Json => {
            serde_json::to_writer_pretty(&mut out, found)?;
            out.write_all(b"\n")?;
        }
        Format::Csv => match &found.current {
            Some(current) => current.write_csv(&mut out)?,
            None => found.sweep.write_csv(&mut out)?,
        },
        Format::Html => match &found.current {
            Some(current) => current.write_html(found.sweep, &mut out)?,
            None => found.sweep.write_html(&mut out)?,
        },
    }
    out.flush()
}

impl Report<'_> {
    fn summary(&self) -> String {
        match &self.current {
            Some(current) => current::render(current, self.sweep, self.has_metadata),
            None => summary::render(self.sweep),
        }
    }
}

impl FailOn {
    fn parse(word: &str) -> Result<Self, String> {
        let general = [
            ("withhold", Self::Verdict(Outcome::Withhold)),
            ("conditional", Self::Verdict(Outcome::Conditional)),
            ("regression", Self::Regression),
            ("lost", Self::Lost),
            ("gained", Self::Gained),
            ("finding", Self::Finding(None)),
        ];
        let known: Vec<_> = general
            .into_iter()
            .chain(FindingKind::LISTED.map(|(kind, name, _)| (name, Self::Finding(Some(kind)))))
            .collect();
        let word = word.trim().to_lowercase();
        let word = if matches!(&*word, "withheld" | "non-compliant") { "withhold" } else { &word };
        let found =
            known.iter().find(|(name, _)| *name == word || Some(*name) == word.strip_suffix('s'));
        found.map(|(_, condition)| *condition).ok_or_else(|| {
            let names = || known.iter().map(|(name, _)| *name);
            did_you_mean(word, names()).unwrap_or_else(|| {
                format!("expected one of: {}", names().collect::<Vec<_>>().join(", "))
            })
        })
    }

    fn is_met(self, Report { sweep, current, .. }: &Report<'_>) -> bool {
        let mut partners = sweep.partners.iter();
        match self {
            Self::Verdict(Outcome::Withhold) => {
                partners.any(|partner| partner.standing == Standing::NonCompliant)
            }
            Self::Verdict(_) => partners.any(|partner| partner.standing != Standing::Compliant),
            Self::Lost => current.as_ref().is_some_and(|it| it.totals.losing > 0),
            Self::Gained => current.as_ref().is_some_and(|it| it.totals.gaining > 0),
            Self::Regression => sweep.summary.totals.regressions > 0,
            Self::Finding(kind) => partners
                .flat_map(|it| &it.findings)
                .any(|it| kind.is_none_or(|kind| it.kind == kind)),
        }
    }
}
