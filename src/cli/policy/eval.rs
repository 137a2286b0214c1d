//! `pactgate policy eval`: the ruling on one request.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::{Failure, Global, Status, load, output, report};
use crate::analysis::{Example, RuleRef};
use crate::input::Source;
use crate::policy::{self, Context, Ruling, Use, UseDecision};

#[derive(Args)]
#[command(
    after_help = "A part of the request that is left out stands for something that no term names."
)]
pub(super) struct Arguments {
    /// The policy
    file: PathBuf,
    /// What is used
    #[arg(long, value_name = "TERM")]
    data: String,
    /// What for
    #[arg(long, value_name = "TERM")]
    purpose: Option<String>,
    /// By whom
    #[arg(long, value_name = "TERM")]
    recipient: Option<String>,
    /// How
    #[arg(long, value_name = "TERM")]
    action: Option<String>,
    /// Known values, as flat JSON. Preferences that it omits take their default. Without it, all values are unknown
    #[arg(long, value_name = "FILE")]
    context: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let policy = load(&arguments.file)?;
    let context = match &arguments.context {
        Some(path) => Context::parse(&Source::read(path)?, &policy.variable_types())?
            .or(policy.default_preferences()),
        None => Context::default(),
    };
    let request = Use {
        data: Some(arguments.data.clone()),
        purpose: arguments.purpose.clone(),
        recipient: arguments.recipient.clone(),
        action: arguments.action.clone(),
    };
    let answer = match policy.answer(&request, &context) {
        Ok(answer) => answer,
        Err(error) => {
            if global.json {
                output::print_json(
                    &json!({"ruling": "scope-error", "obligations": [], "status": "default"}),
                )?;
            }
            return Err(format!("scope error: {error}").into());
        }
    };
    let mut json = serde_json::to_value(&answer)?;
    json["rules"] = json!(RuleRef::all(&Vec::from_iter(&answer.rules)));
    report(global, &json, lines(&request, &answer))?;
    Ok(Status::Fine)
}

fn lines(request: &Use, answer: &UseDecision) -> Vec<String> {
    let status = match answer.status {
        policy::Status::Final => "final",
        policy::Status::Applicable => {
            "applicable: only rules with unknown conditions match, so the default counts too"
        }
        policy::Status::Default => "default: no rule matches",
    };
    let is_order = answer.modality == policy::Modality::Order;
    let mut rows = vec![
        ("Ruling", format!("{}{}", answer.ruling, if is_order { ", and ordered" } else { "" })),
        ("Status", status.to_owned()),
    ];
    if answer.used != *request {
        rows.push((
            "Because of",
            Example { used: answer.used.clone(), ..Example::default() }.to_string(),
        ));
    }
    rows.extend(
        answer.rules.iter().map(|rule| ("Rule", format!("`{}`, line {}", rule.id, rule.line))),
    );
    let noun = if answer.ruling == Ruling::Deny { "Sanction" } else { "Obligation" };
    rows.extend(answer.obligations.iter().map(|it| (noun, it.to_string())));
    rows.extend(
        answer
            .unmeetable
            .iter()
            .map(|[first, second]| ("Unmeetable", format!("{first} with {second}"))),
    );
    rows.into_iter().map(|(heading, text)| format!("{heading:12}{text}")).collect()
}
