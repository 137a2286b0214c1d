//! XML Encryption as SAML uses it: AES content under a key wrapped with RSA-OAEP.

use aws_lc_rs::rsa::{
    OAEP_SHA1_MGF1SHA1, OAEP_SHA256_MGF1SHA256, OAEP_SHA384_MGF1SHA384, OAEP_SHA512_MGF1SHA512,
    OaepAlgorithm,
};
use bergshamra::crypto::cipher;
use serde::Deserialize;
use uppsala::NodeId;

use super::algorithm::{digest_method, uri_of};
use super::ns::{DSIG, XENC};
use super::{Document, Node, XmlError, key_info, quoted};
use crate::keys::{Certificate, Credential, Hash, base64, from_base64, random};

const XENC11: &str = "http://www.w3.org/2009/xmlenc11#";
const OAEP_MGF1P: &str = "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p";
const OAEP: &str = "http://www.w3.org/2009/xmlenc11#rsa-oaep";
/// The two names of the one key transport that is read and written.
pub(crate) const OAEP_URIS: [&str; 2] = [OAEP_MGF1P, OAEP];
/// Each wrapped key costs a private-key operation to try.
const MAX_WRAPPED_KEYS: usize = 4;

/// A content cipher, the most preferred first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cipher {
    /// AES-GCM with a key of 256 bits, from XML Encryption 1.1.
    Aes256Gcm,
    /// AES-GCM with a key of 192 bits, from XML Encryption 1.1.
    Aes192Gcm,
    /// AES-GCM with a key of 128 bits, from XML Encryption 1.1.
    Aes128Gcm,
    /// AES-CBC with a key of 256 bits, from XML Encryption 1.0. It is not authenticated.
    Aes256Cbc,
    /// AES-CBC with a key of 192 bits, from XML Encryption 1.0. It is not authenticated.
    Aes192Cbc,
    /// AES-CBC with a key of 128 bits, from XML Encryption 1.0. It is not authenticated.
    Aes128Cbc,
}

/// Whom to encrypt to, and how.
#[derive(Debug, Clone)]
pub struct Recipient {
    /// The certificate whose key wraps the content key. Encrypting fails unless that is an RSA key.
    pub certificate: Certificate,
    /// The cipher for the content, under a fresh key each time.
    pub cipher: Cipher,
}

impl Cipher {
    const ALL: [Self; 6] = [
        Self::Aes256Gcm,
        Self::Aes192Gcm,
        Self::Aes128Gcm,
        Self::Aes256Cbc,
        Self::Aes192Cbc,
        Self::Aes128Cbc,
    ];

    /// The cipher that the `Algorithm` of an EncryptionMethod names. `None` if it is not one of these six.
    pub fn from_uri(uri: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|cipher| cipher.uri() == uri)
    }

    /// Its identifier, as the `Algorithm` of an EncryptionMethod.
    pub fn uri(self) -> &'static str {
        match self {
            Self::Aes256Gcm => "http://www.w3.org/2009/xmlenc11#aes256-gcm",
            Self::Aes192Gcm => "http://www.w3.org/2009/xmlenc11#aes192-gcm",
            Self::Aes128Gcm => "http://www.w3.org/2009/xmlenc11#aes128-gcm",
            Self::Aes256Cbc => "http://www.w3.org/2001/04/xmlenc#aes256-cbc",
            Self::Aes192Cbc => "http://www.w3.org/2001/04/xmlenc#aes192-cbc",
            Self::Aes128Cbc => "http://www.w3.org/2001/04/xmlenc#aes128-cbc",
        }
    }
}

impl Document {
    /// Replaces an EncryptedAssertion, EncryptedID or EncryptedAttribute by the element that it holds.
    ///
    /// CBC is not authenticated, so verify any signature over the ciphertext first.
    pub fn decrypt(
        &mut self,
        wrapper: NodeId,
        credentials: &[Credential],
    ) -> Result<NodeId, XmlError> {
        let refuse = XmlError::Decryption;
        let node = self.node(wrapper);
        let [data] = node.children((XENC, "EncryptedData")).collect::<Vec<_>>()[..] else {
            return Err(refuse("it must hold exactly one EncryptedData"));
        };
        let cipher = algorithm(data)
            .and_then(Cipher::from_uri)
            .ok_or_else(|| unsupported("its cipher is not AES-GCM or AES-CBC", data))?;
        let cipher = cipher::from_uri(cipher.uri()).map_err(|_| XmlError::Crypto)?;
        let ciphertext = cipher_value(data)?;

        let mut fault = refuse("it carries no wrapped key");
        let wrapped_keys =
            node.subtree().filter(|it| it.is((XENC, "EncryptedKey"))).take(MAX_WRAPPED_KEYS);
        let key = wrapped_keys
            .into_iter()
            .find_map(|it| unwrap_key(it, credentials).map_err(|it| fault = it).ok());
        let key = key.ok_or(fault)?;

        // One error for bad padding, a bad tag and bad XML, so that none of them is an oracle.
        let damaged = || refuse("its content is damaged");
        let plaintext = cipher.decrypt(&key, &ciphertext).map_err(|_| damaged())?;
        let text = super::decode(&plaintext).map_err(|_| damaged())?;
        let element = text
            .strip_prefix("<?xml")
            .and_then(|rest| rest.split_once("?>"))
            .map_or(&*text, |(_, rest)| rest);
        let id = self.replace(wrapper, element).map_err(|_| damaged())?;
        self.clean(id)?;
        Ok(id)
    }

    /// Replaces an element by a `wrapper`, in the same namespace, that holds it encrypted.
    pub fn encrypt(
        &mut self,
        element: NodeId,
        wrapper: &str,
        recipient: &Recipient,
    ) -> Result<NodeId, XmlError> {
        let cipher = cipher::from_uri(recipient.cipher.uri()).map_err(|_| XmlError::Crypto)?;
        let key = &random::<32>()[..cipher.key_size()];
        let ciphertext =
            cipher.encrypt(key, &self.element_to_xml(element)?).map_err(|_| XmlError::Crypto)?;
        let public = recipient.certificate.encrypting_key().ok_or(XmlError::Crypto)?;
        let mut wrapped = vec![0; public.ciphertext_size()];
        // SHA-1 is the one OAEP digest that every service provider reads, and OAEP needs no collision resistance.
        let wrapped = public
            .encrypt(&OAEP_SHA1_MGF1SHA1, key, &mut wrapped, None)
            .map_err(|_| XmlError::Crypto)?;

        let xml = format!(
            "<{name}><xenc:EncryptedData xmlns:xenc=\"{XENC}\" Type=\"{XENC}Element\">\
             <xenc:EncryptionMethod Algorithm=\"{}\"/><ds:KeyInfo xmlns:ds=\"{DSIG}\"><xenc:EncryptedKey>\
             <xenc:EncryptionMethod Algorithm=\"{OAEP_MGF1P}\"><ds:DigestMethod Algorithm=\"{DSIG}sha1\"/>\
             </xenc:EncryptionMethod>{}<xenc:CipherData><xenc:CipherValue>{}</xenc:CipherValue></xenc:CipherData>\
             </xenc:EncryptedKey></ds:KeyInfo><xenc:CipherData><xenc:CipherValue/>\
             </xenc:CipherData></xenc:EncryptedData></{name}>",
            recipient.cipher.uri(),
            key_info(&recipient.certificate),
            base64(wrapped),
            name = self.node(element).prefix() + wrapper,
        );
        let id = self.replace(element, &xml)?;
        // The ciphertext is most of the message, and need not go through the parser.
        let value = self.node(id).subtree().filter(|it| it.is((XENC, "CipherValue"))).last();
        self.set_text(value.ok_or(XmlError::Crypto)?.id, &base64(ciphertext));
        Ok(id)
    }
}

fn unwrap_key(wrapped: Node<'_>, credentials: &[Credential]) -> Result<Vec<u8>, XmlError> {
    let cause =
        "its key is not wrapped with RSA-OAEP, using one hash for both the digest and the mask";
    let padding = padding(wrapped).ok_or_else(|| unsupported(cause, wrapped))?;
    let ciphertext = cipher_value(wrapped)?;
    let key =
        credentials.iter().find_map(|credential| credential.decrypt(padding, &ciphertext).ok());
    key.ok_or(XmlError::Decryption("it is not encrypted to pactgate's key"))
}

fn padding(wrapped: Node<'_>) -> Option<&'static OaepAlgorithm> {
    let method = wrapped.child((XENC, "EncryptionMethod"))?;
    let parameter = |name| method.child(name).and_then(|it| it.attribute("Algorithm"));
    let digest = method.child((DSIG, "DigestMethod")).map_or(Ok(Hash::Sha1), digest_method).ok()?;
    let mask = match algorithm(wrapped)? {
        OAEP_MGF1P => "mgf1sha1",
        OAEP => {
            parameter((XENC11, "MGF")).map_or(Some("mgf1sha1"), |uri| uri.strip_prefix(XENC11))?
        }
        _ => return None,
    };
    match (digest, mask) {
        (Hash::Sha1, "mgf1sha1") => Some(&OAEP_SHA1_MGF1SHA1),
        (Hash::Sha256, "mgf1sha256") => Some(&OAEP_SHA256_MGF1SHA256),
        (Hash::Sha384, "mgf1sha384") => Some(&OAEP_SHA384_MGF1SHA384),
        (Hash::Sha512, "mgf1sha512") => Some(&OAEP_SHA512_MGF1SHA512),
        _ => None,
    }
}

/// Names the EncryptionMethod, and its digest and mask.
fn unsupported(cause: &str, encrypted: Node<'_>) -> XmlError {
    let parts = encrypted.child((XENC, "EncryptionMethod")).into_iter().flat_map(Node::subtree);
    let uris: Vec<_> = parts.map(uri_of).filter(|it| !it.is_empty()).take(3).map(quoted).collect();
    let named = if uris.is_empty() { "it names none".to_owned() } else { uris.join(" with ") };
    XmlError::Unsupported(format!("the encrypted element cannot be read: {cause}: {named}"))
}

fn algorithm(encrypted: Node<'_>) -> Option<&str> {
    encrypted.child((XENC, "EncryptionMethod"))?.attribute("Algorithm")
}

fn cipher_value(encrypted: Node<'_>) -> Result<Vec<u8>, XmlError> {
    let value =
        encrypted.child((XENC, "CipherData")).and_then(|data| data.child((XENC, "CipherValue")));
    value
        .and_then(|it| from_base64(it.text().as_bytes()))
        .ok_or(XmlError::Decryption("it has no CipherValue of its own"))
}
