//! Sweeps a signed aggregate of 10,000 entities beside `xmlsec1 --verify`, and one of 100,000 beside that.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{Outcome, aggregate, conclude, median};
use pactgate::keys::PemPair;
use serde::Deserialize;
use serde::de::IgnoredAny;

const RUNS: usize = 3;

/// The medians of some runs.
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
    let sweep = |entities: usize| {
        let path = folder.join("metadata.xml");
        aggregate::write(&path, entities, &keys)?;
        aggregate::sign(&path, &folder.join("signer.key"))?;
        println!("{entities} entities, {:.1} MB", path.metadata()?.len() as f64 / 1e6);
        let cost = measure(
            folder,
            env!("CARGO_BIN_EXE_pactgate"),
            &["sweep", "--metadata", "metadata.xml", "--cert", "signer.crt", "--json"],
        )?;
        let report: Report =
            serde_json::from_reader(std::io::BufReader::new(File::open(folder.join("output"))?))?;
        if report.partners.len() == entities {
            Outcome::Ok(cost)
        } else {
            Err("the sweep missed partners".into())
        }
    };

    let small = sweep(10_000)?;
    let verify = [
        &["--verify", "--pubkey-cert-pem", "signer.crt"],
        &aggregate::ID_ATTRIBUTE[..],
        &["metadata.xml"],
    ]
    .concat();
    let xmlsec = measure(folder, "xmlsec1", &verify)?;
    let large = sweep(100_000)?;
    conclude("sweep/time-against-xmlsec1", xmlsec.seconds / small.seconds, 1.0);
    conclude("sweep/memory-against-xmlsec1", xmlsec.mebibytes / small.mebibytes, 1.0);
    conclude("sweep/time-at-100000", small.seconds / large.seconds, 0.0834);
    conclude("sweep/memory-at-100000", small.mebibytes / large.mebibytes, 0.0834);
    Ok(())
}

/// Wall time and peak resident memory, by GNU time. xmlsec1 is spared loading the system's authorities.
fn measure(folder: &Path, program: &str, arguments: &[&str]) -> Outcome<Cost> {
    let (mut seconds, mut mebibytes) = (Vec::new(), Vec::new());
    for _ in 0..RUNS {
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
        seconds.push(elapsed.parse()?);
        mebibytes.push(kibibytes.parse::<f64>()? / 1024.0);
    }
    let cost = Cost { seconds: median(seconds), mebibytes: median(mebibytes) };
    println!(
        "  {}: {:.2} s, {:.0} MiB",
        program.rsplit('/').next().unwrap_or(program),
        cost.seconds,
        cost.mebibytes
    );
    Ok(cost)
}
