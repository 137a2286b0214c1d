//! The commands that judge policies: `diff`, `compare`, `lint` and `well-founded`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde_json::json;

use super::{Failure, Global, Status, load, load_beside, output, print, report};
use crate::analysis::{self, Counterexample, Reading, Severity};

#[derive(Args)]
pub(super) struct Diff {
    /// The policy as it was
    old: PathBuf,
    /// The policy as it is to be
    new: PathBuf,
    /// Whose policies these are [default: dont-care lies between deny and allow]
    #[arg(long = "as", value_name = "ROLE")]
    role: Option<Role>,
    /// A home policy whose terms the two may use
    #[arg(long, value_name = "FILE")]
    home: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Role {
    /// dont-care counts as deny
    Home,
    /// dont-care counts as allow
    Partner,
}

#[derive(Args)]
#[command(
    after_help = "Exit status: 0 if the first at least weakly refines the second, otherwise 1."
)]
pub(super) struct Compare {
    /// The policy that may be a refinement
    first: PathBuf,
    /// The policy that it is held against
    second: PathBuf,
}

#[derive(Args)]
pub(super) struct Lint {
    /// The policy
    file: PathBuf,
    /// A home policy whose terms it may use
    #[arg(long, value_name = "FILE")]
    home: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct WellFounded {
    /// The policy
    file: PathBuf,
    /// Print a well-founded policy that agrees with it on every leaf
    #[arg(long)]
    construct: bool,
}

impl Diff {
    pub(super) fn run(&self, global: &Global) -> Result<Status, Failure> {
        let reading = match self.role {
            None => Reading::Plain,
            Some(Role::Home) => Reading::Home,
            Some(Role::Partner) => Reading::Partner,
        };
        let home = self.home.as_deref();
        let diff = analysis::diff(
            &load_beside(&self.old, home)?,
            &load_beside(&self.new, home)?,
            reading,
        )?;
        let mut lines = Vec::new();
        for rule in &diff.rules {
            lines.push(rule.message.clone());
            lines.extend(rule.example.iter().map(|example| format!("  Example: {example}")));
            lines.push(String::new());
        }
        if !diff.undecided.is_empty() {
            let terms = Vec::from_iter(diff.undecided.iter().map(String::as_str)).join(", ");
            lines.push(format!("The rules for this data are too complex to compare, so it counts as looser: {terms}."));
        }
        lines.push(match (diff.looser, diff.rules.len()) {
            (false, _) => "Nothing became looser.".to_owned(),
            (true, 0) => "The new policy may be looser.".to_owned(),
            (true, ways) => format!("The new policy is looser in {}.", output::count(ways, "way")),
        });
        report(global, &diff, lines)?;
        Ok(Status::finding_if(diff.looser))
    }
}

impl Compare {
    pub(super) fn run(&self, global: &Global) -> Result<Status, Failure> {
        let comparison = analysis::compare(&load(&self.first)?, &load(&self.second)?)?;
        let mut lines = Vec::new();
        for (relation, heading) in [
            ("refines", "Refines"),
            ("weakly_refines", "Weakly refines"),
            ("equivalent", "Equivalent"),
        ] {
            let failure = comparison.counterexamples.iter().find(|it| it.relation == relation);
            lines.push(format!("{heading:16}{}", if failure.is_some() { "no" } else { "yes" }));
            lines.extend(failure.into_iter().flat_map(|it| self.explain(it)));
        }
        report(global, &comparison, lines)?;
        Ok(Status::finding_if(!comparison.weakly_refines))
    }

    fn explain(&self, failure: &Counterexample) -> Vec<String> {
        let Some(example) = &failure.example else {
            return vec!["  It turns on a regular expression or on two variables compared, and is not proved.".to_owned()];
        };
        let sides =
            [&self.first, &self.second].into_iter().zip(&failure.sides).map(|(file, side)| {
                let obligations: String =
                    side.obligations.iter().map(|it| format!(" {it}")).collect();
                let rules: Vec<_> = side
                    .rules
                    .iter()
                    .map(|it| format!("rule `{}`, line {}", it.id, it.line))
                    .collect();
                let source =
                    if rules.is_empty() { "the default".to_owned() } else { rules.join("; ") };
                format!("  {}: {}{obligations} ({source})", file.display(), side.ruling)
            });
        [format!("  Example: {example}")].into_iter().chain(sides).collect()
    }
}

impl Lint {
    pub(super) fn run(&self, global: &Global) -> Result<Status, Failure> {
        let findings = analysis::lint(&load_beside(&self.file, self.home.as_deref())?);
        let (file, mut lines) = (self.file.display(), Vec::new());
        for finding in &findings {
            let line = finding.lines.first().map(|line| format!(":{line}")).unwrap_or_default();
            lines.push(format!(
                "{file}{line}: {} [{}]: {}",
                finding.severity, finding.kind, finding.message
            ));
            let places = finding.rules.iter().zip(&finding.lines);
            lines.extend(places.map(|(id, line)| format!("  Rule `{id}`, line {line}")));
            lines.extend(finding.example.iter().map(|example| format!("  Example: {example}")));
            lines.push(String::new());
        }
        let errors = findings.iter().filter(|it| it.severity == Severity::Error).count();
        lines.push(match findings.len() {
            0 => "No findings.".to_owned(),
            all => format!(
                "{}, {}.",
                output::count(errors, "error"),
                output::count(all - errors, "warning")
            ),
        });
        report(global, &json!({"findings": findings}), lines)?;
        Ok(Status::finding_if(!findings.is_empty()))
    }
}

impl WellFounded {
    pub(super) fn run(&self, global: &Global) -> Result<Status, Failure> {
        let policy = load(&self.file)?;
        if self.construct {
            return print(&analysis::make_well_founded(&policy)?, global);
        }
        let request = analysis::unfounded_request(&policy)?;
        let line = match &request {
            None => "The policy is well-founded.".to_owned(),
            Some(request) => format!(
                "The policy is not well-founded. This request is not answered as its leaves are: {request}."
            ),
        };
        report(
            global,
            &json!({"well_founded": request.is_none(), "counterexample": request}),
            vec![line],
        )?;
        Ok(Status::finding_if(request.is_some()))
    }
}
