//! Wires the parts together into a running sidecar.

mod admin;
mod upkeep;

use std::net::SocketAddr;
use std::sync::Arc;

pub use admin::Admin;
use arc_swap::ArcSwap;
use axum::Router;
use jiff::Timestamp;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::federation::{Federation, Home, Inputs};
use crate::http::{Listener, server_tls};
use crate::input::InputError;
use crate::keys::Secret;
use crate::proxy::Proxy;
use crate::release::Gate;
use crate::settings::{ProxySettings, Settings};
use crate::store::{Store, StoreError};

pub struct Server {
    pub gate: Arc<Gate>,
    pub public_address: SocketAddr,
    pub admin: Option<Admin>,
    stop: CancellationToken,
    tasks: TaskTracker,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl Server {
    /// Checks the whole configuration, opens the store and starts listening.
    pub async fn start(settings: Settings) -> Result<Self, StartError> {
        let home = Arc::new(Home::load(settings)?);
        let settings = &home.settings;
        let proxy_settings = settings
            .proxy
            .as_ref()
            .ok_or_else(|| InputError::new("the configuration has no [proxy] section"))?;
        let secret = Secret::read(&settings.path(&settings.keys.secret))?;
        let federation = Arc::new(Federation::new(Inputs::load(home.clone(), Timestamp::now())?));
        let store = Store::open_file(&settings.path(&settings.store.path)).await?;
        let gate = Arc::new(Gate::new(federation, store, secret));

        let proxy = Arc::new(ArcSwap::from_pointee(Proxy::new(
            settings,
            proxy_settings,
            gate.clone(),
            Router::new(),
        )?));
        let listener = public_listener(settings, proxy_settings).await?;
        let (stop, tasks) = (CancellationToken::new(), TaskTracker::new());
        upkeep::start(&gate, &tasks, &stop).await?;
        let admin = Admin::start(settings, &gate, &tasks, &stop).await?;
        let server = Self { gate, public_address: listener.address()?, admin, stop, tasks };
        server.tasks.spawn(
            listener.serve(move |request| proxy.load_full().answer(request), server.stop.clone()),
        );
        Ok(server)
    }

    /// Stops accepting connections, lets the requests in progress finish, and closes the store.
    pub async fn shut_down(self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.gate.store.close().await;
    }
}

async fn public_listener(
    settings: &Settings,
    proxy: &ProxySettings,
) -> Result<Listener, StartError> {
    let tls = proxy
        .tls
        .as_ref()
        .map(|tls| server_tls(&settings.path(&tls.certificate), &settings.path(&tls.key)));
    let mut listener = Listener::bind(proxy.listen, tls.transpose()?).await?;
    listener.patience = proxy.timeout.0;
    Ok(listener)
}
