//! `pactgate satisfies`: a SecPAL4P preference against a service's policy.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::output::{self, Table};
use super::{Failure, Global, Status, satisfies_partner};
use crate::input::{InputError, Source, printable};
use crate::secpal::{
    self, Compliance, Document, Encounter, Hop, MAX_STEPS, Satisfaction, Terms, Trace, Violation,
};

#[derive(Args)]
pub(super) struct Arguments {
    /// The user's preference, in SecPAL4P
    #[arg(long, value_name = "FILE")]
    pub preference: PathBuf,
    /// The service's policy, in SecPAL4P
    #[arg(long, value_name = "FILE", required_unless_present = "partner")]
    #[arg(requires_all = ["user", "service"], conflicts_with_all = ["partner", "home", "context"])]
    policy: Option<PathBuf>,
    /// Who <Usr> stands for
    #[arg(long, value_name = "NAME", conflicts_with = "partner")]
    user: Option<String>,
    /// Who <Svc> stands for
    #[arg(long, value_name = "NAME")]
    pub service: Option<String>,
    /// What <PII> stands for; several terms with --partner [default: all data]
    #[arg(long, value_name = "TERM,...", value_delimiter = ',')]
    pub data: Vec<String>,
    /// Follow the data down the chain, with this policy for the recipient NAME. May be repeated
    #[arg(long, value_name = "NAME=FILE", value_parser = named_file)]
    pub onward: Vec<(String, PathBuf)>,
    /// The policy that earlier releases were made under: say which of the two binds them now
    #[arg(long, value_name = "FILE", conflicts_with = "partner")]
    previous: Option<PathBuf>,
    /// What the service reports having done: check it against the policy and the preference
    #[arg(long, value_name = "FILE", conflicts_with = "partner")]
    trace: Option<PathBuf>,
    /// Instead of --policy, a partner's pactgate policy, judged as at a login
    #[arg(long, value_name = "FILE")]
    partner: Option<PathBuf>,
    /// With --partner: the home policy, for its terms and the defaults of its preferences
    #[arg(long, value_name = "FILE")]
    pub home: Option<PathBuf>,
    /// With --partner: known values as flat JSON, with entity categories in "partner.categories"
    #[arg(long, value_name = "FILE")]
    pub context: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let (policy, user, service) = match arguments {
        Arguments { partner: Some(partner), .. } => {
            return satisfies_partner::run(arguments, partner, global);
        }
        Arguments { policy: Some(policy), user: Some(user), service: Some(service), .. } => {
            (policy, user, service)
        }
        _ => return Err("give --policy, --user and --service, or --partner".into()),
    };
    let encounter = match arguments.data.as_slice() {
        [] => Encounter::new(user, service),
        [data] => Encounter::new(user, service).about(data),
        _ => return Err("with --policy, --data takes one term".into()),
    };
    let (preference, policy) = (read(&arguments.preference)?, read(policy)?);
    let outcome = secpal::satisfies(&preference, &policy, &encounter)?;
    let mut text = report(service, user, &outcome);
    let mut json = serde_json::to_value(&outcome)?;
    let mut satisfied = outcome.satisfied;

    if !arguments.onward.is_empty() {
        let policies = arguments.onward.iter().map(|(name, path)| Ok((name.as_str(), read(path)?)));
        let policies = policies.collect::<Result<BTreeMap<_, _>, InputError>>()?;
        let chain = secpal::disclose(&preference, &policy, &encounter, &|name| policies.get(name))?;
        for name in policies.keys().filter(|it| !chain.hops.iter().any(|hop| hop.service == **it)) {
            text +=
                &format!("\nNo policy in the chain asks to send data to {}.\n", printable(name));
        }
        text.extend(chain.hops.iter().skip(1).map(|hop| hop_report(user, hop)));
        let verdict = if chain.satisfied { "satisfies" } else { "does not satisfy" };
        text += &format!("\nThe chain as a whole {verdict} the preference.\n");
        satisfied = chain.satisfied;
        json["onward"] = json!(chain.hops.get(1..));
    }
    if let Some(previous) = &arguments.previous {
        let change = secpal::change_policy(&preference, &read(previous)?, &policy, &encounter)?;
        // A recipient further down can spoil a policy that is fine in itself.
        let bound_to = if satisfied { change.bound_to } else { Terms::Old };
        text += match bound_to {
            Terms::New => "\nData released earlier may be handled under the new policy.\n",
            Terms::Old => "\nData released earlier stays bound to the previous policy.\n",
        };
        if !change.old.satisfied {
            text += "The previous policy does not satisfy this preference.\n";
        }
        json["change"] = json!({"bound_to": bound_to, "previous_satisfied": change.old.satisfied});
    }
    let mut complies = true;
    if let Some(path) = &arguments.trace {
        let trace = Trace::parse(&Source::read(path)?)?;
        let found = secpal::comply(&trace, &preference, &policy, &encounter)?;
        complies = found.policy.is_empty() && found.preference.is_empty();
        text += &trace_report(&found);
        json["trace"] = json!({"complies": complies, "violations": found});
    }
    json["satisfied"] = satisfied.into();
    if global.json { output::print_json(&json) } else { output::print(&text) }?;
    Ok(Status::finding_if(!satisfied || !complies))
}

fn named_file(text: &str) -> Result<(String, PathBuf), &'static str> {
    let (name, path) = text.split_once('=').ok_or("write NAME=FILE")?;
    Ok((name.to_owned(), path.into()))
}

fn read(path: &Path) -> Result<Document, InputError> {
    Document::parse(&Source::read(path)?)
}

fn report(service: &str, user: &str, outcome: &Satisfaction) -> String {
    let verdict = if outcome.satisfied { "satisfies" } else { "does not satisfy" };
    let mut lines = vec![format!("The policy of {service} {verdict} the preference of {user}.")];
    lines.extend(outcome.warnings.iter().map(|warning| format!("Warning: {warning}.")));
    if outcome.limit_reached {
        lines.push(format!("Evaluation stopped at the limit of {MAX_STEPS} steps."));
    }
    for part in &outcome.failed {
        lines.push(String::new());
        lines.push(format!("This part of the {} fails ({}):", part.side.query(), part.source));
        lines.push(format!("    {}", part.query));
        for (index, assertions) in part.missing.iter().enumerate() {
            lines.push(if index == 0 { "  It would hold with:" } else { "  or with:" }.to_owned());
            lines.extend(assertions.iter().map(|assertion| format!("    {assertion}.")));
        }
        if part.missing.is_empty() {
            lines.push("  No assertion was found that would mend it.".to_owned());
        }
    }
    let mut text: String = lines.iter().map(|line| printable(line) + "\n").collect();
    if !outcome.proof.is_empty() {
        let mut table = Table::new(&["step", "by", "from", "proof"]);
        for step in &outcome.proof {
            let source = step.source.as_deref().unwrap_or_default();
            let file = source.rsplit(std::path::is_separator).next().unwrap_or(source);
            let from: Vec<_> = step.from.iter().map(ToString::to_string).collect();
            let by = format!("{} {file}", step.rule);
            let statement = std::slice::from_ref(&step.statement);
            table.row(&[&step.step.to_string(), &by, &from.join(", ")], statement);
        }
        text += &format!("\n{}", table.render());
    }
    text
}

fn hop_report(user: &str, hop: &Hop) -> String {
    let route = printable(&format!("{} -> {}", hop.via.join(" -> "), hop.service));
    let outcome = hop.outcome.as_ref().map_or_else(
        || printable(&format!("Its policy is unknown: give --onward {}=FILE.", hop.service)) + "\n",
        |outcome| report(&hop.service, user, outcome),
    );
    format!("\nOnward: {route}\n{outcome}")
}

fn trace_report(found: &Compliance) -> String {
    let mut text = "\n".to_owned();
    for (side, violations) in [("policy", &found.policy), ("preference", &found.preference)] {
        let verdict = if violations.is_empty() { "complies" } else { "does not comply" };
        text += &format!("The trace {verdict} with the {side}.\n");
        for violation in violations {
            let line = match violation {
                Violation::NotAllowed(behaviour) => format!("done, but not allowed: {behaviour}"),
                Violation::NotDone(promise) => format!("promised, but not done: {promise}"),
                Violation::NotMet(query) => format!("required, but not met: {query}"),
                Violation::LimitReached => format!("stopped at the limit of {MAX_STEPS} steps"),
            };
            text += &format!("    {}\n", printable(&line));
        }
    }
    text
}
