//! Starts the admin listener.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::StartError;
use crate::admin::{Access, Console};
use crate::http::{Listener, server_tls};
use crate::release::Gate;
use crate::settings::Settings;
use crate::sweep::Sweeper;

/// The admin listener, once it is running.
pub struct Admin {
    /// The state behind its routes. A reload replaces the credentials in it.
    pub console: Arc<Console>,
    /// Where it is bound, with the actual port if the configuration says 0.
    pub address: SocketAddr,
}

impl Admin {
    /// Without an `[admin]` section there is none.
    pub(super) async fn start(
        settings: &Settings,
        access: Option<Access>,
        gate: &Arc<Gate>,
        sweeper: &Arc<Sweeper>,
        tasks: &TaskTracker,
        stop: &CancellationToken,
    ) -> Result<Option<Self>, StartError> {
        let Some((admin, access)) = settings.admin.as_ref().zip(access) else { return Ok(None) };
        let console = Console::new(gate.clone(), sweeper.clone(), access);
        let tls = admin
            .tls
            .as_ref()
            .map(|tls| server_tls(&settings.path(&tls.certificate), &settings.path(&tls.key)));
        let listener = Listener::bind(admin.listen, tls.transpose()?).await?;
        let address = listener.address()?;
        tasks.spawn(listener.route(console.router(), stop.clone()));
        tasks.spawn(stop.clone().run_until_cancelled_owned(console.clone().warm_up()));
        tracing::info!(%address, "the console is listening");
        Ok(Some(Self { console, address }))
    }
}
