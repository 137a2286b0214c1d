//! `feed sign`, `feed verify`, and the home policy's own feed and page.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use pactgate::federation::Feed;
use pactgate::keys::Certificate;
use rcgen::{CertificateParams, KeyPair};
use serde_json::json;

use super::rig::{HOME, PARTNER, World, keeping_mail};
use crate::command::Directory;
use crate::support::browser::Browser;
use crate::support::keys::Keys;
use crate::support::site::eventually;

#[test]
fn a_signed_feed_verifies_for_its_party_and_key_until_it_expires() {
    let (keys, policy) = (Keys::generate("partner"), keeping_mail("1y"));
    let directory = Directory::with(&[
        ("p.yaml", &policy),
        ("k", &keys.key_pem),
        ("c", &keys.certificate_pem),
        ("other", &Keys::generate("x").certificate_pem),
    ]);
    let sign = || {
        directory.run(&[
            "feed",
            "sign",
            "p.yaml",
            "--key",
            "k",
            "--cert",
            "c",
            "--valid-for",
            "30 days",
            "--at",
            "2030-01-01T00:00:00Z",
        ])
    };
    directory.write("feed", sign().stdout);
    let verify = |cert, party, at| {
        directory.run(&[
            "feed", "verify", "feed", "--cert", cert, "--party", party, "--at", at, "--json",
        ])
    };

    let valid = verify("c", PARTNER, "2030-01-30T00:00:00Z");
    assert_eq!(
        (valid.code, &valid.json()["policy"], &valid.json()["expires"]),
        (Some(0), &json!(policy), &json!("2030-01-31T00:00:00Z"))
    );
    for (output, cause) in [
        (verify("c", PARTNER, "2030-02-01T00:00:00Z"), "it expired at 2030-01-31T00:00:00Z"),
        (verify("c", "urn:other", "2030-01-02T00:00:00Z"), "it is signed for another party"),
        (
            verify("other", PARTNER, "2030-01-02T00:00:00Z"),
            "it is not signed with the partner's key",
        ),
    ] {
        assert_eq!(
            (output.code, output.json()),
            (Some(1), json!({"valid": false, "cause": cause}))
        );
    }
    directory.write("p.yaml", keeping_mail("soon"));
    let refused = sign();
    assert!(
        refused.code == Some(2) && refused.stdout.is_empty() && refused.stderr.contains("p.yaml:5"),
        "{refused:?}"
    );
}

#[test]
fn any_jose_library_can_sign_a_feed_but_the_key_picks_the_algorithm() {
    use jsonwebtoken::{Algorithm, EncodingKey, Header, encode};
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let keys =
        [Certificate::from_der(CertificateParams::default().self_signed(&key).unwrap().der())
            .unwrap()];
    let claims = json!({"iss": PARTNER, "iat": 1, "exp": 2, "policy": keeping_mail("1y")});
    let header = |algorithm, kind: &str| {
        let mut header = Header::new(algorithm);
        header.typ = Some(kind.to_owned());
        header
    };
    let verify = |header, key| {
        Feed::verify(encode(&header, &claims, &key).unwrap().as_bytes(), Some(PARTNER), &keys)
            .map(|it| it.party)
    };
    let private = || EncodingKey::from_ec_der(&key.serialize_der());
    assert_eq!(verify(header(Algorithm::ES256, "pactgate-feed+jwt"), private()).unwrap(), PARTNER);
    assert!(verify(header(Algorithm::ES256, "JWT"), private()).is_err());
    assert!(
        verify(
            header(Algorithm::HS256, "pactgate-feed+jwt"),
            EncodingKey::from_secret(keys[0].public_key()).unwrap()
        )
        .is_err()
    );
}

#[test]
fn the_home_policy_is_published_signed_and_as_a_page() {
    let rig =
        World::new().start(&[("home.yaml", &HOME.replace("id: names", "id: '<script>names'"))], "");
    let get = |path: &str| Browser::new().get(&(rig.sidecar.url() + path));
    let (feed, keys) = (get("/pactgate/policy.jws"), [rig.sidecar.keys.credential().certificate]);
    let verified =
        Feed::verify(feed.body.as_bytes(), Some("https://idp.example.org/idp"), &keys).unwrap();
    assert!(
        verified.check_current(jiff::Timestamp::now()).is_ok()
            && verified.policy.text.contains("within: 2y")
    );
    let url = rig.sidecar.url() + "/pactgate/policy.jws";
    assert_eq!(
        Browser::new()
            .send(reqwest::Method::GET, &url, |it| it
                .header("if-none-match", &feed.headers["etag"]))
            .status,
        304
    );

    let page = get("/pactgate/policy").body;
    assert!(
        page.contains("e-mail address")
            && page.contains("delete within 2 years")
            && !page.contains("<script>"),
        "{page}"
    );

    rig.sidecar.dir.write("home.yaml", HOME.replace("2y", "3y"));
    eventually("the feed follows the policy", || {
        let payload = URL_SAFE_NO_PAD
            .decode(get("/pactgate/policy.jws").body.split('.').nth(1).unwrap())
            .unwrap();
        String::from_utf8(payload).unwrap().contains("within: 3y")
    });
}
