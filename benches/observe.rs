//! What observe mode adds to a login, and its memory while a gibibyte passes each way.

use std::io::{BufRead, BufReader, Read, Write, copy, repeat, sink};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use crate::support::load::Load;
use crate::support::sidecar::{Keys, Sidecar};
use crate::support::{Outcome, conclude, idp, median};

const ROUNDS: usize = 7;
const GIBIBYTE: u64 = 1 << 30;

pub fn run() -> Outcome {
    let keys = Keys::generate()?;
    let added = tokio::runtime::Runtime::new()?.block_on(latencies(&keys))?;
    let growth = memory(&keys)?;
    for (name, milliseconds) in added {
        conclude(&format!("observe/{name}-against-1-ms"), 1.0 / milliseconds, 1.0);
    }
    conclude("observe/memory-before-against-after-1-gib", growth, 0.8);
    Ok(())
}

async fn latencies(keys: &Keys) -> Outcome<Vec<(&'static str, f64)>> {
    let upstream = idp::start(keys).await?;
    let sidecar = Sidecar::in_mode("observe", keys, upstream, 100, idp::OIDC_SETTINGS)?;
    let loads =
        [("saml", Load::get(upstream, "/plain-sso", 1)?), ("oidc", Load::tokens(upstream, 1)?)];
    let (mut results, mut answered) = (Vec::new(), 0);
    for (name, load) in loads {
        // Slowly enough that every copy is decided, which is checked below.
        let direct = Load { pause: Duration::from_millis(10), ..load };
        let observed = Load { address: sidecar.process.address, ..direct.clone() };
        let mut added = Vec::new();
        for _ in 0..ROUNDS {
            let [without, with] =
                [direct.run(1.5).await?.latencies, observed.run(1.5).await?.latencies];
            answered += with.len();
            added.push(median(with) - median(without));
        }
        println!("{name}: the median grows by {added:.2?} ms in the rounds");
        results.push((name, median(added)));
    }
    tokio::time::sleep(Duration::from_secs(1)).await;
    sidecar.check_records(answered).await.map(|()| results)
}

/// The peak before, divided by the peak after.
fn memory(keys: &Keys) -> Outcome<f64> {
    let sidecar = Sidecar::in_mode("observe", keys, echo()?, 100, "")?;
    // One that is too large to copy, so that the buffers of a copy have been used.
    exchange(sidecar.process.address, 16 << 20)?;
    let (before, start) = (sidecar.process.peak_megabytes()?, Instant::now());
    exchange(sidecar.process.address, GIBIBYTE)?;
    let after = sidecar.process.peak_megabytes()?;
    println!(
        "1 GiB each way took {:.1?}; the peak went from {before:.0} to {after:.0} MB",
        start.elapsed()
    );
    Ok(before / after)
}

/// A server that answers with as many bytes as it was sent.
fn echo() -> Outcome<SocketAddr> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    let answer = |mut stream: TcpStream| {
        let length = receive(&stream)?;
        send(&mut stream, "HTTP/1.1 200 OK\r\ncontent-type: text/html\r\nconnection: close", length)
    };
    std::thread::spawn(move || listener.incoming().flatten().try_for_each(answer));
    Ok(address)
}

fn exchange(address: SocketAddr, length: u64) -> Outcome {
    let mut stream = TcpStream::connect(address)?;
    send(&mut stream, "POST /files HTTP/1.1\r\nhost: idp", length)?;
    match receive(&stream)? {
        received if received == length => Ok(()),
        received => Err(format!("{received} of {length} bytes came back").into()),
    }
}

fn send(stream: &mut TcpStream, head: &str, length: u64) -> Outcome {
    write!(stream, "{head}\r\ncontent-length: {length}\r\n\r\n")?;
    Ok(copy(&mut repeat(b' ').take(length), stream).map(drop)?)
}

fn receive(stream: &TcpStream) -> Outcome<u64> {
    let mut reader = BufReader::new(stream);
    let head = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let length = head.filter_map(|line| line.strip_prefix("content-length: ")?.parse().ok()).last();
    Ok(copy(&mut reader.take(length.unwrap_or(0)), &mut sink())?)
}
