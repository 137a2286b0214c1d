//! The history of sweeps.

use std::io::{BufReader, BufWriter};

use flate2::Compression;
use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::Row;

use super::{Statement, Store, StoreError};
use crate::cpu;
use crate::keys::{base64, from_base64};

impl Store {
    /// Keeps a sweep, and drops all but the newest `keep`. The body is compressed: most partners fare alike.
    pub async fn save_sweep(
        &self,
        (id, at): (&str, Timestamp),
        summary: &impl Serialize,
        body: impl Serialize + Send + 'static,
        keep: u32,
    ) -> Result<(), StoreError> {
        let compress = move || {
            let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), Compression::new(3));
            serde_json::to_writer(BufWriter::new(&mut encoder), &body)?;
            encoder.finish().map(base64).map_err(serde_json::Error::io)
        };
        let body = cpu::blocking(compress).await??;
        let row = [id.into(), at.into(), serde_json::to_string(summary)?.into(), body.into()];
        let prune =
            "DELETE FROM sweeps WHERE id NOT IN (SELECT id FROM sweeps ORDER BY at DESC LIMIT $1)";
        let insert = Statement::new(
            "INSERT INTO sweeps (id, at, summary, body) VALUES ($1, $2, $3, $4)",
            row,
        );
        self.write(vec![insert, Statement::new(prune, [i64::from(keep.max(1)).into()])]).await
    }

    /// The newest first.
    pub async fn sweep_summaries<T: DeserializeOwned>(
        &self,
        limit: u32,
    ) -> Result<Vec<T>, StoreError> {
        let rows = self
            .read(Statement::new(
                "SELECT summary FROM sweeps ORDER BY at DESC LIMIT $1",
                [i64::from(limit).into()],
            ))
            .await?;
        rows.iter().map(|row| Ok(serde_json::from_str(&row.try_get::<String, _>(0)?)?)).collect()
    }

    /// The sweep with this id, or the newest.
    pub async fn sweep<T: DeserializeOwned + Send + 'static>(
        &self,
        id: Option<&str>,
    ) -> Result<Option<T>, StoreError> {
        let query = match id {
            Some(id) => Statement::new("SELECT body FROM sweeps WHERE id = $1", [id.into()]),
            None => Statement::new("SELECT body FROM sweeps ORDER BY at DESC LIMIT 1", []),
        };
        let Some(body) =
            self.read(query).await?.first().map(|row| row.try_get::<String, _>(0)).transpose()?
        else {
            return Ok(None);
        };
        let expand = move || {
            let compressed = from_base64(body).unwrap_or_default();
            serde_json::from_reader(BufReader::new(flate2::read::DeflateDecoder::new(
                &compressed[..],
            )))
        };
        Ok(Some(cpu::blocking(expand).await??))
    }
}
