//! A secret that a client shares with the provider, and the HMACs made with it (OpenID Connect Core, section 10.1).

use std::path::Path;

use aws_lc_rs::{constant_time, hmac};

use super::algorithm::Scheme;
use super::{Algorithm, Claims, JoseError, Jwt, Verified, text};
use crate::input::{InputError, Source};

pub(crate) struct SharedSecret(String);

impl SharedSecret {
    /// White space around it is no part of it.
    pub(crate) fn read(path: &Path) -> Result<Self, InputError> {
        let source = Source::read(path)?;
        match source.text.trim() {
            "" => Err(InputError::new("the file is empty").in_file(&source.name)),
            secret => Ok(Self(secret.to_owned())),
        }
    }

    pub(crate) fn is(&self, text: &str) -> bool {
        constant_time::verify_slices_are_equal(self.0.as_bytes(), text.as_bytes()).is_ok()
    }

    /// Checks the signature alone.
    pub(crate) fn verify(&self, jwt: Jwt<'_>) -> Result<Verified, JoseError> {
        let algorithm =
            text(&jwt.header, "alg").and_then(Algorithm::hmac).ok_or(JoseError::Algorithm)?;
        hmac::verify(&self.key(algorithm)?, jwt.message, &jwt.signature)
            .map_err(|_| JoseError::Signature)?;
        Ok(Verified::new(algorithm, jwt))
    }

    /// Adds `alg` to the header.
    pub(crate) fn sign(
        &self,
        algorithm: Algorithm,
        mut header: Claims,
        claims: &Claims,
    ) -> Result<String, JoseError> {
        let key = self.key(algorithm)?;
        header.insert("alg".into(), algorithm.name.into());
        super::encode(&header, claims, |it| Ok(hmac::sign(&key, it).as_ref().to_vec()))
    }

    fn key(&self, algorithm: Algorithm) -> Result<hmac::Key, JoseError> {
        match algorithm.scheme {
            Scheme::Hmac(hash) => Ok(hmac::Key::new(*hash, self.0.as_bytes())),
            _ => Err(JoseError::Algorithm),
        }
    }
}
