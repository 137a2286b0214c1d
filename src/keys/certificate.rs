//! X.509 certificates as carriers of a public key. SAML trusts the key itself, so no chain or date is checked.

use std::path::Path;
use std::sync::Arc;

use aws_lc_rs::{digest, signature};
use jiff::Timestamp;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use x509_parser::certificate::X509CertificateParser;
use x509_parser::nom::Parser;
use x509_parser::public_key::PublicKey;

use crate::input::{InputError, decode, read_limited};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Certificate {
    der: Arc<[u8]>,
    /// Where the SubjectPublicKeyInfo lies in `der`. The key itself is its last `key_length` bytes.
    key_info: std::ops::Range<usize>,
    key_length: usize,
    pub kind: KeyKind,
    pub expires: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyKind {
    Rsa { bits: usize },
    Ec { bits: usize },
    Other,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hash {
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SignatureAlgorithm {
    Rsa(Hash),
    Ecdsa(Hash),
}

impl Certificate {
    pub fn from_der(der: &[u8]) -> Option<Self> {
        let (_, parsed) =
            X509CertificateParser::new().with_deep_parse_extensions(false).parse(der).ok()?;
        let info = parsed.public_key();
        let start = info.raw.as_ptr().addr().checked_sub(der.as_ptr().addr())?;
        let kind = match info.parsed() {
            Ok(PublicKey::RSA(key)) => {
                KeyKind::Rsa { bits: 8 * key.modulus.iter().skip_while(|it| **it == 0).count() }
            }
            Ok(PublicKey::EC(point)) => KeyKind::Ec { bits: point.key_size() },
            _ => KeyKind::Other,
        };
        Some(Self {
            der: der.into(),
            key_info: start..start + info.raw.len(),
            key_length: info.subject_public_key.data.len(),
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

    pub fn parse_all(bytes: &[u8]) -> Result<Vec<Self>, InputError> {
        let ders: Vec<Vec<u8>> = match decode(bytes) {
            Ok(text) if text.contains("-----BEGIN") => {
                let pem = super::tidy_pem(&text);
                let blocks = CertificateDer::pem_slice_iter(&pem);
                blocks.map(|block| block.map(|der| der.to_vec()).unwrap_or_default()).collect()
            }
            Ok(text) => super::from_base64(text.as_bytes()).into_iter().collect(),
            Err(_) => vec![bytes.to_vec()],
        };
        let certificates: Option<Vec<_>> = ders.iter().map(|der| Self::from_der(der)).collect();
        certificates
            .filter(|all| !all.is_empty())
            .ok_or_else(|| InputError::new("not an X.509 certificate (PEM or DER)"))
    }

    pub fn der(&self) -> &[u8] {
        &self.der
    }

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

    /// Checks a signature. `legacy` admits SHA-1, and RSA keys down to 1024 bits.
    pub fn verifies(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
        legacy: bool,
    ) -> bool {
        use {Hash::*, SignatureAlgorithm::*};
        let verifier: &dyn signature::VerificationAlgorithm = match (self.kind, algorithm, legacy) {
            (KeyKind::Rsa { .. }, Rsa(Sha1), true) => {
                &signature::RSA_PKCS1_1024_8192_SHA1_FOR_LEGACY_USE_ONLY
            }
            (KeyKind::Rsa { .. }, Rsa(Sha256), true) => {
                &signature::RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY
            }
            (KeyKind::Rsa { .. }, Rsa(Sha256), false) => &signature::RSA_PKCS1_2048_8192_SHA256,
            (KeyKind::Rsa { .. }, Rsa(Sha384), _) => &signature::RSA_PKCS1_2048_8192_SHA384,
            (KeyKind::Rsa { .. }, Rsa(Sha512), _) => &signature::RSA_PKCS1_2048_8192_SHA512,
            (KeyKind::Ec { bits: 256 }, Ecdsa(Sha256), _) => &signature::ECDSA_P256_SHA256_FIXED,
            (KeyKind::Ec { bits: 384 }, Ecdsa(Sha384), _) => &signature::ECDSA_P384_SHA384_FIXED,
            (KeyKind::Ec { bits: 521.. }, Ecdsa(Sha512), _) => &signature::ECDSA_P521_SHA512_FIXED,
            _ => return false,
        };
        signature::UnparsedPublicKey::new(verifier, self.public_key())
            .verify(message, signature)
            .is_ok()
    }
}

impl Hash {
    pub fn algorithm(self) -> &'static digest::Algorithm {
        match self {
            Self::Sha1 => &digest::SHA1_FOR_LEGACY_USE_ONLY,
            Self::Sha256 => &digest::SHA256,
            Self::Sha384 => &digest::SHA384,
            Self::Sha512 => &digest::SHA512,
        }
    }
}
