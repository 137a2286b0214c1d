//! Metadata aggregates that are fetched by URL.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::sync::mpsc;

use super::cache::PendingCopy;
use super::{Refresher, schedule};
use crate::cpu;
use crate::federation::metadata::{MetadataFile, Reading};
use crate::federation::{Aggregate, Home, Inputs};
use crate::http::{FetchError, Validators};
use crate::input::InputError;
use crate::settings::MetadataSource;

pub(super) const ACCEPT: &str = "application/samlmetadata+xml, application/xml;q=0.9, */*;q=0.1";
/// How far a download may run ahead of the parser.
const PIECES_AHEAD: usize = 4;

impl Refresher {
    /// Takes up the copies that were kept of aggregates and of MDQ answers.
    pub(super) fn restore_metadata(&self, inputs: &mut Inputs) {
        let home = inputs.home.clone();
        for (index, source) in home.settings.metadata.iter().enumerate() {
            let kept = match source {
                MetadataSource { url: Some(_), .. } => self.kept_aggregate(&home, source),
                MetadataSource { mdq: Some(_), .. } => self.kept_answers(&home, source),
                _ => None,
            };
            match kept {
                Some(Ok(reading)) => inputs.set_metadata(index, reading),
                Some(Err(error)) => tracing::warn!(
                    cause = error.one_line(),
                    "the kept copy of metadata cannot be used"
                ),
                None => {}
            }
        }
    }

    fn kept_aggregate(
        &self,
        home: &Home,
        source: &MetadataSource,
    ) -> Option<Result<Reading, InputError>> {
        let path =
            self.cache.path("metadata", &source.location(), "xml").filter(|it| it.exists())?;
        Some(
            MetadataFile::open(&path, &|_| {})
                .and_then(|file| self.parse(home, source, file)?.usable()),
        )
    }

    pub(super) async fn follow_aggregate(self: Arc<Self>, index: usize) {
        let interval = self.home().settings.metadata[index].interval();
        let (mut validators, mut failures) = (Validators::default(), 0);
        loop {
            let delay = match self.fetch_aggregate(index, &mut validators).await {
                Ok(lifetime) => {
                    failures = 0;
                    let expires = self
                        .federation
                        .snapshot()
                        .metadata
                        .get(index)
                        .and_then(|it| it.valid_until);
                    schedule::after_success(interval, lifetime, expires, self.now())
                }
                Err(error) => {
                    failures += 1;
                    tracing::error!(
                        cause = error.one_line(),
                        "metadata was not refreshed; the last good copy serves until it expires"
                    );
                    schedule::after_failure(interval, failures)
                }
            };
            tokio::time::sleep(delay).await;
        }
    }

    /// Returns how long the server says that it may be kept.
    pub(super) async fn fetch_aggregate(
        self: &Arc<Self>,
        index: usize,
        validators: &mut Validators,
    ) -> Result<Option<Duration>, InputError> {
        let home = self.home();
        let Some((source, url)) =
            home.settings.metadata.get(index).and_then(|it| Some((it.clone(), it.url.clone()?)))
        else {
            return Ok(None);
        };
        let location = source.location();
        let blame = |cause: String| {
            InputError::new(format!("cannot be fetched: {cause}")).in_file(&location)
        };
        let fetched = self
            .metadata_client
            .open(&url, ACCEPT, validators, Aggregate::MAX_BYTES)
            .await
            .map_err(|error| blame(error.to_string()))?;
        if let Some(mut body) = fetched.body {
            let (this, (sender, pieces)) = (self.clone(), mpsc::channel(PIECES_AHEAD));
            let download = async move {
                while let Some(piece) = body.next().await? {
                    // A parser that has stopped gives its own reason.
                    let _ = sender.send(piece).await;
                }
                Ok::<_, FetchError>(())
            };
            let parse = cpu::blocking(move || {
                let copy =
                    this.cache.path("metadata", &source.location(), "xml").map(PendingCopy::new);
                let mut incoming = Incoming { pieces, piece: Bytes::new(), copy };
                let reading = this.parse(&home, &source, &mut incoming)?.usable()?;
                Ok::<_, InputError>((reading, incoming.copy))
            });
            let (downloaded, parsed) = tokio::join!(download, parse);
            // To the parser, a download that broke off looks like one that ended.
            downloaded.map_err(|error| blame(error.to_string()))?;
            let (reading, copy) = parsed.map_err(|error| blame(error.to_string()))??;
            // Its dates were judged when the download began.
            if reading.aggregate.valid_until.is_some_and(|it| it <= self.now()) {
                return Err(blame("it expired while it was being downloaded".to_owned()));
            }
            if let Some(copy) = copy {
                cpu::blocking(|| copy.keep()).await.map_err(|error| blame(error.to_string()))?;
            }
            self.set_metadata(index, reading).await;
        }
        *validators = fetched.validators;
        Ok(fetched.lifetime)
    }

    pub(super) async fn set_metadata(self: &Arc<Self>, index: usize, reading: Reading) {
        let aggregate = &reading.aggregate;
        tracing::info!(source = ?aggregate.name, partners = aggregate.providers.len(), skipped = aggregate.skipped.len(), "metadata loaded");
        aggregate
            .skipped
            .iter()
            .take(20)
            .for_each(|cause| tracing::warn!(?cause, "an entity was skipped"));
        self.apply(move |inputs| inputs.set_metadata(index, reading)).await;
    }

    pub(super) fn parse(
        &self,
        home: &Home,
        source: &MetadataSource,
        document: impl Read,
    ) -> Result<Reading, InputError> {
        let (trust, earlier) = (home.trust(source)?, self.federation.snapshot());
        Reading::stream(&source.location(), document, trust.as_ref(), self.now(), Some(&earlier))
    }
}

/// A download as the parser's thread reads it. The copy gets the very pieces that the parser does.
struct Incoming {
    pieces: mpsc::Receiver<Bytes>,
    piece: Bytes,
    copy: Option<PendingCopy>,
}

impl Read for Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.is_empty() {
            let Some(piece) = self.pieces.blocking_recv() else { return Ok(0) };
            if let Some(copy) = &mut self.copy {
                copy.append(&piece);
            }
            self.piece = piece;
        }
        (&mut self.piece).reader().read(buffer)
    }
}
