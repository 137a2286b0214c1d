//! The signature algorithms that are accepted. `none` and the HMACs are not among them.

use aws_lc_rs::digest::{self, SHA256, SHA384, SHA512};
use aws_lc_rs::signature::{self as aws, RsaEncoding, RsaParameters};

#[derive(Debug, Clone, Copy)]
pub struct Algorithm {
    pub name: &'static str,
    pub(super) scheme: Scheme,
    hash: &'static digest::Algorithm,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Scheme {
    Rsa(&'static RsaParameters, &'static dyn RsaEncoding),
    P256,
    Ed25519,
}

impl Algorithm {
    pub const RS256: Self =
        Self::rsa("RS256", &aws::RSA_PKCS1_2048_8192_SHA256, &aws::RSA_PKCS1_SHA256, &SHA256);

    pub(super) const ALL: [Self; 9] = [
        Self::RS256,
        Self::rsa("RS384", &aws::RSA_PKCS1_2048_8192_SHA384, &aws::RSA_PKCS1_SHA384, &SHA384),
        Self::rsa("RS512", &aws::RSA_PKCS1_2048_8192_SHA512, &aws::RSA_PKCS1_SHA512, &SHA512),
        Self::rsa("PS256", &aws::RSA_PSS_2048_8192_SHA256, &aws::RSA_PSS_SHA256, &SHA256),
        Self::rsa("PS384", &aws::RSA_PSS_2048_8192_SHA384, &aws::RSA_PSS_SHA384, &SHA384),
        Self::rsa("PS512", &aws::RSA_PSS_2048_8192_SHA512, &aws::RSA_PSS_SHA512, &SHA512),
        Self { name: "ES256", scheme: Scheme::P256, hash: &SHA256 },
        Self { name: "EdDSA", scheme: Scheme::Ed25519, hash: &SHA512 },
        Self { name: "Ed25519", scheme: Scheme::Ed25519, hash: &SHA512 },
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|it| it.name == name)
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
