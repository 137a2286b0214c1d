//! The commands that make a policy from others: `compose`, `scope` and `normalize`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::load;
use crate::analysis::{Layers, algebra, normalize};
use crate::input::InputError;
use crate::policy::{Dimension, Operator, Policy};

#[derive(Args)]
pub(super) struct Compose {
    operator: Word,
    /// Two or more policies. Each rule of the result is named after its file
    #[arg(required = true, num_args = 2..=64, value_name = "FILE")]
    files: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Word {
    /// The stricter ruling, with the obligations of both
    And,
    /// The looser ruling, with the obligations that both imply
    Or,
    /// The first decides, and the second fills in where it is dont-care
    Over,
}

#[derive(Args)]
pub(super) struct Scope {
    /// The policy
    file: PathBuf,
    /// The data to keep [default: all]
    #[arg(long, value_name = "TERM,...", value_delimiter = ',')]
    data: Vec<String>,
    /// The purposes to keep [default: all]
    #[arg(long, alias = "purposes", value_name = "TERM,...", value_delimiter = ',')]
    purpose: Vec<String>,
    /// The recipients to keep [default: all]
    #[arg(long, alias = "recipients", value_name = "TERM,...", value_delimiter = ',')]
    recipient: Vec<String>,
    /// The actions to keep [default: all]
    #[arg(long, alias = "actions", value_name = "TERM,...", value_delimiter = ',')]
    action: Vec<String>,
}

#[derive(Args)]
pub(super) struct Normalize {
    /// The policy
    file: PathBuf,
}

impl Compose {
    pub(super) fn run(&self) -> Result<Policy, InputError> {
        let operator = match self.operator {
            Word::And => Operator::And,
            Word::Or => Operator::Or,
            Word::Over => Operator::Over,
        };
        let (mut policies, mut names) = (BTreeMap::new(), Vec::new());
        for file in &self.files {
            let mut name =
                crate::input::printable(&file.file_stem().unwrap_or_default().to_string_lossy());
            while policies.contains_key(&name) {
                name += "-again";
            }
            policies.insert(name.clone(), load(file)?);
            names.push(Layers::Named(name));
        }
        let layers = names
            .into_iter()
            .reduce(|left, right| Layers::Joined(operator, Box::new(left), Box::new(right)));
        layers.ok_or_else(|| InputError::new("name two policies"))?.build(&policies)
    }
}

impl Scope {
    pub(super) fn run(&self) -> Result<Policy, InputError> {
        let lists = [&self.data, &self.purpose, &self.recipient, &self.action];
        let lists = lists.map(|list| list.iter().map(|term| term.trim().to_owned()).collect());
        algebra::scope(&load(&self.file)?, &Vec::from_iter(Dimension::ALL.into_iter().zip(lists)))
    }
}

impl Normalize {
    pub(super) fn run(&self) -> Result<Policy, InputError> {
        normalize(&load(&self.file)?)
    }
}
