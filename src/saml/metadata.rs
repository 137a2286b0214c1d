//! The IdP's own metadata: what `init` learns from it, and the form in which partners get it.

use super::Saml;
use super::message::Signable;
use crate::federation::Key;
use crate::input::{InputError, read_limited};
use crate::keys::{Certificate, from_base64};
use crate::settings::{LogoutNameId, SamlSettings, Settings};
use crate::xml::ns::{DSIG, METADATA, PROTOCOL};
use crate::xml::{Cipher, Document, Node, NodeId, XmlError, key_info};

const ALGORITHM_SUPPORT: &str = "urn:oasis:names:tc:SAML:metadata:algsupport";
const ROLES: [&str; 3] =
    ["IDPSSODescriptor", "AttributeAuthorityDescriptor", "AuthnAuthorityDescriptor"];
/// The role in which an IdP lets its users log in at another one.
const BROKER: &str = "SPSSODescriptor";
/// The children of an entity that are no role.
const DESCRIPTIONS: [&str; 4] =
    ["Extensions", "Organization", "ContactPerson", "AdditionalMetadataLocation"];

/// The IdP's own metadata, which can be published with pactgate's keys in place of its own.
pub struct IdpMetadata {
    document: Document,
    entity: NodeId,
    /// Of the entity that was found, where the document describes several.
    pub entity_id: String,
}

impl IdpMetadata {
    /// Finds the IdP with this entityID, or the only IdP, in a document. `None` if it has no such entity.
    pub fn find(xml: &[u8], entity_id: Option<&str>) -> Result<Option<Self>, XmlError> {
        Ok(Self::with_role(Document::parse(xml)?, entity_id, |role| role == ROLES[0]))
    }

    fn with_role(
        document: Document,
        entity_id: Option<&str>,
        counts: impl Fn(&str) -> bool,
    ) -> Option<Self> {
        let mut found = entities(&document, entity_id)
            .filter(|entity| entity.elements().any(|it| counts(metadata_name(it))));
        let first = found.next()?;
        if found.any(|other| id_of(other) != id_of(first)) {
            return None;
        }
        drop(found);
        let (entity, entity_id) = (first.id, id_of(first).to_owned());
        Some(Self { document, entity, entity_id })
    }

    /// The keys that it says the IdP signs with.
    pub fn signing_certificates(&self) -> Vec<Certificate> {
        let keys = self
            .roles()
            .flat_map(|role| role.children((METADATA, "KeyDescriptor")))
            .filter_map(Key::read);
        let mut certificates = Vec::new();
        for certificate in keys.filter(|key| key.signs).filter_map(|key| key.certificate) {
            if !certificates.contains(&certificate) {
                certificates.push(certificate);
            }
        }
        certificates
    }

    /// Every certificate of the entity, whatever its role or its use.
    pub(crate) fn certificates(&self) -> Vec<Certificate> {
        self.parts().flat_map(certificates_in).collect()
    }

    pub(crate) fn is_broker(&self) -> bool {
        self.parts().any(|it| it.is((METADATA, BROKER)))
    }

    /// Where a partner sends a browser to log in, if it names such a place.
    pub fn login_url(&self) -> Option<&str> {
        self.roles()
            .flat_map(|role| role.children((METADATA, "SingleSignOnService")))
            .find_map(|it| it.attribute("Location"))
    }

    /// The document with `certificates` in place of the IdP's keys, with no signature, and without the roles and
    /// endpoints that pactgate refuses. With `decrypts`, the certificates are offered for encryption too.
    pub fn published(
        mut self,
        certificates: &[Certificate],
        decrypts: bool,
    ) -> Result<Document, XmlError> {
        self.remove_all(|it| it.is((DSIG, "Signature")));
        self.remove_keys_in_extensions();
        let parts: Vec<_> = self.parts().map(|it| (it.id, metadata_name(it).to_owned())).collect();
        for (part, name) in parts {
            match name.as_str() {
                name if ROLES.contains(&name) => self.publish_role(part, certificates, decrypts)?,
                name if DESCRIPTIONS.contains(&name) => {}
                BROKER => self.publish_broker(part, certificates)?,
                // Such as WS-Federation, or a policy decision point. pactgate filters neither.
                _ => self.document.remove(part),
            }
        }
        self.ask_for_sha256()?;
        Ok(self.document)
    }

    /// The children of the entity. A document may describe it more than once, and partners may trust either.
    fn parts(&self) -> impl Iterator<Item = Node<'_>> {
        entities(&self.document, Some(&self.entity_id)).flat_map(Node::elements)
    }

    fn roles(&self) -> impl Iterator<Item = Node<'_>> {
        self.parts().filter(|it| ROLES.contains(&metadata_name(*it)))
    }

    fn remove_all(&mut self, is_unwanted: impl Fn(&Node<'_>) -> bool) {
        let all = self.document.root().subtree().filter(is_unwanted).map(|it| it.id);
        Vec::from_iter(all).into_iter().for_each(|id| self.document.remove(id));
    }

    /// An extension can make a key trusted too, as Shibboleth's `KeyAuthority` does for all the entities below it.
    fn remove_keys_in_extensions(&mut self) {
        let is_extensions = |it: &Node<'_>| it.is((METADATA, "Extensions"));
        let own = self.entity_id.clone();
        self.remove_all(|node| {
            let mut entities = node.ancestors().filter(|it| it.is((METADATA, "EntityDescriptor")));
            node.parent().as_ref().is_some_and(is_extensions)
                && node.subtree().any(|it| it.namespace() == DSIG)
                && entities.all(|it| id_of(it) == own)
        });
        // The schema allows no empty one.
        self.remove_all(|it| is_extensions(it) && it.elements().next().is_none());
    }

    /// An upstream IdP's assertions reach the IdP as they came, so no new key is offered for encryption here. One that
    /// was offered stays only if it is pactgate's too.
    fn publish_broker(&mut self, role: NodeId, ours: &[Certificate]) -> Result<(), XmlError> {
        let mut shared = Vec::new();
        for descriptor in self.document.node(role).children((METADATA, "KeyDescriptor")) {
            let key = Key::read(descriptor).filter(|it| it.encrypts);
            let Some(Key { certificate: Some(theirs), cipher, .. }) = key else { continue };
            let own = ours.iter().find(|it| it.public_key() == theirs.public_key());
            shared.extend(own.map(|it| (it, Vec::from_iter(cipher))));
        }
        self.replace_keys(role, ours, &shared)
    }

    fn publish_role(
        &mut self,
        role: NodeId,
        certificates: &[Certificate],
        decrypts: bool,
    ) -> Result<(), XmlError> {
        let is_saml_1 = |it: &Node<'_>| {
            it.attribute("Binding")
                .is_some_and(|it| !it.starts_with("urn:oasis:names:tc:SAML:2.0:"))
        };
        self.remove_all(|it| it.parent().is_some_and(|it| it.id == role) && is_saml_1(it));
        if self.document.node(role).elements().all(|it| it.attribute("Binding").is_none()) {
            self.document.remove(role);
            return Ok(());
        }
        let offered = certificates.iter().filter(|_| decrypts);
        let offered = offered.map(|it| (it, vec![Cipher::Aes128Gcm, Cipher::Aes128Cbc]));
        self.replace_keys(role, certificates, &Vec::from_iter(offered))?;
        self.document.set_attribute(role, "protocolSupportEnumeration", Some(PROTOCOL));
        Ok(())
    }

    fn replace_keys(
        &mut self,
        role: NodeId,
        signing: &[Certificate],
        encryption: &[(&Certificate, Vec<Cipher>)],
    ) -> Result<(), XmlError> {
        self.remove_all(|it| {
            it.is((METADATA, "KeyDescriptor")) && it.ancestors().any(|it| it.id == role)
        });
        let node = self.document.node(role);
        let (md, before) = (
            node.prefix(),
            node.elements().find(|it| it.local_name() != "Extensions").map(|it| it.id),
        );
        let signing = signing.iter().map(|it| ("signing", it, &[][..]));
        let encryption = encryption.iter().map(|(it, ciphers)| ("encryption", *it, &ciphers[..]));
        for (purpose, certificate, ciphers) in signing.chain(encryption) {
            let method =
                |it: &Cipher| format!("<{md}EncryptionMethod Algorithm=\"{}\"/>", it.uri());
            let (key, methods) =
                (key_info(certificate), String::from_iter(ciphers.iter().map(method)));
            let xml = format!(
                "<{md}KeyDescriptor xmlns:ds=\"{DSIG}\" use=\"{purpose}\">{key}{methods}</{md}KeyDescriptor>"
            );
            self.document.insert(role, before, &xml)?;
        }
        Ok(())
    }

    /// Unless metadata says otherwise, the Shibboleth SP signs its requests with SHA-1, which pactgate refuses.
    fn ask_for_sha256(&mut self) -> Result<(), XmlError> {
        let entity = self.document.node(self.entity);
        if entity.subtree().any(|it| it.namespace() == ALGORITHM_SUPPORT) {
            return Ok(());
        }
        let extensions = match entity.child((METADATA, "Extensions")) {
            Some(extensions) => extensions.id,
            None => {
                let (first, xml) = (
                    entity.elements().next().map(|it| it.id),
                    format!("<{}Extensions/>", entity.prefix()),
                );
                self.document.insert(self.entity, first, &xml)?
            }
        };
        for (name, algorithm) in
            [("DigestMethod", crate::xml::SHA256), ("SigningMethod", crate::xml::RSA_SHA256)]
        {
            self.document.append(
                extensions,
                &format!(
                    "<alg:{name} xmlns:alg=\"{ALGORITHM_SUPPORT}\" Algorithm=\"{algorithm}\"/>"
                ),
            )?;
        }
        Ok(())
    }
}

fn entities<'d>(document: &'d Document, id: Option<&'d str>) -> impl Iterator<Item = Node<'d>> {
    let all = document.root().subtree().filter(|it| it.is((METADATA, "EntityDescriptor")));
    all.filter(move |it| id.is_none_or(|id| id_of(*it) == id))
}

fn id_of(entity: Node<'_>) -> &str {
    entity.attribute("entityID").unwrap_or_default().trim()
}

/// Empty for an element of another namespace.
fn metadata_name(node: Node<'_>) -> &str {
    if node.namespace() == METADATA { node.local_name() } else { "" }
}

fn certificates_in(node: Node<'_>) -> impl Iterator<Item = Certificate> {
    let texts = node.subtree().filter(|it| it.is((DSIG, "X509Certificate")));
    texts.filter_map(|it| Certificate::from_der(&from_base64(it.text().as_bytes())?))
}

/// The keys under `idp_certificates`. A file of XML is the IdP's own metadata.
pub(crate) fn idp_certificates(
    settings: &Settings,
    saml: &SamlSettings,
) -> Result<Vec<Certificate>, InputError> {
    let mut certificates = Vec::new();
    for path in saml.idp_certificates.iter().map(|it| settings.path(it)) {
        let content = read_limited(&path, Document::MAX_BYTES);
        let xml = content.ok().filter(|it| it.trim_ascii_start().starts_with(b"<"));
        let Some(xml) = xml else {
            certificates.extend(Certificate::read_all(&path)?);
            continue;
        };
        let found = IdpMetadata::find(&xml, Some(&saml.entity_id)).map_err(InputError::from);
        let missing = || InputError::new(format!("it does not describe {}", saml.entity_id));
        let metadata = found.and_then(|it| it.ok_or_else(missing));
        certificates
            .extend(metadata.map_err(|it| it.in_file(path.display()))?.signing_certificates());
    }
    Ok(certificates)
}

impl Saml {
    /// The IdP's metadata as partners get it, signed by pactgate if the IdP had signed it. `None` for any other XML.
    pub fn publish_metadata(&self, xml: &[u8]) -> Result<Option<String>, XmlError> {
        if self.credentials.is_empty() {
            return Ok(None);
        }
        // A document with only the broker's role is for upstream IdPs. No partner can take an IdP's key from it.
        let issues = |role: &str| role.ends_with("Descriptor") && role != BROKER;
        let found = IdpMetadata::with_role(Document::parse(xml)?, self.issuer.as_deref(), issues);
        let Some(mut metadata) = found else {
            return Ok(None);
        };
        let root = metadata.document.root().id;
        let verified = metadata.document.verify(root, &self.trust).ok().flatten();
        let certificates: Vec<_> =
            self.credentials.iter().map(|it| it.certificate.clone()).collect();
        let document =
            metadata.published(&certificates, self.logout_name_id == LogoutNameId::Restore)?;
        Signable::metadata(document, verified.is_some()).sign(self.signer()?).map(Some)
    }
}
