//! `pactgate init`: writes a configuration, keys and a home policy for an existing IdP.

mod add_keys;
mod basics;
mod keycloak;
mod keycloak_plug_in;
mod oidc;
mod plan;
mod saml;
mod shibboleth;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use plan::Plan;
pub(super) use plan::shell_word;

use super::{Failure, Global, Status, output};
use crate::input::{InputError, decode, read_limited};
use crate::jose::Claims;
use crate::settings::HttpUrl;
use crate::store::Mode;
use crate::xml::Document;

#[derive(Args, Clone)]
pub(super) struct Arguments {
    /// The IdP's SAML metadata or its OpenID Connect discovery document, as a file or a URL; or the
    /// home folder of a Shibboleth IdP
    #[arg(value_name = "IDP")]
    source: String,
    /// The folder to write to. No file in it is overwritten
    #[arg(long, value_name = "DIR", default_value = ".")]
    dir: PathBuf,
    /// The mode to start in. Start with `observe`, which needs no signing key and cannot stop a login
    #[arg(long, value_name = "MODE", default_value = "monitor", value_parser = mode())]
    mode: Mode,
    /// The way of connecting the IdP
    #[arg(long, value_name = "WAY", default_value = "proxy")]
    connect: Connect,
    /// Where pactgate will reach the IdP
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:8080", value_parser = http_url)]
    upstream: HttpUrl,
    /// The address that pactgate will listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8443")]
    listen: SocketAddr,
    /// The address of its console and its decision API
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8444")]
    admin_listen: SocketAddr,
    /// Which IdP, if the metadata holds several
    #[arg(long, value_name = "ID")]
    entity_id: Option<String>,
    /// After a Shibboleth IdP's attributes have changed, write pactgate's files for it again, and nothing else
    #[arg(long, conflicts_with_all = ["connect", "upstream", "listen", "admin_listen", "entity_id", "mode"])]
    update: bool,
    /// In a folder that was set up for observe mode, add the keys and files that the stricter modes need
    #[arg(long, conflicts_with_all = ["connect", "upstream", "listen", "admin_listen", "mode", "update"])]
    add_keys: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Connect {
    /// pactgate stands in front of the IdP, and holds the key that partners trust
    Proxy,
    /// The IdP keeps its key, and asks pactgate at each login
    CallOut,
    /// A Shibboleth IdP keeps its key, and fetches its attribute filter from pactgate
    Polling,
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    if arguments.update {
        return shibboleth::update(arguments, global);
    }
    let plan =
        if arguments.add_keys { add_keys::plan(arguments).await? } else { plan(arguments).await? };
    plan.write(&arguments.dir)?;
    match global.json {
        true => output::print_json(&plan.to_json(&arguments.dir))?,
        false => output::print(&plan.report(&arguments.dir))?,
    }
    Ok(Status::Fine)
}

async fn plan(arguments: &Arguments) -> Result<Plan, InputError> {
    if arguments.observes() && arguments.connect == Connect::Polling {
        let error =
            InputError::new("a polled filter is always enforced, so it has no observe mode");
        return Err(
            error.help("see what it would change with `pactgate sweep --current`".to_owned())
        );
    }
    let mut plan = plan_for_source(arguments).await?;
    if arguments.observes() {
        plan.files.retain(|it| !basics::is_for_signing(&it.name));
        plan.afterwards = Some(format!(
            "After some days of logins, see what enforcing would change:\n pactgate readiness --config {}",
            shell_word(&arguments.dir.join("pactgate.toml"))
        ));
    }
    Ok(plan)
}

async fn plan_for_source(arguments: &Arguments) -> Result<Plan, InputError> {
    if Path::new(&arguments.source).is_dir() {
        return shibboleth::plan(arguments).map_err(|error| error.in_file(&arguments.source));
    }
    let bytes = fetch(&arguments.source).await?;
    let json = decode(&bytes).ok().filter(|text| text.trim_start().starts_with('{'));
    let plan = match json.map(|text| serde_json::from_str::<Claims>(&text)) {
        Some(Err(error)) => Err(InputError::new(format!("not JSON: {error}"))),
        Some(Ok(discovery)) => match arguments.connect {
            Connect::Proxy => oidc::plan(arguments, &discovery).await,
            Connect::CallOut => keycloak_plug_in::plan(arguments, &discovery),
            Connect::Polling => Err(only_shibboleth_polls()),
        },
        None => saml::plan(arguments, &bytes),
    };
    plan.map_err(|error| error.in_file(&arguments.source))
}

impl Arguments {
    fn observes(&self) -> bool {
        self.mode == Mode::Observe
    }
}

fn mode() -> impl TypedValueParser<Value = Mode> {
    const MODES: [Mode; 3] = [Mode::Observe, Mode::Monitor, Mode::Enforce];
    let named = |name: String| MODES.into_iter().find(|it| it.name() == name).unwrap_or_default();
    PossibleValuesParser::new(MODES.map(Mode::name)).map(named)
}

fn only_shibboleth_polls() -> InputError {
    InputError::new("only a Shibboleth IdP can poll for a filter")
        .help("give its home folder, such as /opt/shibboleth-idp".to_owned())
}

pub(super) async fn fetch(source: &str) -> Result<Vec<u8>, InputError> {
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
