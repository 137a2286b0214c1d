//! The algorithms of XML signatures that are allowed, by their URIs (RFC 9231).

use super::ns::DSIG;
use super::{Node, SHA256, XmlError, quoted};
use crate::keys::{Hash, SignatureAlgorithm};

const MORE: &str = "http://www.w3.org/2001/04/xmldsig-more#";
const PSS: &str = "http://www.w3.org/2007/05/xmldsig-more#";

pub(super) fn signature_algorithm(uri: &str) -> Result<SignatureAlgorithm, XmlError> {
    use SignatureAlgorithm::{Ecdsa, Rsa, RsaPss};
    Ok(match uri.split_at(uri.find('#').map_or(0, |place| place + 1)) {
        (DSIG, "rsa-sha1") => Rsa(Hash::Sha1),
        (MORE, "rsa-sha256") => Rsa(Hash::Sha256),
        (MORE, "rsa-sha384") => Rsa(Hash::Sha384),
        (MORE, "rsa-sha512") => Rsa(Hash::Sha512),
        (MORE, "ecdsa-sha256") => Ecdsa(Hash::Sha256),
        (MORE, "ecdsa-sha384") => Ecdsa(Hash::Sha384),
        (MORE, "ecdsa-sha512") => Ecdsa(Hash::Sha512),
        (PSS, "sha256-rsa-MGF1" | "rsa-pss") => RsaPss(Hash::Sha256),
        (PSS, "sha384-rsa-MGF1") => RsaPss(Hash::Sha384),
        (PSS, "sha512-rsa-MGF1") => RsaPss(Hash::Sha512),
        _ => return Err(refused("its algorithm is not allowed", uri)),
    })
}

/// Reads a SignatureMethod, with the parameters that `rsa-pss` may have.
pub(super) fn signature_method(method: Node<'_>) -> Result<SignatureAlgorithm, XmlError> {
    let is_pss = uri_of(method).strip_prefix(PSS) == Some("rsa-pss");
    let Some(parameters) = method.child((PSS, "RSAPSSParams")).filter(|_| is_pss) else {
        return signature_algorithm(uri_of(method));
    };
    let hash_in = |node: Node<'_>| node.child((DSIG, "DigestMethod")).map(digest_method);
    let hash = hash_in(parameters).unwrap_or(Ok(Hash::Sha256))?;
    let has_own_mask = parameters.child((PSS, "MaskGenerationFunction")).is_some_and(|mask| {
        let is_mgf1 = mask.attribute("Algorithm").is_none_or(|it| it == format!("{PSS}MGF1"));
        !is_mgf1 || hash_in(mask).is_some_and(|it| it != Ok(hash))
    });
    let differs = |name, usual| {
        parameters.child((PSS, name)).is_some_and(|it| it.trimmed_text().parse() != Ok(usual))
    };
    let fault = match hash {
        Hash::Sha1 => "it uses RSA-PSS with SHA-1",
        _ if has_own_mask => "it uses RSA-PSS with a mask other than MGF1 over its own hash",
        _ if differs("SaltLength", hash.algorithm().output_len()) => {
            "it uses RSA-PSS with a salt that is not as long as its hash"
        }
        _ if differs("TrailerField", 1) => "it uses RSA-PSS with a TrailerField other than 1",
        _ => return Ok(SignatureAlgorithm::RsaPss(hash)),
    };
    Err(XmlError::Signature(fault))
}

pub(super) fn digest_method(method: Node<'_>) -> Result<Hash, XmlError> {
    match uri_of(method) {
        "http://www.w3.org/2000/09/xmldsig#sha1" => Ok(Hash::Sha1),
        SHA256 => Ok(Hash::Sha256),
        "http://www.w3.org/2001/04/xmldsig-more#sha384" => Ok(Hash::Sha384),
        "http://www.w3.org/2001/04/xmlenc#sha512" => Ok(Hash::Sha512),
        uri => Err(refused("its digest is not allowed", uri)),
    }
}

pub(super) fn uri_of(method: Node<'_>) -> &str {
    method.attribute("Algorithm").unwrap_or_default()
}

pub(super) fn refused(cause: &str, uri: &str) -> XmlError {
    XmlError::Unsupported(format!("the signature is refused: {cause}: {}", quoted(uri)))
}
