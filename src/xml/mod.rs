//! Guarded XML: parsing, signatures and encryption. No other module sees the libraries underneath.
//!
//! uppsala parses, bergshamra canonicalises and runs the content ciphers, and AWS-LC does the key operations. The
//! structure of a signature or ciphertext is read here, against the narrow profile that SAML needs, so no document
//! can make a library resolve a URI, choose a key or run a transform.

mod document;
mod encryption;
mod node;
mod signature;
mod stream;

use std::borrow::Cow;

pub use document::{Document, inspect};
pub use encryption::{Cipher, Recipient};
pub use node::Node;
pub use signature::{RSA_SHA256, SHA256, Trust, Verified, key_info};
pub use stream::{Streamed, stream};
pub use uppsala::NodeId;

use crate::input::InputError;

/// An element's namespace and local name.
pub type Name = (&'static str, &'static str);

pub mod ns {
    pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
    pub const METADATA: &str = "urn:oasis:names:tc:SAML:2.0:metadata";
    pub const PROTOCOL: &str = "urn:oasis:names:tc:SAML:2.0:protocol";
    pub const SAML: &str = "urn:oasis:names:tc:SAML:2.0:assertion";
    pub const SOAP: &str = "http://schemas.xmlsoap.org/soap/envelope/";
    pub const XENC: &str = "http://www.w3.org/2001/04/xmlenc#";
    pub const XML: &str = "http://www.w3.org/XML/1998/namespace";
    pub const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
}

/// The deepest nesting of elements.
pub const MAX_DEPTH: u32 = 64;

/// Why a document was refused. The text never quotes the document, which may hold personal data.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum XmlError {
    #[error(
        "the XML is not well-formed, or is nested more than {MAX_DEPTH} levels deep (line {line})"
    )]
    Malformed { line: usize },
    #[error(
        "the XML is not text in its declared encoding; save it as UTF-8, or declare the one that it has"
    )]
    Encoding,
    #[error("the XML is empty")]
    Empty,
    #[error("the XML has {0}, which is not allowed")]
    Forbidden(&'static str),
    #[error("the signature is refused: {0}")]
    Signature(&'static str),
    #[error(
        "the signature uses SHA-1 or a short RSA key, which is refused unless SHA-1 is allowed (--allow-sha1, allow_sha1)"
    )]
    Legacy,
    #[error("the encrypted element cannot be read: {0}")]
    Decryption(&'static str),
    #[error("signing or encrypting failed")]
    Crypto,
}

/// Decodes a document by its byte-order mark, or else by its declaration.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
    let declaration =
        bytes.strip_prefix(b"<?xml").and_then(|rest| rest.split(|byte| *byte == b'>').next());
    let label = declaration.and_then(|text| {
        let after = &text[memchr::memmem::find(text, b"encoding")?..];
        after.split(|byte| matches!(byte, b'"' | b'\'')).nth(1)
    });
    // A declaration that reads as ASCII is not in UTF-16, whatever it says.
    match label
        .and_then(encoding_rs::Encoding::for_label)
        .map(encoding_rs::Encoding::output_encoding)
    {
        Some(encoding) if encoding != encoding_rs::UTF_8 => encoding
            .decode_without_bom_handling_and_without_replacement(bytes)
            .ok_or(XmlError::Encoding),
        _ => crate::input::decode(bytes).map_err(|_| XmlError::Encoding),
    }
}

/// Text as element content or a quoted attribute value.
pub fn escape(text: &str) -> String {
    bergshamra::c14n::escape::escape_attr(text).replace('>', "&gt;")
}

impl XmlError {
    fn from_parser(error: &uppsala::XmlError, text: &str) -> Self {
        match error {
            _ if text.trim().is_empty() => Self::Empty,
            _ if text.contains("<!DOCTYPE") => Self::Forbidden("a DOCTYPE"),
            uppsala::XmlError::Parse(error) => Self::Malformed { line: error.line },
            uppsala::XmlError::WellFormedness(error) => Self::Malformed { line: error.line },
            uppsala::XmlError::Namespace(error) => Self::Malformed { line: error.line },
            _ => Self::Malformed { line: text.lines().count().max(1) },
        }
    }
}

impl From<crate::keys::CryptoError> for XmlError {
    fn from(_: crate::keys::CryptoError) -> Self {
        Self::Crypto
    }
}

impl From<XmlError> for InputError {
    fn from(error: XmlError) -> Self {
        Self::new(error.to_string())
    }
}
