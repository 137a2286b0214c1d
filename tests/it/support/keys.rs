//! Throwaway RSA keys with self-signed certificates.

use std::path::PathBuf;

use rcgen::{CertificateParams, DnType, KeyPair, PKCS_RSA_SHA256};

use super::process::Scratch;

#[derive(Clone)]
pub struct Keys {
    /// PKCS #8.
    pub key_pem: String,
    pub certificate_pem: String,
}

impl Keys {
    pub fn generate(common_name: &str) -> Self {
        let key = KeyPair::generate_for(&PKCS_RSA_SHA256).unwrap();
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, common_name);
        let certificate = params.self_signed(&key).unwrap();
        Self { key_pem: key.serialize_pem(), certificate_pem: certificate.pem() }
    }

    pub fn credential(&self) -> pactgate::keys::Credential {
        let (key, certificate) = (self.key_pem.clone(), self.certificate_pem.clone());
        pactgate::keys::PemPair { key, certificate }.credential().unwrap()
    }

    pub fn certificate_base64(&self) -> String {
        pem_body(&self.certificate_pem)
    }

    /// Writes `STEM.key` and `STEM.crt`, and returns their paths in that order.
    pub fn write(&self, dir: &Scratch, stem: &str) -> (PathBuf, PathBuf) {
        (
            dir.write(&format!("{stem}.key"), &self.key_pem),
            dir.write(&format!("{stem}.crt"), &self.certificate_pem),
        )
    }
}

/// A PEM block's base64 on one line, as metadata carries it.
pub fn pem_body(pem: &str) -> String {
    pem.lines().filter(|line| !line.starts_with("-----")).collect()
}
