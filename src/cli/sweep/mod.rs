//! `pactgate sweep`.

mod summary;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueEnum};

use super::circle::{self, Progress};
use super::{Failure, Global, Status, output};
use crate::analysis::Outcome;
use crate::input::{InputError, did_you_mean};
use crate::release::Verdicts;
use crate::store::Store;
use crate::sweep::{self, FindingKind, Standing, Sweep};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    circle: circle::Arguments,
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Write the report to this file, and the summary to the terminal
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Exit with 1 on: withhold, conditional, regression, finding, or one kind of finding such as required-withheld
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
    Finding(Option<FindingKind>),
}

pub async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let progress = Progress::new();
    let circle = arguments.circle.load(global, &progress).await?;
    let history = match &arguments.history {
        Some(path) => Some(Store::open_file(path).await?),
        None => circle.store.clone(),
    };
    if history.is_none() && arguments.fail_on.contains(&FailOn::Regression) {
        return Err("--fail-on regression needs an earlier sweep to compare with: keep them with --history FILE".into());
    }
    let snapshot = circle.federation.snapshot();
    let sweep = sweep::run_showing(&snapshot, &Verdicts::default(), global.now(), |done, total| {
        progress.show("Checking partners", done, total)
    });
    drop(progress);

    let (sweep, stored) = match &history {
        Some(store) => sweep.record(store, None, snapshot.home.settings.sweep.keep).await,
        None => (Arc::new(sweep), Ok(())),
    };
    report(&sweep, arguments, if global.json { Format::Json } else { arguments.format })?;
    stored?;
    if let Some(store) = &history {
        store.close().await;
        sweep.announce(&snapshot.home.settings).await?;
    }
    Ok(Status::finding_if(arguments.fail_on.iter().any(|condition| condition.is_met(&sweep))))
}

fn report(sweep: &Sweep, arguments: &Arguments, format: Format) -> Result<(), Failure> {
    let Some(path) = &arguments.output else {
        return match write(sweep, format, io::stdout().lock()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        };
    };
    let by_name =
        path.extension().and_then(|extension| Format::from_str(extension.to_str()?, true).ok());
    let format = by_name.filter(|_| format == Format::Text).unwrap_or(format);
    File::create(path).and_then(|file| write(sweep, format, file)).map_err(|error| {
        InputError::new(format!("cannot be written: {error}")).in_file(path.display())
    })?;
    Ok(output::print(&format!(
        "{}The full report is in {}.\n",
        summary::render(sweep),
        path.display()
    ))?)
}

fn write(sweep: &Sweep, format: Format, out: impl Write) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    match format {
        Format::Text => {
            let hint = "For every partner use --output report.html; for one, `pactgate explain --partner ID`.\n";
            out.write_all((summary::render(sweep) + hint).as_bytes())?;
        }
        Format::Json => {
            serde_json::to_writer_pretty(&mut out, sweep)?;
            out.write_all(b"\n")?;
        }
        Format::Csv => sweep.write_csv(&mut out)?,
        Format::Html => sweep.write_html(&mut out)?,
    }
    out.flush()
}

impl FailOn {
    fn parse(word: &str) -> Result<Self, String> {
        let general = [
            ("withhold", Self::Verdict(Outcome::Withhold)),
            ("conditional", Self::Verdict(Outcome::Conditional)),
            ("regression", Self::Regression),
            ("finding", Self::Finding(None)),
        ];
        let known: Vec<_> = general
            .into_iter()
            .chain(FindingKind::ALL.map(|(kind, name, _)| (name, Self::Finding(Some(kind)))))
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

    fn is_met(self, sweep: &Sweep) -> bool {
        let mut partners = sweep.partners.iter();
        match self {
            Self::Verdict(Outcome::Withhold) => {
                partners.any(|partner| partner.standing == Standing::NonCompliant)
            }
            Self::Verdict(_) => partners.any(|partner| partner.standing != Standing::Compliant),
            Self::Regression => sweep.summary.totals.regressions > 0,
            Self::Finding(kind) => partners
                .flat_map(|it| &it.findings)
                .any(|it| kind.is_none_or(|kind| it.kind == kind)),
        }
    }
}
