//! A whole federation on loopback: a small IdP, the real sidecar in front of it, and partners to log in to.

#![allow(clippy::disallowed_methods, reason = "it plays the IdP, which signs without a permit")]

mod cast;
mod client;
mod files;
mod idp;
mod partners;
mod provider;
mod visitor;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

pub use partners::Arrival;
use tempfile::TempDir;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::http::Listener;
use crate::keys::PemPair;
use crate::release::Stated;
use crate::server::Server;
use crate::settings::Settings;

type Error = Box<dyn std::error::Error + Send + Sync>;

/// A running demonstration. Dropping it stops the IdP and the partners, and deletes its folder.
pub struct Demo {
    /// The real sidecar, which stands in front of the demonstration's IdP.
    pub server: Server,
    /// Where the start page, the proxy and the IdP listen.
    pub addresses: Addresses,
    /// The configuration, the keys and the store. They go when the demo ends.
    pub folder: TempDir,
    _peers: DropGuard,
}

/// Origins, with no slash at the end.
#[derive(Clone)]
pub struct Addresses {
    /// The start page, and the partners.
    pub site: String,
    /// pactgate's public listener, which browsers and partners take for the IdP.
    pub proxy: String,
    /// The IdP itself, whose answers have not been filtered.
    pub idp: String,
}

/// Fresh for each run.
struct Keys {
    idp: PemPair,
    pactgate: PemPair,
    partners: PemPair,
}

impl Demo {
    /// With `port` 0, the start page takes any free port.
    pub async fn start(port: u16) -> Result<Self, Error> {
        let loopback = |port| Listener::bind(SocketAddr::from((Ipv4Addr::LOCALHOST, port)), None);
        let (site, idp, reserved) = (loopback(port).await?, loopback(0).await?, loopback(0).await?);
        let origin =
            |listener: &Listener| listener.address().map(|address| format!("http://{address}"));
        let addresses =
            Addresses { site: origin(&site)?, proxy: origin(&reserved)?, idp: origin(&idp)? };
        let generate = |name| PemPair::generate(name, true);
        let keys = Keys {
            idp: generate("idp")?,
            pactgate: generate("pactgate")?,
            partners: generate("partners")?,
        };

        let folder = TempDir::with_prefix("pactgate-demo-")?;
        let settings = Settings::read(&files::write(folder.path(), &addresses, &keys)?)?;
        drop(reserved);
        let server = Server::start(settings).await?;

        let stop = CancellationToken::new();
        let provider = idp::Idp {
            gate: server.gate.clone(),
            addresses: addresses.clone(),
            credential: keys.idp.credential()?,
        };
        let oidc = provider::routes(server.gate.clone(), addresses.clone(), keys.idp.credential()?);
        tokio::spawn(idp.route(idp::routes(Arc::new(provider)).merge(oidc), stop.clone()));
        let partners = partners::Site::new(server.gate.clone(), addresses.clone(), &keys)?;
        tokio::spawn(site.route(partners::routes(Arc::new(partners)), stop.clone()));
        Ok(Self { server, addresses, folder, _peers: stop.drop_guard() })
    }

    /// A link that opens the console, signed in as an operator. It is good for a day.
    pub fn console_link(&self) -> Option<String> {
        let admin = self.server.admin.as_ref()?;
        let expires = jiff::Timestamp::now() + jiff::SignedDuration::from_hours(24);
        Some(format!("http://{}{}", admin.address, admin.console.sign_in_link(expires)?))
    }

    /// Makes two years the lecturer's own choice, so that a partner that keeps data longer asks her.
    pub async fn choose_for_the_lecturer(&self) -> Result<(), Error> {
        let gate = &self.server.gate;
        let stated = Stated { values: [("delete_after".into(), "2y".into())].into(), secpal: None };
        Ok(gate.choose(&gate.user_hash("lecturer"), |it| it.state(stated.clone(), None)).await?)
    }

    /// Logs each sample user in to each partner, through the proxy, as a browser would.
    pub async fn log_everyone_in(&self) -> Result<Vec<Arrival>, Error> {
        let mut arrivals = Vec::new();
        for partner in &cast::PARTNERS {
            for user in &cast::USERS {
                arrivals.push(visitor::log_in(&self.addresses, partner, user).await?);
            }
        }
        Ok(arrivals)
    }
}
