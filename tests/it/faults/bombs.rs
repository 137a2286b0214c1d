//! Small messages that would unpack into much memory or work.

use std::io::{Read, Write};
use std::thread;

use axum::response::{Html, Redirect};
use bytes::Bytes;
use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder};
use pactgate::keys::base64;
use pactgate::refusal::IdpFault;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;

use super::clients::assert_login_works;
use super::load::client;
use crate::command::Directory;
use crate::federation::rig::{BOTH, FEED, NOTHING, PARTNER, World, keeping_mail};
use crate::federation::sample::{Entity, group};
use crate::oidc::cast::{self, CLIENT};
use crate::oidc::scripted::{Scripted, error};
use crate::saml::scripted::{LOGOUT, MAIL, Rig};
use crate::support::browser::Browser;
use crate::support::mock_idp::{ENTITY_ID, message, post_page};
use crate::support::refusal::{Saying, assert_cause};
use crate::support::site::eventually;

fn deflated(xml: &str) -> String {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(xml.as_bytes()).unwrap();
    base64(encoder.finish().unwrap())
}

/// A prolog, an element's content, and the cause of their refusal.
fn xml_bombs() -> [(String, String, &'static str); 2] {
    let entities: String = (1..12)
        .map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(9)))
        .collect();
    [
        (String::new(), "<a>".repeat(8000) + &"</a>".repeat(8000), "64 levels"),
        (format!("<!DOCTYPE a [<!ENTITY e0 'x'>{entities}]>"), "&e11;".into(), "DOCTYPE"),
    ]
}

fn gzip(plain: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn compression_bombs_are_refused_many_at_a_time() {
    let (rig, mebibyte) = (Rig::new(), vec![0; 1 << 20]);
    let gibibyte = gzip(&mebibyte).repeat(1024);
    let brotli = |large_window, lgwin| {
        let settings = brotli::enc::BrotliEncoderParams {
            quality: 2,
            large_window,
            lgwin,
            ..Default::default()
        };
        let mut bomb = Vec::new();
        brotli::BrotliCompress(&mut std::io::repeat(0).take(9 << 20), &mut bomb, &settings)
            .unwrap();
        bomb
    };
    for (coding, bomb, cause) in [
        ("gzip, gzip", gzip(&gibibyte), IdpFault::TooLarge),
        ("gzip", gibibyte, IdpFault::TooLarge),
        ("zstd", zstd::encode_all(&mebibyte[..], 1).unwrap().repeat(1024), IdpFault::TooLarge),
        ("br", brotli(false, 24), IdpFault::TooLarge),
        ("br", brotli(true, 26), IdpFault::Compression),
    ] {
        let answer = ([("content-encoding", coding)], Html(Bytes::from(bomb)));
        let url = rig.url(&rig.idp.script(move || answer.clone()));
        let pages = thread::scope(|scope| {
            [(); 8].map(|()| scope.spawn(|| Browser::new().get(&url))).map(|it| it.join().unwrap())
        });
        pages.iter().for_each(|page| rig.assert_blocked(page, cause));
    }
    assert_login_works(&rig);
    rig.sidecar.assert_under_cap();
}

#[test]
fn a_page_cannot_multiply_the_work_with_fields_or_deflated_messages() {
    let rig = Rig::new();
    rig.assert_blocked(
        &rig.fetch(Html("<input name=SAMLRequest value>".repeat(10_000))),
        IdpFault::TooManyFields,
    );
    let request = |number: u32| {
        format!(
            "<p>SAMLRequest={}</p>",
            deflated(&message("AuthnRequest", &number.to_string(), ""))
        )
    };
    assert_eq!(rig.fetch(Html(request(0).repeat(100))).status, 200);
    rig.assert_blocked(
        &rig.fetch(Html((0..100).map(request).collect::<String>())),
        IdpFault::DeflatedLimits,
    );
    rig.sidecar.assert_under_cap();
}

#[test]
fn a_message_in_a_url_is_not_inflated_past_the_limit_and_so_cannot_leave() {
    let rig = Rig::new();
    for padding in [300 << 10, 8 << 20] {
        let content = format!("<saml:NameID>{MAIL}</saml:NameID>{}", " ".repeat(padding));
        let bomb = deflated(&message("LogoutRequest", ENTITY_ID, &content));
        let query = format!("SAMLRequest={}", utf8_percent_encode(&bomb, NON_ALPHANUMERIC));
        // From a stranger, it is the IdP's to refuse.
        assert_eq!(Browser::new().get(&rig.url(&format!("/slo?{query}"))).status, 404);
        assert_eq!(rig.idp.requests().pop().unwrap().uri().query(), Some(&*query));

        let url = format!("{LOGOUT}?{query}");
        for page in [
            rig.fetch(Redirect::to(&url)),
            rig.fetch(Html(format!("<iframe src='{url}'></iframe>"))),
            rig.fetch(Html(format!("<input name=SAMLRequest value='{bomb}'>"))),
            rig.fetch(Html(format!("<script>location = '{url}'</script>"))),
        ] {
            rig.assert_blocked(&page, IdpFault::DeflatedLimits);
        }
    }
    assert_login_works(&rig);
    rig.sidecar.assert_under_cap();
}

#[test]
fn deep_xml_and_entity_bombs_are_refused_in_metadata() {
    let sweep = |prolog: &str, content: &str| {
        let xml = prolog.to_owned() + &group("", &(Entity::new(PARTNER).xml("") + content));
        Directory::with(&[("md.xml", &xml)]).run(&["sweep", "--metadata", "md.xml"])
    };
    assert_eq!(sweep("", "<a/>").code, Some(0));
    for (prolog, content, cause) in xml_bombs() {
        let output = sweep(&prolog, &content);
        assert!(output.code == Some(2) && output.stderr.contains(cause), "{output:?}");
    }
}

#[test]
fn deep_xml_and_entity_bombs_are_refused_in_both_directions() {
    let rig = Rig::new();
    for (prolog, content, cause) in xml_bombs() {
        let page =
            post_page("SAMLResponse", &(prolog.clone() + &message("Response", "x", &content)));
        rig.assert_blocked(&rig.fetch(Html(page)), IdpFault::Xml.saying(cause));
        // pactgate translates no such request, and leaves its refusal to the IdP.
        let request = prolog + &message("LogoutRequest", "x", &content);
        let sent = client().build().unwrap().post(rig.url("/slo")).body(request.clone()).send();
        assert_eq!(sent.unwrap().status(), 404);
        assert_eq!(rig.idp.requests().pop().unwrap().body(), &request);
    }
    assert_login_works(&rig);
    rig.sidecar.assert_under_cap();
}

#[test]
fn deep_json_is_refused_in_an_answer_a_token_and_a_request() {
    let scripted = Scripted::start();
    let claims = |depth| {
        let nested = "[".repeat(depth) + &"]".repeat(depth);
        scripted.claims(json!({"nested": "#"})).to_string().replace("\"#\"", &nested)
    };
    let token = |depth| scripted.text_signer()(&claims(depth));
    let last_record = || scripted.sidecar.records().swap_remove(0);
    assert_eq!(scripted.redeem(&json!({"id_token": token(3)})).status, 200);
    assert_eq!(error(&scripted.redeem(&json!({"id_token": token(100_000)}))).0, 502);
    assert_cause(&last_record(), IdpFault::MalformedToken);

    scripted.answer("token", claims(100_000));
    assert_eq!(error(&scripted.post("token", CLIENT, &[])).0, 502);
    assert_cause(&last_record(), IdpFault::NotJsonObject);

    let asked = scripted.provider.requests().len();
    let page = scripted.post("token", CLIENT, &[("client_assertion", &token(100_000))]);
    assert_eq!((error(&page).0, scripted.provider.requests().len()), (400, asked));
    assert_eq!(scripted.redeem(&scripted.tokens(&cast::claims())).status, 200);
    scripted.sidecar.assert_under_cap();
}

#[test]
fn a_page_may_repeat_only_so_many_of_the_tokens_that_it_was_sent() {
    let scripted = Scripted::start();
    let tokens: Vec<_> = (0..65).map(|number| scripted.sign(json!({"n": number}))).collect();
    for (count, status) in [(64, 200), (65, 502)] {
        let text = tokens[..count].join(";");
        let page = Html(format!("{text};{text}"));
        let url = scripted.sidecar.url() + &scripted.provider.script(move || page.clone());
        assert_eq!(client().build().unwrap().post(url).body(text).send().unwrap().status(), status);
    }
}

#[test]
fn a_feed_that_is_deep_or_an_alias_bomb_earns_nothing_until_it_is_mended() {
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let partner = world.partner();
    let rig = world.start_with(&partner, "");
    let aliases = (1..12).map(|n| format!("k{n}: &k{n} [{}]\n", format!("*k{},", n - 1).repeat(9)));
    let bombs = [
        format!("k0: &k0 [x]\n{}", aliases.collect::<String>()),
        format!("k: {}", "[".repeat(500_000)),
        format!("k:\n{}x", "- ".repeat(250_000)),
    ];
    let steps = bombs
        .iter()
        .flat_map(|bomb| [(keeping_mail("1y") + bomb, &NOTHING[..]), (keeping_mail("2y"), &BOTH)]);
    rig.await_release(&BOTH);
    for (later, (policy, released)) in (1..).zip(steps) {
        rig.site.publish(FEED, rig.signed(&policy, later, 3600));
        eventually(&format!("step {later} leads to {released:?}"), || {
            rig.announce(PARTNER) != 404 && rig.login().unwrap() == released
        });
    }
    rig.sidecar.assert_under_cap();
}
