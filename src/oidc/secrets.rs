//! The secrets that partners share with the provider, as far as the operator has given them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use crate::jose::{Algorithm, JoseError, SharedSecret};
use crate::release::{Gate, GateError};
use crate::settings::{OidcSettings, Settings};

/// By the partner's id: its secret, or why that cannot be read. Such a file stops only its own partner.
type Files = BTreeMap<String, Result<SharedSecret, String>>;

pub(super) struct Secrets {
    gate: Arc<Gate>,
    clients: Files,
    bearers: Files,
}

impl Secrets {
    pub(super) fn read(all: &Settings, settings: &OidcSettings, gate: &Arc<Gate>) -> Self {
        let read = |(id, path): (&String, &PathBuf)| {
            let secret = SharedSecret::read(&all.path(path)).map_err(|error| error.one_line());
            if let Some(cause) = secret.as_ref().err().filter(|_| !gate.is_for_further_realm()) {
                tracing::error!(partner = ?id, cause, "a partner's secret cannot be used");
            }
            (id.clone(), secret)
        };
        Self {
            gate: gate.clone(),
            clients: settings.client_secret_files.iter().map(read).collect(),
            bearers: settings.bearer_token_files.iter().map(read).collect(),
        }
    }

    /// The secret with which a client's tokens are signed.
    pub(super) fn of(
        &self,
        client: &str,
        algorithm: Algorithm,
    ) -> Result<&SharedSecret, GateError> {
        let name = algorithm.name;
        match self.clients.get(&*self.gate.qualified(client)) {
            Some(Ok(secret)) => Ok(secret),
            Some(Err(cause)) => Err(GateError::about_token(
                JoseError::NoKey,
                format!(
                    "a token is signed with {name}, and its client's secret cannot be used: {cause}"
                ),
            )),
            None => Err(GateError::about_token(
                JoseError::Algorithm,
                format!(
                    "a token is signed with {name}, and its client is not in `client_secret_files` under [oidc]"
                ),
            )),
        }
    }

    /// The client, in this realm, whose fixed Bearer token this is.
    pub(super) fn bearer(&self, token: &str) -> Option<&str> {
        let owners = self.bearers.iter().filter(|(_, it)| it.as_ref().is_ok_and(|it| it.is(token)));
        owners.into_iter().find_map(|(id, _)| {
            let without_realm = id.split_once('/').map(|it| it.1);
            [id.as_str()].into_iter().chain(without_realm).find(|it| self.gate.qualified(it) == *id)
        })
    }
}
