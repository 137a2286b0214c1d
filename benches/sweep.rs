//! Sweeps a signed aggregate of 10,000 entities beside `xmlsec1 --verify`, and one of 100,000 beside that.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{Outcome, aggregate, conclude, median};
use pactgate::keys::PemPair;
use serde::Deserialize;
use serde::de::IgnoredAny;

const ROUNDS: usize = 5;

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    mebibytes: f64,
}

#[derive(Deserialize)]
struct Report {
    partners: Vec<IgnoredAny>,
}

pub fn run() -> Outcome {
    let (folder, keys) = (tempfile::tempdir()?, PemPair::generate("federation", false)?);
    let folder = folder.path();
    std::fs::write(folder.join("signer.key"), &keys.key)?;
    std::fs::write(folder.join("signer.crt"), &keys.certificate)?;
    std::fs::write(folder.join("no-authorities.pem"), "")?;
    for entities in [10_000, 100_000] {
        let path = folder.join(format!("{entities}.xml"));
        aggregate::write(&path, entities, &keys)?;
        aggregate::sign(&path, &folder.join("signer.key"))?;
        println!("{entities} entities are {:.1} MB", path.metadata()?.len() as f64 / 1e6);
    }
    let verify = [
        &["--verify", "--pubkey-cert-pem", "signer.crt"],
        &aggregate::ID_ATTRIBUTE[..],
        &["10000.xml"],
    ]
    .concat();
    // They take turns, so that a change in the machine's speed touches all three.
    let round = |_| {
        Ok([measure(folder, "xmlsec1", &verify)?, sweep(folder, 10_000)?, sweep(folder, 100_000)?])
    };
    let rounds: Vec<_> = (0..ROUNDS).map(round).collect::<Outcome<_>>()?;
    let names = ["xmlsec1 on 10,000", "pactgate on 10,000", "pactgate on 100,000"];
    let [xmlsec, small, large] = [0, 1, 2].map(|index| {
        let of = |part: fn(Cost) -> f64| median(rounds.iter().map(|it| part(it[index])).collect());
        let cost = Cost { seconds: of(|it| it.seconds), mebibytes: of(|it| it.mebibytes) };
        println!("{}: {:.2} s, {:.0} MiB", names[index], cost.seconds, cost.mebibytes);
        cost
    });
    conclude("sweep/time-against-xmlsec1", xmlsec.seconds / small.seconds, 1.0);
    conclude("sweep/memory-against-xmlsec1", xmlsec.mebibytes / small.mebibytes, 1.0);
    conclude("sweep/time-at-100000", small.seconds / large.seconds, 0.0834);
    conclude("sweep/memory-at-100000", small.mebibytes / large.mebibytes, 0.0834);
    Ok(())
}

fn sweep(folder: &Path, entities: usize) -> Outcome<Cost> {
    let file = format!("{entities}.xml");
    let arguments = ["sweep", "--metadata", &file, "--cert", "signer.crt", "--json"];
    let cost = measure(folder, env!("CARGO_BIN_EXE_pactgate"), &arguments)?;
    let report: Report = serde_json::from_slice(&std::fs::read(folder.join("output"))?)?;
    if report.partners.len() == entities {
        Ok(cost)
    } else {
        Err("the sweep missed partners".into())
    }
}

/// Wall time and peak resident memory, by GNU time. xmlsec1 is spared loading the system's authorities.
fn measure(folder: &Path, program: &str, arguments: &[&str]) -> Outcome<Cost> {
    let mut command = Command::new("/usr/bin/time");
    command.args(["-f", "%e %M", "-o", "cost", program]).args(arguments).current_dir(folder);
    command
        .env("SSL_CERT_FILE", "no-authorities.pem")
        .stdout(File::create(folder.join("output"))?)
        .stderr(Stdio::null());
    if !command.status()?.success() {
        return Err(format!("{program} failed").into());
    }
    let cost = std::fs::read_to_string(folder.join("cost"))?;
    let (elapsed, kibibytes) = cost.trim().split_once(' ').ok_or("time printed no figures")?;
    Ok(Cost { seconds: elapsed.parse()?, mebibytes: kibibytes.parse::<f64>()? / 1024.0 })
}
