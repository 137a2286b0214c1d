//! Reading and decompressing bodies, within limits of size and time.

use std::io::Read;
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http::{HeaderMap, Request, Response, header};
use http_body_util::BodyExt;
use hyper::body::Body as _;
use tokio::time::timeout;

use super::Fault;
use super::budget::Charge;
use super::headers;
use crate::cpu;
use crate::refusal::IdpFault;

pub(crate) const MAX_REQUEST_BYTES: usize = 1 << 20;
/// For a response that must be inspected, both as sent and once decompressed.
pub(crate) const MAX_RESPONSE_BYTES: usize = 8 << 20;
/// What a request or a response holds besides its headers and its body.
const OVERHEAD: usize = 4 << 10;
/// What the buffers on both sides hold of a response that streams through.
const STREAMING_BYTES: usize = 512 << 10;
/// A body is gathered in pieces. One buffer that grows would take, with the blocks it outgrew, far more than is charged.
const PIECE_BYTES: usize = 8 << 10;
/// Inspection makes this many copies of a page: without escapes, without its messages, and both.
const WORKING_COPIES: usize = 3;

/// The body of a response.
pub(crate) struct Buffered {
    pub sent: Bytes,
    /// Decompressed. While it lives, the memory for inspecting it stays charged.
    pub text: Bytes,
}

/// A whole request, and the charge for its memory.
pub(crate) async fn read_request(
    request: Request<Body>,
    patience: Duration,
) -> Result<(Request<Bytes>, Charge), Fault> {
    let (head, body) = request.into_parts();
    if headers::has_transfer_coding(&head.headers) {
        return Err(Fault::BadBody);
    }
    let target = head.uri.path_and_query().map_or(0, |it| it.as_str().len());
    let mut charge = Charge::of(target + weight(&head.headers))?;
    let received = receive(body, MAX_REQUEST_BYTES, &mut charge, Fault::BadBody);
    let body = timeout(patience, received).await.map_err(|_| Fault::Incomplete)??;
    Ok((Request::from_parts(head, body.ok_or(Fault::TooLarge)?), charge))
}

/// The inner error says why a response cannot be inspected, and so cannot be passed on.
pub(crate) async fn read_response(
    headers: &HeaderMap,
    body: Body,
    patience: Duration,
) -> Result<Result<Buffered, IdpFault>, Fault> {
    let mut charge = Charge::default();
    let received = receive(body, MAX_RESPONSE_BYTES, &mut charge, Fault::UpstreamFailed);
    let Some(sent) = timeout(patience, received).await.map_err(|_| Fault::UpstreamSlow)?? else {
        return Ok(Err(IdpFault::TooLarge));
    };
    let codings: Vec<_> =
        headers::list(headers, header::CONTENT_ENCODING).map(str::to_ascii_lowercase).collect();
    if codings.is_empty() {
        charge.add(WORKING_COPIES * sent.len())?;
        return Ok(Ok(Buffered { text: charge.attach(sent.clone()), sent }));
    }
    // The queue bounds how many decoders hold memory that is not charged yet.
    let unpack = move || match decompress(&codings, sent.clone()) {
        Ok(text) => {
            charge.add((1 + WORKING_COPIES) * text.len())?;
            Ok(Ok(Buffered { text: charge.attach(text), sent }))
        }
        Err(cause) => Ok(Err(cause)),
    };
    cpu::queued(unpack).await.map_err(|_| Fault::Overloaded)?
}

/// Charges a response until its client has read it.
pub(crate) fn hold_until_read(
    response: Response<Body>,
    streams: bool,
) -> Result<Response<Body>, Fault> {
    let (head, body) = response.into_parts();
    let size = body.size_hint().upper().and_then(|size| usize::try_from(size).ok());
    let size = size.filter(|size| !streams || *size < STREAMING_BYTES).unwrap_or(STREAMING_BYTES);
    let charge = Charge::of(size.saturating_add(weight(&head.headers)))?;
    Ok(Response::from_parts(head, charge.attach_to_body(body)))
}

pub(crate) fn is_known_coding(coding: &str) -> bool {
    ["identity", "gzip", "x-gzip", "deflate", "br", "zstd"]
        .iter()
        .any(|known| known.eq_ignore_ascii_case(coding.trim()))
}

/// Undoes each Content-Encoding, the last first.
fn decompress(codings: &[String], mut body: Bytes) -> Result<Bytes, IdpFault> {
    if codings.len() > 2 {
        return Err(IdpFault::Compression);
    }
    for coding in codings.iter().rev().filter(|coding| *coding != "identity") {
        let input = &body[..];
        let has_zlib_header = matches!(input, [first, second, ..] if first & 0x0f == 8 && u16::from_be_bytes([*first, *second]) % 31 == 0);
        let decoder: Box<dyn Read> = match coding.as_str() {
            _ if input.is_empty() => break,
            "gzip" | "x-gzip" => Box::new(flate2::read::MultiGzDecoder::new(input)),
            "deflate" if has_zlib_header => Box::new(flate2::read::ZlibDecoder::new(input)),
            "deflate" => Box::new(flate2::read::DeflateDecoder::new(input)),
            // This marks the large window of RFC 9841, which is not `br`, and for which the decoder takes 1 GiB.
            "br" if input[0] & 0x7f == 0x11 => return Err(IdpFault::Compression),
            "br" => Box::new(brotli_decompressor::Decompressor::new(input, 8192)),
            "zstd" => {
                let mut decoder = zstd::Decoder::new(input).map_err(|_| IdpFault::Compression)?;
                // RFC 9659 caps the window at 8 MiB.
                decoder.window_log_max(23).map_err(|_| IdpFault::Compression)?;
                Box::new(decoder)
            }
            _ => return Err(IdpFault::Compression),
        };
        let mut plain = Vec::new();
        decoder
            .take(MAX_RESPONSE_BYTES as u64 + 1)
            .read_to_end(&mut plain)
            .map_err(|_| IdpFault::Compression)?;
        if plain.len() > MAX_RESPONSE_BYTES {
            return Err(IdpFault::TooLarge);
        }
        plain.shrink_to_fit();
        body = plain.into();
    }
    Ok(body)
}

/// `None` if the body is larger than the limit. It is charged only for what has arrived.
async fn receive(
    mut body: Body,
    limit: usize,
    charge: &mut Charge,
    broken: Fault,
) -> Result<Option<Bytes>, Fault> {
    if body.size_hint().lower() > limit as u64 {
        return Ok(None);
    }
    let (mut pieces, mut last) = (Vec::new(), Vec::new());
    while let Some(frame) = body.frame().await {
        let mut data = frame.map_err(|_| broken)?.into_data().unwrap_or_default();
        if pieces.len() * PIECE_BYTES + last.len() + data.len() > limit {
            return Ok(None);
        }
        charge.add(data.len())?;
        while last.len() + data.len() > PIECE_BYTES {
            last.extend_from_slice(&data.split_to(PIECE_BYTES - last.len()));
            pieces.push(std::mem::replace(&mut last, Vec::with_capacity(PIECE_BYTES)));
        }
        last.extend_from_slice(&data);
    }
    if !pieces.is_empty() {
        pieces.push(last);
        last = pieces.concat();
    }
    Ok(Some(last.into_boxed_slice().into()))
}

pub(crate) fn weight(headers: &HeaderMap) -> usize {
    let each = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 128);
    OVERHEAD + each.sum::<usize>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_body_is_whole_however_it_is_cut_and_its_limit_is_exact() {
        let text: Vec<_> = (0..3 * PIECE_BYTES).map(|place| (place % 251) as u8).collect();
        for size in [1, 1000, PIECE_BYTES, PIECE_BYTES + 1, text.len()] {
            for (limit, expected) in [(text.len(), Some(&text[..])), (text.len() - 1, None)] {
                let frames: Vec<_> =
                    text.chunks(size).map(|it| Ok::<_, Fault>(it.to_vec())).collect();
                let body = Body::from_stream(futures_util::stream::iter(frames));
                let received = receive(body, limit, &mut Charge::default(), Fault::BadBody).await;
                assert!(received.unwrap().as_deref() == expected, "frames of {size}");
            }
        }
    }
}
