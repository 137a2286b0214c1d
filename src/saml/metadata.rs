//! The IdP's own metadata: what `init` learns from it, and the form in which partners get it.

use super::Saml;
use crate::federation::Key;
use crate::input::{InputError, read_limited};
use crate::keys::Certificate;
use crate::settings::{LogoutNameId, SamlSettings, Settings};
use crate::xml::ns::{DSIG, METADATA, PROTOCOL};
use crate::xml::{Cipher, Document, Node, NodeId, XmlError, key_info};

const ALGORITHM_SUPPORT: &str = "urn:oasis:names:tc:SAML:metadata:algsupport";
const ROLES: [&str; 3] =
    ["IDPSSODescriptor", "AttributeAuthorityDescriptor", "AuthnAuthorityDescriptor"];

pub struct IdpMetadata {
    document: Document,
    entity: NodeId,
    pub entity_id: String,
}

impl IdpMetadata {
    /// Finds the IdP with this entityID, or the only IdP, in a document. `None` if it has no such entity.
    pub fn find(xml: &[u8], entity_id: Option<&str>) -> Result<Option<Self>, XmlError> {
        let document = Document::parse(xml)?;
        let is_wanted = |it: &Node<'_>| {
            it.is((METADATA, "EntityDescriptor"))
                && it.child((METADATA, ROLES[0])).is_some()
                && entity_id.is_none_or(|id| it.attribute("entityID").map(str::trim) == Some(id))
        };
        let [entity] = document.root().subtree().filter(is_wanted).collect::<Vec<_>>()[..] else {
            return Ok(None);
        };
        let (entity, entity_id) =
            (entity.id, entity.attribute("entityID").unwrap_or_default().trim().to_owned());
        Ok(Some(Self { document, entity, entity_id }))
    }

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

    pub fn login_url(&self) -> Option<&str> {
        self.roles()
            .flat_map(|role| role.children((METADATA, "SingleSignOnService")))
            .find_map(|it| it.attribute("Location"))
    }

    /// The document with `certificates` in place of the IdP's keys, with no signature, and without the endpoints
    /// that pactgate refuses. With `decrypts`, the certificates are offered for encryption too.
    pub fn published(
        mut self,
        certificates: &[Certificate],
        decrypts: bool,
    ) -> Result<Document, XmlError> {
        let signatures: Vec<_> = self
            .document
            .root()
            .subtree()
            .filter(|it| it.is((DSIG, "Signature")))
            .map(|it| it.id)
            .collect();
        signatures.into_iter().for_each(|id| self.document.remove(id));
        for role in self.roles().map(|role| role.id).collect::<Vec<_>>() {
            self.publish_role(role, certificates, decrypts)?;
        }
        self.ask_for_sha256()?;
        Ok(self.document)
    }

    fn roles(&self) -> impl Iterator<Item = Node<'_>> {
        self.document
            .node(self.entity)
            .elements()
            .filter(|it| it.namespace() == METADATA && ROLES.contains(&it.local_name()))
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
        let dropped = self
            .document
            .node(role)
            .elements()
            .filter(|it| it.is((METADATA, "KeyDescriptor")) || is_saml_1(it));
        dropped
            .map(|it| it.id)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|id| self.document.remove(id));
        let node = self.document.node(role);
        if node.elements().all(|it| it.attribute("Binding").is_none()) {
            self.document.remove(role);
            return Ok(());
        }
        let (md, before) = (
            node.prefix(),
            node.elements().find(|it| it.local_name() != "Extensions").map(|it| it.id),
        );
        let ciphers = [Cipher::Aes128Gcm, Cipher::Aes128Cbc]
            .map(|it| format!("<{md}EncryptionMethod Algorithm=\"{}\"/>", it.uri()));
        let purposes = [("signing", String::new())]
            .into_iter()
            .chain(decrypts.then(|| ("encryption", ciphers.concat())));
        for (purpose, methods) in purposes {
            for certificate in certificates {
                let key = key_info(certificate);
                let xml = format!(
                    "<{md}KeyDescriptor xmlns:ds=\"{DSIG}\" use=\"{purpose}\">{key}{methods}</{md}KeyDescriptor>"
                );
                self.document.insert(role, before, &xml)?;
            }
        }
        self.document.set_attribute(role, "protocolSupportEnumeration", Some(PROTOCOL));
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
        let Some(mut metadata) = IdpMetadata::find(xml, self.issuer.as_deref())? else {
            return Ok(None);
        };
        let root = metadata.document.root().id;
        let verified = metadata.document.verify(root, &self.trust).ok().flatten();
        let certificates: Vec<_> =
            self.credentials.iter().map(|it| it.certificate.clone()).collect();
        let mut document =
            metadata.published(&certificates, self.logout_name_id == LogoutNameId::Restore)?;
        if verified.is_some() {
            document.sign(root, self.signer()?)?;
        }
        Ok(Some(document.to_xml()))
    }
}
