//! All that follows from the configuration file, and so is replaced by a reload.

use std::sync::Arc;

use jiff::Timestamp;
use rustls::ServerConfig;

use super::{StartError, own_routes};
use crate::admin::Access;
use crate::federation::{Home, Inputs, Refresher};
use crate::http::server_tls;
use crate::input::InputError;
use crate::proxy::Proxy;
use crate::release::Gate;
use crate::store::Mode;
use crate::{cpu, obligations, sweep};

/// Read and checked in full, and not yet in force.
pub(super) struct Configured {
    /// A sidecar that only serves the decision API has none.
    pub proxy: Option<Arc<Proxy>>,
    pub tls: Option<Arc<ServerConfig>>,
    pub access: Option<Access>,
    pub refresher: Arc<Refresher>,
    pub inputs: Inputs,
}

impl Configured {
    pub(super) async fn prepare(home: Arc<Home>, gate: Arc<Gate>) -> Result<Self, StartError> {
        Ok(cpu::blocking(move || Self::read(home, &gate)).await??)
    }

    fn read(home: Arc<Home>, gate: &Arc<Gate>) -> Result<Self, InputError> {
        let (settings, proxy) = (&home.settings, home.settings.proxy.as_ref());
        if proxy.is_none() && settings.admin.is_none() {
            return Err(InputError::new(
                "the configuration has no [proxy] section, and no [admin] section for the decision API",
            ));
        }
        let tls = proxy
            .and_then(|proxy| proxy.tls.as_ref())
            .map(|tls| server_tls(&settings.path(&tls.certificate), &settings.path(&tls.key)));
        sweep::webhook(settings)?;
        obligations::check_couriers(settings)?;
        home.warnings.iter().for_each(|warning| tracing::warn!(?warning, "lint"));
        if settings.observes() && settings.modes().any(Mode::withholds) {
            tracing::warn!(
                "observe mode withholds nothing, even from a partner with `mode = \"enforce\"`"
            );
        }
        let has_signed = settings.saml.is_some() && settings.path(&settings.keys.key).exists();
        if settings.observes() && proxy.is_some() && has_signed {
            tracing::warn!(
                "observe mode signs nothing: SAML partners must trust the key that the IdP itself has"
            );
        }
        let proxy =
            proxy.map(|proxy| Proxy::new(settings, proxy, gate.clone(), own_routes(&home, gate)?));
        let access = settings.admin.as_ref().map(|it| Access::load(settings, it, &gate.secret));
        Ok(Self {
            proxy: proxy.transpose()?.map(Arc::new),
            tls: tls.transpose()?,
            access: access.transpose()?,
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
