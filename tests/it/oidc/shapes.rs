//! Claims in the shapes that real providers give them.

use axum::Json;
use pactgate::refusal::IdpFault;
use serde_json::{Value, json};

use super::cast::{self, ADDRESS, CANARY, CLIENT, decoded, payload, permitted, personal};
use super::scripted::{Scripted, body, error, merged};
use crate::identifiers::oidc::without_uid;

/// What the client gets of an ID token with these claims.
fn id_token(scripted: &Scripted, claims: Value) -> Value {
    payload(&body(&scripted.redeem(&json!({"id_token": scripted.sign(claims)})))["id_token"])
}

#[test]
fn the_sub_of_a_user_from_keycloaks_directory_counts_as_their_name() {
    let sub = "f:0b6f1c1e-6d0a-4c53-9a55-3f2f6f0f9b11:mokafor";
    assert_eq!(id_token(&Scripted::start(), json!({"sub": sub}))["sub"], sub);
    assert!(!id_token(&without_uid("", ""), json!({"sub": sub})).to_string().contains("mokafor"));
}

#[test]
fn oktas_access_token_loses_the_address_and_keeps_its_clients_name() {
    let scripted = without_uid("", "");
    for (cid, kept) in [(CLIENT, json!(CLIENT)), ("canary-customer", Value::Null)] {
        let access =
            json!({"sub": ADDRESS, "aud": "api://default", "cid": cid, "uid": "00u1abc", "ver": 1});
        let page = scripted.redeem(&json!({
            "id_token": scripted.sign(json!({"sub": "00u1abc", "preferred_username": "mokafor"})),
            "access_token": scripted.sign(access),
        }));
        assert!(!decoded(&page.body).contains(CANARY));
        assert_eq!(payload(&body(&page)["id_token"])["sub"], "00u1abc");
        assert_eq!(payload(&body(&page)["access_token"])["cid"], kept);
    }
}

#[test]
fn a_star_in_a_mapping_stands_for_a_clients_or_a_projects_name() {
    let (roles, org) = (json!(["editor", "canary-role"]), json!({"22": "example.edu"}));
    let claims = json!({
        "resource_access": {"wiki": {"roles": roles}},
        "https://vendor.example/apps": {"wiki.example.org": {"Roles": roles, "note": CANARY}, "hr": {"roles": [CANARY]}},
        "urn:zitadel:iam:org:project:1729:roles": {"editor": org, "canary-role": org},
    });
    let kept = |scripted: &Scripted| {
        let token = id_token(scripted, claims.clone());
        json!(Vec::from_iter(claims.as_object().unwrap().keys().map(|name| &token[name])))
    };
    let keycloaks = json!({"wiki": {"roles": ["editor"]}});
    assert_eq!(kept(&Scripted::start()), json!([keycloaks, null, null]));
    let mappings = "attributes = {'https://vendor.example/apps.*.roles' = 'role', 'urn:zitadel:*:roles' = 'role'}";
    let expected = json!([keycloaks, {"wiki.example.org": {"Roles": ["editor"]}}, {"editor": org}]);
    assert_eq!(kept(&Scripted::with(mappings, "")), expected);
}

#[test]
fn distributed_and_aggregated_claims_are_withheld_and_the_login_goes_on() {
    let elsewhere = json!({
        "_claim_names": {"groups": "src1", "email": "src2"},
        "_claim_sources": {"src1": {"endpoint": "https://graph.example/canary"}, "src2": {"JWT": CANARY}},
    });
    for (mode, leaves) in [("monitor", true), ("enforce", false)] {
        let scripted =
            Scripted::with(&format!("mode = '{mode}'"), "protocol_claims = ['_claim_sources']");
        let token = id_token(&scripted, merged(permitted(), elsewhere.clone()));
        assert_eq!(
            (personal(&token), token.to_string().contains("_claim_")),
            (permitted(), leaves)
        );
        let record = scripted.sidecar.records().remove(0);
        let withheld = record.attributes.iter().filter(|it| it.refusal.is_some());
        assert_eq!(Vec::from_iter(withheld.map(|it| &it.name)), ["_claim_names", "_claim_sources"]);
    }
}

#[test]
fn a_number_may_name_a_user_or_a_client_and_a_string_may_be_a_time_or_a_flag() {
    let scripted = Scripted::start().reconfigure("id = 'wiki'", "id = '7'");
    let soon = jiff::Timestamp::now().as_second() + 600;
    let odd = json!({"sub": 4711, "aud": [7], "azp": null, "exp": soon.to_string()});
    let respond = |more| {
        let token = scripted.sign(merged(merged(cast::claims(), odd.clone()), more));
        let response = json!({"id_token": token, "access_token": "opaque", "refresh_token": false, "expires_in": "60"});
        scripted.answer("token", Json(response));
        scripted.post("token", "7", &[])
    };
    let token = payload(&body(&respond(json!({})))["id_token"]);
    assert_eq!((personal(&token), merged(token.clone(), odd.clone())), (permitted(), token));
    assert_eq!(respond(json!({"exp": soon as f64 + 0.5})).status, 200);
    for (more, cause) in [
        (json!({"exp": "1"}), IdpFault::ExpiredToken),
        (json!({"aud": 8}), IdpFault::OtherClient),
        (json!({"sub": 1.5}), IdpFault::SubjectType),
    ] {
        scripted.assert_blocked(&respond(more), cause);
    }

    for (sub, status) in [(json!(4711), 200), (json!("4711"), 200), (json!(4712), 502)] {
        scripted.answer("userinfo", Json(json!({"sub": sub})));
        assert_eq!(scripted.userinfo(&json!("opaque")).status, status);
    }
    for (active, expected) in [
        (json!("true"), json!("Alice Müller")),
        (json!(1), json!("Alice Müller")),
        (json!("no"), Value::Null),
    ] {
        scripted
            .answer("token/introspect", Json(merged(cast::claims(), json!({"active": active}))));
        assert_eq!(
            body(&scripted.post("token/introspect", "7", &[("token", "opaque")]))["name"],
            expected
        );
    }
}

#[test]
fn withheld_data_does_not_leave_as_a_number_or_inside_a_protocol_claim() {
    let scripted = without_uid("", "");
    let user = |name: &str| json!({"sub": 20260417, "preferred_username": name});
    assert_eq!(id_token(&scripted, user("mokafor"))["sub"], 20260417);
    assert!(!id_token(&scripted, user("20260417")).to_string().contains("20260417"));
    let session = merged(user("20260417"), json!({"sub": "x", "sid": 20260417}));
    assert_eq!(error(&scripted.redeem(&json!({"id_token": scripted.sign(session)}))).0, 400);

    let token = id_token(
        &scripted,
        json!({"acr": {"by": ADDRESS}, "amr": [{"to": ADDRESS}], "scp": ["a"], "cnf": {"jkt": "b"}}),
    );
    assert!(!token.to_string().contains(CANARY));
    assert_eq!((&token["scp"], &token["cnf"]), (&json!(["a"]), &json!({"jkt": "b"})));
}
