//! `pactgate policy import shibboleth` and `policy export shibboleth`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, Subcommand};
use serde_json::json;

use super::{Failure, Global, Status, output};
use crate::cli::circle::{self, Progress};
use crate::cli::output::count;
use crate::input::{InputError, printable};
use crate::policy::{Mappings, Policy, Vocabulary};
use crate::release::Verdicts;
use crate::settings::Settings;
use crate::shibboleth::{self, Comparison, Filter};
use crate::sweep;

#[derive(Args)]
pub(super) struct Import {
    /// Every attribute filter that the IdP loads
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The IdP's entityID
    #[arg(long, value_name = "ID", default_value = "imported-attribute-filter")]
    party: String,
    /// Write a contract for each partner that needs one, and the settings that name them, to this new folder
    #[arg(long, value_name = "DIR")]
    partners: Option<PathBuf>,
    /// Write contracts for the partners in this metadata too, and not only for those that the filter names
    #[arg(long, value_name = "FILE|DIR|URL", requires = "partners")]
    metadata: Vec<String>,
    /// The certificate that the metadata must be signed with
    #[arg(long, value_name = "FILE", requires = "metadata")]
    cert: Option<PathBuf>,
}

#[derive(Subcommand)]
pub(super) enum Export {
    /// An attribute-filter.xml that releases what the current verdicts do
    Shibboleth(circle::Arguments),
}

impl Import {
    pub(super) async fn run(&self, global: &Global) -> Result<Policy, Failure> {
        let Settings { attributes, variables, .. } = Settings::default();
        let filter = Filter::read(
            &self.files,
            &Mappings::new(Vocabulary::built_in(), &attributes, &variables)?,
        )?;
        let policy = shibboleth::import(&filter, &self.party)?;
        filter.notes.iter().for_each(|note| output::note(&format!("{note}\n")));
        if !filter.notes.is_empty() {
            output::note(
                "A rule that is not translated counts as false in a permit, and as true in a deny.\n",
            );
        }
        if !filter.own_terms().is_empty() {
            let terms = Vec::from_iter(filter.own_terms().values().map(String::as_str)).join(", ");
            output::note(&format!(
                "New data terms, whose SAML names belong under [attributes]: {terms}\n"
            ));
        }
        match &self.partners {
            Some(folder) => self.write_partners(folder, &filter, &policy, global).await?,
            None => output::note(
                "A partner gets only what it declares a use for. --partners DIR writes those declarations.\n",
            ),
        }
        Ok(policy)
    }

    async fn write_partners(
        &self,
        folder: &Path,
        filter: &Filter,
        policy: &Policy,
        global: &Global,
    ) -> Result<(), Failure> {
        let unwritable = |cause: String| InputError::new(cause).in_file(folder.display());
        if folder.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(
                unwritable("is not empty, and no contract is overwritten".to_owned()).into()
            );
        }
        let arguments =
            circle::Arguments::of(&self.metadata, self.cert.clone(), Arc::new(policy.clone()));
        let circle = arguments.load_or_empty(global, &Progress::new()).await?;
        circle
            .federation
            .update(|inputs| inputs.metadata.push(Arc::new(shibboleth::stand_ins(filter, false))));
        let (snapshot, verdicts) = (circle.federation.snapshot(), Verdicts::default());
        let comparison = Comparison::new(
            filter,
            &snapshot,
            &sweep::run(&snapshot, &verdicts, global.now()),
            &verdicts,
        );

        let files = shibboleth::contracts(
            filter,
            &comparison,
            &folder.components().as_path().to_string_lossy(),
        );
        std::fs::create_dir_all(folder)
            .and_then(|()| {
                files.iter().try_for_each(|(name, text)| std::fs::write(folder.join(name), text))
            })
            .map_err(|error| unwritable(format!("cannot be written: {error}")))?;
        let (contracts, settings) =
            (count(files.len() - 1, "contract"), folder.join("partners.toml"));
        output::note(&format!(
            "Wrote {contracts}. Append {} to pactgate.toml.\n",
            settings.display()
        ));
        Ok(())
    }
}

impl Export {
    pub(super) async fn run(&self, global: &Global) -> Result<Status, Failure> {
        let Self::Shibboleth(arguments) = self;
        let circle = arguments.load(global, &Progress::new()).await?;
        let snapshot = circle.federation.snapshot();
        let export = shibboleth::export(&snapshot, &Verdicts::default(), global.now());
        if global.json {
            let withheld = export.withheld.iter().map(|((data, cause), partners)| json!({"data": data, "cause": cause, "partners": partners}));
            output::print_json(
                &json!({"xml": export.xml, "partners": export.partners, "withheld": Vec::from_iter(withheld)}),
            )?;
            return Ok(Status::Fine);
        }
        output::print(&export.xml)?;
        output::note(&format!(
            "The filter releases data to {} of {}.\n",
            export.partners,
            count(snapshot.partners().len(), "partner")
        ));
        for ((term, cause), partners) in &export.withheld {
            output::note(&format!(
                "`{}` is withheld from {}, wholly or in part: {cause}.\n",
                printable(term),
                count(*partners, "partner")
            ));
        }
        output::note(&format!("{}\n", shibboleth::Export::LIMITS));
        Ok(Status::Fine)
    }
}
