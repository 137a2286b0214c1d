//! A closed-loop load: each client sends its next request when it has the answer to the last.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::{Request, header};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use super::{Outcome, idp};

#[derive(Clone)]
pub struct Load {
    pub address: SocketAddr,
    pub request: Request<Bytes>,
    pub clients: usize,
    /// How long a client waits between requests.
    pub pause: Duration,
}

pub struct Measured {
    /// In milliseconds, the least first.
    pub latencies: Vec<f64>,
    pub per_second: f64,
    /// The last answer that each client got.
    pub samples: Vec<Bytes>,
}

impl Load {
    pub fn get(address: SocketAddr, path: &str, clients: usize) -> Outcome<Self> {
        let request =
            Request::get(path).header(header::HOST, address.to_string()).body(Bytes::new())?;
        Ok(Self { address, request, clients, pause: Duration::ZERO })
    }

    pub fn post(address: SocketAddr, path: &str, form: String, clients: usize) -> Outcome<Self> {
        let request = Request::post(path).header(header::HOST, address.to_string());
        let request = request
            .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded")
            .body(form.into())?;
        Ok(Self { address, request, clients, pause: Duration::ZERO })
    }

    pub fn logins(address: SocketAddr, clients: usize) -> Outcome<Self> {
        Self::get(address, "/sso", clients)
    }

    pub fn tokens(address: SocketAddr, clients: usize) -> Outcome<Self> {
        Self::post(
            address,
            "/token",
            format!(
                "grant_type=authorization_code&code=c&client_id={}&client_secret=s",
                idp::CLIENT
            ),
            clients,
        )
    }

    /// Any answer but 200 is an error.
    pub async fn run(&self, seconds: f64) -> Outcome<Measured> {
        let start = Instant::now();
        let mut clients: JoinSet<_> = (0..self.clients)
            .map(|_| self.clone().client(start + Duration::from_secs_f64(seconds)))
            .collect();
        let (mut latencies, mut samples) = (Vec::new(), Vec::new());
        while let Some(client) = clients.join_next().await {
            let (own, last) = client??;
            latencies.extend(own);
            samples.push(last);
        }
        latencies.sort_by(f64::total_cmp);
        Ok(Measured {
            per_second: latencies.len() as f64 / start.elapsed().as_secs_f64(),
            latencies,
            samples,
        })
    }

    async fn client(self, end: Instant) -> Outcome<(Vec<f64>, Bytes)> {
        let (mut latencies, mut last) = (Vec::new(), Bytes::new());
        while Instant::now() < end {
            let stream = TcpStream::connect(self.address).await?;
            stream.set_nodelay(true)?;
            let (mut sender, connection) =
                hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
            tokio::spawn(connection);
            while Instant::now() < end && sender.ready().await.is_ok() {
                let start = Instant::now();
                let (head, body) =
                    sender.send_request(self.request.clone().map(Full::new)).await?.into_parts();
                last = body.collect().await?.to_bytes();
                latencies.push(start.elapsed().as_secs_f64() * 1000.0);
                if head.status != 200 {
                    return Err(format!(
                        "{} answered {}: {}",
                        self.request.uri(),
                        head.status,
                        String::from_utf8_lossy(&last)
                    )
                    .into());
                }
                if !self.pause.is_zero() {
                    tokio::time::sleep(self.pause).await;
                }
            }
        }
        Ok((latencies, last))
    }
}

impl Measured {
    pub fn percentile(&self, percent: usize) -> f64 {
        self.latencies.get(self.latencies.len() * percent / 100).copied().unwrap_or(f64::NAN)
    }
}

impl std::fmt::Display for Measured {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{:.1} a second, p50 {:.2} ms, p99 {:.2} ms",
            self.per_second,
            self.percentile(50),
            self.percentile(99)
        )
    }
}
