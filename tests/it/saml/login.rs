//! Real logins, each beside an unfiltered control.

use pactgate::store::Summary;

use super::real::{Deployment, PARTNER, PERMITTED};
use crate::support::browser::Browser;
use crate::support::shibboleth::Sp;
use crate::support::simplesamlphp::{Idp, PartnerOptions, USER};
use crate::support::{saml_available, xmlsec};

#[test]
fn without_pactgate_the_partner_gets_everything() {
    if !saml_available() {
        return;
    }
    let (mut idp, sp) = (Idp::builder().start(), Sp::reserve(PARTNER));
    idp.register(&sp, &PartnerOptions::default());
    let session = sp.start(&idp.metadata()).login(&Browser::new());
    for (name, values) in USER {
        assert_eq!(session.attributes[*name], *values, "{name}");
    }
}

#[test]
fn the_partner_gets_exactly_the_permitted_attributes_plain_and_encrypted() {
    if !saml_available() {
        return;
    }
    for encrypted in [false, true] {
        let options = |plan: &crate::support::sidecar::Plan| PartnerOptions {
            encrypt_to: encrypted.then(|| plan.keys.certificate_pem.clone()),
            ..PartnerOptions::default()
        };
        let deployment =
            Deployment::start(Sp::reserve(PARTNER), options, &format!("encrypt = {encrypted}"), "");
        let browser = Browser::new();
        let session = deployment.sp.login(&browser);

        assert_eq!(session.names(), PERMITTED);
        assert_eq!(session.attributes["eduPersonScopedAffiliation"], ["member@example.org"]);
        assert!(
            USER.iter().any(|(name, values)| *name == "sn" && session.attributes["sn"] == *values)
        );
        assert_eq!(
            browser.saml_messages().pop().unwrap().contains("EncryptedAssertion"),
            encrypted
        );
        let [record] = &deployment.sidecar.records()[..] else { panic!("not exactly one record") };
        assert_eq!((record.partner.as_str(), record.summary()), (PARTNER, Summary::Partial));

        let sent = browser.saml_messages().pop().unwrap();
        let sent = if encrypted {
            xmlsec::decrypt(&sent, &deployment.sp.encryption_keys).unwrap()
        } else {
            sent
        };
        assert!(sent.contains("member@example.org"));
        for withheld in
            ["u7301942", "zmueller@", "zofia.inbox", "Zofia-Maria", "student@", "locker-4471"]
        {
            assert!(!sent.contains(withheld) && !browser.saw(withheld), "{withheld}");
        }
        assert_ne!(deployment.idp.keys.certificate_pem, deployment.sidecar.keys.certificate_pem);
    }
}
