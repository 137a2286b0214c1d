//! Which fields and links, in HTML or JSON, carry a SAML message.

use crate::keys::from_sloppy_base64;
use crate::proxy::inspect::json;
use crate::proxy::inspect::page::{self, Spot, SpotKind};
use crate::refusal::IdpFault;
use crate::saml::binding::{FIELDS, inflate};
use crate::transport::Plain;
use crate::xml::Node;

/// The field of the POST-SimpleSign binding.
pub(super) const SIGNATURE: &str = "Signature";

pub(super) struct Form {
    pub spots: Vec<Spot>,
    pub is_json: bool,
}

impl Form {
    /// `None` if the body cannot hold a message at all.
    pub(super) fn find(body: &[u8], plain: &Plain) -> Result<Option<Self>, IdpFault> {
        let has_json_name = || {
            matches!(plain.as_ref().first(), Some(b'{' | b'['))
                && ["saml_re", "samlRe"].into_iter().any(|it| plain.contains(it))
        };
        if !plain.is_suspect() && !has_json_name() {
            return Ok(None);
        }
        let is_field = |name: &str| field_named(name).is_some();
        let is_link = |url: &str| {
            url.trim_start().starts_with("http") && FIELDS.iter().any(|field| url.contains(field))
        };
        let is_json = json::is_json(body);
        let mut spots = match is_json {
            true => json::find(body, is_field, is_link)?,
            false => page::find_spots(body, is_field, is_link)?,
        };
        // Only a form's field of the very name must be a message. Any other may be a label or a setting.
        spots.retain(|spot| match &spot.kind {
            SpotKind::Link => true,
            SpotKind::Field(name) if !is_json && FIELDS.contains(&name.as_str()) => true,
            SpotKind::Field(_) => field_of(spot) == Some(SIGNATURE) || is_message(&spot.value),
        });
        Ok(Some(Self { spots, is_json }))
    }
}

/// One of [`FIELDS`], or [`SIGNATURE`].
pub(super) fn field_of(spot: &Spot) -> Option<&'static str> {
    match &spot.kind {
        SpotKind::Field(name) => field_named(name),
        SpotKind::Link => None,
    }
}

/// Whether well-formed XML is a page, or a form with no page around it.
pub(crate) fn is_page(root: Node<'_>, plain: &Plain) -> bool {
    root.local_name() == "html"
        || (root.namespace().is_empty() && FIELDS.iter().any(|it| plain.contains(it)))
}

/// Many servers take a field in any case, and JSON has `saml_response` and `samlResponse`.
fn field_named(name: &str) -> Option<&'static str> {
    let letters = || name.trim().bytes().filter(|it| *it != b'_').map(|it| it.to_ascii_lowercase());
    let mut fields = FIELDS.into_iter().chain([SIGNATURE]);
    fields.find(|field| letters().eq(field.bytes().map(|it| it.to_ascii_lowercase())))
}

fn is_message(value: &str) -> bool {
    let is_saml = |xml: &[u8]| memchr::memmem::find(xml, b"urn:oasis:names:tc:SAML:").is_some();
    from_sloppy_base64(value)
        .is_some_and(|it| is_saml(&it) || inflate(&it).is_some_and(|it| is_saml(&it)))
}
