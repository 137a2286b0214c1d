//! Tokens that are replaced: what the client gets, and what the provider gets back.

use axum::Json;
use pactgate::store::Mode;
use reqwest::Method;
use serde_json::{Value, json};

use super::cast::{self, CANARY, CLIENT, CONTRACT, decoded, payload, permitted, personal};
use super::scripted::{Scripted, body, error, merged, path};
use crate::support::browser::Browser;
use crate::support::keys::Keys;

const NAMES: [&str; 3] = ["id_token", "access_token", "refresh_token"];

#[test]
fn each_jwt_is_filtered_and_its_original_is_swapped_back_after_a_restart() {
    let scripted = Scripted::start();
    let theirs = merged(scripted.tokens(&cast::claims()), json!({"email": cast::ADDRESS}));
    let page = scripted.redeem(&theirs);
    let ours = body(&page);
    assert!(!decoded(&format!("{page:?}")).contains(CANARY));
    for name in NAMES {
        assert_eq!(personal(&payload(&ours[name])), permitted(), "{name}");
    }
    let hash = pactgate::jose::Algorithm::RS256.half_hash(ours["access_token"].as_str().unwrap());
    assert_eq!(payload(&ours["id_token"])["at_hash"], hash);
    assert_eq!(scripted.sidecar.records().len(), 1);

    let scripted = scripted.restart(|_| ());
    let token = |name: &str| ours[name].as_str().unwrap();
    let answer = scripted.claims(merged(cast::claims(), json!({"active": true})));
    for endpoint in ["userinfo", "token/introspect", "revoke"] {
        scripted.answer(endpoint, Json(answer.clone()));
    }
    assert_eq!(personal(&body(&scripted.userinfo(&ours["access_token"]))), permitted());
    let introspected =
        scripted.post("token/introspect", CLIENT, &[("token", token("access_token"))]);
    assert_eq!(personal(&body(&introspected)), permitted());
    let revoked = scripted.post("revoke", CLIENT, &[("token", token("refresh_token"))]);
    assert_eq!((revoked.status.as_u16(), revoked.body.as_str()), (200, ""));
    assert_eq!(scripted.refresh(&ours["refresh_token"]).status, 200);
    // This page repeats the hint that the provider was given.
    scripted.answer(
        "logout",
        format!("<a href='?id_token_hint={}'>", theirs["id_token"].as_str().unwrap()),
    );
    let logout = scripted.get(&format!("{}?id_token_hint={}", path("logout"), token("id_token")));
    assert_eq!(logout.body, format!("<a href='?id_token_hint={}'>", token("id_token")));
    // And so does one that is not in UTF-8.
    scripted.answer("logout", [b"\xe9 ", theirs["id_token"].as_str().unwrap().as_bytes()].concat());
    let logout = scripted.get(&format!("{}?id_token_hint={}", path("logout"), token("id_token")));
    assert!(logout.status == 200 && logout.body.ends_with(token("id_token")), "{logout:?}");
    for (endpoint, name) in [
        ("userinfo", "access_token"),
        ("token/introspect", "access_token"),
        ("revoke", "refresh_token"),
        ("token", "refresh_token"),
        ("logout", "id_token"),
    ] {
        assert!(scripted.was_given(endpoint, &theirs[name]), "{endpoint}");
    }
}

#[test]
fn a_refresh_is_decided_under_the_policy_of_that_moment() {
    let scripted = Scripted::start();
    let first = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    let scripted = scripted
        .restart(|plan| drop(plan.dir.write("contract.yaml", CONTRACT.replace("4y", "1y"))));
    let second = body(&scripted.refresh(&first["refresh_token"]));
    let now_permitted = json!({"email": cast::ADDRESS, "email_verified": true});
    assert_eq!(personal(&payload(&second["id_token"])), merged(permitted(), now_permitted));
}

#[test]
fn an_unknown_altered_or_misused_token_gets_no_claims() {
    let scripted = Scripted::start();
    let ours = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    let answer = scripted.claims(merged(cast::claims(), json!({"active": true})));
    scripted.answer("userinfo", Json(answer.clone()));
    scripted.answer("token/introspect", Json(answer));
    let unsigned =
        format!("{}.", ours["access_token"].as_str().unwrap().rsplit_once('.').unwrap().0);
    for token in [&"unknown".into(), &unsigned.into(), &ours["id_token"], &ours["refresh_token"]] {
        let page = scripted.userinfo(token);
        assert_eq!(error(&page), (401, "invalid_token".into()));
        assert!(page.headers["www-authenticate"].to_str().unwrap().starts_with("Bearer"));
    }
    let page = scripted.post("token/introspect", CLIENT, &[("token", "unknown")]);
    assert_eq!(body(&page), json!({"active": false}));
}

#[test]
fn introspection_follows_the_policy_of_its_caller_also_as_a_jwt() {
    let scripted = Scripted::start();
    let ours = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    let result = scripted.claims(merged(cast::claims(), json!({"active": true})));
    for (caller, expected) in [(CLIENT, permitted()), ("silent", json!({}))] {
        let jwt = scripted.sign(json!({"aud": caller, "token_introspection": result}));
        scripted.answer("token/introspect", jwt);
        let form = [("token", ours["access_token"].as_str().unwrap())];
        let answer = payload(&scripted.post("token/introspect", caller, &form).body.into());
        assert_eq!(answer["token_introspection"]["active"], true);
        assert_eq!(personal(&answer["token_introspection"]), expected);
    }
}

#[test]
fn monitor_mode_changes_no_token_and_records_what_it_would_withhold() {
    let scripted = Scripted::with("mode = 'monitor'", "");
    let theirs = scripted.tokens(&cast::claims());
    assert_eq!(body(&scripted.redeem(&theirs)), theirs);
    let record = scripted.sidecar.records().remove(0);
    let email = record.attributes.iter().find(|it| it.name == "email").unwrap();
    assert_eq!((record.mode, email.release.to_string()), (Mode::Monitor, "withheld".into()));
}

#[test]
fn keys_rotate_with_overlap_on_both_sides() {
    let mut scripted = Scripted::start();
    let before = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    scripted.rotate_key();
    assert_eq!(scripted.redeem(&scripted.tokens(&cast::claims())).status, 200);

    let scripted = scripted.restart(|plan| {
        Keys::generate("next").write(&plan.dir, "keys/next");
        plan.dir.write(
            "keys/new.key",
            rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_pem(),
        );
        let old = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
        let standby = "keys.standby = [{key = 'keys/next.key', certificate = 'keys/next.crt'}]\n";
        let new = old.replace("keys = [", "keys = ['keys/new.key', ");
        plan.dir.write("pactgate.toml", standby.to_owned() + &new);
    });
    let after = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    let published = body(&scripted.get(&path("certs")));
    let keys = published["keys"].as_array().unwrap();
    assert_eq!(keys.iter().filter(|key| key["kty"] == "RSA").count(), 2);
    let signer = |tokens: &Value| {
        let token = tokens["id_token"].as_str().unwrap();
        let id = jsonwebtoken::decode_header(token).unwrap().kid.unwrap();
        let jwk = keys.iter().find(|key| key["kid"] == id).unwrap().clone();
        let key =
            jsonwebtoken::DecodingKey::from_jwk(&serde_json::from_value(jwk).unwrap()).unwrap();
        let mut validation = jsonwebtoken::Validation::new(jsonwebtoken::Algorithm::ES256);
        validation.set_audience(&[CLIENT]);
        jsonwebtoken::decode::<Value>(token, &key, &validation).unwrap();
        id
    };
    assert_ne!(signer(&before), signer(&after));
    scripted.answer("userinfo", Json(scripted.claims(json!({}))));
    assert_eq!(scripted.userinfo(&before["access_token"]).status, 200);
}

#[test]
fn an_exchanged_token_is_swapped_back_and_its_actor_is_not_named() {
    let scripted = Scripted::start();
    let theirs = scripted.tokens(&cast::claims());
    let ours = body(&scripted.redeem(&theirs));
    let delegated = merged(cast::claims(), json!({"azp": "silent", "act": {"sub": cast::ADDRESS}}));
    scripted.answer("token", Json(json!({"access_token": scripted.sign(delegated)})));
    let form = [
        ("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange"),
        ("subject_token", ours["access_token"].as_str().unwrap()),
    ];
    let claims = payload(&body(&scripted.post("token", "silent", &form))["access_token"]);
    assert!(scripted.was_given("token", &theirs["access_token"]));
    assert_eq!(personal(&claims), json!({}));
    assert!(!claims["act"]["sub"].as_str().unwrap().contains(CANARY));
}

#[test]
fn an_encrypted_refresh_token_is_replaced_and_an_opaque_dpop_token_is_not() {
    let scripted = Scripted::start();
    let encrypted = pactgate::jose::base64url(r#"{"alg":"dir","enc":"A128GCM"}"#) + "..canary.a.b";
    let theirs =
        json!({"access_token": "opaque", "token_type": "DPoP", "refresh_token": encrypted});
    let ours = body(&scripted.redeem(&theirs));
    assert_eq!(ours["access_token"], "opaque");
    assert!(!decoded(&ours.to_string()).contains(CANARY));
    scripted.refresh(&ours["refresh_token"]);
    assert!(scripted.was_given("token", &theirs["refresh_token"]));
}

#[test]
fn a_logout_goes_on_without_a_hint_whose_original_is_forgotten() {
    let scripted = Scripted::on(crate::support::sidecar::Plan::on_sqlite(), "", "");
    let ours = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    let scripted =
        scripted.restart(|plan| std::fs::remove_dir_all(plan.dir.path().join("state")).unwrap());
    let hint = ours["id_token"].as_str().unwrap();
    scripted.get(&format!("{}?state=s&id_token_hint={hint}", path("logout")));
    let asked = scripted.provider.requests().pop().unwrap();
    assert_eq!(asked.uri().query(), Some("state=s&client_id=wiki"));
}

#[test]
fn a_preference_that_the_client_relies_on_travels_with_the_claims() {
    let scripted = Scripted::start().restart(|plan| {
        let declared = "preferences: {delete_after: {type: duration, default: 1y}}\n";
        for (file, text, term) in
            [("home.yaml", cast::HOME, "2y"), ("contract.yaml", CONTRACT, "1y")]
        {
            plan.dir.write(file, text.replace(term, "pref.delete_after") + declared);
        }
    });
    let ours = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    assert_eq!(payload(&ours["id_token"])["urn:pactgate:preferences"], json!(["delete_after=1y"]));
}

#[test]
fn an_empty_secret_does_not_lend_a_caller_another_clients_policy() {
    let scripted = Scripted::start();
    scripted.answer("token", Json(json!({"access_token": "opaque"})));
    assert_eq!(scripted.post("token", "silent", &[]).status, 200);
    scripted.answer("token/introspect", Json(merged(cast::claims(), json!({"active": true}))));
    let url = scripted.sidecar.url() + &path("token/introspect");
    for (secret, is_active) in [("", false), ("x", true)] {
        let form = [("token", "opaque"), ("client_id", CLIENT), ("client_secret", secret)];
        for page in [
            Browser::new().send(Method::POST, &url, |it| it.form(&form)),
            Browser::new().send(Method::POST, &url, |it| {
                it.basic_auth(CLIENT, Some(secret)).form(&form[..1])
            }),
        ] {
            assert_eq!(body(&page)["active"], is_active);
        }
    }
}
