//! What SAML metadata says of one service provider.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::delivery::Unsupported;
use crate::keys::Certificate;
use crate::xml::ns::{METADATA, SAML, XML};
use crate::xml::{self, Cipher, Name, Node};

const MDATTR: &str = "urn:oasis:names:tc:SAML:metadata:attribute";
const MDRPI: &str = "urn:oasis:names:tc:SAML:metadata:rpi";
const MDUI: &str = "urn:oasis:names:tc:SAML:metadata:ui";
const SUBJECT_ID_REQUIREMENT: &str = "urn:oasis:names:tc:SAML:profiles:subject-id:req";
const EXTENSIONS: Name = (METADATA, "Extensions");

/// SAML metadata limits an entityID to this.
const MAX_ID_LENGTH: usize = 1024;
const URI_FORMAT: &str = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri";
const MAX_REQUESTS: usize = 512;

/// One service provider's EntityDescriptor, with what it inherits from the groups around it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Entity {
    /// Its entityID, trimmed, of at most 1024 bytes.
    pub id: String,
    /// Its DisplayName, or else its ServiceName or OrganizationDisplayName, in English if there is a choice.
    pub name: Option<String>,
    /// The URIs of its entity categories, including those of the groups around it.
    pub categories: BTreeSet<String>,
    /// Categories outside `mdattr:EntityAttributes`. Registrars do not vet those, so they are not honoured.
    pub misplaced_categories: BTreeSet<String>,
    /// The `registrationAuthority` of its own `mdrpi:RegistrationInfo`, or else of the nearest group's.
    pub registrar: Option<String>,
    /// The names of the EntitiesDescriptors around it.
    pub groups: BTreeSet<String>,
    /// Its entity attributes other than categories, each value as `name=value`.
    pub attributes: BTreeSet<String>,
    /// Its `mdui:PrivacyStatementURL`, the English one if there is a choice.
    pub privacy_url: Option<String>,
    /// Where it publishes its feed, from the entity attribute [`Entity::FEED_ATTRIBUTE`].
    pub feed_url: Option<String>,
    /// The attributes that it asks for, in all its AttributeConsumingServices and through `subject-id:req`.
    pub requested: Vec<Requested>,
    /// Whether the last of `requested` comes from `subject-id:req`.
    pub requests_subject_id: bool,
    /// The places in `requested` of those whose NameFormat is not `uri`, or whose name is no OID or OASIS name.
    pub nonstandard_requests: Vec<usize>,
    /// One for each KeyDescriptor that holds a key, in the order of the document.
    pub keys: Vec<Key>,
    /// The locations of its AssertionConsumerServices.
    pub consumers: Vec<String>,
    /// The locations of its SingleLogoutServices.
    pub logout: Vec<String>,
    /// The earliest `validUntil` on it, its roles and the groups around it. `None` if it never expires.
    pub valid_until: Option<Timestamp>,
    /// What it asks for that the proxy cannot do.
    pub unsupported: Vec<Unsupported>,
}

/// An attribute that a partner's metadata asks for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Requested {
    /// The name in the metadata, not yet mapped to a data term.
    pub name: String,
    /// Whether it is marked `isRequired`. A request through `subject-id:req` always counts as required.
    pub required: bool,
    /// The only values that it wants. Empty means any.
    pub values: Vec<String>,
}

/// A KeyDescriptor in a partner's metadata.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Key {
    /// `None` if the metadata holds something that is no certificate.
    pub certificate: Option<Certificate>,
    /// Whether the partner may sign with it, which holds unless its `use` is `encryption`.
    pub signs: bool,
    /// Whether messages may be encrypted to it, which holds unless its `use` is `signing`.
    pub encrypts: bool,
    /// The best of the ciphers that it names.
    pub cipher: Option<Cipher>,
}

impl Entity {
    /// The name of the entity attribute whose values are entity categories.
    pub const CATEGORY: &str = "http://macedir.org/entity-category";
    /// The entity attribute in which a partner gives the URL of its feed.
    pub const FEED_ATTRIBUTE: &str = "urn:pactgate:feed";

    /// What a group passes down to its members, or an entity has of its own: entity attributes, registrar and expiry.
    pub(super) fn inherit(&self, node: Node<'_>) -> Result<Self, String> {
        let mut entity = self.clone();
        entity.limit_validity(node)?;
        entity.categories.extend(entity_attribute(node, Self::CATEGORY));
        entity.groups.extend(
            node.attribute("Name")
                .filter(|_| node.local_name() == "EntitiesDescriptor")
                .map(|it| it.trim().to_owned()),
        );
        for attribute in entity_attributes(node) {
            // With an = in its name, one attribute could pass for another that a registrar vets.
            let name =
                attribute.attribute("Name").filter(|it| *it != Self::CATEGORY && !it.contains('='));
            entity
                .attributes
                .extend(values(attribute).filter_map(|value| Some(format!("{}={value}", name?))));
        }
        let registration =
            node.child(EXTENSIONS).and_then(|it| it.child((MDRPI, "RegistrationInfo")));
        if let Some(authority) = registration.and_then(|it| it.attribute("registrationAuthority")) {
            entity.registrar = Some(authority.trim().to_owned());
        }
        Ok(entity)
    }

    /// Reads an EntityDescriptor. `None` means that it is no service provider.
    pub(super) fn read(node: Node<'_>, group: &Self) -> Result<Option<Self>, String> {
        let roles: Vec<_> = node.children((METADATA, "SPSSODescriptor")).collect();
        if roles.is_empty() {
            return Ok(None);
        }
        let id = node
            .attribute("entityID")
            .map(str::trim)
            .filter(|id| !id.is_empty())
            .ok_or("it has no entityID")?;
        if id.len() > MAX_ID_LENGTH || id.contains(char::is_control) {
            return Err("its entityID is too long, or holds control characters".to_owned());
        }
        let mut entity = Self { id: id.to_owned(), ..group.inherit(node)? };
        entity.feed_url = entity_attribute(node, Self::FEED_ATTRIBUTE).next();
        for role in &roles {
            entity.limit_validity(*role)?;
            entity.read_role(*role);
        }
        entity.unsupported.extend(Unsupported::bindings(&roles));
        if entity.requested.len() > MAX_REQUESTS {
            return Err(format!("it requests more than {MAX_REQUESTS} attributes"));
        }
        let subject_id = subject_id_request(node);
        entity.requests_subject_id = subject_id.is_some();
        entity.requested.extend(subject_id);
        let organisation = node.child((METADATA, "Organization"));
        entity.name =
            entity.name.or_else(|| localised(organisation?, (METADATA, "OrganizationDisplayName")));

        let holders = std::iter::once(node).chain(roles).filter_map(|it| it.child(EXTENSIONS));
        let claimed = holders
            .flat_map(Node::subtree)
            .filter(|it| it.attribute("Name").map(str::trim) == Some(Self::CATEGORY))
            .flat_map(values);
        entity.misplaced_categories =
            claimed.filter(|it| !entity.categories.contains(it)).collect();
        entity.compact();
        Ok(Some(entity))
    }

    /// A federation has thousands of these, for as long as the process runs.
    fn compact(&mut self) {
        // Most sign and encrypt with one certificate, and then share its bytes.
        if let [first, rest @ ..] = &mut self.keys[..] {
            let alike = rest.iter_mut().filter(|key| key.certificate == first.certificate);
            alike.for_each(|key| key.certificate.clone_from(&first.certificate));
        }
        self.keys.shrink_to_fit();
        self.requested.shrink_to_fit();
        self.consumers.shrink_to_fit();
        self.logout.shrink_to_fit();
    }

    /// The requests that are RequestedAttribute elements.
    pub fn requested_attributes(&self) -> &[Requested] {
        &self.requested[..self.requested.len().saturating_sub(self.requests_subject_id.into())]
    }

    /// The certificates of the keys that it signs with, without any that could not be read.
    pub fn signing_certificates(&self) -> Vec<Certificate> {
        self.keys.iter().filter(|key| key.signs).filter_map(|key| key.certificate.clone()).collect()
    }

    fn read_role(&mut self, role: Node<'_>) {
        if let Some(info) = role.child(EXTENSIONS).and_then(|it| it.child((MDUI, "UIInfo"))) {
            self.name = self.name.take().or_else(|| localised(info, (MDUI, "DisplayName")));
            self.privacy_url =
                self.privacy_url.take().or_else(|| localised(info, (MDUI, "PrivacyStatementURL")));
        }
        let locations = |name| {
            role.children((METADATA, name))
                .filter_map(|it| it.attribute("Location"))
                .map(|it| it.trim().to_owned())
        };
        self.consumers.extend(locations("AssertionConsumerService"));
        self.logout.extend(locations("SingleLogoutService"));
        for descriptor in role.children((METADATA, "KeyDescriptor")) {
            let Some(key) = Key::read(descriptor) else { continue };
            if key.encrypts {
                self.unsupported.extend(Unsupported::methods(descriptor, self.keys.len()));
            }
            self.keys.push(key);
        }
        for service in role.children((METADATA, "AttributeConsumingService")) {
            self.name = self.name.take().or_else(|| localised(service, (METADATA, "ServiceName")));
            for request in service.children((METADATA, "RequestedAttribute")) {
                let name = request.attribute("Name").unwrap_or_default().trim();
                let is_standard = request.attribute("NameFormat").map(str::trim)
                    == Some(URI_FORMAT)
                    && ["urn:oid:", "urn:oasis:"].iter().any(|it| name.starts_with(it));
                self.nonstandard_requests.extend((!is_standard).then_some(self.requested.len()));
                self.requested.push(Requested {
                    name: name.to_owned(),
                    required: request
                        .attribute_in_any_case("isRequired")
                        .map(str::trim)
                        .is_some_and(|it| it == "1" || it.eq_ignore_ascii_case("true")),
                    values: values(request).collect(),
                });
            }
        }
    }

    fn limit_validity(&mut self, node: Node<'_>) -> Result<(), String> {
        if let Some(text) = node.attribute_in_any_case("validUntil") {
            let time = xml::time(text).ok_or_else(|| {
                format!(
                    "its validUntil is not a time such as 2030-12-31T00:00:00Z, but {}",
                    xml::quoted(text)
                )
            })?;
            self.valid_until = Some(self.valid_until.map_or(time, |earlier| earlier.min(time)));
        }
        Ok(())
    }
}

impl Key {
    /// `None` for a descriptor that only names a key, as old metadata does. Of a chain, it takes the holder's own.
    pub fn read(descriptor: Node<'_>) -> Option<Self> {
        // By local name, since a key that was pasted without its namespace must not pass for no key.
        let named = |name| descriptor.subtree().filter(move |it| it.local_name() == name);
        ["X509Certificate", "KeyValue", "DEREncodedKeyValue"].into_iter().flat_map(named).next()?;
        let texts = named("X509Certificate").map(Node::text).filter(|it| !it.trim().is_empty());
        let pasted: Vec<_> = texts.flat_map(|it| Certificate::pasted(&it)).collect();
        let is_whole = pasted.iter().all(Option::is_some);
        let chain: Vec<_> = pasted.into_iter().flatten().collect();
        // The one that cannot be read may be the holder's, and its authority must not stand in for it.
        let certificate =
            Certificate::end_of_chain(&chain).filter(|it| is_whole || !it.is_authority());
        let methods = descriptor.children((METADATA, "EncryptionMethod"));
        let purpose = descriptor.attribute_in_any_case("use").unwrap_or_default().trim();
        Some(Self {
            certificate: certificate.cloned(),
            signs: !purpose.eq_ignore_ascii_case("encryption"),
            encrypts: !purpose.eq_ignore_ascii_case("signing"),
            cipher: methods
                .filter_map(|it| Cipher::from_uri(it.attribute("Algorithm")?.trim()))
                .min(),
        })
    }
}

fn entity_attribute<'d>(node: Node<'d>, name: &'static str) -> impl Iterator<Item = String> + 'd {
    entity_attributes(node)
        .filter(move |it| it.attribute("Name").map(str::trim) == Some(name))
        .flat_map(values)
}

fn entity_attributes(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    let holders =
        node.children(EXTENSIONS).flat_map(|it| it.children((MDATTR, "EntityAttributes")));
    holders.flat_map(|it| it.children((SAML, "Attribute")))
}

fn values(attribute: Node<'_>) -> impl Iterator<Item = String> {
    attribute
        .children((SAML, "AttributeValue"))
        .map(Node::trimmed_text)
        .filter(|value| !value.is_empty())
}

/// When either identifier will do, the one that reveals less is taken.
fn subject_id_request(node: Node<'_>) -> Option<Requested> {
    let name = match entity_attribute(node, SUBJECT_ID_REQUIREMENT).next()?.as_str() {
        "subject-id" => "subject-id",
        "pairwise-id" | "any" => "pairwise-id",
        _ => return None,
    };
    Some(Requested { name: name.to_owned(), required: true, values: Vec::new() })
}

/// The English text if there is one, or else the first.
fn localised(parent: Node<'_>, name: Name) -> Option<String> {
    let english = parent
        .children(name)
        .find(|it| it.attribute_in(XML, "lang").is_some_and(|lang| lang.starts_with("en")));
    let text = english.or_else(|| parent.child(name))?.text();
    Some(text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(500).collect())
        .filter(|it: &String| !it.is_empty())
}
