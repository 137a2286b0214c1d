//! The OIDC token response through the real proxy, beside its one RS256 signature alone.

use crate::support::load::Load;
use crate::support::sidecar::{Keys, Sidecar};
use crate::support::{Outcome, conclude, efficiency, idp};

#[tokio::main(flavor = "current_thread")]
pub async fn run() -> Outcome {
    let keys = Keys::generate()?;
    let sidecar = Sidecar::start(&keys, idp::start(&keys).await?, 100, idp::OIDC_SETTINGS)?;
    let (load, key) = (Load::tokens(sidecar.process.address, 32)?, keys.pactgate.credential()?);
    let (measured, share) =
        efficiency::measure(&sidecar, &load, || Ok(key.sign(b"token").map(drop)?)).await?;
    measured.samples.iter().try_for_each(|body| idp::check_tokens(body))?;
    conclude("oidc/share-of-private-key-limit", share, 0.6);
    Ok(())
}
