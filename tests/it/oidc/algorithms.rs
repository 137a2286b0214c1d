//! Each algorithm with a public key, and keys as providers really publish them.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self as aws, EcdsaKeyPair, KeyPair, UnparsedPublicKey};
use axum::Json;
use pactgate::jose::{Algorithm, Signer, base64url, decode_part, from_base64url};
use pactgate::refusal::{IdpFault, SetupFault};
use serde_json::{Value, json};

use super::cast::{self, CLIENT, payload, permitted, personal};
use super::scripted::{DISCOVERY, Scripted, body, error, merged, path};
use crate::command::Directory;
use crate::support::keys::Keys;
use crate::support::refusal::Saying;

type Curve = (
    &'static str,
    &'static str,
    &'static aws::EcdsaSigningAlgorithm,
    &'static aws::EcdsaVerificationAlgorithm,
);

const CURVES: [Curve; 4] = [
    ("ES256", "P-256", &aws::ECDSA_P256_SHA256_FIXED_SIGNING, &aws::ECDSA_P256_SHA256_FIXED),
    ("ES384", "P-384", &aws::ECDSA_P384_SHA384_FIXED_SIGNING, &aws::ECDSA_P384_SHA384_FIXED),
    ("ES512", "P-521", &aws::ECDSA_P521_SHA512_FIXED_SIGNING, &aws::ECDSA_P521_SHA512_FIXED),
    (
        "ES256K",
        "secp256k1",
        &aws::ECDSA_P256K1_SHA256_FIXED_SIGNING,
        &aws::ECDSA_P256K1_SHA256_FIXED,
    ),
];

/// Has the provider publish only a new key on this curve, and returns a token response that is signed with it.
fn signed(
    scripted: &Scripted,
    (name, curve, signing, _): Curve,
    [in_key, in_token]: [Value; 2],
) -> Value {
    // One in 256 keys has a coordinate that begins with a zero, which some providers leave out.
    let mut keys = std::iter::repeat_with(|| EcdsaKeyPair::generate(signing).unwrap());
    let key = keys.find(|it| it.public_key().as_ref()[1] == 0).unwrap();
    let point = &key.public_key().as_ref()[1..];
    let (x, y) = point.split_at(point.len() / 2);
    let jwk = json!({"kty": "EC", "crv": curve, "x": base64url(&x[1..]), "y": base64url(y)});
    scripted.answer("certs", Json(json!({"keys": [merged(jwk, in_key)]})));
    let parts = [merged(json!({"alg": name}), in_token), scripted.claims(cast::claims())];
    let message = parts.map(|it| base64url(it.to_string())).join(".");
    let signature = key.sign(&SystemRandom::new(), message.as_bytes()).unwrap();
    json!({"id_token": format!("{message}.{}", base64url(signature))})
}

fn named() -> [Value; 2] {
    [json!({"kid": "theirs"}), json!({"kid": "theirs"})]
}

/// A token's algorithm, and the published key that its `kid` names.
fn published_key(scripted: &Scripted, token: &Value) -> (Value, Value) {
    let header = decode_part(token.as_str().unwrap().split('.').next().unwrap()).unwrap();
    let keys = body(&scripted.get(&path("certs")))["keys"].take();
    let key = keys.as_array().unwrap().iter().find(|it| it["kid"] == header["kid"]);
    (header["alg"].clone(), key.unwrap().clone())
}

#[test]
fn init_makes_a_key_for_each_curve_that_is_offered_and_each_signs_a_filtered_token() {
    let discovery = json!({
        "issuer": "https://op.example.edu",
        "jwks_uri": "https://op.example.edu/keys",
        "id_token_signing_alg_values_supported": CURVES.map(|it| it.0),
    });
    let dir = Directory::with(&[("op.json", &discovery.to_string())]);
    assert_eq!(dir.run(&["init", "op.json"]).code, Some(0));
    let written = std::fs::read_to_string(dir.path().join("pactgate.toml")).unwrap();
    let line = written.lines().find(|it| it.starts_with("keys = ")).unwrap();
    let keys = line.replace("keys/", &format!("{}/keys/", dir.path().display()));
    let scripted = Scripted::start().reconfigure("keys = ['keys/p256.key', 'keys/ed.key']", &keys);

    for curve @ (name, curve_name, _, verifying) in CURVES {
        let token = body(&scripted.redeem(&signed(&scripted, curve, named())))["id_token"].take();
        assert_eq!(personal(&payload(&token)), permitted(), "{name}");
        let (algorithm, key) = published_key(&scripted, &token);
        assert_eq!([algorithm, key["crv"].clone()], [name, curve_name]);
        let [x, y] = ["x", "y"].map(|it| from_base64url(key[it].as_str().unwrap()).unwrap());
        let (message, signature) = token.as_str().unwrap().rsplit_once('.').unwrap();
        let public = UnparsedPublicKey::new(verifying, [vec![4], x, y].concat());
        public.verify(message.as_bytes(), &from_base64url(signature).unwrap()).unwrap();
    }
}

#[test]
fn monitor_needs_no_key_of_the_providers_type_and_enforce_names_the_one_that_it_lacks() {
    let scripted = Scripted::with("mode = 'monitor'", "");
    scripted.describe(json!({"id_token_signing_alg_values_supported": ["ES384"]}));
    let theirs = signed(&scripted, CURVES[1], named());
    let offered =
        |it: &Scripted| body(&it.get(DISCOVERY))["id_token_signing_alg_values_supported"].take();
    assert_eq!(
        (body(&scripted.redeem(&theirs)), offered(&scripted)),
        (theirs.clone(), json!(["ES384"]))
    );
    assert_eq!(scripted.findings(), [""; 0]);

    let scripted = scripted.reconfigure("'monitor'", "'enforce'");
    let page = scripted.redeem(&theirs);
    assert_eq!((error(&page).0, offered(&scripted)), (502, json!([])));
    scripted.assert_blocked(
        &page,
        SetupFault::NoSigningKey.saying("ES384, and `keys` under [oidc] has no P-384 key"),
    );
    // No record speaks of a release that was then stopped.
    assert_eq!(scripted.sidecar.records().iter().filter(|it| it.blocked.is_none()).count(), 1);
    let [finding] = &scripted.findings()[..] else { panic!("not exactly one finding") };
    assert!(finding.contains("ES384") && finding.contains("Add a P-384 key"), "{finding}");
}

#[test]
fn rsa_signs_with_the_providers_padding_and_hash() {
    let (scripted, theirs) =
        (Scripted::start(), Signer::new([Keys::generate("op").credential().into()]));
    scripted.answer("certs", Json(json!({"keys": theirs.jwks()})));
    let claims = scripted.claims(cast::claims());
    for name in ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"] {
        let algorithm = Algorithm::named(name).unwrap();
        let token =
            theirs.sign(algorithm, Default::default(), claims.as_object().unwrap()).unwrap();
        let token = body(&scripted.redeem(&json!({"id_token": token})))["id_token"].take();
        let jwk = serde_json::from_value(published_key(&scripted, &token).1).unwrap();
        let key = jsonwebtoken::DecodingKey::from_jwk(&jwk).unwrap();
        let mut validation = jsonwebtoken::Validation::new(name.parse().unwrap());
        validation.set_audience(&[CLIENT]);
        let checked = jsonwebtoken::decode::<Value>(token.as_str().unwrap(), &key, &validation);
        assert_eq!(personal(&checked.unwrap().claims), permitted(), "{name}");
    }
}

#[test]
fn a_key_or_a_token_may_lack_a_kid_and_the_client_can_still_find_its_key() {
    let scripted = Scripted::with("mode = 'monitor'", "");
    let kid = |name: &str| json!({"kid": name});
    let theirs = signed(&scripted, CURVES[0], [json!({}), kid("any")]);
    assert_eq!(body(&scripted.redeem(&theirs)), theirs);
    // Two P-256 keys are published now, so a token without a `kid` would be ambiguous.
    for in_key in [json!({}), kid("theirs")] {
        let theirs = signed(&scripted, CURVES[0], [in_key, json!({})]);
        let token = body(&scripted.redeem(&theirs))["id_token"].take();
        assert_eq!(payload(&token), payload(&theirs["id_token"]));
        assert_eq!(published_key(&scripted, &token).1["crv"], "P-256");
    }
    let page = scripted.redeem(&signed(&scripted, CURVES[0], [kid("one"), kid("other")]));
    scripted
        .assert_blocked(&page, IdpFault::TokenSignature.saying("ES256 signature does not match"));
}

#[test]
fn a_key_that_is_too_short_or_of_an_unknown_type_is_named_before_and_at_a_login() {
    let scripted = Scripted::start();
    assert_eq!(scripted.findings(), [""; 0]);
    let short = json!({"kty": "RSA", "kid": "a", "e": "AQAB", "n": base64url([0xff; 128])});
    let unknown = json!({"kty": "OKP", "kid": "b", "crv": "Ed448", "x": base64url([1; 57])});
    scripted.answer("certs", Json(json!({"keys": [scripted.jwk(), short, unknown]})));
    let findings = scripted.findings().concat();
    for (header, cause) in [
        (json!({"alg": "RS256", "kid": "a"}), "an RSA key of 1024 bits, where 2048"),
        (json!({"alg": "EdDSA", "kid": "b"}), "`OKP Ed448`"),
    ] {
        let parts =
            [header, scripted.claims(json!({})), json!(0)].map(|it| base64url(it.to_string()));
        let page = scripted.redeem(&json!({"id_token": parts.join(".")}));
        scripted.assert_blocked(&page, IdpFault::TokenSignature.saying(cause));
        assert!(findings.contains(cause), "{findings}");
    }
}

#[test]
fn doctor_finds_a_provider_that_offers_nothing_that_passes() {
    let scripted = Scripted::start();
    for (list, refused, passing, cause) in [
        ("id_token_signing_alg_values_supported", "none", "ES256", "only with none"),
        (
            "token_endpoint_auth_methods_supported",
            "tls_client_auth",
            "private_key_jwt",
            "certificates",
        ),
        ("response_modes_supported", "query.jwt", "query", "JARM"),
    ] {
        scripted.describe(json!({list: [refused]}));
        assert!(scripted.findings().concat().contains(cause), "{list}");
        scripted.describe(json!({list: [refused, passing]}));
        assert_eq!(scripted.findings(), [""; 0]);
    }
}
