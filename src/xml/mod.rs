//! Guarded XML: parsing, signatures and encryption. No other module sees the libraries underneath.
//!
//! uppsala parses, bergshamra canonicalises and runs the content ciphers, and AWS-LC does the key operations. The
//! structure of a signature or ciphertext is read here, against the narrow profile that SAML needs, so no document
//! can make a library resolve a URI, choose a key or run a transform.

mod algorithm;
mod document;
mod encryption;
mod node;
mod signature;
mod stream;
mod time;

use std::borrow::Cow;

pub use document::{Document, inspect};
pub(crate) use encryption::OAEP_URIS;
pub use encryption::{Cipher, Recipient};
pub use node::Node;
pub use signature::{RSA_SHA256, SHA256, Trust, Verified, key_info};
pub use stream::{Streamed, stream};
pub(crate) use time::time;
pub use uppsala::NodeId;

use crate::input::{InputError, printable};

/// An element's namespace and local name.
pub type Name = (&'static str, &'static str);

/// The namespaces of SAML, and of the standards that it builds on.
pub mod ns {
    /// XML Signature, usually with the prefix `ds`.
    pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
    /// SAML 2.0 metadata, usually with the prefix `md`.
    pub const METADATA: &str = "urn:oasis:names:tc:SAML:2.0:metadata";
    /// SAML 2.0 requests and responses, usually with the prefix `samlp`.
    pub const PROTOCOL: &str = "urn:oasis:names:tc:SAML:2.0:protocol";
    /// SAML 2.0 assertions and their parts, usually with the prefix `saml`.
    pub const SAML: &str = "urn:oasis:names:tc:SAML:2.0:assertion";
    /// The envelope of SOAP 1.1, which SAML's SOAP binding uses.
    pub const SOAP: &str = "http://schemas.xmlsoap.org/soap/envelope/";
    /// XML Encryption 1.0, usually with the prefix `xenc`.
    pub const XENC: &str = "http://www.w3.org/2001/04/xmlenc#";
    /// The namespace that the prefix `xml` always has, as in `xml:lang`.
    pub const XML: &str = "http://www.w3.org/XML/1998/namespace";
    /// XML Schema's attributes for instances, such as `xsi:type`.
    pub const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
}

/// The deepest nesting of elements.
pub const MAX_DEPTH: u32 = 64;

/// Why a document was refused. The text quotes nothing but the name of an algorithm, as the rest may be personal data.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum XmlError {
    /// It is not well-formed, for a cause that cannot be named without quoting it.
    #[error("the XML is not well-formed (line {line})")]
    Malformed {
        /// Where the parser stopped, from 1. It is the first or the last line if that is not known.
        line: usize,
    },
    /// Its bytes are not valid in the encoding that it declares or, by default, in UTF-8 or UTF-16.
    #[error(
        "the XML is not text in its declared encoding; save it as UTF-8, or declare the one that it has"
    )]
    Encoding,
    /// It holds nothing but white space.
    #[error("the XML is empty")]
    Empty,
    /// It has something that is refused however well-formed, such as a DOCTYPE, a repeated ID or too much text.
    #[error("the XML has {0}, which is not allowed")]
    Forbidden(&'static str),
    /// A signature is missing, has a shape that SAML does not use, or does not verify. The text says which.
    #[error("the signature is refused: {0}")]
    Signature(&'static str),
    /// A trusted key made the signature, but it or its digest uses SHA-1, and `allow_sha1` is off.
    #[error(
        "the signature uses SHA-1, which is refused unless SHA-1 is allowed (--allow-sha1, allow_sha1)"
    )]
    Legacy,
    /// An encrypted element is incomplete, damaged, or not encrypted to pactgate's key. The text says which.
    #[error("the encrypted element cannot be read: {0}")]
    Decryption(&'static str),
    /// Canonicalising, signing or encrypting failed. It gives no cause.
    #[error("signing or encrypting failed")]
    Crypto,
    /// It is not well-formed, for one of the common causes that pactgate has its own words for.
    #[error("the XML is not well-formed: {cause} (line {line})")]
    Syntax {
        /// What is wrong, in fixed words that quote nothing of the document.
        cause: &'static str,
        /// Where the parser stopped, from 1.
        line: usize,
    },
    /// Its elements are nested more than [`MAX_DEPTH`] levels deep.
    #[error("the XML is nested more than {MAX_DEPTH} levels deep (line {line})")]
    TooDeep {
        /// Where the limit was passed, from 1.
        line: usize,
    },
    /// An algorithm or a key, which the text names.
    #[error("{0}")]
    Unsupported(String),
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

/// A name from a document, fit to stand in a record or a log. Never give it a value of a user's.
pub(crate) fn quoted(name: &str) -> String {
    const MAX_CHARACTERS: usize = 200;
    let mut characters = name.trim().chars().filter(|it| *it != '`');
    let start: String = characters.by_ref().take(MAX_CHARACTERS).collect();
    format!("`{}{}`", printable(&start), if characters.next().is_some() { "…" } else { "" })
}

impl XmlError {
    fn from_parser(error: &uppsala::XmlError, text: &str) -> Self {
        // The parser's own words quote the document.
        const CAUSES: [(&str, &str); 4] = [
            ("Undeclared namespace prefix", "a namespace prefix is not declared"),
            ("Unknown entity reference", "it has an entity that XML lacks, such as &nbsp;"),
            ("Mismatched end tag", "an end tag does not match its start tag"),
            ("Duplicate attribute", "an element has an attribute twice"),
        ];
        let (message, line) = match error {
            _ if text.trim().is_empty() => return Self::Empty,
            _ if text.contains("<!DOCTYPE") => return Self::Forbidden("a DOCTYPE"),
            uppsala::XmlError::Parse(error) => (&error.message, error.line),
            uppsala::XmlError::WellFormedness(error) => (&error.message, error.line),
            uppsala::XmlError::Namespace(error) => (&error.message, error.line),
            _ => return Self::Malformed { line: text.lines().count().max(1) },
        };
        match CAUSES.into_iter().find(|(start, _)| message.starts_with(start)) {
            Some((_, cause)) => Self::Syntax { cause, line },
            None if message.starts_with("Element nesting exceeds") => Self::TooDeep { line },
            None => Self::Malformed { line },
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
