//! Certificates, the private key that partners trust, and the secret behind pseudonyms and sealed data.

mod certificate;
mod chain;
mod fitness;
mod parsed;
mod pasted;
mod private;
mod secret;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
pub use certificate::{Certificate, Hash, KeyKind, SignatureAlgorithm};
pub(crate) use pasted::from_sloppy_base64;
pub use private::{Credential, PemPair, write_private};
pub use secret::Secret;

/// The largest key or certificate file.
const MAX_FILE_BYTES: usize = 1 << 20;

/// A cryptographic operation failed. It does not say why, so that it cannot serve as an oracle.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("a cryptographic operation failed")]
pub struct CryptoError;

impl From<aws_lc_rs::error::Unspecified> for CryptoError {
    fn from(_: aws_lc_rs::error::Unspecified) -> Self {
        Self
    }
}

/// `N` bytes from AWS-LC's secure generator, fit for keys and nonces.
pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    #[expect(clippy::expect_used, reason = "AWS-LC aborts rather than return without randomness")]
    aws_lc_rs::rand::fill(&mut bytes).expect("the system has a random source");
    bytes
}

/// Encodes in the standard alphabet, with padding and no line breaks.
pub fn base64(bytes: impl AsRef<[u8]>) -> String {
    STANDARD_PAD_INDIFFERENT.encode(bytes)
}

/// Decodes base64 as XML and HTML carry it, with line breaks anywhere.
pub fn from_base64(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    let text = text.as_ref();
    STANDARD_PAD_INDIFFERENT.decode(text).ok().or_else(|| {
        let mut compact = Vec::with_capacity(text.len());
        text.split(u8::is_ascii_whitespace).for_each(|line| compact.extend_from_slice(line));
        STANDARD_PAD_INDIFFERENT.decode(compact).ok()
    })
}

/// PEM with its markers on lines of their own again, after it was indented or pasted as one line.
pub fn tidy_pem(text: &str) -> Vec<u8> {
    let text = text.replace("-----BEGIN", "\n-----BEGIN").replace("-----END", "\n-----END");
    let lines = text.lines().flat_map(|line| {
        let marker = line.strip_prefix("-----").and_then(|rest| rest.find("-----"));
        <[&str; 2]>::from(line.split_at(marker.map_or(0, |end| end + 10)))
    });
    lines.map(str::trim).filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n").into_bytes()
}
