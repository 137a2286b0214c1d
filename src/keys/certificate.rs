//! X.509 certificates as carriers of a public key. SAML trusts the key itself, so no chain or date is checked.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use aws_lc_rs::digest;
use jiff::Timestamp;
use x509_parser::certificate::X509CertificateParser;
use x509_parser::nom::Parser;
use x509_parser::public_key::PublicKey;

use super::fitness::{Family, modulus_bits};
use crate::input::{InputError, decode, read_limited};

/// An X.509 certificate as the carrier of a public key. Copies share their bytes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Certificate {
    der: Arc<[u8]>,
    /// Where the SubjectPublicKeyInfo lies in `der`. The key itself is its last `key_length` bytes.
    key_info: Range<usize>,
    key_length: usize,
    /// Where the subject's name lies in `der`.
    subject: Range<usize>,
    /// Where the issuer's name lies in `der`.
    issuer: Range<usize>,
    pub(super) family: Family,
    /// The type and size of its public key.
    pub kind: KeyKind,
    /// Its `notAfter`. It serves for warnings, and an expired certificate still verifies.
    pub expires: Timestamp,
}

/// The type of a public key, with its size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyKind {
    /// An RSA key of any size, even one too short to be trusted.
    Rsa {
        /// The length of the modulus.
        bits: usize,
    },
    /// A point on an elliptic curve, which need not be a supported one.
    Ec {
        /// The length of one coordinate, rounded up to whole bytes: 528 for P-521.
        bits: usize,
    },
    /// Any other type, such as DSA or Ed25519, or a key that cannot be parsed.
    Other,
}

/// A hash function that a signature, a digest or RSA-OAEP may name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Hash {
    /// SHA-1, which an XML signature may use only under `allow_sha1`.
    Sha1,
    /// SHA-256, which pactgate uses for the XML signatures that it makes.
    Sha256,
    /// SHA-2 with a digest of 48 bytes.
    Sha384,
    /// SHA-2 with a digest of 64 bytes.
    Sha512,
}

/// A signature scheme and its hash, as checked against a certificate's key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum SignatureAlgorithm {
    /// RSA with the padding of PKCS #1 v1.5.
    Rsa(Hash),
    /// ECDSA, on the curve of the certificate's key.
    Ecdsa(Hash),
    /// With MGF1 over the same hash, and a salt as long as its output.
    RsaPss(Hash),
}

impl Certificate {
    /// `None` if the bytes are not an X.509 certificate. A key of an unknown type is no failure.
    pub fn from_der(der: &[u8]) -> Option<Self> {
        let (_, parsed) =
            X509CertificateParser::new().with_deep_parse_extensions(false).parse(der).ok()?;
        let info = parsed.public_key();
        let place = |part: &[u8]| {
            let start = part.as_ptr().addr().checked_sub(der.as_ptr().addr())?;
            Some(start..start + part.len())
        };
        let kind = match info.parsed() {
            Ok(PublicKey::RSA(key)) => KeyKind::Rsa { bits: modulus_bits(&key) },
            Ok(PublicKey::EC(point)) => KeyKind::Ec { bits: point.key_size() },
            _ => KeyKind::Other,
        };
        Some(Self {
            der: der.into(),
            key_info: place(info.raw)?,
            key_length: info.subject_public_key.data.len(),
            subject: place(parsed.subject().as_raw())?,
            issuer: place(parsed.issuer().as_raw())?,
            family: Family::of(info, kind),
            kind,
            expires: Timestamp::from_second(parsed.validity().not_after.timestamp())
                .unwrap_or(Timestamp::MAX),
        })
    }

    /// Every certificate in a file of PEM, DER or bare base64. There is at least one.
    pub fn read_all(path: &Path) -> Result<Vec<Self>, InputError> {
        Self::parse_all(&read_limited(path, super::MAX_FILE_BYTES)?)
            .map_err(|error| error.in_file(path.display()))
    }

    /// Every certificate in bytes of PEM, DER or bare base64. Fails if there is none, or if one is damaged.
    pub fn parse_all(bytes: &[u8]) -> Result<Vec<Self>, InputError> {
        let certificates: Option<Vec<_>> = match decode(bytes) {
            Ok(text) => Self::pasted(&text).into_iter().collect(),
            Err(_) => Self::from_der(bytes).map(|it| vec![it]),
        };
        certificates
            .filter(|all| !all.is_empty())
            .ok_or_else(|| InputError::new("not an X.509 certificate (PEM or DER)"))
    }

    /// The whole certificate, in the bytes that it was parsed from.
    pub fn der(&self) -> &[u8] {
        &self.der
    }

    /// One `CERTIFICATE` block, in lines of 64 characters and with a final line end.
    pub fn to_pem(&self) -> String {
        let body = super::base64(&self.der);
        let lines: Vec<_> = body.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
        format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", lines.join("\n"))
    }

    /// The SubjectPublicKeyInfo, in DER.
    pub fn key_info(&self) -> &[u8] {
        &self.der[self.key_info.clone()]
    }

    /// The bare key: PKCS #1 for RSA, the point for a curve.
    pub fn public_key(&self) -> &[u8] {
        &self.der[self.key_info.end - self.key_length..self.key_info.end]
    }

    pub(super) fn subject(&self) -> &[u8] {
        &self.der[self.subject.clone()]
    }

    pub(super) fn issuer(&self) -> &[u8] {
        &self.der[self.issuer.clone()]
    }
}

impl Hash {
    /// AWS-LC's implementation of this hash.
    pub fn algorithm(self) -> &'static digest::Algorithm {
        match self {
            Self::Sha1 => &digest::SHA1_FOR_LEGACY_USE_ONLY,
            Self::Sha256 => &digest::SHA256,
            Self::Sha384 => &digest::SHA384,
            Self::Sha512 => &digest::SHA512,
        }
    }
}
