//! `pactgate check`: the verdicts on one partner's policy.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use serde_json::json;

use super::output::{self, Table};
use super::{Failure, Global, Status};
use crate::analysis::{Outcome, Pair, Verdict};
use crate::input::{InputError, Source, printable};
use crate::policy::{Context, Dimension, Policy};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    policies: Policies,
    /// The data terms to check [default: those that the partner's policy names]
    #[arg(long, value_name = "TERM,...", value_delimiter = ',')]
    data: Vec<String>,
}

/// The two policies, and what is known of the user.
#[derive(Args)]
pub(super) struct Policies {
    /// The home organisation's policy
    #[arg(long, value_name = "FILE")]
    home: PathBuf,
    /// The partner's policy
    #[arg(long, value_name = "FILE")]
    partner: PathBuf,
    /// Known values, as flat JSON such as {"user.birth_year": 1985}. Preferences that it omits take their default
    #[arg(long, value_name = "FILE")]
    context: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let (pair, context) = arguments.policies.load()?;
    let mut terms: BTreeSet<_> =
        arguments.data.iter().map(|term| term.trim()).filter(|term| !term.is_empty()).collect();
    for term in &terms {
        pair.vocabulary.require(Dimension::Data, term).map_err(|error| error.in_file("--data"))?;
    }
    if terms.is_empty() {
        terms = pair.partner.named_data();
        if terms.is_empty() || pair.partner.allows_unnamed_data() {
            terms.extend(pair.home.named_data());
        }
    }
    if terms.is_empty() {
        return Err(
            "neither policy allows a use of any named data: say what to check with --data".into()
        );
    }
    let verdicts: BTreeMap<_, _> =
        terms.into_iter().map(|term| (term, pair.verdict(term, &context))).collect();
    if global.json {
        output::print_json(
            &json!({"home": pair.home.party, "partner": pair.partner.party, "data": verdicts}),
        )?;
    } else {
        output::print(&report(&pair, &verdicts))?;
    }
    Ok(Status::finding_if(verdicts.values().any(|verdict| verdict.outcome == Outcome::Withhold)))
}

impl Policies {
    /// The pair, and the values that are fixed. `partner.id` is the partner's `party` unless the context says otherwise.
    pub(super) fn load(&self) -> Result<(Pair, Context), InputError> {
        let home = Policy::parse(&Source::read(&self.home)?)?;
        let source = Source::read(&self.partner)?;
        let partner = Policy::parse_partner(&source, &home)?;
        let identity = Context::from_iter([("partner.id", partner.party.as_str().into())]);
        let pair =
            Pair::new(Arc::new(home), Arc::new(partner)).map_err(|error| source.blame(error))?;
        let context = self.context.as_deref().map(|path| read_context(path, &pair)).transpose()?;
        Ok((pair, context.unwrap_or_default().or(identity)))
    }
}

fn read_context(path: &Path, pair: &Pair) -> Result<Context, InputError> {
    let mut types = pair.partner.variable_types();
    types.extend(pair.home.variable_types());
    Ok(Context::parse(&Source::read(path)?, &types)?.or(pair.defaults.clone()))
}

fn report(pair: &Pair, verdicts: &BTreeMap<&str, Verdict>) -> String {
    let mut table = Table::new(&["data", "verdict", "why"]);
    for (term, verdict) in verdicts {
        table.row(&[term, output::participle(verdict.outcome)], &output::explanation(verdict));
    }
    let totals = [Outcome::Release, Outcome::Conditional, Outcome::Withhold].map(|outcome| {
        format!(
            "{} {}",
            verdicts.values().filter(|it| it.outcome == outcome).count(),
            output::participle(outcome)
        )
    });
    format!(
        "Partner  {}\nHome     {}\n\n{}\n{}: {}.\nA verdict proves what the partner declared, not what it does.\n",
        printable(&pair.partner.party),
        printable(&pair.home.party),
        table.render(),
        output::count(verdicts.len(), "data term"),
        totals.join(", "),
    )
}
