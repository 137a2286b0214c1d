//! Builds SAML metadata.

use pactgate::xml::ns::{DSIG, METADATA, SAML};
use pactgate::xml::{escape, key_info};

use crate::support::keys::Keys;

pub const CATEGORY: &str = "http://macedir.org/entity-category";
pub const RESEARCH: &str = "http://refeds.org/category/research-and-scholarship";
pub const CONDUCT: &str = "https://refeds.org/category/code-of-conduct/v2";

#[derive(Clone, Default)]
pub struct Entity {
    id: String,
    attributes: String,
    extensions: String,
    info: String,
    keys: String,
    requests: String,
}

impl Entity {
    pub fn new(id: &str) -> Self {
        Self { id: escape(id), ..Self::default() }
    }

    pub fn attribute(mut self, name: &str, value: &str) -> Self {
        self.attributes += &attribute(name, value);
        self
    }

    pub fn category(self, uri: &str) -> Self {
        self.attribute(CATEGORY, uri)
    }

    pub fn misplaced_category(mut self, uri: &str) -> Self {
        self.extensions += &attribute(CATEGORY, uri);
        self
    }

    /// A child of UIInfo, such as DisplayName.
    pub fn info(mut self, name: &str, text: &str) -> Self {
        self.info += &format!(r#"<ui:{name} xml:lang="en">{}</ui:{name}>"#, escape(text));
        self
    }

    pub fn signs_with(mut self, keys: &Keys) -> Self {
        self.keys += &format!(
            r#"<KeyDescriptor use="signing">{}</KeyDescriptor>"#,
            key_info(&keys.credential().certificate)
        );
        self
    }

    pub fn encrypts_with(mut self, keys: &Keys) -> Self {
        let key = key_info(&keys.credential().certificate);
        self.keys += &format!(r#"<KeyDescriptor use="encryption">{key}</KeyDescriptor>"#);
        self
    }

    pub fn requests(mut self, name: &str, required: bool, values: &[&str]) -> Self {
        let values: String = values
            .iter()
            .map(|it| format!("<saml:AttributeValue>{}</saml:AttributeValue>", escape(it)))
            .collect();
        self.requests += &format!(
            r#"<RequestedAttribute Name="{}" isRequired="{required}">{values}</RequestedAttribute>"#,
            escape(name)
        );
        self
    }

    /// With more XML attributes for its element.
    pub fn xml(&self, more: &str) -> String {
        let Self { id, attributes, extensions, info, keys, requests } = self;
        format!(
            r#"<EntityDescriptor {} entityID="{id}" {more}>
  <Extensions><a:EntityAttributes xmlns:a="urn:oasis:names:tc:SAML:metadata:attribute">{attributes}</a:EntityAttributes>{extensions}</Extensions>
  <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <Extensions><ui:UIInfo xmlns:ui="urn:oasis:names:tc:SAML:metadata:ui">{info}</ui:UIInfo></Extensions>{keys}
    <AttributeConsumingService index="0">{requests}</AttributeConsumingService>
  </SPSSODescriptor>
</EntityDescriptor>
"#,
            namespaces()
        )
    }
}

pub fn aggregate(entities: &[Entity]) -> String {
    group("", &entities.iter().map(|entity| entity.xml("")).collect::<String>())
}

pub fn group(more: &str, members: &str) -> String {
    format!(
        "<EntitiesDescriptor {} ID=\"_aggregate\" {more}>\n{members}</EntitiesDescriptor>\n",
        namespaces()
    )
}

fn namespaces() -> String {
    format!(r#"xmlns="{METADATA}" xmlns:ds="{DSIG}" xmlns:saml="{SAML}""#)
}

fn attribute(name: &str, value: &str) -> String {
    format!(
        r#"<saml:Attribute Name="{name}"><saml:AttributeValue>{}</saml:AttributeValue></saml:Attribute>"#,
        escape(value)
    )
}
