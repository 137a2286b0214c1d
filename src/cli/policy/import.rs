//! `pactgate policy import` and `policy vocabulary`: bringing terms in, and listing them.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};
use serde_json::{Map, json};

use super::{Failure, Global, Status, load, output};
use crate::cli::output::Table;
use crate::input::{InputError, Source, decode, read_limited};
use crate::policy::{Dimension, Policy, import};

/// A whole ontology is larger than a policy may be.
const MAX_BYTES: usize = 32 << 20;

#[derive(Subcommand)]
pub(super) enum Format {
    /// The terms of the W3C Data Privacy Vocabulary: CSV, or a class hierarchy in Turtle or RDF/XML
    Dpv {
        #[command(flatten)]
        terms: Terms,
        /// What the classes are that lie under none of DPV's roots [default: leave them out]
        #[arg(long = "as", value_name = "SECTION")]
        section: Option<Section>,
    },
    /// The data categories and data uses of a fideslang taxonomy
    Fideslang(Terms),
    /// A Shibboleth IdP's attribute-filter.xml, as a home policy that releases the same
    Shibboleth(super::shibboleth::Import),
}

#[derive(Args)]
pub(super) struct Terms {
    /// The files of the vocabulary
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Put this before each name, such as `dpv:`
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    prefix: String,
    /// The party of the resulting policy
    #[arg(long, value_name = "ID", default_value = "imported-vocabulary")]
    party: String,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Section {
    Data,
    Purposes,
    Recipients,
    Actions,
}

#[derive(Args)]
pub(super) struct Vocabulary {
    /// A policy, to list its own terms too
    file: Option<PathBuf>,
}

impl Format {
    pub(super) fn run(&self, global: &Global) -> Result<Policy, Failure> {
        let (terms, concepts) = match self {
            Self::Shibboleth(filter) => return crate::cli::block_on(filter.run(global)),
            Self::Dpv { terms, section } => (
                terms,
                import::dpv(&terms.sources()?, section.map(|it| Dimension::ALL[it as usize]))?,
            ),
            Self::Fideslang(terms) => (
                terms,
                terms
                    .sources()?
                    .iter()
                    .map(import::fideslang)
                    .collect::<Result<Vec<_>, _>>()?
                    .concat(),
            ),
        };
        Ok(import::policy(&terms.party, &concepts, &terms.prefix)?)
    }
}

impl Terms {
    fn sources(&self) -> Result<Vec<Source>, InputError> {
        let read = |path: &PathBuf| {
            let bytes = read_limited(path, MAX_BYTES)?;
            let text = decode(&bytes).map_err(|error| error.in_file(path.display()))?;
            Ok(Source::new(path.display().to_string(), &text))
        };
        self.files.iter().map(read).collect()
    }
}

impl Vocabulary {
    pub(super) fn run(&self, global: &Global) -> Result<Status, Failure> {
        let policy = self.file.as_deref().map_or_else(|| Ok(Policy::empty("built-in")), load)?;
        let sections = Dimension::ALL.map(|it| (it.key(), policy.vocabulary.terms(it)));
        let (mut json, mut table) =
            (Map::new(), Table::new(&["section", "term", "under", "meaning"]));
        for (section, terms) in
            sections.into_iter().chain([("obligations", &policy.vocabulary.obligations)])
        {
            let mut listed = Map::new();
            for (name, term) in terms.iter() {
                let parents = Vec::from_iter(term.parents.iter().map(String::as_str));
                table.row(&[section, name, &parents.join(", ")], term.label.as_slice());
                listed.insert(
                    name.to_owned(),
                    json!({"parents": parents, "label": term.label, "iri": term.iri}),
                );
            }
            json.insert(section.to_owned(), listed.into());
        }
        let variables = policy.variable_types();
        variables
            .iter()
            .for_each(|(name, kind)| table.row(&["variables", name, ""], &[kind.with_article()]));
        json.insert("variables".to_owned(), json!(variables));
        if global.json {
            output::print_json(&json)?
        } else {
            output::print(&table.render())?
        }
        Ok(Status::Fine)
    }
}
