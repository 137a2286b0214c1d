//! Enveloped XML signatures, in the profile of SAML Core section 5.4.

use std::collections::BTreeSet;

use aws_lc_rs::digest;
use bergshamra::c14n::{C14nMode, C14nSink, canonicalize_doc, canonicalize_doc_to};
use bergshamra::xml::NodeSet;
use uppsala::NodeId;

use super::algorithm::{digest_method, refused, signature_algorithm, signature_method, uri_of};
use super::ns::{DSIG, XSI};
use super::{Document, Name, Node, XmlError, escape};
use crate::keys::{Certificate, Credential, Hash, SignatureAlgorithm, base64, from_base64};

/// The SignatureMethod of the signatures that pactgate makes: RSA PKCS #1 v1.5 with SHA-256.
pub const RSA_SHA256: &str = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";
/// The DigestMethod of the signatures that pactgate makes.
pub const SHA256: &str = "http://www.w3.org/2001/04/xmlenc#sha256";
const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
pub(super) const SIGNATURE: Name = (DSIG, "Signature");

/// The keys that may have signed. A document's own KeyInfo is never consulted.
#[derive(Debug, Clone, Default)]
pub struct Trust {
    /// A signature by the key of any one is accepted, with no check of chain or date. With none, nothing verifies.
    pub certificates: Vec<Certificate>,
    /// Admits SHA-1, and RSA keys down to 1024 bits.
    pub allow_sha1: bool,
}

/// Proof that an element was signed by a trusted key. Only [`Document::verify`] makes one.
#[derive(Debug)]
pub struct Verified {
    element: NodeId,
    /// What followed the signature, so that the new one can take its place.
    successor: Option<NodeId>,
}

/// What a verified SignedInfo says of the content.
pub(super) struct Reference {
    /// An empty URI, which also covers processing instructions around the root.
    pub is_whole_document: bool,
    pub method: Canonical,
    pub hash: Hash,
    digest: Vec<u8>,
}

pub(super) struct Canonical {
    mode: C14nMode,
    prefixes: Vec<String>,
}

pub(super) struct Digest(pub digest::Context);

impl Document {
    /// Verifies an element's own signature and takes it out. `None` means that the element has none.
    pub fn verify(&mut self, element: NodeId, trust: &Trust) -> Result<Option<Verified>, XmlError> {
        let (signature, reference) =
            match self.node(element).children(SIGNATURE).collect::<Vec<_>>()[..] {
                [] => return Ok(None),
                [signature] => (signature.id, Reference::verify(signature, trust)?),
                _ => return Err(XmlError::Signature("an element has two signatures")),
            };
        let successor = self.tree.next_sibling(signature);
        self.remove(signature);
        let mut digest = Digest(digest::Context::new(reference.hash.algorithm()));
        reference.method.write(&self.tree, Some(element), &mut digest)?;
        reference.check(digest)?;
        Ok(Some(Verified { element, successor }))
    }

    /// Signs an element again, where its verified signature stood.
    #[expect(clippy::disallowed_methods, reason = "it is one of them")]
    pub fn sign_again(
        &mut self,
        verified: &Verified,
        credential: &Credential,
    ) -> Result<(), XmlError> {
        let Verified { element, successor } = *verified;
        let in_place = successor.filter(|node| self.tree.parent(*node) == Some(element));
        match in_place {
            Some(successor) => self.sign_before(element, Some(successor), credential),
            None => self.sign(element, credential),
        }
    }

    /// Signs an element that has an `ID`, with the signature after its Issuer or else first.
    pub fn sign(&mut self, element: NodeId, credential: &Credential) -> Result<(), XmlError> {
        let before = self
            .node(element)
            .elements()
            .find(|child| child.local_name() != "Issuer")
            .map(|child| child.id);
        self.sign_before(element, before, credential)
    }

    fn sign_before(
        &mut self,
        element: NodeId,
        before: Option<NodeId>,
        credential: &Credential,
    ) -> Result<(), XmlError> {
        let node = self.node(element);
        let uri = match node.attribute("ID") {
            Some(id) => format!("#{}", escape(id)),
            None if node.parent().is_none() => String::new(),
            None => return Err(XmlError::Signature("the element has no ID")),
        };
        // Exclusive canonicalisation cannot see a prefix inside `xsi:type`, so those are named to it.
        let types =
            node.subtree().filter_map(|it| it.attribute_in(XSI, "type")?.trim().split_once(':'));
        let prefixes = types
            .map(|(prefix, _)| prefix.to_owned())
            .filter(|it| !it.contains(char::is_whitespace));
        let method = Canonical {
            mode: C14nMode::Exclusive,
            prefixes: Vec::from_iter(BTreeSet::from_iter(prefixes)),
        };
        let mut digest = Digest(digest::Context::new(&digest::SHA256));
        method.write(&self.tree, Some(element), &mut digest)?;

        let inclusive = match escape(&method.prefixes.join(" ")) {
            list if list.is_empty() => list,
            list => {
                format!(r#"<ec:InclusiveNamespaces xmlns:ec="{EXCLUSIVE}" PrefixList="{list}"/>"#)
            }
        };
        let template = format!(
            "<ds:Signature xmlns:ds=\"{DSIG}\"><ds:SignedInfo><ds:CanonicalizationMethod Algorithm=\"{EXCLUSIVE}\"/>\
             <ds:SignatureMethod Algorithm=\"{RSA_SHA256}\"/><ds:Reference URI=\"{uri}\"><ds:Transforms>\
             <ds:Transform Algorithm=\"{ENVELOPED}\"/><ds:Transform Algorithm=\"{EXCLUSIVE}\">{inclusive}</ds:Transform>\
             </ds:Transforms><ds:DigestMethod Algorithm=\"{SHA256}\"/><ds:DigestValue>{}</ds:DigestValue></ds:Reference>\
             </ds:SignedInfo><ds:SignatureValue/>{}</ds:Signature>",
            base64(digest.0.finish()),
            key_info(&credential.certificate),
        );
        let signature = self.insert(element, before, &template)?;
        let [signed_info, value, ..] = self.tree.children(signature)[..] else {
            return Err(XmlError::Crypto);
        };
        let signed = Canonical { mode: C14nMode::Exclusive, prefixes: Vec::new() }
            .bytes(self.node(signed_info))?;
        self.set_text(value, &base64(credential.sign(&signed)?));
        Ok(())
    }
}

impl Verified {
    /// The element that the signature covered. Nothing outside it is vouched for.
    pub fn element(&self) -> NodeId {
        self.element
    }
}

impl Trust {
    /// Checks a signature over bytes, by the URI of its algorithm.
    pub fn check(&self, algorithm: &str, message: &[u8], signature: &[u8]) -> Result<(), XmlError> {
        self.check_by(signature_algorithm(algorithm)?, message, signature)
    }

    /// Why nothing that this key signs would be accepted.
    pub(crate) fn fault_of(key: &Certificate, allow_sha1: bool) -> Option<String> {
        let why = match key.can_verify(true) {
            true => "is refused unless short keys are allowed (--allow-sha1, allow_sha1)",
            false => "pactgate cannot verify with",
        };
        (!key.can_verify(allow_sha1)).then(|| format!("{}, which {why}", key.key_description()))
    }

    fn check_by(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), XmlError> {
        let signer = |legacy| {
            self.certificates.iter().find(|it| it.verifies(algorithm, message, signature, legacy))
        };
        if signer(self.allow_sha1).is_some() {
            return Ok(());
        }
        let is_sha1 = algorithm == SignatureAlgorithm::Rsa(Hash::Sha1);
        let unfit = self.certificates.iter().find_map(|it| Self::fault_of(it, self.allow_sha1));
        let legacy = (is_sha1 || unfit.is_some()).then(|| signer(true)).flatten();
        let cause = match (legacy.map(|it| Self::fault_of(it, false)), unfit) {
            (Some(None), _) => return Err(XmlError::Legacy),
            (Some(Some(fault)), _) => format!("it was made with {fault}"),
            (None, Some(fault)) => format!("it was not made by a trusted key, unless by {fault}"),
            (None, None) => return Err(XmlError::Signature("it was not made by a trusted key")),
        };
        Err(XmlError::Unsupported(format!("the signature is refused: {cause}")))
    }
}

impl Reference {
    /// Checks a signature's shape and its value. The digest of the content is left to [`Reference::check`].
    pub(super) fn verify(signature: Node<'_>, trust: &Trust) -> Result<Self, XmlError> {
        let refuse = XmlError::Signature;
        let (signed_info, value) = match signature.elements().collect::<Vec<_>>()[..] {
            [info, value] => (info, value),
            [info, value, key] if key.is((DSIG, "KeyInfo")) => (info, value),
            _ => return Err(refuse("it has parts that SAML does not use")),
        };
        if !signed_info.is((DSIG, "SignedInfo")) || !value.is((DSIG, "SignatureValue")) {
            return Err(refuse("it has parts that SAML does not use"));
        }
        let [method, algorithm, reference] =
            parts(signed_info, ["CanonicalizationMethod", "SignatureMethod", "Reference"])
                .ok_or(refuse("it must have exactly one Reference"))?;
        let [transforms, hash, digest] =
            parts(reference, ["Transforms", "DigestMethod", "DigestValue"])
                .ok_or(refuse("its Reference is not that of an enveloped signature"))?;

        let parent = signature.parent().ok_or(refuse("it is not inside what it signs"))?;
        let is_whole_document = match (reference.attribute("URI"), parent.attribute("ID")) {
            (Some(""), _) if parent.parent().is_none() => true,
            (Some(uri), Some(id)) if uri.strip_prefix('#') == Some(id) => false,
            _ => return Err(refuse("its Reference is not to the element that holds it")),
        };
        let is_enveloped = |it: Node<'_>| {
            it.is((DSIG, "Transform")) && it.attribute("Algorithm") == Some(ENVELOPED)
        };
        let content = match transforms.elements().collect::<Vec<_>>()[..] {
            [first] if is_enveloped(first) => {
                Some(Canonical { mode: C14nMode::Inclusive, prefixes: Vec::new() })
            }
            [first, second] if is_enveloped(first) => {
                Canonical::read(second).map(Canonical::without_comments)
            }
            _ => None,
        };
        let content = content.ok_or_else(|| {
            let is_odd = |it: &Node<'_>| !is_enveloped(*it) && Canonical::read(*it).is_none();
            match transforms.elements().find(is_odd) {
                Some(odd) => refused("it has a transform that is not allowed", uri_of(odd)),
                None => refuse("its transforms are not those of an enveloped signature"),
            }
        })?;
        let hash = digest_method(hash)?;

        let method = Canonical::read(method)
            .ok_or_else(|| refused("its canonicalisation is not allowed", uri_of(method)))?;
        let value =
            from_base64(value.text().as_bytes()).ok_or(refuse("its value is not base64"))?;
        trust.check_by(signature_method(algorithm)?, &method.bytes(signed_info)?, &value)?;
        if hash == Hash::Sha1 && !trust.allow_sha1 {
            return Err(XmlError::Legacy);
        }
        let digest =
            from_base64(digest.text().as_bytes()).ok_or(refuse("its digest is not base64"))?;
        Ok(Self { is_whole_document, method: content, hash, digest })
    }

    pub(super) fn check(&self, content: Digest) -> Result<(), XmlError> {
        if content.0.finish().as_ref() == self.digest {
            Ok(())
        } else {
            Err(XmlError::Signature("the content was changed after it was signed"))
        }
    }
}

impl Canonical {
    /// Canonicalises one element, or the whole tree.
    pub(super) fn write(
        &self,
        tree: &uppsala::Document<'_>,
        element: Option<NodeId>,
        sink: &mut impl C14nSink,
    ) -> Result<(), XmlError> {
        let nodes = element.map(|element| NodeSet::tree_without_comments(element, tree));
        canonicalize_doc_to(tree, self.mode, nodes.as_ref(), &self.prefixes, sink)
            .map_err(|_| XmlError::Crypto)
    }

    fn bytes(&self, element: Node<'_>) -> Result<Vec<u8>, XmlError> {
        let nodes = NodeSet::tree_with_comments(element.id, element.tree);
        canonicalize_doc(element.tree, self.mode, Some(&nodes), &self.prefixes)
            .map_err(|_| XmlError::Crypto)
    }

    fn read(method: Node<'_>) -> Option<Self> {
        let mode = C14nMode::from_uri(method.attribute("Algorithm")?)?;
        let list = method
            .child((EXCLUSIVE, "InclusiveNamespaces"))
            .and_then(|it| it.attribute("PrefixList"));
        let prefixes: Vec<_> =
            list.unwrap_or("").split_ascii_whitespace().map(str::to_owned).collect();
        (prefixes.len() <= 64).then_some(Self { mode, prefixes })
    }

    /// A same-document reference never includes comments, whichever variant it names (XML Signature, 4.4.3.3).
    fn without_comments(self) -> Self {
        let mode = match self.mode {
            C14nMode::Exclusive | C14nMode::ExclusiveWithComments => C14nMode::Exclusive,
            C14nMode::Inclusive | C14nMode::InclusiveWithComments => C14nMode::Inclusive,
            C14nMode::Inclusive11 | C14nMode::Inclusive11WithComments => C14nMode::Inclusive11,
        };
        Self { mode, ..self }
    }
}

impl C14nSink for Digest {
    fn write(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }
}

/// A KeyInfo that carries a certificate, for a context in which `ds` is declared.
pub fn key_info(certificate: &Certificate) -> String {
    let der = base64(certificate.der());
    format!(
        "<ds:KeyInfo><ds:X509Data><ds:X509Certificate>{der}</ds:X509Certificate></ds:X509Data></ds:KeyInfo>"
    )
}

/// The children of an element, if they are exactly these.
fn parts<'d, const N: usize>(parent: Node<'d>, names: [&'static str; N]) -> Option<[Node<'d>; N]> {
    let children: [Node<'d>; N] = parent.elements().collect::<Vec<_>>().try_into().ok()?;
    children.iter().zip(names).all(|(child, name)| child.is((DSIG, name))).then_some(children)
}
