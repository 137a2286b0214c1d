//! All that follows from the configuration file, and so is replaced by a reload.

use std::sync::Arc;

use jiff::Timestamp;
use rustls::ServerConfig;

use super::StartError;
use crate::federation::{Home, Inputs, Refresher};
use crate::http::server_tls;
use crate::input::InputError;
use crate::proxy::Proxy;
use crate::release::Gate;
use crate::{cpu, obligations, public, sweep};

/// Read and checked in full, and not yet in force.
pub struct Configured {
    pub proxy: Arc<Proxy>,
    pub tls: Option<Arc<ServerConfig>>,
    pub refresher: Arc<Refresher>,
    pub inputs: Inputs,
}

impl Configured {
    pub async fn prepare(home: Arc<Home>, gate: Arc<Gate>) -> Result<Self, StartError> {
        Ok(cpu::blocking(move || Self::read(home, &gate)).await??)
    }

    fn read(home: Arc<Home>, gate: &Arc<Gate>) -> Result<Self, InputError> {
        let (settings, proxy) = (&home.settings, home.settings.proxy()?);
        let tls = proxy
            .tls
            .as_ref()
            .map(|tls| server_tls(&settings.path(&tls.certificate), &settings.path(&tls.key)));
        sweep::webhook(settings)?;
        obligations::check_couriers(settings)?;
        home.warnings.iter().for_each(|warning| tracing::warn!(?warning, "lint"));
        Ok(Self {
            proxy: Arc::new(Proxy::new(
                settings,
                proxy,
                gate.clone(),
                public::routes(settings, gate)?,
            )?),
            tls: tls.transpose()?,
            refresher: Refresher::new(
                gate.federation.clone(),
                &home,
                Some(gate.store.clone()),
                None,
            )?,
            inputs: Inputs::load(home.clone(), Timestamp::now())?,
        })
    }
}
