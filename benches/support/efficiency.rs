//! How close the sidecar comes to the cost of its private-key operations alone.

use super::load::{Load, Measured};
use super::sidecar::Sidecar;
use super::{Outcome, median};

const ROUNDS: usize = 5;
const SECONDS: f64 = 4.0;

/// Alternates the load with the bare operations, so that a change in the machine's speed touches both.
/// Returns the last round, and the median share of the sidecar's CPU time that the operations need.
pub async fn measure(
    sidecar: &Sidecar,
    load: &Load,
    operations: impl Fn() -> Outcome,
) -> Outcome<(Measured, f64)> {
    let mut last = load.run(1.0).await?;
    let (mut answered, mut bare, mut spent) = (last.latencies.len(), Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        bare.push(cpu_seconds(&operations)?);
        let before = sidecar.process.cpu_seconds()?;
        last = load.run(SECONDS).await?;
        spent.push((sidecar.process.cpu_seconds()? - before) / last.latencies.len() as f64);
        answered += last.latencies.len();
    }
    sidecar.check_records(answered).await?;
    let share = median(bare.iter().zip(&spent).map(|(bare, spent)| bare / spent).collect());
    println!(
        "pactgate: {last}; {:.0} µs of CPU each, of which the private-key operations need {:.0}",
        median(spent) * 1e6,
        median(bare) * 1e6
    );
    Ok((last, share))
}

/// CPU seconds for one call, as the scheduler counts them for this thread.
fn cpu_seconds(operations: impl Fn() -> Outcome) -> Outcome<f64> {
    const CALLS: u32 = 2000;
    let spent = || {
        Outcome::Ok(
            std::fs::read_to_string("/proc/thread-self/schedstat")?
                .split(' ')
                .next()
                .unwrap_or_default()
                .parse::<f64>()?,
        )
    };
    let before = spent()?;
    (0..CALLS).try_for_each(|_| operations())?;
    Ok((spent()? - before) / 1e9 / f64::from(CALLS))
}
