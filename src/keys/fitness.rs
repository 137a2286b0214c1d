//! What the key in a certificate can do, and the words for why it cannot.

use std::fmt;
use std::ops::RangeInclusive;

use aws_lc_rs::signature::{
    self, EcdsaCurve, EcdsaSignatureFormat, EcdsaVerificationAlgorithm, UnparsedPublicKey,
    VerificationAlgorithm,
};
use x509_parser::prelude::{FromDer, SubjectPublicKeyInfo};
use x509_parser::public_key::RSAPublicKey;

use super::{Certificate, Hash, KeyKind, SignatureAlgorithm};

const RSA_BITS: RangeInclusive<usize> = 2048..=8192;
const LEGACY_RSA_BITS: RangeInclusive<usize> = 1024..=8192;

/// A kind of key, told more finely than by [`KeyKind`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    Rsa {
        bits: usize,
    },
    /// An RSA key that its certificate confines to PSS signatures (RFC 4055).
    RsaPss {
        bits: usize,
    },
    Curve(EcdsaCurve),
    Unsupported(&'static str),
}

impl Certificate {
    /// Checks a signature. `legacy` admits SHA-1, and RSA keys down to 1024 bits.
    pub fn verifies(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
        legacy: bool,
    ) -> bool {
        let by_rsa = |verifier: &'static signature::RsaParameters| {
            let key = self.verifying_key((algorithm, legacy), verifier);
            key.is_some_and(|key| key.verify_sig(message, signature).is_ok())
        };
        let verifies = |verifier: &'static dyn VerificationAlgorithm| {
            UnparsedPublicKey::new(verifier, self.public_key()).verify(message, signature).is_ok()
        };
        match (self.family, algorithm) {
            (Family::Rsa { .. }, SignatureAlgorithm::Rsa(hash)) => {
                pkcs1(hash, legacy).is_some_and(by_rsa)
            }
            (Family::Rsa { .. } | Family::RsaPss { .. }, SignatureAlgorithm::RsaPss(hash)) => {
                pss(hash).is_some_and(by_rsa)
            }
            // XML has the two numbers side by side. For the Redirect binding nothing is laid down, and both occur.
            (Family::Curve(curve), SignatureAlgorithm::Ecdsa(hash)) => {
                [EcdsaSignatureFormat::Fixed, EcdsaSignatureFormat::ASN1]
                    .into_iter()
                    .filter_map(|it| EcdsaVerificationAlgorithm::get(curve, hash.algorithm(), it))
                    .any(|it| verifies(it))
            }
            _ => false,
        }
    }

    /// Whether any signature can be checked against it.
    pub(crate) fn can_verify(&self, legacy: bool) -> bool {
        match self.family {
            Family::Rsa { bits } if legacy => LEGACY_RSA_BITS.contains(&bits),
            Family::Rsa { bits } | Family::RsaPss { bits } => RSA_BITS.contains(&bits),
            Family::Curve(_) => true,
            Family::Unsupported(_) => false,
        }
    }

    /// Whether a content key can be wrapped for it with RSA-OAEP.
    pub(crate) fn can_receive(&self) -> bool {
        matches!(self.family, Family::Rsa { bits } if RSA_BITS.contains(&bits))
            && self.encrypting_key().is_some()
    }

    /// Such as "an RSA key of 1024 bits".
    pub(crate) fn key_description(&self) -> String {
        self.family.to_string()
    }
}

impl Family {
    pub(super) fn of(info: &SubjectPublicKeyInfo<'_>, kind: KeyKind) -> Self {
        match kind {
            KeyKind::Rsa { bits } => Self::Rsa { bits },
            KeyKind::Ec { bits } => Self::of_curve(info, bits),
            KeyKind::Other => match info.algorithm.algorithm.to_id_string().as_str() {
                "1.2.840.113549.1.1.10" => RSAPublicKey::from_der(&info.subject_public_key.data)
                    .map_or(Self::Unsupported("a damaged RSA key"), |(_, key)| Self::RsaPss {
                        bits: modulus_bits(&key),
                    }),
                "1.2.840.113549.1.1.1" => Self::Unsupported("a damaged RSA key"),
                "1.2.840.10040.4.1" => Self::Unsupported("a DSA key"),
                "1.3.101.112" | "1.3.101.113" => Self::Unsupported("an EdDSA key"),
                _ => Self::Unsupported("a key of an unknown kind"),
            },
        }
    }

    fn of_curve(info: &SubjectPublicKeyInfo<'_>, bits: usize) -> Self {
        let name = info.algorithm.parameters.as_ref().filter(|it| it.tag().0 == 6);
        let name = name.and_then(|it| it.as_oid().ok()).map(|it| it.to_id_string());
        // A certificate may spell out its curve in place of naming it. That is then known by its size.
        match (name.as_deref(), bits) {
            (Some("1.2.840.10045.3.1.7"), _) | (None, 256) => Self::Curve(EcdsaCurve::P256),
            (Some("1.3.132.0.34"), _) | (None, 384) => Self::Curve(EcdsaCurve::P384),
            (Some("1.3.132.0.35"), _) | (None, 521..) => Self::Curve(EcdsaCurve::P521),
            (Some("1.3.132.0.10"), _) => Self::Curve(EcdsaCurve::P256K1),
            (Some(name), _) if name.starts_with("1.3.36.3.3.2.8.") => {
                Self::Unsupported("a key on a Brainpool curve")
            }
            _ => Self::Unsupported("a key on a curve other than P-256, P-384, P-521 and secp256k1"),
        }
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rsa { bits } => write!(f, "an RSA key of {bits} bits"),
            Self::RsaPss { bits } => write!(f, "an RSA key of {bits} bits that is only for PSS"),
            Self::Curve(_) => f.write_str("an elliptic-curve key"),
            Self::Unsupported(words) => f.write_str(words),
        }
    }
}

/// Exactly, since a key of 2047 bits fills as many bytes as one of 2048 and is refused all the same.
pub(super) fn modulus_bits(key: &RSAPublicKey<'_>) -> usize {
    let mut bytes = key.modulus.iter().skip_while(|it| **it == 0);
    bytes.next().map_or(0, |first| 8 - first.leading_zeros() as usize + 8 * bytes.count())
}

fn pkcs1(hash: Hash, legacy: bool) -> Option<&'static signature::RsaParameters> {
    Some(match (hash, legacy) {
        (Hash::Sha1, true) => &signature::RSA_PKCS1_1024_8192_SHA1_FOR_LEGACY_USE_ONLY,
        (Hash::Sha1, false) => return None,
        (Hash::Sha256, true) => &signature::RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY,
        (Hash::Sha256, false) => &signature::RSA_PKCS1_2048_8192_SHA256,
        (Hash::Sha384, _) => &signature::RSA_PKCS1_2048_8192_SHA384,
        (Hash::Sha512, true) => &signature::RSA_PKCS1_1024_8192_SHA512_FOR_LEGACY_USE_ONLY,
        (Hash::Sha512, false) => &signature::RSA_PKCS1_2048_8192_SHA512,
    })
}

fn pss(hash: Hash) -> Option<&'static signature::RsaParameters> {
    match hash {
        Hash::Sha1 => None,
        Hash::Sha256 => Some(&signature::RSA_PSS_2048_8192_SHA256),
        Hash::Sha384 => Some(&signature::RSA_PSS_2048_8192_SHA384),
        Hash::Sha512 => Some(&signature::RSA_PSS_2048_8192_SHA512),
    }
}
