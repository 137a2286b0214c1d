//! The question during a SAML login.

use jiff::SignedDuration;
use pactgate::refusal::PolicyBlock;
use pactgate::saml::binding::Redirect;
use pactgate::xml::ns::SOAP;
use pactgate::xml::{Document, Trust};
use reqwest::Method;

use super::rig::{HOST, MAIL, Rig, SHOP, SURNAME, User, contract, values};
use crate::support::browser::Page;
use crate::support::mock_idp::{CONSUMER, message};
use crate::support::refusal::assert_cause;

fn cautious<'a>(rig: &'a Rig, uid: &'static str) -> User<'a> {
    let user = rig.user(uid);
    user.keep_for("2y");
    user
}

fn is_question(page: &Page) -> bool {
    page.status == 200 && page.url.path() == "/pactgate/me/question" && page.saml().is_none()
}

fn answering(user: &User<'_>, request: &str) -> String {
    let attributes = format!(r#"Destination="{CONSUMER}" InResponseTo="{request}" ID="_response""#);
    user.login(SHOP).xml().replace(r#"ID="_response""#, &attributes)
}

#[test]
fn an_answer_is_remembered_until_the_policy_gets_looser() {
    let rig = Rig::new();
    let (alice, bob) = (cautious(&rig, "alice"), cautious(&rig, "bob"));
    let question = alice.log_in(SHOP);
    assert!(
        question
            .body
            .contains("This service keeps your e-mail address for 4 years; you chose 2 years."),
        "{question:#?}"
    );
    assert!(
        !alice.browser.saw(MAIL)
            && alice.browser.saw("idp-session")
            && rig.sidecar.records().is_empty()
    );
    assert_eq!(values(&alice.answer(&question, "share")), [SURNAME, MAIL]);
    assert_eq!(rig.sidecar.records().len(), 1);
    assert_eq!(values(&bob.answer(&bob.log_in(SHOP), "without")), [SURNAME]);

    let mut reordered = alice.login(SHOP);
    reordered.attributes.reverse();
    reordered.attributes[0].1.insert(0, "second@example.org".into());
    assert_eq!(values(&alice.deliver(&reordered.xml())), ["second@example.org", MAIL, SURNAME]);
    // Stricter for `mail`, and looser only for other data.
    rig.change_contract(&contract("3y").replace("1y", "2y"));
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME, MAIL]);
    assert_eq!(values(&bob.log_in(SHOP)), [SURNAME]);
    rig.change_contract(&contract("5y"));
    assert!(alice.log_in(SHOP).body.contains("for 5 years") && is_question(&bob.log_in(SHOP)));
}

#[test]
fn a_new_default_of_the_partner_s_own_counts_as_looser() {
    let keeping = |time| {
        contract("pref.own") + &format!("preferences: {{own: {{type: duration, default: {time}}}}}")
    };
    let rig = Rig::with(&[("shop.yaml", &keeping("3y"))], "", "");
    let alice = rig.user("alice");
    alice.save("/preset", &[("preset", "strict")]);
    assert!(values(&alice.answer(&alice.log_in(SHOP), "share")).contains(&MAIL.to_owned()));
    rig.change_contract(&keeping("4y"));
    assert!(is_question(&alice.log_in(SHOP)));
}

#[test]
fn nobody_is_asked_about_what_home_would_allow_no_user() {
    let rig = Rig::with(&[("host.yaml", &contract("7y"))], "", "");
    let alice = cautious(&rig, "alice");
    assert_eq!(values(&alice.log_in(HOST)), [SURNAME]);

    // The login is decided again when it is answered.
    let question = alice.log_in(SHOP);
    rig.change_contract(&contract("5y"));
    assert_eq!(values(&alice.answer(&question, "share")), [SURNAME]);
}

#[test]
fn a_question_is_answered_once_and_only_by_its_browser() {
    let rig = Rig::new();
    let (alice, mallory) = (cautious(&rig, "alice"), cautious(&rig, "mallory"));
    let (question, own) = (alice.log_in(SHOP), mallory.log_in(SHOP));
    assert_eq!(mallory.browser.get(question.url.as_str()).status, 410);
    assert_eq!(mallory.answer(&question, "share").status, 410);
    let mut forged = own.form().unwrap();
    forged.action = question.url.clone();
    forged.set("answer", "share");
    assert_eq!(alice.browser.post(&forged).status, 403);
    assert!(rig.sidecar.records().is_empty() && !mallory.browser.saw(MAIL));

    // The held login outlives the process, as it must when another replica takes the answer.
    let history = alice.browser.history();
    let mut set = history
        .iter()
        .flat_map(|it| it.headers.get_all("set-cookie"))
        .map(|it| it.to_str().unwrap());
    let cookie =
        set.find(|it| it.contains("question")).unwrap().split(';').next().unwrap().to_owned();
    let _sidecar = rig.sidecar.restart();
    let mut form = question.form().unwrap();
    form.set("answer", "share");
    let post = || {
        let browser = crate::support::browser::Browser::new();
        browser.send(Method::POST, form.action.as_str(), |it| {
            it.header("cookie", &cookie).form(&form.fields)
        })
    };
    let pages = std::thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(post)).map(|it| it.join().unwrap())
    });
    let (sent, refused): (Vec<_>, Vec<_>) = pages.iter().partition(|it| it.saml().is_some());
    assert!(sent.len() == 1 && refused.iter().all(|it| it.status == 410), "{pages:#?}");
    assert_eq!(values(sent[0]), [SURNAME, MAIL]);
}

#[test]
fn an_answer_from_another_origin_is_refused_even_with_the_right_token() {
    let rig = Rig::new();
    let alice = cautious(&rig, "alice");
    let mut form = alice.log_in(SHOP).form().unwrap();
    form.set("answer", "share");
    for site in ["cross-site", "same-site"] {
        assert_eq!(alice.post_from(site, &form).status, 403, "{site}");
    }
    assert!(rig.sidecar.records().is_empty() && !alice.browser.saw(MAIL));
    assert_eq!(values(&alice.post_from("same-origin", &form)), [SURNAME, MAIL]);
}

#[test]
fn cancelling_sends_the_partner_a_signed_error() {
    let rig = Rig::new();
    let alice = cautious(&rig, "alice");
    let page = alice.answer(&alice.deliver(&answering(&alice, "_asked")), "cancel");
    let xml = page.saml().unwrap();
    assert_eq!(page.form().unwrap().action.as_str(), CONSUMER);
    assert!(
        ["RequestDenied", "InResponseTo=\"_asked\"", CONSUMER].iter().all(|it| xml.contains(it)),
        "{xml}"
    );
    assert!(!xml.contains("Assertion") && !alice.browser.saw(SURNAME));
    let trust =
        Trust { certificates: vec![rig.sidecar.keys.credential().certificate], allow_sha1: false };
    let mut document = Document::parse(xml.as_bytes()).unwrap();
    assert!(document.verify(document.root().id, &trust).unwrap().is_some());
    assert_cause(&rig.sidecar.records()[0], PolicyBlock::Cancelled);
    assert!(is_question(&alice.log_in(SHOP)));
}

#[test]
fn passive_framed_and_back_channel_requests_never_ask() {
    let rig = Rig::new();
    let alice = cautious(&rig, "alice");
    for (id, passive) in [("_a", "true"), ("_b", "1"), ("_c", "false")] {
        let request = message("AuthnRequest", SHOP, "")
            .replace("\"_authnrequest\"", &format!("\"{id}\" IsPassive=\"{passive}\""));
        alice.browser.get(
            &rig.url(&format!("/sso?{}", Redirect::build("SAMLRequest", &request, None).unwrap())),
        );
    }
    assert_eq!(values(&alice.deliver(&answering(&alice, "_a"))), [SURNAME]);
    assert_eq!(values(&alice.deliver(&answering(&alice, "_b"))), [SURNAME]);
    assert!(is_question(&alice.deliver(&answering(&alice, "_c"))));

    let url = rig.posting(&alice.login(SHOP).xml(), CONSUMER);
    assert_eq!(
        values(&alice.browser.send(Method::GET, &url, |it| it.header("sec-fetch-dest", "iframe"))),
        [SURNAME]
    );
    let envelope =
        |xml| format!(r#"<S:Envelope xmlns:S="{SOAP}"><S:Body>{xml}</S:Body></S:Envelope>"#);
    let answer = ([("content-type", "text/xml")], envelope(rig.idp.sign(&alice.login(SHOP).xml())));
    let url = rig.url(&rig.idp.script(move || answer.clone()));
    let page = alice
        .browser
        .send(Method::POST, &url, |it| it.body(envelope(message("ArtifactResolve", SHOP, ""))));
    assert!(page.body.contains(SURNAME) && !page.body.contains(MAIL), "{page:#?}");
}

#[test]
fn other_kinds_of_choice_ask_too() {
    let texts = "pactgate: 1\nparty: any\nrules: [{id: texts, effect: allow, data: [mobile]}]";
    let rig = Rig::with(&[("host.yaml", texts)], "", "requires = ['sn']");
    let alice = rig.user("alice");
    alice.save("/preferences", &[("pref.offers", "false")]);
    let mut login = alice.login(HOST);
    login.attributes.push(("mobile".into(), vec!["555".into()]));
    let question = alice.deliver(&login.xml());
    assert!(
        question.body.contains("offers: this service needs yes; you chose no."),
        "{question:#?}"
    );
    assert_eq!(values(&alice.answer(&question, "share")), ["555"]);

    alice.save("/preset", &[("preset", "strict")]);
    alice.save("/refusals", &[("refuse", "sn")]);
    let question = alice.log_in(SHOP);
    assert!(
        ["does not meet your preference", "never to share", "cannot work without"]
            .iter()
            .all(|it| question.body.contains(it))
    );
    assert_eq!(values(&alice.answer(&question, "share")), [SURNAME, MAIL]);
    alice.save("/refusals", &[("refuse", "mail")]);
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME]);
}

#[test]
fn a_question_ends_after_five_minutes_and_a_session_after_thirty() {
    let mut rig = Rig::new();
    let Some(sidecar) = rig.sidecar.restart_with_false_clock(&[]) else { return };
    rig.sidecar = sidecar;
    let (alice, bob) = (cautious(&rig, "alice"), cautious(&rig, "bob"));
    let (prompt, late) = (alice.log_in(SHOP), bob.log_in(SHOP));
    let after = |minutes| rig.sidecar.shift_clock(SignedDuration::from_mins(minutes));
    after(3);
    assert_eq!(values(&alice.answer(&prompt, "share")), [SURNAME, MAIL]);
    after(6);
    assert!(bob.answer(&late, "share").saml().is_none() && !bob.browser.saw(MAIL));
    assert_eq!(rig.sidecar.records().len(), 1);

    let is_signed_in = || alice.page("").body.contains("Who has your data");
    after(28);
    assert!(is_signed_in());
    after(31);
    assert!(!is_signed_in());
}
