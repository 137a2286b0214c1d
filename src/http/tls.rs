//! rustls configurations from PEM files.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use crate::input::{InputError, Source};
use crate::keys::{Certificate, tidy_pem};

/// Offers HTTP/2 and HTTP/1.1 under a certificate chain. Fails unless `key` is its unencrypted private key, in PEM.
pub fn server_tls(certificate: &Path, key: &Path) -> Result<Arc<ServerConfig>, InputError> {
    let blame = |message: String| InputError::new(message).in_file(key.display());
    let private = PrivateKeyDer::from_pem_slice(&tidy_pem(&Source::read(key)?.text));
    let private = private.map_err(|_| blame("not an unencrypted private key in PEM".to_owned()))?;
    let chain = chain(certificate)?;
    let mut config = ServerConfig::builder_with_provider(Arc::new(default_provider()))
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private))
        .map_err(|error| blame(format!("cannot be used with its certificate: {error}")))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config))
}

/// Trusts the certificates in `authorities`, and with `system` those of the operating system too.
pub fn client_tls(authorities: Option<&Path>, system: bool) -> Result<ClientConfig, InputError> {
    let mut roots = RootCertStore::empty();
    if system {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    if let Some(path) = authorities {
        let unusable = |error| {
            InputError::new(format!("cannot be an authority: {error}")).in_file(path.display())
        };
        chain(path)?
            .into_iter()
            .try_for_each(|certificate| roots.add(certificate).map_err(unusable))?;
    }
    let builder = ClientConfig::builder_with_provider(Arc::new(default_provider()))
        .with_safe_default_protocol_versions();
    Ok(builder
        .map_err(|error| InputError::new(error.to_string()))?
        .with_root_certificates(roots)
        .with_no_client_auth())
}

/// The start of a client with that trust. It follows no redirect, which could lead anywhere.
pub(crate) fn client(
    authorities: Option<&Path>,
    system: bool,
) -> Result<reqwest::ClientBuilder, InputError> {
    let tls = client_tls(authorities, system)?;
    Ok(reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .redirect(reqwest::redirect::Policy::none()))
}

fn chain(path: &Path) -> Result<Vec<CertificateDer<'static>>, InputError> {
    Ok(Certificate::read_all(path)?
        .iter()
        .map(|certificate| certificate.der().to_vec().into())
        .collect())
}
