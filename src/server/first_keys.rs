//! Makes the signing keys of a deployment that leaves observe mode, where nobody has to be told of them.

use std::path::Path;

use crate::input::InputError;
use crate::jose::Algorithm;
use crate::keys::{PemPair, write_private};
use crate::settings::Settings;
use crate::store::Location;

/// Clients find new keys in the JWK Set. SAML partners do not, and replicas must share theirs, so those need `init`.
pub(super) fn make(settings: &Settings) -> Result<(), InputError> {
    let Some((proxy, oidc)) = settings.proxy.as_ref().zip(settings.oidc.as_ref()) else {
        return Ok(());
    };
    let (key, certificate) = (&settings.keys.key, &settings.keys.certificate);
    let has_any = oidc.keys.iter().chain([key, certificate]).any(|it| settings.path(it).exists());
    let is_alone = matches!(settings.store_location(), Ok(Location::File(_)));
    if has_any || !is_alone || settings.saml.is_some() {
        return Ok(());
    }
    // `init` names each file after its algorithm.
    let generate = |file: &Path| {
        let stem = file.file_stem()?.to_str()?.to_uppercase();
        Algorithm::named(&stem.replace("EDDSA", "EdDSA"))?.generate_key()
    };
    let Some(more) =
        oidc.keys.iter().map(|it| Some((it, generate(it)?))).collect::<Option<Vec<_>>>()
    else {
        return Ok(());
    };
    let pair = PemPair::generate(proxy.public_url.host_str().unwrap_or("pactgate"), false)
        .map_err(|error| InputError::new(error.to_string()))?;
    for (file, content) in
        [(key, pair.key), (certificate, pair.certificate)].into_iter().chain(more)
    {
        let path = settings.path(file);
        write_private(&path, &content).map_err(|error| {
            InputError::new(format!("cannot be written: {error}"))
                .help("run `pactgate init` again with --add-keys".to_owned())
                .in_file(path.display())
        })?;
        tracing::info!(file = %path.display(), "generated a file for signing");
    }
    Ok(())
}
