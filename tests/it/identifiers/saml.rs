//! NameIDs, session indexes and what else an assertion has besides attributes.

use axum::response::Html;
use pactgate::keys::Secret;
use pactgate::refusal::PolicyBlock;
use pactgate::release::user_hash;
use pactgate::store::SubjectLink;

use crate::saml::logout::request;
use crate::saml::real::{CONTRACT, HOME};
use crate::saml::scripted::{EMAIL, MAIL, PARTNER, Rig, Setup, message_of, texts, user};
use crate::support::mock_idp::{ENTITY_ID, Login, post_page, sign};
use crate::support::refusal::Saying;

pub const PERSISTENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
const OPAQUE: &str = "k9Zq0wPairwise=";

fn name_id(rig: &Rig, login: &Login) -> String {
    texts(&message_of(&rig.login(login)), "NameID").remove(0)
}

fn with(name: &str, value: &str) -> Login {
    Login::new(PARTNER, &[("sn", &["Okafor"]), (name, &[value])])
}

fn in_session(login: &Login, index: &str) -> String {
    login.xml().replace(
        "<saml:AuthnStatement ",
        &format!("<saml:AuthnStatement SessionIndex=\"{index}\" "),
    )
}

fn logout(rig: &Rig, name: &str, index: &str) -> String {
    let index = format!("</saml:NameID><samlp:SessionIndex>{index}</samlp:SessionIndex>");
    let signed = sign(
        &request(ENTITY_ID, name).replace("</saml:NameID>", &index),
        &["LogoutRequest"],
        &rig.idp.keys,
    );
    message_of(&rig.fetch(Html(post_page("SAMLRequest", &signed))))
}

fn restarted(rig: Rig, file: &str, edit: (&str, &str)) -> Rig {
    let text = std::fs::read_to_string(rig.sidecar.dir.path().join(file)).unwrap();
    assert!(text.contains(edit.0), "{text}");
    rig.sidecar.dir.write(file, text.replace(edit.0, edit.1));
    Rig { sidecar: rig.sidecar.restart(), ..rig }
}

#[test]
fn a_name_id_is_judged_by_what_its_withheld_copy_is() {
    let contract = CONTRACT.replace("eduPersonTargetedID, ", "");
    let top = "release.opaque = ['employeeNumber']";
    let rig = Setup { top, policies: Some((HOME, &contract)), ..Setup::default() }.start();
    for (copy, value, name, stays) in [
        ("eduPersonTargetedID", OPAQUE, OPAQUE, true),
        ("pairwise-id", "pu3dd4le@example.org", "PU3DD4LE", true),
        ("pairwise-id", "pu3dd4lf@example.org", "pu3dd4lf@example.org", true),
        ("urn:example:account", "a-1", "a-1", true),
        (
            "uid",
            "0b6f1c1e-6d0a-4c53-9a55-3f2f6f0f9b11",
            "0b6f1c1e-6d0a-4c53-9a55-3f2f6f0f9b11",
            true,
        ),
        ("employeeNumber", "e4711", "e4711", true),
        ("schacHomeOrganization", "example.org", "https://example.org/u/17", true),
        ("schacYearOfBirth", "1985", "0b6f1c1e-1985-4c53-9a55-3f2f6f0f9b11", true),
        ("schacGender", "1", "S-1-5-21-3623811347-3361044348-30300820-1013", true),
        ("uid", r"CAMPUS\mira", "mira", false),
        (
            "schacPersonalUniqueID",
            "urn:schac:personalUniqueID:se:NIN:19850101-1234",
            "198501011234",
            false,
        ),
        ("schacPersonalUniqueCode", "s4711", "s4711", false),
        ("uid", "mokafor", r"CAMPUS\mokafor", false),
        ("uid", "mo", "uid=mo,ou=people", false),
        ("mail", "mira.o@example.edu", "mira.o", false),
    ] {
        let xml = message_of(&rig.login(&with(copy, value).named(PERSISTENT, name)));
        assert_eq!(texts(&xml, "NameID") == [name], stays, "{copy} {name}");
        assert_eq!(texts(&xml, "AttributeValue"), ["Okafor"]);
    }
}

#[test]
fn a_pseudonym_that_a_partner_holds_stays_until_the_policy_releases_the_name() {
    let rig = Rig::new();
    let login = with("employeeNumber", "e4711").named(PERSISTENT, "e4711");
    let pseudonym = name_id(&rig, &login);
    assert_ne!(pseudonym, "e4711");
    let rig = restarted(
        rig,
        "pactgate.toml",
        ("policy.home", "release.opaque = ['employeeNumber']\npolicy.home"),
    );
    assert_eq!(name_id(&rig, &login), pseudonym);
    assert_eq!(name_id(&rig, &with("employeeNumber", "e4712").named(PERSISTENT, "e4712")), "e4712");

    let login = with("uid", "mokafor").named(PERSISTENT, r"CAMPUS\mokafor");
    assert_ne!(name_id(&rig, &login), r"CAMPUS\mokafor");
    let rig = restarted(rig, "home.yaml", ("[name, mail,", "[uid, name, mail,"));
    assert_eq!(name_id(&rig, &login), r"CAMPUS\mokafor");
}

#[test]
fn a_released_user_name_stays_although_it_holds_a_withheld_surname() {
    let home = HOME.replace("[name, mail,", "[uid, mail,");
    let rig = Setup { policies: Some((&home, CONTRACT)), ..Setup::default() }.start();
    for (name, stays) in [(r"CAMPUS\mokafor", true), (r"CAMPUS\okafor", false)] {
        assert_eq!(name_id(&rig, &with("uid", "mokafor").named(PERSISTENT, name)) == name, stays);
    }
}

#[test]
fn a_session_from_before_pactgate_is_logged_out_under_its_opaque_name_and_under_no_other() {
    let rig = Rig::new();
    for (name, stays) in [("8f14e45fceea167a5a36dedd4bea2543", true), (r"CAMPUS\mokafor", false)] {
        let xml = sign(
            &request(ENTITY_ID, name).replace(EMAIL, PERSISTENT),
            &["LogoutRequest"],
            &rig.idp.keys,
        );
        let sent = message_of(&rig.fetch(Html(post_page("SAMLRequest", &xml))));
        assert_eq!(texts(&sent, "NameID") == [name], stays, "{sent}");
    }
}

#[test]
fn no_pseudonym_is_made_of_a_blank_name_id() {
    let rig = Rig::new();
    for blank in ["", " "] {
        assert_eq!(name_id(&rig, &user().named(EMAIL, blank)).trim(), "");
    }
    assert_eq!(name_id(&rig, &user().named(EMAIL, MAIL)).len(), 32);
    let secret = Secret::read(&rig.sidecar.dir.path().join("keys/secret.key")).unwrap();
    let link = |name| {
        rig.sidecar.with_store(async |it| {
            it.subject(PARTNER, &secret.hash("pseudonym", &[PARTNER, name])).await
        })
    };
    assert!(
        link("").unwrap().is_none() && matches!(link(MAIL), Ok(Some(SubjectLink::Replaced { .. })))
    );
}

#[test]
fn the_same_values_in_another_order_are_one_user_who_keeps_their_choices() {
    let rig = Rig::new();
    let user_of = |uids: &[&str]| {
        rig.login(&Login::new(PARTNER, &[("uid", uids)]));
        rig.sidecar.records().remove(0).user.unwrap()
    };
    assert_eq!(user_of(&["mokafor", "mira.o"]), user_of(&["mira.o", "mokafor"]));
    assert_ne!(user_of(&["mokafor", "mira.o"]), user_of(&["kim"]));
    let kim = user_of(&["kim.a", "admin"]);
    assert_ne!(kim, user_of(&["lee", "admin"]));
    assert_eq!([user_of(&["admin", "kim.a", "kim.b"]), user_of(&["kim.b", "kim.a"])], [&*kim; 2]);
    for (name, logins) in [("Lee", 1), ("kim.b", 3), ("admin", 0)] {
        let export = rig.sidecar.run(&["audit", "export", "--user", name]);
        assert_eq!(export.stdout.matches(PARTNER).count(), logins, "{name}: {export:#?}");
    }

    // An earlier version went by the first value, and this user has made a choice under it.
    let secret = Secret::read(&rig.sidecar.dir.path().join("keys/secret.key")).unwrap();
    let earlier = user_hash(&secret, "zoe");
    assert_ne!(user_of(&["zed", "adam"]), user_hash(&secret, "zed"));
    let sealed = secret.seal(&format!("choices of {earlier}"), b"{}").unwrap();
    assert!(
        rig.sidecar
            .with_store(async |store| store.swap_choices(&earlier, None, &sealed).await.unwrap())
    );
    assert_eq!([user_of(&["zoe", "abel"]), user_of(&["abel", "zoe"])], [earlier.clone(), earlier]);
}

#[test]
fn a_withheld_name_in_a_field_that_is_not_filtered_blocks_the_login() {
    let (rig, login) = (Rig::new(), with("uid", "mokafor"));
    let plant = |text: &str| {
        let extensions = format!(
            "</saml:Issuer><samlp:Extensions><who name=\"{text}\"/></samlp:Extensions><samlp:Status>"
        );
        [
            ("SessionIndex", in_session(&login, &format!("{text}:17"))),
            (
                "SPProvidedID",
                login
                    .xml()
                    .replace("<saml:NameID ", &format!("<saml:NameID SPProvidedID=\"{text}\" ")),
            ),
            (
                "NameQualifier",
                login.xml().replace(
                    "<saml:NameID ",
                    &format!("<saml:NameID NameQualifier=\"uid={text}\" "),
                ),
            ),
            ("Extensions", login.xml().replace("</saml:Issuer><samlp:Status>", &extensions)),
        ]
    };
    for ((field, planted), (_, harmless)) in plant("mokafor").into_iter().zip(plant("somebody")) {
        rig.assert_blocked(
            &rig.deliver(&rig.idp.sign(&planted)),
            PolicyBlock::RevealingField.saying(&format!("withheld value into `{field}`")),
        );
        assert!(message_of(&rig.deliver(&rig.idp.sign(&harmless))).contains("somebody"));
    }
    // The IdP logs out of that session all the same.
    assert!(!logout(&rig, "_transient", "mokafor:17").contains("mokafor"));
    assert!(logout(&rig, "_transient", "somebody:17").contains("somebody:17"));

    // A partner chooses this one, so a block would confirm its guess.
    let guess = login.xml().replacen(" ID=", " InResponseTo=\"_mokafor\" ID=", 1);
    assert!(message_of(&rig.deliver(&rig.idp.sign(&guess))).contains("Okafor"));
}

#[test]
fn a_logout_names_the_user_as_its_own_session_knows_them() {
    let rig = Setup { top: "mode = 'monitor'", ..Setup::default() }.start();
    let log_in = |rig: &Rig, index| {
        texts(
            &message_of(
                &rig.deliver(&rig.idp.sign(&in_session(&user().named(EMAIL, MAIL), index))),
            ),
            "NameID",
        )
    };
    let laptop = log_in(&rig, "_laptop");
    let rig = restarted(rig, "pactgate.toml", ("'monitor'", "'enforce'"));
    let phone = log_in(&rig, "_phone");
    assert!(laptop == [MAIL] && phone != laptop);
    assert_eq!(texts(&logout(&rig, MAIL, "_laptop"), "NameID"), laptop);
    assert_eq!(texts(&logout(&rig, MAIL, "_phone"), "NameID"), phone);
}

#[test]
fn a_rule_on_value_sees_into_a_value_that_is_built_of_elements() {
    let rig = Rig::new();
    let roles = |second: &str| format!("<role>member@x</role><role>{second}</role>");
    for (inner, leaves) in [
        (roles("staff@x"), true),
        (roles("student@x"), false),
        ("<role is='student@x'/>".into(), false),
    ] {
        let xml = with("eduPersonScopedAffiliation", "INNER").xml().replace("INNER", &inner);
        assert_eq!(
            message_of(&rig.deliver(&rig.idp.sign(&xml))).contains("<role"),
            leaves,
            "{inner}"
        );
    }
}
