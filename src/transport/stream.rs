//! Passes a request and its answer on as they arrive, whatever their size, and WebSockets too.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use axum::body::Body;
use http::{HeaderMap, HeaderValue, Method, Request, StatusCode, header};
use hyper::body::Body as _;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;

use super::{Fault, Upstream, UpstreamResponse};
use super::{headers, tap};
use crate::federation::Federation;
use crate::http::Progress;
use crate::settings::Settings;

/// How much of a request's body has gone to the IdP.
#[derive(Default)]
struct Upload {
    bytes: AtomicU64,
    is_done: AtomicBool,
}

impl Upstream {
    /// `limit` is for the request's body. The exchange ends as soon as `is_allowed` no longer holds, so that none
    /// outlasts a reload.
    pub(crate) async fn stream(
        &self,
        request: Request<Body>,
        limit: u64,
        federation: Arc<Federation>,
        is_allowed: impl Fn(&Settings) -> bool + Send + Unpin + 'static,
    ) -> Result<UpstreamResponse, Fault> {
        let (mut head, body) = request.into_parts();
        if body.size_hint().lower() > limit {
            return Err(Fault::TooLarge);
        }
        if headers::has_transfer_coding(&head.headers) {
            return Err(Fault::BadBody);
        }
        // After any other upgrade, such as to HTTP/2, the client could ask for a path that is closed.
        let upgrade = head.extensions.remove::<OnUpgrade>().filter(|_| is_websocket(&head.headers));
        let progress = head.extensions.remove::<Progress>();
        let streaming = progress.as_ref().map(Progress::streaming);
        headers::forward(&mut head, &self.settings);
        match body.size_hint().exact() {
            _ if upgrade.is_some() => ask_for_websocket(&mut head.headers),
            Some(0) if matches!(head.method, Method::GET | Method::HEAD) => {}
            Some(length) => drop(head.headers.insert(header::CONTENT_LENGTH, length.into())),
            None => headers::set(&mut head.headers, header::TRANSFER_ENCODING, "chunked"),
        }

        let upload = Arc::new(Upload::default());
        let (counted, noted) = (upload.clone(), progress.clone());
        let body = tap::watch(body, move |piece| {
            noted.iter().for_each(Progress::note);
            counted.is_done.store(piece.is_none(), Relaxed);
            let length = piece.map_or(0, |it| it.len() as u64);
            let total = counted.bytes.fetch_add(length, Relaxed) + length;
            if total > limit { Err(Fault::TooLarge) } else { Ok(()) }
        });
        let answer = self.while_uploading(self.exchange(head, body), &upload).await;
        let mut response = answer.map_err(|fault| {
            if upload.bytes.load(Relaxed) > limit { Fault::TooLarge } else { fault }
        })?;

        if !is_allowed(&federation.snapshot().home.settings) {
            return Err(Fault::Overloaded);
        }
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let client = upgrade
                .filter(|_| is_websocket(response.headers()))
                .ok_or(Fault::UpstreamFailed)?;
            Self::tunnel(
                client,
                hyper::upgrade::on(&mut response),
                progress,
                federation,
                is_allowed,
            );
            return Ok(UpstreamResponse::new(response, false, self.patience()));
        }
        // hyper has undone only `chunked`, and does that again.
        let coding = response.headers().get(header::TRANSFER_ENCODING).cloned();
        let coding = coding.filter(|_| headers::has_transfer_coding(response.headers()));
        headers::strip_hop_by_hop(response.headers_mut());
        response.headers_mut().extend(coding.map(|it| (header::TRANSFER_ENCODING, it)));
        let response = response.map(|body| {
            tap::watch(body, move |_| {
                let _streaming = &streaming;
                progress.iter().for_each(Progress::note);
                is_allowed(&federation.snapshot().home.settings)
                    .then_some(())
                    .ok_or(Fault::Overloaded)
            })
        });
        Ok(UpstreamResponse::new(response, false, self.patience()))
    }

    /// Gives up only on a request whose body has stalled. Once the IdP has it all, it may take as long as its client waits.
    async fn while_uploading<T>(
        &self,
        answer: impl Future<Output = Result<T, Fault>>,
        upload: &Upload,
    ) -> Result<T, Fault> {
        let mut answer = std::pin::pin!(answer);
        loop {
            let before = upload.bytes.load(Relaxed);
            if let Ok(answer) = tokio::time::timeout(self.settings.timeout.0, answer.as_mut()).await
            {
                return answer;
            }
            if !upload.is_done.load(Relaxed) && upload.bytes.load(Relaxed) == before {
                return Err(Fault::Incomplete);
            }
        }
    }

    fn tunnel(
        client: OnUpgrade,
        idp: OnUpgrade,
        progress: Option<Progress>,
        federation: Arc<Federation>,
        is_allowed: impl Fn(&Settings) -> bool + Send + Unpin + 'static,
    ) {
        let upgraded = progress.map(|it| it.upgraded());
        tokio::spawn(async move {
            let (_upgraded, mut changes) = (upgraded, federation.changes());
            let Ok((client, idp)) = tokio::try_join!(client, idp) else { return };
            let (mut client, mut idp) = (TokioIo::new(client), TokioIo::new(idp));
            let mut traffic = std::pin::pin!(tokio::io::copy_bidirectional(&mut client, &mut idp));
            while is_allowed(&federation.snapshot().home.settings) {
                tokio::select! {
                    _ = &mut traffic => return,
                    _ = changes.changed() => {}
                }
            }
        });
    }
}

fn is_websocket(headers: &HeaderMap) -> bool {
    let mut protocols = headers::list(headers, header::UPGRADE);
    protocols.next().is_some_and(|it| it.eq_ignore_ascii_case("websocket"))
        && protocols.next().is_none()
}

fn ask_for_websocket(headers: &mut HeaderMap) {
    headers.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(header::UPGRADE, HeaderValue::from_static("websocket"));
}
