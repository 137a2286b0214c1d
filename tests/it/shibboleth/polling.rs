//! The real IdP fetches its filter from pactgate; and `sweep --current` is held to the IdP's own engine.

use serde_json::Value;

use super::gate::{Gate, assert_says};
use super::site::{ASKS, PERMITTED, Site, WIKI, assert_filtered, enforce, entity};
use crate::command::Directory;

const OID: &str = "urn:oid:0.9.2342.19200300.100.1.3";
/// Each way of requesting mail, and whether the IdP decodes it.
const REQUESTS: [(&str, &str, bool); 6] = [
    (OID, "uri", true),
    (OID, "", false),
    (OID, "basic", false),
    ("mail", "basic", false),
    ("mail", "uri", false),
    ("urn:mace:dir:attribute-def:mail", "uri", false),
];
/// Mail on request, and uid to those who request nothing.
const ON_REQUEST: &str = r#"<AttributeFilterPolicy id="on-request"><PolicyRequirementRule xsi:type="RequesterRegex" regex="urn:.*"/>
<AttributeRule attributeID="mail"><PermitValueRule xsi:type="AttributeInMetadata"/></AttributeRule>
<AttributeRule attributeID="uid"><PermitValueRule xsi:type="AttributeInMetadata" matchIfMetadataSilent="true"/></AttributeRule>
</AttributeFilterPolicy>"#;

#[test]
fn with_a_polled_filter() {
    let Some(mut site) = Site::new() else { return };
    requesters().into_iter().for_each(|it| site.add_partner(it));
    let others = r#"<PolicyRequirementRule xsi:type="RequesterRegex" regex="https:.*"/>"#;
    site.home.edit(
        "conf/attribute-filter.xml",
        r#"<PolicyRequirementRule xsi:type="ANY"/>"#,
        others,
    );
    site.home.edit(
        "conf/attribute-filter.xml",
        "</AttributeFilterPolicy>",
        &format!("</AttributeFilterPolicy>{ON_REQUEST}"),
    );
    site.start_in_public();
    let before = site.assert_nothing_is_withheld();
    for (index, (.., is_decoded)) in REQUESTS.into_iter().enumerate() {
        let url = site.url(&format!(
            "/idp/profile/admin/resolvertest?principal=x&requester=urn:asks:{index}"
        ));
        let answer: Value = serde_json::from_str(&site.browser().get(&url).body).unwrap();
        let names: Vec<_> =
            answer["attributes"].as_array().unwrap().iter().map(|it| &it["name"]).collect();
        assert_eq!(names, [if is_decoded { "mail" } else { "uid" }], "{:?}", REQUESTS[index]);
    }

    let mut gate = Gate::init(&site.home, &["--connect", "polling"]);
    enforce(&gate, &[WIKI, ASKS]);
    gate.changes("apply").unwrap();
    gate.serve(None);
    site.start_in_public();
    let session = site.wiki.login(&site.browser());
    assert_filtered(&session, &PERMITTED);
    assert_eq!(session.name_id, before.name_id);
    assert_eq!(site.consent(ASKS), ["displayName", "eduPersonScopedAffiliation", "family-name"]);
    assert_says(&gate.doctor("finding"), &[]);

    gate.stop();
    site.start_in_public();
    assert_filtered(&site.wiki.login(&site.browser()), &PERMITTED);
}

#[test]
fn a_sweep_counts_only_the_requests_that_the_idp_decodes() {
    let xsi = "http://www.w3.org/2001/XMLSchema-instance";
    let filter = format!(
        r#"<AttributeFilterPolicyGroup xmlns="urn:mace:shibboleth:2.0:afp" xmlns:xsi="{xsi}">{ON_REQUEST}</AttributeFilterPolicyGroup>"#
    );
    let metadata = format!(
        r#"<EntitiesDescriptor xmlns="{}">{}</EntitiesDescriptor>"#,
        pactgate::xml::ns::METADATA,
        requesters().concat()
    );
    let dir = Directory::with(&[("filter.xml", &filter), ("md.xml", &metadata)]);
    let report =
        dir.run(&["sweep", "--current", "filter.xml", "--metadata", "md.xml", "--json"]).json();
    for (index, (.., is_decoded)) in REQUESTS.into_iter().enumerate() {
        let today = report["current"]["partners"][index]["data"].as_object().unwrap();
        assert_eq!(
            Vec::from_iter(today.keys()),
            [if is_decoded { "mail" } else { "uid" }],
            "{:?}",
            REQUESTS[index]
        );
    }
}

fn requesters() -> Vec<String> {
    let each = REQUESTS.iter().enumerate().map(|(index, (name, format, _))| {
        let format = match *format {
            "" => String::new(),
            format => {
                format!(r#"NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:{format}""#)
            }
        };
        entity(
            &format!("urn:asks:{index}"),
            &format!(r#"<RequestedAttribute Name="{name}" {format} isRequired="true"/>"#),
        )
    });
    each.collect()
}
