//! The accept loop, with deadlines for slow clients and a graceful end.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use axum::body::Body;
use http::{Request, Response};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::activity::{Activity, LONG_HEADS, Progress};
use super::small_reads::SmallReads;

/// How long an exchange that streams may send nothing.
const QUIET_STREAM: Duration = Duration::from_secs(15 * 60);
const MAX_CONNECTIONS: usize = 8192;
const MAX_HEADER_BYTES: u32 = 64 << 10;
const MAX_UNSENT_BYTES: usize = 128 << 10;

/// A bound TCP socket that serves HTTP/1 and HTTP/2, to at most 8192 connections at a time.
pub struct Listener {
    socket: TcpListener,
    /// It can be replaced while the listener runs, to renew a certificate.
    pub tls: Arc<ArcSwapOption<ServerConfig>>,
    /// How long a client may take over its handshake or its headers, and how long it may stay idle.
    pub patience: Duration,
}

/// The address of the client, as an extension of each request.
#[derive(Debug, Clone, Copy)]
pub struct Peer(pub SocketAddr);

impl Listener {
    /// Binds the address, with a `patience` of 30 seconds. Without `tls` it speaks plain HTTP.
    pub async fn bind(
        address: SocketAddr,
        tls: Option<Arc<ServerConfig>>,
    ) -> std::io::Result<Self> {
        let socket = TcpListener::bind(address).await;
        let socket = socket.map_err(|error| {
            std::io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
        })?;
        Ok(Self {
            socket,
            tls: Arc::new(ArcSwapOption::new(tls)),
            patience: Duration::from_secs(30),
        })
    }

    /// The address that was bound, with the real port if 0 was asked for.
    pub fn address(&self) -> std::io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Serves a router until `stop`.
    pub async fn route(self, router: axum::Router, stop: CancellationToken) {
        let answer = move |request: Request<Body>| {
            let answer = tower_service::Service::call(&mut router.clone(), request);
            async { axum::response::IntoResponse::into_response(answer.await) }
        };
        self.serve(answer, stop).await;
    }

    /// Serves until `stop`, then lets the requests in progress finish.
    pub async fn serve<F>(
        self,
        answer: impl Fn(Request<Body>) -> F + Clone + Send + 'static,
        stop: CancellationToken,
    ) where
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        let Self { socket, tls, patience } = self;
        let (tasks, slots) = (TaskTracker::new(), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
        let long_heads = Arc::new(Semaphore::new(LONG_HEADS));
        while let Some(accepted) = stop.run_until_cancelled(socket.accept()).await {
            let Ok((stream, peer)) = accepted else {
                // Most likely out of file descriptors, which closing connections will mend.
                sleep(Duration::from_millis(50)).await;
                continue;
            };
            let Ok(slot) = slots.clone().try_acquire_owned() else { continue };
            let activity = Activity::new(long_heads.clone(), slot);
            let connection = Connection { peer, patience, activity, stop: stop.child_token() };
            let (tls, answer) = (tls.load_full(), answer.clone());
            tasks.spawn(connection.run(stream, tls, answer));
        }
        drop(socket);
        tasks.close();
        tasks.wait().await;
    }
}

struct Connection {
    peer: SocketAddr,
    patience: Duration,
    activity: Arc<Activity>,
    /// A token of its own, as every poll takes its lock.
    stop: CancellationToken,
}

impl Connection {
    async fn run<F>(
        self,
        stream: TcpStream,
        tls: Option<Arc<ServerConfig>>,
        answer: impl Fn(Request<Body>) -> F + Send + 'static,
    ) where
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        // Without this a connection is slower, and no worse.
        let _ = stream.set_nodelay(true);
        let Some(config) = tls else { return self.speak(stream, answer).await };
        let handshake = timeout(self.patience, TlsAcceptor::from(config).accept(stream));
        if let Some(Ok(Ok(stream))) = self.stop.run_until_cancelled(handshake).await {
            self.speak(stream, answer).await;
        }
    }

    async fn speak<F>(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        answer: impl Fn(Request<Body>) -> F + Send + 'static,
    ) where
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        let activity = &self.activity;
        let (counted, peer) = (activity.clone(), Peer(self.peer));
        let service = service_fn(move |mut request: Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(peer);
            request.extensions_mut().insert(Progress(counted.clone()));
            let in_progress = counted.begin(request.version());
            let response = answer(request.map(Body::new));
            async move { Ok::<_, Infallible>((response.await, drop(in_progress)).0) }
        });
        let mut builder = auto::Builder::new(TokioExecutor::new());
        builder
            .http1()
            .timer(TokioTimer::new())
            .header_read_timeout(None)
            .max_buf_size(2 * MAX_HEADER_BYTES as usize);
        builder
            .http2()
            .timer(TokioTimer::new())
            .max_header_list_size(MAX_HEADER_BYTES)
            .max_send_buf_size(MAX_UNSENT_BYTES)
            .max_concurrent_streams(100);
        let stream = TokioIo::new(SmallReads::of(stream, activity.clone()));
        let mut connection =
            std::pin::pin!(builder.serve_connection_with_upgrades(stream, service));
        tokio::select! {
            _ = connection.as_mut() => return,
            () = activity.due_to_close(self.patience) => {}
            () = self.stop.cancelled() => {}
        }
        connection.as_mut().graceful_shutdown();
        // One that never began a request has nothing to finish. A failed connection is the client's affair.
        let mut last_heard = Instant::now();
        while activity.has_begun() {
            let before = activity.streamed();
            let has_ended = timeout(2 * self.patience, connection.as_mut()).await.is_ok();
            if activity.streamed() != before {
                last_heard = Instant::now();
            }
            let goes_on = activity.is_streaming() && last_heard.elapsed() < QUIET_STREAM;
            if has_ended || self.stop.is_cancelled() || (activity.streamed() == before && !goes_on)
            {
                break;
            }
        }
    }
}
