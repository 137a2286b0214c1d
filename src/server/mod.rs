//! Wires the parts together into a running sidecar.

mod admin;
mod configured;
mod first_keys;
mod own_routes;
mod tickets;
mod upkeep;

use std::net::SocketAddr;
use std::sync::Arc;

pub use admin::Admin;
use arc_swap::{ArcSwap, ArcSwapOption};
use configured::Configured;
pub(crate) use own_routes::OBSERVING;
pub use own_routes::own_routes;
use rustls::ServerConfig;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::cpu::{self, Interrupted};
use crate::federation::{Federation, Home, Inputs};
use crate::http::Listener;
use crate::input::InputError;
use crate::keys::Secret;
use crate::obligations::Runner;
use crate::proxy::Proxy;
use crate::release::Gate;
use crate::settings::Settings;
use crate::store::{Store, StoreError};
use crate::sweep::Sweeper;

/// A running sidecar: its listeners and background tasks. [`Server::shut_down`] ends them in order.
pub struct Server {
    /// The decision point that both listeners and the background tasks share.
    pub gate: Arc<Gate>,
    /// Runs the sweeps in the background, and holds the latest one.
    pub sweeper: Arc<Sweeper>,
    /// The admin listener. `None` without an `[admin]` section.
    pub admin: Option<Admin>,
    /// The public listener. `None` without a `[proxy]` section, as when only the decision API is used.
    pub public: Option<Public>,
    refreshing: JoinSet<()>,
    stop: CancellationToken,
    tasks: TaskTracker,
    /// Observe mode starts even if its store cannot be opened.
    lacks_store: bool,
}

/// The proxy's listener, and the parts of it that a reload replaces.
pub struct Public {
    /// Where it is bound, with the actual port if the configuration says 0.
    pub address: SocketAddr,
    proxy: Arc<ArcSwap<Proxy>>,
    tls: Arc<ArcSwapOption<ServerConfig>>,
}

/// Why a sidecar could not start, or a reload was refused.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// The configuration, or a file that it names, cannot be used.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The store could not be opened, read or written.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The system refused something, such as a listener's address.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// A task that loads the configuration panicked, or the process is shutting down.
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

impl Server {
    /// Checks the whole configuration, opens the store and starts listening.
    pub async fn start(settings: Settings) -> Result<Self, StartError> {
        let home = Arc::new(Home::load(settings)?);
        let settings = &home.settings;
        let secret = Secret::read(&settings.path(&settings.keys.secret))?;
        let federation = Arc::new(Federation::new(Inputs::new(home.clone())));
        let opening = async {
            let store = settings.open_store().await?;
            let has_its_secret = store.was_written_with(&secret).await?;
            Ok::<_, StoreError>((store, has_its_secret))
        };
        let ((store, has_its_secret), lacks_store) = match opening.await {
            Err(error) if settings.observes() => {
                tracing::error!(%error, "traffic passes, and nothing is recorded until a restart");
                ((Store::in_memory().await?, true), true)
            }
            opened => (opened?, false),
        };
        // Under another secret no user's refusal would be found.
        if !has_its_secret {
            let message = "the log's newest entry was written with another secret, or was changed";
            let help =
                "restore the secret that belongs to this store, then run `pactgate audit verify`";
            let secret = settings.path(&settings.keys.secret);
            return Err(InputError::new(message)
                .help(help.to_owned())
                .in_file(secret.display())
                .into());
        }
        let gate = Arc::new(Gate::new(federation, store, secret));

        let Configured { proxy, tls, access, refresher, inputs } =
            Configured::prepare(home.clone(), gate.clone()).await?;
        refresher.install(inputs).await?;
        let (stop, tasks) = (CancellationToken::new(), TaskTracker::new());
        let sweeper = Arc::new(Sweeper::new(gate.clone()));
        upkeep::start(&gate, &tasks, &stop).await?;
        if lacks_store {
            gate.store.close().await;
        }
        // Once the public port is open, so is everything else.
        let admin = Admin::start(settings, access, &gate, &sweeper, &tasks, &stop).await?;
        let mut listening = None;
        if let Some((settings, proxy)) = settings.proxy.as_ref().zip(proxy) {
            let mut listener = Listener::bind(settings.listen, tls).await?;
            listener.patience = settings.timeout.0;
            listening = Some((listener, Arc::new(ArcSwap::new(proxy))));
        }
        let mut server = Self {
            admin,
            sweeper,
            gate,
            public: None,
            refreshing: refresher.spawn(),
            stop,
            tasks,
            lacks_store,
        };
        server.in_background(server.gate.clone().keep_saving_counts());
        server.in_background(server.sweeper.clone().keep_running());
        server.in_background(Runner::new(server.gate.clone()).keep_running());
        server.in_background(tickets::keep_discarding(server.gate.store.clone()));
        if let Some((listener, proxy)) = listening {
            server.public = Some(Public {
                address: listener.address()?,
                proxy: proxy.clone(),
                tls: listener.tls.clone(),
            });
            server.tasks.spawn(
                listener
                    .serve(move |request| proxy.load_full().answer(request), server.stop.clone()),
            );
        }
        Ok(server)
    }

    /// Puts a new configuration in force. If any part of it is bad, all of the old one stays.
    pub async fn reload(&mut self, settings: Settings) -> Result<(), StartError> {
        if let Some(fixed) = settings.needs_restart(&self.gate.federation.snapshot().home.settings)
        {
            return Err(
                InputError::new(format!("`{fixed}` can be changed only by a restart")).into()
            );
        }
        if self.lacks_store && !settings.observes() {
            return Err(InputError::new(
                "the store could not be opened, so `mode` can be changed only by a restart",
            )
            .into());
        }
        let home = Arc::new(cpu::blocking(|| Home::load(settings)).await??);
        if self.gate.federation.snapshot().home.settings.observes() && !home.settings.observes() {
            let home = home.clone();
            cpu::blocking(move || first_keys::make(&home.settings)).await??;
        }
        let Configured { proxy, tls, access, refresher, inputs } =
            Configured::prepare(home, self.gate.clone()).await?;
        self.refreshing.shutdown().await;
        refresher.install(inputs).await?;
        if let Some((public, proxy)) = self.public.as_ref().zip(proxy) {
            public.proxy.store(proxy);
            public.tls.store(tls);
        }
        if let Some((admin, access)) = self.admin.as_ref().zip(access) {
            admin.console.access.store(Arc::new(access));
        }
        self.refreshing = refresher.spawn();
        Ok(())
    }

    /// Stops accepting connections, lets the requests in progress finish, and closes the store.
    pub async fn shut_down(mut self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.refreshing.shutdown().await;
        self.sweeper.hand_over().await;
        self.gate.store.close().await;
    }

    /// Runs a task that may be dropped at any point when the server stops.
    fn in_background(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(task));
    }
}
