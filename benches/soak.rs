//! Ten minutes of logins, token responses, assets and metadata refreshes, to show that memory stays flat.

use std::time::Duration;

use crate::support::load::Load;
use crate::support::sidecar::{Keys, Sidecar};
use crate::support::{Outcome, conclude, idp, median};

#[tokio::main(flavor = "current_thread")]
pub async fn run() -> Outcome {
    let minutes =
        std::env::var("PACTGATE_SOAK_MINUTES").map_or(Ok(10), |it| it.parse::<usize>())?;
    // The IdP's messages are good for an hour.
    if !(6..60).contains(&minutes) {
        return Err("PACTGATE_SOAK_MINUTES must be from 6 to 59".into());
    }
    let keys = Keys::generate()?;
    let sidecar = Sidecar::start(&keys, idp::start(&keys).await?, 1000, idp::OIDC_SETTINGS)?;
    let (address, pause) = (sidecar.process.address, Duration::from_millis(20));
    let [logins, tokens, assets] = [
        Load::logins(address, 4)?,
        Load::tokens(address, 4)?,
        Load::get(address, "/style.css", 8)?,
    ]
    .map(|it| Load { pause, ..it });
    let (mut resident, mut answered) = (Vec::new(), 0);
    for _ in 0..2 * minutes {
        sidecar.touch_metadata()?;
        let (logins, tokens, assets) =
            tokio::try_join!(logins.run(30.0), tokens.run(30.0), assets.run(30.0))?;
        logins.samples.iter().try_for_each(|page| idp::check_page(page, &keys))?;
        tokens.samples.iter().try_for_each(|body| idp::check_tokens(body))?;
        answered += logins.latencies.len() + tokens.latencies.len() + assets.latencies.len();
        resident.push(sidecar.process.resident_megabytes()?);
    }
    if sidecar.sweeps()? < minutes {
        return Err("the metadata was not refreshed".into());
    }
    println!("{answered} answers; MB resident at each half minute: {resident:.0?}");
    // The third and fourth minutes, against the last two.
    conclude(
        "soak/memory-early-against-late",
        median(resident[4..8].to_vec()) / median(resident[resident.len() - 4..].to_vec()),
        0.95,
    );
    Ok(())
}
