//! `pactgate init`: writes a configuration, keys and a home policy for an existing IdP.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use serde_json::json;
use url::Url;

use super::{Failure, Global, Status, init_oidc, output};
use crate::federation::Home;
use crate::input::{InputError, decode, printable, read_limited};
use crate::jose::Claims;
use crate::keys::{Certificate, PemPair, Secret, write_private};
use crate::saml::IdpMetadata;
use crate::settings::HttpUrl;
use crate::xml::Document;

const CONFIGURATION: &str = include_str!("../../config/pactgate.toml");
const SAML_STEPS: &str = "\
1. Put your partners' metadata in partners/, or name your federation's under [[metadata]].
2. Give partners idp-metadata.xml. Or, so that they change nothing, move the IdP's present key and
   certificate to keys/pactgate.*, and give the IdP a new key, with its certificate in keys/idp.crt.
3. Have the IdP send its assertions unencrypted: pactgate encrypts them to each partner.";

#[derive(Args)]
pub struct Arguments {
    /// The IdP's SAML metadata or its OpenID Connect discovery document: a file or a URL
    #[arg(value_name = "METADATA")]
    source: String,
    /// The folder to write to. No file in it is overwritten
    #[arg(long, value_name = "DIR", default_value = ".")]
    dir: PathBuf,
    /// Where pactgate will reach the IdP
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:8080", value_parser = http_url)]
    upstream: HttpUrl,
    /// The address that pactgate will listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8443")]
    listen: std::net::SocketAddr,
    /// Which IdP, if the metadata holds several
    #[arg(long, value_name = "ID")]
    entity_id: Option<String>,
}

pub struct File {
    pub name: &'static str,
    pub purpose: &'static str,
    pub content: String,
}

pub async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let blame = |error: InputError| error.in_file(&arguments.source);
    let bytes = fetch(&arguments.source).await?;
    let (files, steps) = match decode(&bytes).ok().filter(|text| text.trim_start().starts_with('{'))
    {
        Some(text) => {
            let discovery = serde_json::from_str::<Claims>(&text)
                .map_err(|error| InputError::new(format!("not JSON: {error}")));
            (discovery.and_then(|it| init_oidc::files(arguments, &it)), init_oidc::STEPS)
        }
        None => (files(arguments, &bytes), SAML_STEPS),
    };
    let files = files.map_err(blame)?;
    write(&arguments.dir, &files)?;
    if global.json {
        output::print_json(
            &json!({"files": files.iter().map(|file| arguments.dir.join(file.name)).collect::<Vec<_>>()}),
        )?;
    } else {
        output::print(&report(&arguments.dir, &files, steps))?;
    }
    Ok(Status::Fine)
}

fn files(arguments: &Arguments, xml: &[u8]) -> Result<Vec<File>, InputError> {
    let metadata = IdpMetadata::find(xml, arguments.entity_id.as_deref())?.ok_or_else(|| {
        let help = "give the metadata of your own IdP, or pick one with --entity-id".to_owned();
        InputError::new("it does not describe exactly one SAML 2.0 identity provider").help(help)
    })?;
    let certificates: String =
        metadata.signing_certificates().iter().map(Certificate::to_pem).collect();
    if certificates.is_empty() {
        return Err(InputError::new("the IdP has no signing certificate in it"));
    }
    let login =
        metadata.login_url().and_then(|url| Url::parse(url.trim()).ok()).filter(Url::has_host);
    let login = login.ok_or_else(|| InputError::new("the IdP has no SingleSignOnService in it"))?;
    let pair = PemPair::generate(login.host_str().unwrap_or("pactgate"), false)
        .map_err(|error| InputError::new(error.to_string()))?;
    let entity_id = metadata.entity_id.clone();
    let published = metadata.published(&[pair.credential()?.certificate], true)?.to_xml() + "\n";

    let name = toml::Value::from(entity_id.as_str()).to_string();
    let mut files =
        common_files(arguments, &login, &entity_id, pair, |text| set(&text, "entity_id = ", &name));
    let file = |name, purpose, content| File { name, purpose, content };
    files.extend([
        file("keys/idp.crt", "the keys that the IdP signs with", certificates),
        file("idp-metadata.xml", "the IdP's metadata, with the new certificate", published),
    ]);
    Ok(files)
}

/// What every deployment needs. `configure` fills in the section of the IdP's protocol.
pub fn common_files(
    arguments: &Arguments,
    public: &Url,
    party: &str,
    pair: PemPair,
    configure: impl FnOnce(String) -> String,
) -> Vec<File> {
    let toml_string = |text: &str| toml::Value::from(text).to_string();
    let configuration = [
        ("listen = ", arguments.listen.to_string()),
        ("public_url = ", public.origin().ascii_serialization()),
        ("upstream = ", arguments.upstream.without_slash().to_owned()),
    ];
    let configuration = configuration
        .iter()
        .fold(CONFIGURATION.to_owned(), |text, (key, value)| set(&text, key, &toml_string(value)));
    let file = |name, purpose, content| File { name, purpose, content };
    vec![
        file("pactgate.toml", "the configuration, in monitor mode", configure(configuration)),
        file(
            "home.yaml",
            "the home policy, after common federation practice",
            set(Home::SHIPPED_POLICY, "party: ", &json!(party).to_string()),
        ),
        file("keys/pactgate.key", "a new signing key", pair.key),
        file("keys/pactgate.crt", "its certificate", pair.certificate),
        file("keys/secret.key", "the secret behind pseudonyms: back it up", Secret::generate()),
    ]
}

/// Gives a new value to the first line that starts with `key`.
pub fn set(text: &str, key: &str, value: &str) -> String {
    let line = text.lines().find(|line| line.starts_with(key)).unwrap_or(key);
    text.replacen(&format!("\n{line}\n"), &format!("\n{key}{value}\n"), 1)
}

fn write(dir: &Path, files: &[File]) -> Result<(), InputError> {
    if let Some(existing) =
        files.iter().map(|file| dir.join(file.name)).find(|path| path.symlink_metadata().is_ok())
    {
        let help = "choose an empty folder with --dir".to_owned();
        return Err(InputError::new("it already exists, so nothing was written")
            .help(help)
            .in_file(existing.display()));
    }
    let fault = |path: &Path, error: std::io::Error| {
        InputError::new(format!("cannot be written: {error}")).in_file(path.display())
    };
    for folder in ["keys", "partners"].map(|name| dir.join(name)) {
        std::fs::create_dir_all(&folder).map_err(|error| fault(&folder, error))?;
    }
    files.iter().try_for_each(|File { name, content, .. }| {
        let path = dir.join(name);
        if name.ends_with(".key") {
            write_private(&path, content)
        } else {
            std::fs::write(&path, content)
        }
        .map_err(|error| fault(&path, error))
    })
}

pub async fn fetch(source: &str) -> Result<Vec<u8>, InputError> {
    let Ok(url) = http_url(source) else {
        return read_limited(Path::new(source), Document::MAX_BYTES);
    };
    let download = async {
        let client = reqwest::Client::builder().timeout(Duration::from_secs(30)).build()?;
        let mut response = client.get(url.0).send().await?.error_for_status()?;
        let mut bytes = Vec::new();
        while let Some(chunk) =
            response.chunk().await?.filter(|_| bytes.len() <= Document::MAX_BYTES)
        {
            bytes.extend(chunk);
        }
        Ok::<_, reqwest::Error>(bytes)
    };
    download.await.map_err(|error| {
        InputError::new(format!("cannot be fetched: {}", error.without_url())).in_file(source)
    })
}

fn http_url(text: &str) -> Result<HttpUrl, String> {
    text.to_owned().try_into()
}

fn report(dir: &Path, files: &[File], steps: &str) -> String {
    let mut table = output::Table::new(&["wrote", ""]);
    files.iter().for_each(|file| table.row(&[file.name], &[file.purpose.to_owned()]));
    format!(
        "{}\nNext:\n{steps}\n4. Check it, then start it:\n   pactgate doctor --config {file}\n   pactgate serve --config {file}\n",
        table.render(),
        file = printable(&dir.join("pactgate.toml").display().to_string()),
    )
}
