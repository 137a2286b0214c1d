//! Signs JWTs, and publishes the keys to check them with.

use std::path::Path;

use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{EcdsaKeyPair, Ed25519KeyPair, KeyPair};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use serde_json::{Value, json};

use super::algorithm::Scheme;
use super::{Algorithm, Claims, Curve, JoseError, base64url};
use crate::input::{InputError, Source};
use crate::keys::Credential;

/// The first key of each type signs. All are published, so that a rollover can overlap.
pub struct Signer(Vec<(String, PrivateKey)>);

/// A key that signs JWTs. Its type decides which algorithms it serves.
pub enum PrivateKey {
    /// Serves `RS256`, `RS384`, `RS512`, `PS256`, `PS384` and `PS512`.
    Rsa(Box<Credential>),
    /// Serves `ES256`.
    P256(EcdsaKeyPair),
    /// Serves `EdDSA`, and the same algorithm under the name `Ed25519`.
    Ed25519(Ed25519KeyPair),
    /// Serves `ES384`.
    P384(EcdsaKeyPair),
    /// Serves `ES512`.
    P521(EcdsaKeyPair),
    /// Serves `ES256K`.
    Secp256k1(EcdsaKeyPair),
}

impl Signer {
    /// Each key is named by its thumbprint (RFC 7638).
    pub fn new(keys: impl IntoIterator<Item = PrivateKey>) -> Self {
        let named =
            |key: PrivateKey| (base64url(digest(&SHA256, key.jwk().to_string().as_bytes())), key);
        Self(keys.into_iter().map(named).collect())
    }

    /// The public keys, as the members of a JWK Set.
    pub fn jwks(&self) -> Vec<Value> {
        let published = |(id, key): &(String, PrivateKey)| {
            let mut jwk = key.jwk();
            (jwk["kid"], jwk["use"]) = (id.as_str().into(), "sig".into());
            jwk
        };
        self.0.iter().map(published).collect()
    }

    /// Whether one of its keys is of the type, and on the curve, that the algorithm needs.
    pub fn can_sign(&self, algorithm: Algorithm) -> bool {
        self.0.iter().any(|(_, key)| key.suits(algorithm))
    }

    /// Adds `alg` and `kid` to the header. This is private-key work, for [`crate::cpu::queued`].
    pub fn sign(
        &self,
        algorithm: Algorithm,
        mut header: Claims,
        claims: &Claims,
    ) -> Result<String, JoseError> {
        let (id, key) =
            self.0.iter().find(|(_, key)| key.suits(algorithm)).ok_or(JoseError::NoKey)?;
        header.insert("alg".into(), algorithm.name.into());
        header.insert("kid".into(), id.as_str().into());
        super::encode(&header, claims, |it| key.sign(algorithm, it).ok_or(JoseError::NoKey))
    }
}

impl PrivateKey {
    /// Reads a key for ECDSA or EdDSA.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let source = Source::read(path)?;
        let key = PrivateKeyDer::from_pem_slice(&crate::keys::tidy_pem(&source.text))
            .ok()
            .and_then(|key| {
                let der = key.secret_der();
                let on = |curve: Curve| {
                    let key = EcdsaKeyPair::from_private_key_der(curve.signing(), der).ok()?;
                    Some(match curve {
                        Curve::P256 => Self::P256(key),
                        Curve::P384 => Self::P384(key),
                        Curve::P521 => Self::P521(key),
                        Curve::Secp256k1 => Self::Secp256k1(key),
                    })
                };
                let edwards = || Ed25519KeyPair::from_pkcs8(der).map(Self::Ed25519).ok();
                Curve::ALL.into_iter().find_map(on).or_else(edwards)
            });
        key.ok_or_else(|| {
            InputError::new("not an unencrypted P-256 or Ed25519 private key in PEM, nor one on P-384, P-521 or secp256k1")
                .help("RSA keys belong under [keys]".to_owned())
                .in_file(source.name)
        })
    }

    fn suits(&self, algorithm: Algorithm) -> bool {
        matches!(
            (self, algorithm.scheme),
            (Self::Rsa(_), Scheme::Rsa(..))
                | (Self::P256(_), Scheme::Ecdsa(Curve::P256))
                | (Self::P384(_), Scheme::Ecdsa(Curve::P384))
                | (Self::P521(_), Scheme::Ecdsa(Curve::P521))
                | (Self::Secp256k1(_), Scheme::Ecdsa(Curve::Secp256k1))
                | (Self::Ed25519(_), Scheme::Ed25519)
        )
    }

    fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Option<Vec<u8>> {
        let random = SystemRandom::new();
        match (self, algorithm.scheme) {
            (Self::Rsa(credential), Scheme::Rsa(_, padding)) => {
                let mut signature = vec![0; credential.key_pair().public_modulus_len()];
                credential.key_pair().sign(padding, &random, message, &mut signature).ok()?;
                Some(signature)
            }
            (Self::Rsa(_), _) => None,
            (Self::P256(key) | Self::P384(key) | Self::P521(key) | Self::Secp256k1(key), _) => {
                Some(key.sign(&random, message).ok()?.as_ref().to_vec())
            }
            (Self::Ed25519(key), _) => Some(key.try_sign(message).ok()?.as_ref().to_vec()),
        }
    }

    /// The required members only, in the order in which a thumbprint needs them.
    fn jwk(&self) -> Value {
        let point = |curve: Curve, key: &EcdsaKeyPair| {
            let (x, y) = key.public_key().as_ref()[1..].split_at(curve.width());
            json!({"crv": curve.name(), "kty": "EC", "x": base64url(x), "y": base64url(y)})
        };
        match self {
            Self::Rsa(credential) => {
                let public = credential.key_pair().public_key();
                let [e, n] = [public.exponent(), public.modulus()]
                    .map(|it| base64url(it.big_endian_without_leading_zero()));
                json!({"e": e, "kty": "RSA", "n": n})
            }
            Self::P256(key) => point(Curve::P256, key),
            Self::P384(key) => point(Curve::P384, key),
            Self::P521(key) => point(Curve::P521, key),
            Self::Secp256k1(key) => point(Curve::Secp256k1, key),
            Self::Ed25519(key) => {
                json!({"crv": "Ed25519", "kty": "OKP", "x": base64url(key.public_key())})
            }
        }
    }
}

impl From<Credential> for PrivateKey {
    fn from(credential: Credential) -> Self {
        Self::Rsa(Box::new(credential))
    }
}
