//! Reading and decompressing bodies, within limits of size and time.

use std::io::Read;
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http::{HeaderMap, header};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Body as _;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::{Fault, headers};

const MAX_REQUEST_BYTES: usize = 1 << 20;
const MAX_ARRIVING_BYTES: usize = 256 << 20;
/// For a response that must be inspected, both as sent and once decompressed.
pub const MAX_RESPONSE_BYTES: usize = 8 << 20;

/// Why a response cannot be inspected, and so cannot be passed on.
pub type Unreadable = &'static str;
const TOO_LARGE: Unreadable = "a response that could hold personal data is larger than 8 MiB";

pub async fn read_request(body: Body, patience: Duration) -> Result<Bytes, Fault> {
    if body.is_end_stream() {
        return Ok(Bytes::new());
    }
    if body.size_hint().lower() > MAX_REQUEST_BYTES as u64 {
        return Err(Fault::TooLarge);
    }
    timeout(patience, receive(body)).await.map_err(|_| Fault::Incomplete)?
}

pub async fn read_response(
    body: Body,
    patience: Duration,
) -> Result<Result<Bytes, Unreadable>, Fault> {
    Ok(read(body, MAX_RESPONSE_BYTES, patience).await?.ok_or(TOO_LARGE))
}

pub fn is_known_coding(coding: &str) -> bool {
    ["identity", "gzip", "x-gzip", "deflate", "br", "zstd"]
        .iter()
        .any(|known| known.eq_ignore_ascii_case(coding.trim()))
}

/// Undoes each Content-Encoding, the last first.
pub fn decompress(headers: &HeaderMap, mut body: Bytes) -> Result<Bytes, Unreadable> {
    const DAMAGED: Unreadable = "a response is compressed, and cannot be decompressed";
    let codings: Vec<_> =
        headers::list(headers, header::CONTENT_ENCODING).map(str::to_ascii_lowercase).collect();
    if codings.len() > 2 {
        return Err(DAMAGED);
    }
    for coding in codings.iter().rev().filter(|coding| *coding != "identity") {
        let input = &body[..];
        let has_zlib_header = matches!(input, [first, second, ..] if first & 0x0f == 8 && u16::from_be_bytes([*first, *second]) % 31 == 0);
        let decoder: Box<dyn Read> = match coding.as_str() {
            _ if input.is_empty() => break,
            "gzip" | "x-gzip" => Box::new(flate2::read::MultiGzDecoder::new(input)),
            "deflate" if has_zlib_header => Box::new(flate2::read::ZlibDecoder::new(input)),
            "deflate" => Box::new(flate2::read::DeflateDecoder::new(input)),
            "br" => Box::new(brotli_decompressor::Decompressor::new(input, 8192)),
            "zstd" => {
                let mut decoder = zstd::Decoder::new(input).map_err(|_| DAMAGED)?;
                // RFC 9659 caps the window at 8 MiB.
                decoder.window_log_max(23).map_err(|_| DAMAGED)?;
                Box::new(decoder)
            }
            _ => return Err(DAMAGED),
        };
        let mut plain = Vec::new();
        decoder.take(MAX_RESPONSE_BYTES as u64 + 1).read_to_end(&mut plain).map_err(|_| DAMAGED)?;
        if plain.len() > MAX_RESPONSE_BYTES {
            return Err(TOO_LARGE);
        }
        body = plain.into();
    }
    Ok(body)
}

/// Bodies on their way in share one budget, and each is charged only for what has arrived.
async fn receive(mut body: Body) -> Result<Bytes, Fault> {
    static BUDGET: Semaphore = Semaphore::const_new(MAX_ARRIVING_BYTES);
    let charge =
        |bytes: usize| BUDGET.try_acquire_many(bytes as u32).map_err(|_| Fault::Overloaded);
    let (mut received, mut charged) = (Vec::new(), charge(0)?);
    while let Some(frame) = body.frame().await {
        let data = frame.map_err(|_| Fault::Incomplete)?.into_data().unwrap_or_default();
        if received.len() + data.len() > MAX_REQUEST_BYTES {
            return Err(Fault::TooLarge);
        }
        charged.merge(charge(data.len())?);
        received.extend_from_slice(&data);
    }
    Ok(received.into())
}

/// `None` if the body is larger than the limit.
async fn read(body: Body, limit: usize, patience: Duration) -> Result<Option<Bytes>, Fault> {
    if body.size_hint().lower() > limit as u64 {
        return Ok(None);
    }
    match timeout(patience, Limited::new(body, limit).collect())
        .await
        .map_err(|_| Fault::UpstreamSlow)?
    {
        Ok(collected) => Ok(Some(collected.to_bytes())),
        Err(error) if error.is::<LengthLimitError>() => Ok(None),
        Err(_) => Err(Fault::UpstreamFailed),
    }
}
