//! `pactgate probe`: a service provider that shows what arrives from a login.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;

use super::{Failure, Global, Status};
use crate::settings::HttpUrl;

#[derive(Args)]
pub(super) struct Arguments {
    /// The IdP's metadata, as partners get it: a file or a URL
    #[arg(value_name = "METADATA", required_unless_present = "print_metadata")]
    idp: Option<String>,
    /// Print the probe's own metadata, to register with the IdP and with pactgate, and exit
    #[arg(long, conflicts_with = "idp")]
    print_metadata: bool,
    /// The address to listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8445")]
    listen: SocketAddr,
    /// Where browsers reach the probe [default: its address]
    #[arg(long, value_name = "URL", value_parser = |text: &str| HttpUrl::try_from(text.to_owned()))]
    public_url: Option<HttpUrl>,
    /// The probe's entityID [default: the URL of its metadata]
    #[arg(long, value_name = "ID")]
    entity_id: Option<String>,
    /// An RSA key, to have assertions encrypted
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// That key's certificate
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Exit after one login: 0 if it was accepted, 1 if not
    #[arg(long)]
    once: bool,
}

#[cfg(not(feature = "probe"))]
pub(super) async fn run(_: &Arguments, _: &Global) -> Result<Status, Failure> {
    let help = "install libclang-dev, libxmlsec1-dev and pkg-config, then run `cargo install` \
                again with `--features probe`";
    let error = crate::input::InputError::new("this pactgate was built without the probe");
    Err(error.help(help.to_owned()).into())
}

#[cfg(feature = "probe")]
pub(super) use with_samael::run;

#[cfg(feature = "probe")]
mod with_samael {
    use tokio_util::sync::CancellationToken;

    use super::{Arguments, Failure, Global, Status};
    use crate::cli::output::{self, Table};
    use crate::cli::{init, serve};
    use crate::http::Listener;
    use crate::input::printable;
    use crate::probe::{Identity, Login, Probe};

    pub(crate) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
        let url = arguments.public_url.as_ref().map(|url| url.without_slash().to_owned());
        let url = url.unwrap_or_else(|| format!("http://{}", arguments.listen));
        let keys = arguments.key.as_deref().zip(arguments.cert.as_deref());
        let identity = Identity::new(&url, arguments.entity_id.clone(), keys)?;
        let Some(source) = &arguments.idp else {
            output::print(&identity.metadata())?;
            return Ok(Status::Fine);
        };
        let probe = Probe::new(identity, &init::fetch(source).await?, global.allow_sha1);
        let (probe, mut logins) = probe.map_err(|error| error.in_file(source))?;

        let (mut signal, stop) = (std::pin::pin!(serve::stop_signal()?), CancellationToken::new());
        let listener = Listener::bind(arguments.listen, None).await?;
        let serving = tokio::spawn(listener.route(probe.router(), stop.clone()));
        output::note(&format!("Open {url}/ in a browser to log in.\n"));
        let is_accepted = loop {
            let login = tokio::select! {
                Some(login) = logins.recv() => login,
                () = &mut signal => break !arguments.once,
            };
            match global.json {
                true => output::print_json(&login)?,
                false => output::print(&report(&login))?,
            }
            if arguments.once {
                break login.accepted;
            }
        };
        stop.cancel();
        serving.await?;
        Ok(Status::finding_if(!is_accepted))
    }

    fn report(login: &Login) -> String {
        if let Some(cause) = &login.cause {
            return format!("samael refused a login: {}\n", printable(cause));
        }
        let mut table = Table::new(&["received", "values"]);
        login
            .name_id
            .iter()
            .chain(&login.attributes)
            .for_each(|it| table.row(&[&it.title], &it.values));
        format!("samael accepted a login.\n{}", table.render())
    }
}
