//! An RSA private key with its certificate, parsed once.

use std::io::Write;
use std::path::Path;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{OaepAlgorithm, OaepPrivateDecryptingKey, PrivateDecryptingKey};
use aws_lc_rs::signature::{KeyPair, RSA_PKCS1_SHA256, RsaKeyPair};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;

use super::{Certificate, CryptoError, Secret};
use crate::input::{InputError, decode, read_limited};

/// An RSA private key that signs and decrypts, with the certificate that it was checked to belong to.
pub struct Credential {
    /// The certificate for the key's public half, as partners see it.
    pub certificate: Certificate,
    signing: RsaKeyPair,
    decrypting: OaepPrivateDecryptingKey,
    secret: Secret,
}

/// A fresh key and its self-signed certificate.
pub struct PemPair {
    /// The private key, as unencrypted PKCS #8 in PEM.
    pub key: String,
    /// The self-signed certificate for that key, in PEM.
    pub certificate: String,
}

impl Credential {
    /// Reads a key file, and the first certificate in a certificate file. The key must be one that [`Self::new`] takes.
    pub fn read(key: &Path, certificate: &Path) -> Result<Self, InputError> {
        let certificate = Certificate::read_all(certificate)?.swap_remove(0);
        let bytes = read_limited(key, super::MAX_FILE_BYTES)?;
        decode(&bytes)
            .and_then(|pem| Self::new(&pem, certificate))
            .map_err(|error| error.in_file(key.display()))
    }

    /// Fails unless the PEM holds an unencrypted RSA key of 2048 to 8192 bits that belongs to the certificate.
    pub fn new(key_pem: &str, certificate: Certificate) -> Result<Self, InputError> {
        let unusable =
            || InputError::new("not an unencrypted RSA private key of 2048 to 8192 bits, in PEM");
        let signing = match PrivateKeyDer::from_pem_slice(&super::tidy_pem(key_pem))
            .map_err(|_| unusable())?
        {
            PrivateKeyDer::Pkcs1(der) => RsaKeyPair::from_der(der.secret_pkcs1_der()),
            other => RsaKeyPair::from_pkcs8(other.secret_der()),
        };
        let signing = signing.map_err(|_| unusable())?;
        if signing.public_key().as_ref() != certificate.public_key() {
            return Err(InputError::new(
                "this key does not belong to the certificate that was given with it",
            ));
        }
        let pkcs8 = signing.as_der().map_err(|_| unusable())?;
        let decrypting =
            PrivateDecryptingKey::from_pkcs8(pkcs8.as_ref()).map_err(|_| unusable())?;
        let decrypting = OaepPrivateDecryptingKey::new(decrypting).map_err(|_| unusable())?;
        Ok(Self { certificate, signing, decrypting, secret: Secret::new(pkcs8.as_ref()) })
    }

    /// RSA PKCS #1 v1.5 with SHA-256.
    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>, CryptoError> {
        let mut signature = vec![0; self.signing.public_modulus_len()];
        self.signing.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message, &mut signature)?;
        Ok(signature)
    }

    /// Decrypts RSA-OAEP with no label, as for the wrapped key of an encrypted element.
    pub fn decrypt(
        &self,
        padding: &'static OaepAlgorithm,
        ciphertext: &[u8],
    ) -> Result<Vec<u8>, CryptoError> {
        let mut buffer = vec![0; self.decrypting.min_output_size()];
        Ok(self.decrypting.decrypt(padding, ciphertext, &mut buffer, None)?.to_vec())
    }

    /// The parsed key, for signing with another padding or hash than [`Self::sign`] uses.
    pub fn key_pair(&self) -> &RsaKeyPair {
        &self.signing
    }

    /// A secret that follows from the key, for commands that run without a configuration.
    pub fn derived_secret(&self) -> &Secret {
        &self.secret
    }
}

impl PemPair {
    /// An RSA key of 3072 bits, or of 2048 if `small`, with a certificate that lasts twenty years.
    pub fn generate(name: &str, small: bool) -> Result<Self, rcgen::Error> {
        let size = if small { rcgen::RsaKeySize::_2048 } else { rcgen::RsaKeySize::_3072 };
        let key = rcgen::KeyPair::generate_rsa_for(&rcgen::PKCS_RSA_SHA256, size)?;
        let mut parameters = rcgen::CertificateParams::default();
        parameters.distinguished_name.push(rcgen::DnType::CommonName, name);
        let year = i32::from(jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).year());
        parameters.not_before = rcgen::date_time_ymd(year - 1, 12, 31);
        parameters.not_after = rcgen::date_time_ymd(year + 20, 12, 31);
        Ok(Self { certificate: parameters.self_signed(&key)?.pem(), key: key.serialize_pem() })
    }

    /// Parses the pair, to sign and decrypt with it. Fails as [`Credential::new`] does, or on a damaged certificate.
    pub fn credential(&self) -> Result<Credential, InputError> {
        Credential::new(
            &self.key,
            Certificate::parse_all(self.certificate.as_bytes())?.swap_remove(0),
        )
    }
}

/// Creates a file that only its owner can read. An existing file is never overwritten.
pub fn write_private(path: &Path, content: &str) -> std::io::Result<()> {
    let mut options = std::fs::OpenOptions::new();
    std::os::unix::fs::OpenOptionsExt::mode(options.write(true).create_new(true), 0o600);
    let mut file = options.open(path)?;
    file.write_all(content.as_bytes())?;
    file.sync_all()
}
