//! The curves of ECDSA in JOSE (RFC 7518, section 3.4, and RFC 8812, section 3).

use aws_lc_rs::signature::{
    self as aws, EcdsaKeyPair, EcdsaSigningAlgorithm, EcdsaVerificationAlgorithm,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Curve {
    P256,
    P384,
    P521,
    Secp256k1,
}

impl Curve {
    pub(super) const ALL: [Self; 4] = [Self::P256, Self::P384, Self::P521, Self::Secp256k1];

    /// As a JWK's `crv` has it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::P256 => "P-256",
            Self::P384 => "P-384",
            Self::P521 => "P-521",
            Self::Secp256k1 => "secp256k1",
        }
    }

    /// A new private key, in PEM.
    pub(crate) fn generate(self) -> Option<String> {
        let der = EcdsaKeyPair::generate(self.signing()).ok()?.to_pkcs8v1().ok()?;
        let lines = textwrap::fill(&crate::keys::base64(der), 64);
        let label = "PRIVATE KEY";
        Some(format!("-----BEGIN {label}-----\n{lines}\n-----END {label}-----\n"))
    }

    /// The bytes in one coordinate of a point.
    pub(super) fn width(self) -> usize {
        match self {
            Self::P256 | Self::Secp256k1 => 32,
            Self::P384 => 48,
            Self::P521 => 66,
        }
    }

    pub(super) fn signing(self) -> &'static EcdsaSigningAlgorithm {
        match self {
            Self::P256 => &aws::ECDSA_P256_SHA256_FIXED_SIGNING,
            Self::P384 => &aws::ECDSA_P384_SHA384_FIXED_SIGNING,
            Self::P521 => &aws::ECDSA_P521_SHA512_FIXED_SIGNING,
            Self::Secp256k1 => &aws::ECDSA_P256K1_SHA256_FIXED_SIGNING,
        }
    }

    pub(super) fn verifying(self) -> &'static EcdsaVerificationAlgorithm {
        match self {
            Self::P256 => &aws::ECDSA_P256_SHA256_FIXED,
            Self::P384 => &aws::ECDSA_P384_SHA384_FIXED,
            Self::P521 => &aws::ECDSA_P521_SHA512_FIXED,
            Self::Secp256k1 => &aws::ECDSA_P256K1_SHA256_FIXED,
        }
    }
}
