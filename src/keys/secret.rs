//! The deployment's secret: keyed hashes for users and pseudonyms, and encryption of what the store must give back.

use std::path::Path;

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::hmac;

use super::CryptoError;
use crate::input::{InputError, Source};

/// Every use names its `purpose`, so that no hash or ciphertext is good for another.
#[derive(Clone)]
pub struct Secret(hmac::Key);

impl Secret {
    /// Takes the bytes as the key. Unlike [`Self::read`], it does not check that there are enough.
    pub fn new(material: &[u8]) -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, material))
    }

    /// The text of a new secret file.
    pub fn generate() -> String {
        hex::encode(super::random::<32>()) + "\n"
    }

    /// Reads a secret file, ignoring white space around its text. Fails if that leaves fewer than 32 bytes.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let source = Source::read(path)?;
        if source.text.trim().len() < 32 {
            let help = "make one with `openssl rand -hex 32`".to_owned();
            return Err(InputError::new("the secret must have at least 32 characters")
                .help(help)
                .in_file(source.name));
        }
        Ok(Self::new(source.text.trim().as_bytes()))
    }

    /// HMAC-SHA-256 over the purpose and the parts, each preceded by its length.
    pub fn mac(&self, purpose: &str, parts: &[&[u8]]) -> hmac::Tag {
        let mut context = hmac::Context::with_key(&self.0);
        for part in [purpose.as_bytes()].iter().chain(parts) {
            context.update(&(part.len() as u64).to_be_bytes());
            context.update(part);
        }
        context.sign()
    }

    /// A keyed hash of 128 bits, in hexadecimal.
    pub fn hash(&self, purpose: &str, parts: &[&str]) -> String {
        let parts: Vec<_> = parts.iter().map(|part| part.as_bytes()).collect();
        hex::encode(&self.mac(purpose, &parts).as_ref()[..16])
    }

    /// Encrypts and authenticates, as base64.
    pub fn seal(&self, purpose: &str, plaintext: &[u8]) -> Result<String, CryptoError> {
        let (nonce, mut buffer) = (super::random::<NONCE_LEN>(), plaintext.to_vec());
        self.cipher(purpose)?.seal_in_place_append_tag(
            Nonce::assume_unique_for_key(nonce),
            Aad::empty(),
            &mut buffer,
        )?;
        Ok(super::base64([&nonce[..], &buffer].concat()))
    }

    /// Reverses [`Self::seal`]. Fails if the text was altered, or sealed under another secret or purpose.
    pub fn open(&self, purpose: &str, sealed: &str) -> Result<Vec<u8>, CryptoError> {
        let mut bytes = super::from_base64(sealed).ok_or(CryptoError)?;
        let (nonce, ciphertext) = bytes.split_at_mut_checked(NONCE_LEN).ok_or(CryptoError)?;
        let nonce = Nonce::try_assume_unique_for_key(nonce)?;
        Ok(self.cipher(purpose)?.open_in_place(nonce, Aad::empty(), ciphertext)?.to_vec())
    }

    /// GCM-SIV stays safe under random nonces for far more messages than a deployment will seal.
    fn cipher(&self, purpose: &str) -> Result<LessSafeKey, CryptoError> {
        let key = self.mac("sealing key", &[purpose.as_bytes()]);
        Ok(LessSafeKey::new(UnboundKey::new(&AES_256_GCM_SIV, key.as_ref())?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sealed_data_opens_only_with_its_secret_and_purpose() {
        let secret = Secret::new(b"one");
        let sealed = secret.seal("a", b"text").unwrap();
        assert_eq!(secret.open("a", &sealed).unwrap(), b"text");
        assert_eq!(secret.open("b", &sealed), Err(CryptoError));
        assert_eq!(Secret::new(b"two").open("a", &sealed), Err(CryptoError));
    }

    #[test]
    fn parts_do_not_run_together() {
        let secret = Secret::new(b"one");
        assert_ne!(secret.hash("p", &["ab", "c"]), secret.hash("p", &["a", "bc"]));
    }
}
