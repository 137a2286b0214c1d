//! The time added to a whole login at a real Keycloak, with one client.

use std::time::{Duration, Instant};

use crate::support::keycloak::Deployment;
use crate::support::keycloak::login::{Client, Login, Protocol, Route};
use crate::support::{Outcome, conclude, median};

/// Of logins, unless `PACTGATE_KEYCLOAK_SECONDS` says otherwise. Starting Keycloak comes on top.
const SECONDS: f64 = 120.0;
/// These come first, and are not counted.
const WARM_UP_ROUNDS: u32 = 6;
const ROUNDS: u32 = 9;
/// At most 5% more time.
const TARGET: f64 = 0.952;

/// Two logins, one right after the other.
struct Pair {
    direct: Login,
    proxied: Login,
}

type Round = Vec<Pair>;

/// One figure for each round.
#[derive(Default)]
struct Comparison {
    direct: Vec<f64>,
    proxied: Vec<f64>,
    added: Vec<f64>,
    percent: Vec<f64>,
}

pub fn run() -> Outcome {
    let seconds =
        std::env::var("PACTGATE_KEYCLOAK_SECONDS").map_or(Ok(SECONDS), |it| it.parse())?;
    let length = Duration::try_from_secs_f64(seconds)? / (WARM_UP_ROUNDS + ROUNDS) / 2;
    let deployment = Deployment::start()?;
    println!("the password's hash: {}", deployment.password_hashing()?);
    let [direct, proxied] = [Route::Direct, Route::Proxied].map(|it| Client::new(&deployment, it));

    let mut results = Protocol::ALL.map(|protocol| (protocol, Vec::new()));
    for _ in 0..WARM_UP_ROUNDS + ROUNDS {
        for (protocol, rounds) in &mut results {
            rounds.push(round(&direct, &proxied, *protocol, length)?);
        }
    }
    let mut percents = Vec::new();
    for (protocol, rounds) in results {
        deployment.check_records(protocol, rounds.iter().map(Vec::len).sum())?;
        percents.push((protocol, report(protocol, &rounds)));
    }
    for (protocol, percent) in percents {
        let name = format!("keycloak/{protocol}-login-against-direct");
        conclude(&name, 100.0 / (100.0 + percent), TARGET);
    }
    Ok(())
}

fn round(
    direct: &Client,
    proxied: &Client,
    protocol: Protocol,
    length: Duration,
) -> Outcome<Round> {
    let (start, mut pairs) = (Instant::now(), Vec::new());
    while pairs.is_empty() || start.elapsed() < length {
        // Fields are evaluated as written. Each route goes first in turn, so that what a login leaves
        // to be done, such as collecting garbage, falls on both alike.
        pairs.push(Pair { direct: direct.log_in(protocol)?, proxied: proxied.log_in(protocol)? });
        pairs.push(Pair { proxied: proxied.log_in(protocol)?, direct: direct.log_in(protocol)? });
    }
    Ok(pairs)
}

/// Returns the percentage that pactgate adds to the whole login.
fn report(protocol: Protocol, rounds: &[Round]) -> f64 {
    let (warm_up, timed) = rounds.split_at(WARM_UP_ROUNDS as usize);
    let [warming, pairs] = [warm_up, timed].map(|it| it.iter().map(Vec::len).sum::<usize>());
    let whole = Comparison::of(timed, Login::total);
    println!("{protocol}: {pairs} logins by each route, after {warming} to warm up");
    println!("  the whole login: {whole}");
    for (index, name) in protocol.exchanges().iter().enumerate() {
        println!("  {name}: {}", Comparison::of(timed, |login| login.0[index]));
    }
    // If these still fall, the JVM was not yet warm.
    println!("  a direct login took {:.1?} ms in the rounds", whole.direct);
    median(whole.percent)
}

impl Comparison {
    fn of(rounds: &[Round], milliseconds: impl Fn(&Login) -> f64) -> Self {
        let mut all = Self::default();
        for round in rounds {
            let middle = |figure: &dyn Fn(&Pair) -> f64| median(round.iter().map(figure).collect());
            let direct = middle(&|it| milliseconds(&it.direct));
            // Within each pair, because the host's speed drifts by more than pactgate adds.
            let added = middle(&|it| milliseconds(&it.proxied) - milliseconds(&it.direct));
            all.direct.push(direct);
            all.proxied.push(middle(&|it| milliseconds(&it.proxied)));
            all.added.push(added);
            all.percent.push(100.0 * added / direct);
        }
        all
    }
}

impl std::fmt::Display for Comparison {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{:.2} ms directly, {:.2} ms through pactgate; it adds {}, or {}",
            median(self.direct.clone()),
            median(self.proxied.clone()),
            with_range(&self.added, " ms"),
            with_range(&self.percent, "%")
        )
    }
}

fn with_range(figures: &[f64], unit: &str) -> String {
    let [least, most] = [f64::min, f64::max].map(|it| figures.iter().copied().fold(f64::NAN, it));
    format!("{:.2}{unit} ({least:.2} to {most:.2})", median(figures.to_vec()))
}
