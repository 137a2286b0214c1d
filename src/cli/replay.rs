//! `pactgate replay`: takes a saved Response through the same gate as a live one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use serde::Deserialize;

use super::output;
use super::{Failure, Global, Status};
use crate::federation::{Federation, Home, Inputs};
use crate::input::{InputError, Source, decode, read_limited, yaml};
use crate::keys::{Certificate, Credential, from_base64};
use crate::policy::Policy;
use crate::release::Disposition;
use crate::release::Gate;
use crate::saml::{Delivery, Rewritten, Saml};
use crate::settings::{LogoutNameId, PartnerSettings, Settings};
use crate::store::Store;
use crate::xml::{Cipher, Document, Trust};

#[derive(Args)]
pub(super) struct Arguments {
    /// A SAML Response or Assertion: XML, base64, or the body of the form post
    file: PathBuf,
    /// The certificate of the key that the IdP signed it with
    #[arg(long, value_name = "FILE", required = true)]
    idp_cert: Vec<PathBuf>,
    /// The private key to sign with, and to decrypt with
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Its certificate
    #[arg(long, value_name = "FILE")]
    cert: PathBuf,
    /// The home organisation's policy
    #[arg(long, value_name = "FILE")]
    home: PathBuf,
    /// The partner's policy. It applies whatever the Response's audience is
    #[arg(long, value_name = "FILE")]
    partner: PathBuf,
    /// The `attributes` and `variables` tables of a configuration, in TOML, YAML or JSON
    #[arg(long, value_name = "FILE")]
    mappings: Option<PathBuf>,
}

/// Other keys are ignored, so that a whole configuration file will do.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Tables {
    attributes: BTreeMap<String, String>,
    variables: BTreeMap<String, String>,
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let xml = read_message(&arguments.file)?;
    let credential = Credential::read(&arguments.key, &arguments.cert)?;
    let certificates = arguments
        .idp_cert
        .iter()
        .map(|path| Certificate::read_all(path))
        .collect::<Result<Vec<_>, _>>()?;
    let (federation, partner) = federation(arguments)?;
    let gate = Gate::new(
        Arc::new(federation),
        Store::in_memory().await?,
        credential.derived_secret().clone(),
    );
    let saml = Arc::new(Saml {
        gate: Arc::new(gate),
        issuer: None,
        trust: Trust { certificates: certificates.concat(), allow_sha1: global.allow_sha1 },
        credentials: vec![credential],
        encrypt: false,
        default_cipher: Cipher::Aes128Gcm,
        logout_name_id: LogoutNameId::default(),
        own: None,
        may_ask: false,
    });
    let delivery = Delivery { partner: Some(partner), ..Delivery::default() };
    let refused = |cause: String| InputError::new(cause).in_file(arguments.file.display());
    let filtered = saml
        .filter(xml.into(), &delivery, global.now())
        .await
        .map_err(|error| refused(error.to_string()))?;
    let Disposition::Replace(Rewritten { xml, record }) = filtered else {
        return Err(refused(
            "it is not a signed SAML Response, so there is nothing to filter".to_owned(),
        )
        .into());
    };
    output::print(&(xml + "\n"))?;
    output::note(&match record {
        Some(record) if global.json => serde_json::to_string_pretty(&record)? + "\n",
        Some(record) => output::decision_table(&record),
        None if global.json => "null\n".to_owned(),
        None => "The message holds no assertion. It was signed again.\n".to_owned(),
    });
    Ok(Status::Fine)
}

/// A federation of one partner, whose id is its policy's `party`.
fn federation(arguments: &Arguments) -> Result<(Federation, String), InputError> {
    let policy = Arc::new(Policy::parse(&Source::read(&arguments.home)?)?);
    let contract = Source::read(&arguments.partner)?;
    let id = Policy::parse_partner(&contract, &policy)?.party;
    let Tables { attributes, variables } =
        arguments.mappings.as_deref().map(read_tables).transpose()?.unwrap_or_default();
    let partners = vec![PartnerSettings { id: id.clone(), ..PartnerSettings::default() }];
    let home =
        Home::new(Settings { attributes, variables, partners, ..Settings::default() }, policy)?;
    let mut inputs = Inputs::new(Arc::new(home));
    inputs.add_contract(&id, contract)?;
    Ok((Federation::new(inputs), id))
}

fn read_message(path: &Path) -> Result<Vec<u8>, InputError> {
    let bytes = read_limited(path, 2 * Document::MAX_BYTES)?;
    let text = match decode(&bytes) {
        Ok(text) if !text.trim_start().starts_with('<') => text,
        _ => return Ok(bytes),
    };
    let field =
        text.trim().split('&').find_map(|pair| pair.strip_prefix("SAMLResponse=")).unwrap_or(&text);
    let encoded: Vec<_> = percent_encoding::percent_decode_str(field).collect();
    let message = from_base64(encoded).filter(|message| !message.is_empty());
    message.ok_or_else(|| InputError::new("it is neither XML nor base64").in_file(path.display()))
}

/// In YAML or JSON, a flat mapping will do too: its `user.*` keys are variables, and the others are attributes.
fn read_tables(path: &Path) -> Result<Tables, InputError> {
    let source = Source::read(path)?;
    if path.extension().is_some_and(|it| it == "toml")
        || source.text.lines().any(|line| line.starts_with('['))
    {
        return source.toml();
    }
    let read = || {
        let (root, mut tables) = (yaml::parse(&source.text)?, Tables::default());
        for entry in root.entries()? {
            let is_table = matches!(entry.key.as_str(), "attributes" | "variables");
            for pair in if is_table { entry.value.entries()? } else { std::slice::from_ref(entry) }
            {
                let is_variable = entry.key == "variables" || entry.key.starts_with("user.");
                let table =
                    if is_variable { &mut tables.variables } else { &mut tables.attributes };
                table.insert(pair.key.clone(), pair.value.text()?.to_owned());
            }
        }
        Ok(tables)
    };
    read().map_err(|error| source.blame(error))
}
