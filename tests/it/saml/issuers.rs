//! One IdP under several entityIDs.

use axum::response::Redirect as Found;
use pactgate::refusal::{IdpFault, SetupFault};
use pactgate::saml::binding::Redirect;

use super::messages::idp_metadata;
use super::scripted::{EMAIL, LOGOUT, MAIL, Rig, Setup, assert_filtered, message_of, texts, user};
use crate::support::keys::Keys;
use crate::support::mock_idp::{CONSUMER, ENTITY_ID, MockIdp, message, post_page, sign};
use crate::support::refusal::Saying;
use crate::support::sidecar::Plan;

/// It signs with the IdP's key.
const WIKI: &str = "https://idp.example.org/application/saml/wiki/metadata/";
/// It has a key of its own.
const SHOP: &str = "shop";

fn start() -> (Rig, Keys) {
    let (plan, keys) = (Plan::new(), Keys::generate("shop"));
    keys.write(&plan.dir, "keys/shop");
    let saml = format!(
        "issuers = [{{ entity_id = '{WIKI}' }}, {{ entity_id = '{SHOP}', idp_certificates = ['keys/shop.crt'] }}]"
    );
    (Setup { saml: &saml, ..Setup::default() }.start_with(plan, MockIdp::start()), keys)
}

fn login(issuer: &str) -> String {
    user().named(EMAIL, MAIL).xml().replace(ENTITY_ID, issuer)
}

#[test]
fn each_listed_issuer_is_served_and_only_its_own_keys_vouch_for_it() {
    let (rig, shop) = start();
    let deliver = |xml: &str, keys| rig.deliver(&sign(xml, &["Assertion"], keys));
    let mut pseudonyms = Vec::new();
    for (issuer, keys, others) in [
        (ENTITY_ID, &rig.idp.keys, &shop),
        (WIKI, &rig.idp.keys, &shop),
        (SHOP, &shop, &rig.idp.keys),
    ] {
        let xml = message_of(&deliver(&login(issuer), keys));
        assert_filtered(&xml);
        assert_eq!(texts(&xml, "Issuer"), [issuer; 2]);
        pseudonyms.extend(texts(&xml, "NameID"));
        rig.assert_blocked(
            &deliver(&login(issuer), others),
            IdpFault::Signature.saying("not made by a trusted key"),
        );

        let only_inside =
            login(issuer).replacen(&format!("<saml:Issuer>{issuer}</saml:Issuer>"), "", 1);
        assert_filtered(&message_of(&deliver(&only_inside, keys)));
        let query =
            Redirect::build("SAMLResponse", &login(issuer), Some(&keys.credential())).unwrap();
        assert_filtered(&message_of(&rig.fetch(Found::to(&format!("{CONSUMER}?{query}")))));
    }
    assert_eq!(pseudonyms, [pseudonyms[0].as_str(); 3]);
    rig.assert_blocked(
        &deliver(&login("forum"), &rig.idp.keys),
        SetupFault::SamlIssuer.saying("`forum`; a further one"),
    );
    let borrowed = login(ENTITY_ID).replacen(ENTITY_ID, SHOP, 1);
    rig.assert_blocked(&deliver(&borrowed, &shop), SetupFault::SamlIssuer.saying("Issuer is not"));
}

#[test]
fn a_further_issuers_logout_names_the_user_by_the_pseudonym() {
    let (rig, shop) = start();
    let given =
        texts(&message_of(&rig.deliver(&sign(&login(SHOP), &["Response"], &shop))), "NameID");
    let request = message(
        "LogoutRequest",
        SHOP,
        &format!("<saml:NameID Format=\"{EMAIL}\">{MAIL}</saml:NameID>"),
    )
    .replace(" Version", &format!(" Destination=\"{LOGOUT}\" Version"));
    let send = |keys| {
        rig.fetch(axum::response::Html(post_page(
            "SAMLRequest",
            &sign(&request, &["LogoutRequest"], keys),
        )))
    };
    assert_eq!(texts(&message_of(&send(&shop)), "NameID"), given);
    assert_ne!(given, [MAIL]);
    rig.assert_blocked(
        &send(&rig.idp.keys),
        IdpFault::Signature.saying("not made by a trusted key"),
    );

    let query = Redirect::build("SAMLRequest", &request, Some(&shop.credential())).unwrap();
    let script = axum::response::Html(format!("<script>location = '{LOGOUT}?{query}'</script>"));
    rig.assert_blocked(&rig.fetch(script), IdpFault::UnrewritableMessage);
}

#[test]
fn the_metadata_of_each_listed_issuer_has_pactgates_key() {
    let (rig, shop) = start();
    for (issuer, is_listed) in [(ENTITY_ID, true), (WIKI, true), (SHOP, true), ("forum", false)] {
        let metadata = idp_metadata(&shop).replace(ENTITY_ID, issuer);
        let published = rig.fetch(([("content-type", "application/xml")], metadata)).body;
        let has = |keys: &Keys| published.contains(&keys.certificate_base64());
        assert_eq!([has(&rig.sidecar.keys), has(&shop)], [is_listed, !is_listed], "{issuer}");
    }
}

#[test]
fn doctor_checks_a_further_issuers_key_and_none_may_be_named_twice() {
    let (rig, _) = start();
    assert!(!rig.doctor_findings().contains("keys: "));
    rig.sidecar.keys.write(&rig.sidecar.dir, "keys/shop");
    assert!(rig.doctor_findings().contains("separate keys: "));
    rig.sidecar.dir.write("keys/shop.crt", "");
    assert!(rig.doctor_findings().contains("idp keys: "));
    rig.sidecar.edit_configuration(WIKI, SHOP);
    let output = rig.sidecar.run(&["sweep"]);
    assert!(output.stderr.contains("the issuer `shop` is named twice"), "{output:#?}");
}
