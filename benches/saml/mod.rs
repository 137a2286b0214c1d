//! The SAML response leg through the real proxy, signed and encrypted in and out, beside SATOSA and bare RSA.

mod satosa;

use std::time::Duration;

use crate::support::load::Load;
use crate::support::sidecar::{Keys, Sidecar};
use crate::support::{Outcome, conclude, efficiency, idp};
use aws_lc_rs::rsa::{OAEP_SHA1_MGF1SHA1, OaepPublicEncryptingKey, PublicEncryptingKey};

const CLIENTS: usize = 32;

#[tokio::main(flavor = "current_thread")]
pub async fn run() -> Outcome {
    let keys = Keys::generate()?;
    let sidecar = Sidecar::start(&keys, idp::start(&keys).await?, 100, "")?;
    let logins = Load::logins(sidecar.process.address, CLIENTS)?;

    let key = keys.pactgate.credential()?;
    let public =
        OaepPublicEncryptingKey::new(PublicEncryptingKey::from_der(key.certificate.key_info())?)?;
    let wrapped = public.encrypt(&OAEP_SHA1_MGF1SHA1, &[7; 16], &mut [0; 256], None)?.to_vec();
    let operations = || {
        Ok(key
            .decrypt(&OAEP_SHA1_MGF1SHA1, &wrapped)
            .and_then(|_| key.sign(b"assertion"))
            .and_then(|_| key.sign(b"response"))
            .map(drop)?)
    };
    let (measured, share) = efficiency::measure(&sidecar, &logins, operations).await?;
    measured.samples.iter().try_for_each(|page| idp::check_page(page, &keys))?;

    let assets = Load {
        pause: Duration::from_millis(5),
        ..Load::get(sidecar.process.address, "/style.css", 1)?
    };
    println!("an asset, with the sidecar idle: {}", assets.run(3.0).await?);
    let (during, _) = tokio::try_join!(assets.run(5.0), logins.run(5.0))?;
    println!("an asset, while logins fill every core: {during}");
    drop(sidecar);

    let peer = satosa::measure(&keys).await?;
    println!("SATOSA: {peer}");
    conclude("saml/against-satosa", measured.per_second / peer.per_second, 40.0);
    conclude("saml/share-of-private-key-limit", share, 0.7);
    Ok(())
}
