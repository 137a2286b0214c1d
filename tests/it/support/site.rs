//! A web server on loopback whose pages a test can change, as a partner's or a federation's would.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::body::{Body, to_bytes};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::{Request, StatusCode, header};
use pactgate::http::{Listener, server_tls};
use pactgate::policy::Version;
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use super::process::Scratch;

/// A name that the certificate also covers, for tests with a stub resolver.
pub const NAME: &str = "feeds.test";

type Handler = Arc<dyn Fn(&Request<Bytes>) -> Response + Send + Sync>;

pub struct Site {
    pub port: u16,
    /// The certificate to trust, in PEM.
    pub authority: String,
    state: Arc<Mutex<State>>,
    runtime: Option<Runtime>,
}

#[derive(Default)]
struct State {
    handlers: HashMap<String, Handler>,
    requests: Vec<Request<Bytes>>,
}

impl Site {
    /// It speaks only HTTPS.
    pub fn start() -> Self {
        let issued =
            rcgen::generate_simple_self_signed(["127.0.0.1".to_owned(), NAME.to_owned()]).unwrap();
        let dir = Scratch::new("site");
        let tls = server_tls(
            &dir.write("crt", issued.cert.pem()),
            &dir.write("key", issued.signing_key.serialize_pem()),
        )
        .unwrap();
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let listener =
            runtime.block_on(Listener::bind(([127, 0, 0, 1], 0).into(), Some(tls))).unwrap();
        let (port, state) = (listener.address().unwrap().port(), Arc::<Mutex<State>>::default());
        let shared = state.clone();
        runtime.spawn(
            listener
                .serve(move |request| answer(shared.clone(), request), CancellationToken::new()),
        );
        Self { port, authority: issued.cert.pem(), state, runtime: Some(runtime) }
    }

    pub fn url(&self, path: &str) -> String {
        format!("https://127.0.0.1:{}{path}", self.port)
    }

    /// The handler may block.
    pub fn handle<R: IntoResponse>(
        &self,
        path: &str,
        handler: impl Fn(&Request<Bytes>) -> R + Send + Sync + 'static,
    ) {
        self.state
            .lock()
            .unwrap()
            .handlers
            .insert(path.to_owned(), Arc::new(move |request| handler(request).into_response()));
    }

    /// Serves a file with an ETag, and honours that.
    pub fn publish(&self, path: &str, content: impl Into<String>) {
        let content = content.into();
        let tag = format!("\"{}\"", Version::of(&content));
        self.handle(path, move |request| match request.headers().get(header::IF_NONE_MATCH) {
            Some(known) if *known == tag => StatusCode::NOT_MODIFIED.into_response(),
            _ => ([(header::ETAG, tag.clone())], content.clone()).into_response(),
        });
    }

    pub fn fail(&self, path: &str) {
        self.handle(path, |_| StatusCode::SERVICE_UNAVAILABLE);
    }

    /// What it has been asked at a path, the oldest first.
    pub fn requests(&self, path: &str) -> Vec<Request<Bytes>> {
        self.state
            .lock()
            .unwrap()
            .requests
            .iter()
            .filter(|request| request.uri().path() == path)
            .cloned()
            .collect()
    }
}

impl Drop for Site {
    /// A handler that plays a hanging server must not hold up the test.
    fn drop(&mut self) {
        self.runtime.take().unwrap().shutdown_background();
    }
}

/// Waits for something that happens in the background.
#[track_caller]
pub fn eventually(what: &str, mut happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !happened() {
        assert!(Instant::now() < deadline, "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

async fn answer(state: Arc<Mutex<State>>, request: Request<Body>) -> Response {
    let (head, body) = request.into_parts();
    let request = Request::from_parts(head, to_bytes(body, usize::MAX).await.unwrap_or_default());
    let handler = {
        let mut state = state.lock().unwrap();
        state.requests.push(request.clone());
        state.handlers.get(request.uri().path()).cloned()
    };
    let answer =
        move || handler.map_or(StatusCode::NOT_FOUND.into_response(), |handler| handler(&request));
    tokio::task::spawn_blocking(answer).await.unwrap_or_default()
}
