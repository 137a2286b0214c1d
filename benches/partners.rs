//! Logins with 10,000 partners against 100, and while all their metadata is read again and swept.

use std::time::Duration;

use crate::support::load::{Load, Measured};
use crate::support::sidecar::{Keys, Sidecar};
use crate::support::{Outcome, conclude, idp, median};

const ROUNDS: usize = 9;
const MEGABYTES: f64 = 150.0;
const PEAK_MEGABYTES: f64 = 180.0;

#[tokio::main(flavor = "current_thread")]
pub async fn run() -> Outcome {
    let keys = Keys::generate()?;
    let upstream = idp::start(&keys).await?;
    let (few, many) =
        (Sidecar::start(&keys, upstream, 100, "")?, Sidecar::start(&keys, upstream, 10_000, "")?);
    let mut latencies = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (sidecar, latencies) in [&few, &many].into_iter().zip(&mut latencies) {
            let measured = Load::logins(sidecar.process.address, 1)?.run(1.0).await?;
            measured.samples.iter().try_for_each(|page| idp::check_page(page, &keys))?;
            latencies.push(measured.percentile(50));
        }
    }
    let ([with_few, with_many], resident) =
        (latencies.map(median), many.process.resident_megabytes()?);
    println!(
        "100 partners: p50 {with_few:.2} ms, {:.0} MB resident",
        few.process.resident_megabytes()?
    );
    println!("10,000 partners: p50 {with_many:.2} ms, {resident:.0} MB resident");

    let steady =
        Load { pause: Duration::from_millis(10), ..Load::logins(many.process.address, 2)? };
    println!("steady logins: {}", steady.run(5.0).await?);
    let mut during = Measured { latencies: Vec::new(), per_second: 0.0, samples: Vec::new() };
    for sweep in 2..5 {
        many.touch_metadata()?;
        while many.sweeps()? < sweep {
            let slice = steady.run(0.5).await?;
            during.latencies.extend(slice.latencies);
            during.per_second = slice.per_second;
        }
    }
    during.latencies.sort_by(f64::total_cmp);
    // The allocator keeps freed memory for ten seconds.
    steady.run(12.0).await?;
    let (refreshed, peak) = (many.process.resident_megabytes()?, many.process.peak_megabytes()?);
    println!("the same, during three refreshes and sweeps: {during}");
    println!("after them: {refreshed:.0} MB resident; {peak:.0} MB at the peak");

    conclude("partners/latency-at-10000", with_few / with_many, 0.909);
    conclude("partners/memory-at-10000", MEGABYTES / resident.max(refreshed), 1.0);
    conclude("partners/peak-memory-at-10000", PEAK_MEGABYTES / peak, 1.0);
    Ok(())
}
