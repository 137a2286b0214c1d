//! The signature algorithms that are accepted. `none` is not among them, and the HMACs are kept apart.

use aws_lc_rs::digest::{self, SHA256, SHA384, SHA512};
use aws_lc_rs::hmac;
use aws_lc_rs::signature::{self as aws, RsaEncoding, RsaParameters};

use super::Curve;

/// A JWS signature algorithm: a type of key, a scheme and a hash.
#[derive(Debug, Clone, Copy)]
pub struct Algorithm {
    /// Its name in the `alg` header, such as `ES256`.
    pub name: &'static str,
    pub(super) scheme: Scheme,
    hash: &'static digest::Algorithm,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Scheme {
    Rsa(&'static RsaParameters, &'static dyn RsaEncoding),
    Ecdsa(Curve),
    Ed25519,
    Hmac(&'static hmac::Algorithm),
}

impl Algorithm {
    /// RSA PKCS #1 v1.5 with SHA-256, the default for ID tokens in OpenID Connect.
    pub const RS256: Self =
        Self::rsa("RS256", &aws::RSA_PKCS1_2048_8192_SHA256, &aws::RSA_PKCS1_SHA256, &SHA256);

    pub(super) const ALL: [Self; 12] = [
        Self::RS256,
        Self::rsa("RS384", &aws::RSA_PKCS1_2048_8192_SHA384, &aws::RSA_PKCS1_SHA384, &SHA384),
        Self::rsa("RS512", &aws::RSA_PKCS1_2048_8192_SHA512, &aws::RSA_PKCS1_SHA512, &SHA512),
        Self::rsa("PS256", &aws::RSA_PSS_2048_8192_SHA256, &aws::RSA_PSS_SHA256, &SHA256),
        Self::rsa("PS384", &aws::RSA_PSS_2048_8192_SHA384, &aws::RSA_PSS_SHA384, &SHA384),
        Self::rsa("PS512", &aws::RSA_PSS_2048_8192_SHA512, &aws::RSA_PSS_SHA512, &SHA512),
        Self { name: "ES256", scheme: Scheme::Ecdsa(Curve::P256), hash: &SHA256 },
        Self { name: "ES384", scheme: Scheme::Ecdsa(Curve::P384), hash: &SHA384 },
        Self { name: "ES512", scheme: Scheme::Ecdsa(Curve::P521), hash: &SHA512 },
        Self { name: "ES256K", scheme: Scheme::Ecdsa(Curve::Secp256k1), hash: &SHA256 },
        Self { name: "EdDSA", scheme: Scheme::Ed25519, hash: &SHA512 },
        Self { name: "Ed25519", scheme: Scheme::Ed25519, hash: &SHA512 },
    ];

    const HMACS: [Self; 3] = [
        Self { name: "HS256", scheme: Scheme::Hmac(&hmac::HMAC_SHA256), hash: &SHA256 },
        Self { name: "HS384", scheme: Scheme::Hmac(&hmac::HMAC_SHA384), hash: &SHA384 },
        Self { name: "HS512", scheme: Scheme::Hmac(&hmac::HMAC_SHA512), hash: &SHA512 },
    ];

    /// Only one with a public key, so that no published key is ever taken for a secret.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|it| it.name == name)
    }

    /// Only one with a shared secret.
    pub(crate) fn hmac(name: &str) -> Option<Self> {
        Self::HMACS.into_iter().find(|it| it.name == name)
    }

    pub(crate) fn is_hmac(self) -> bool {
        matches!(self.scheme, Scheme::Hmac(_))
    }

    /// A new private key in PEM, if this is ECDSA or EdDSA.
    pub(crate) fn generate_key(self) -> Option<String> {
        match self.scheme {
            Scheme::Ecdsa(curve) => curve.generate(),
            Scheme::Ed25519 => {
                Some(rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519).ok()?.serialize_pem())
            }
            _ => None,
        }
    }

    /// What an operator calls the key that it needs.
    pub(crate) fn key_type(self) -> &'static str {
        match self.scheme {
            Scheme::Rsa(..) => "RSA",
            Scheme::Ecdsa(curve) => curve.name(),
            Scheme::Ed25519 => "Ed25519",
            Scheme::Hmac(_) => "secret",
        }
    }

    /// The value of `at_hash` or `c_hash` (OpenID Connect Core, section 3.3.2.11).
    pub fn half_hash(self, text: &str) -> String {
        let hash = digest::digest(self.hash, text.as_bytes());
        super::base64url(&hash.as_ref()[..self.hash.output_len() / 2])
    }

    const fn rsa(
        name: &'static str,
        verifying: &'static RsaParameters,
        signing: &'static dyn RsaEncoding,
        hash: &'static digest::Algorithm,
    ) -> Self {
        Self { name, scheme: Scheme::Rsa(verifying, signing), hash }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_of_an_access_token_is_as_in_the_specification() {
        let token = "jHkWEdUXMU1BwAsC4vtUsZwnNvTIxEl0z9K3vx5KF0Y";
        assert_eq!(Algorithm::RS256.half_hash(token), "77QmUPtjPfzWtF2AnpK9RQ");
    }
}
