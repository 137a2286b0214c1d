//! Who the user is: `sub`, its aliases, the hash in the records, and `user.*` variables.

use axum::Json;
use serde_json::{Value, json};

use super::cast::{self, ADDRESS, CANARY, CONTRACT, decoded, payload};
use super::scripted::{Scripted, body, error};

fn id_token(scripted: &Scripted, claims: Value) -> Value {
    payload(&body(&scripted.redeem(&scripted.tokens(&claims)))["id_token"])
}

#[test]
fn a_user_name_that_is_a_withheld_address_becomes_the_same_pseudonym_as_sub() {
    let scripted = Scripted::start();
    let claims = json!({"sub": ADDRESS, "preferred_username": ADDRESS});
    let page = scripted.redeem(&scripted.tokens(&claims));
    assert!(!decoded(&page.body).contains(CANARY));
    let names = ["id_token", "access_token", "refresh_token"].map(|it| payload(&body(&page)[it]));
    for token in &names {
        assert_eq!([&token["sub"], &token["preferred_username"]], [&names[0]["sub"]; 2]);
    }
    let alone = id_token(&scripted, json!({"preferred_username": ADDRESS}));
    assert_eq!(alone["sub"], cast::OPAQUE_SUB);
    assert_eq!(alone["preferred_username"], names[0]["sub"]);
}

#[test]
fn keycloaks_sub_for_a_user_from_a_directory_is_their_user_name() {
    let claims = json!({"sub": "f:7c1e:canary-name"});
    let scripted = Scripted::start();
    assert_eq!(id_token(&scripted, claims.clone())["sub"], claims["sub"]);
    let contract = CONTRACT.replace("uid, ", "");
    let scripted = scripted.restart(|plan| drop(plan.dir.write("contract.yaml", contract)));
    assert!(!id_token(&scripted, claims).to_string().contains(CANARY));
}

#[test]
fn roles_at_a_client_are_decided_one_by_one_and_a_permission_keeps_only_what_it_grants() {
    let roles =
        json!({"wiki": {"roles": ["editor", "canary-role"]}, "hr.app": {"roles": ["canary-role"]}});
    let permission = json!({"rsid": "1", "scopes": ["view"], "claims": {"mail": [ADDRESS]}});
    let claims =
        json!({"resource_access": roles, "authorization": {"permissions": [permission, ADDRESS]}});
    let token = id_token(&Scripted::start(), claims);
    assert_eq!(token["resource_access"], json!({"wiki": {"roles": ["editor"]}}));
    assert_eq!(token["authorization"], json!({"permissions": [{"rsid": "1", "scopes": ["view"]}]}));
}

#[test]
fn with_block_such_a_name_stops_the_login() {
    let scripted = Scripted::with("release.withheld_subject = 'block'", "");
    for name in ["sub", "preferred_username"] {
        let page = scripted.redeem(&scripted.tokens(&json!({name: ADDRESS})));
        assert_eq!(error(&page), (400, "invalid_grant".into()), "{name}");
    }
}

#[test]
fn a_sub_that_equals_a_withheld_claim_is_replaced_though_only_userinfo_shows_that() {
    let scripted = Scripted::start();
    let answer = json!({"sub": "canary-phone", "phone_number": "canary-phone"});
    scripted.answer("userinfo", Json(answer));
    let tokens = body(&scripted.redeem(&scripted.tokens(&json!({"sub": "canary-phone"}))));
    assert!(!decoded(&tokens.to_string()).contains(CANARY));
    let sub = &payload(&tokens["id_token"])["sub"];
    assert_eq!(body(&scripted.userinfo(&tokens["access_token"])), json!({"sub": sub}));
}

#[test]
fn a_session_whose_sub_becomes_withheld_ends_and_the_next_has_a_pseudonym() {
    let contract = |text: String| {
        move |plan: &crate::support::sidecar::Plan| drop(plan.dir.write("contract.yaml", text))
    };
    let scripted = Scripted::start().restart(contract(CONTRACT.replace("4y", "1y")));
    let tokens = body(&scripted.redeem(&scripted.tokens(&json!({"sub": ADDRESS}))));
    assert_eq!(payload(&tokens["id_token"])["sub"], ADDRESS);

    let scripted = scripted.restart(contract(CONTRACT.to_owned()));
    assert_eq!(error(&scripted.refresh(&tokens["refresh_token"])), (400, "invalid_grant".into()));
    assert_ne!(id_token(&scripted, json!({"sub": ADDRESS}))["sub"], ADDRESS);
}

#[test]
fn a_client_cannot_change_the_users_hash_by_asking_for_less() {
    let scripted = Scripted::with("", "ask_userinfo = false");
    let address = json!({"email": ADDRESS, "email_verified": true});
    for claims in [cast::claims(), address, json!({"preferred_username": " "}), json!({})] {
        id_token(&scripted, claims);
    }
    id_token(&scripted, json!({"sub": "another"}));
    let mut users: Vec<_> = scripted.sidecar.records().into_iter().map(|it| it.user).collect();
    users.sort();
    users.dedup();
    assert_eq!(users.len(), 2);
    assert!(scripted.provider.requests().iter().all(|it| !it.uri().path().ends_with("userinfo")));
}

#[test]
fn a_sub_that_is_declared_to_be_withheld_data_is_replaced() {
    let scripted = Scripted::with("", "subject_is = 'employeeNumber'");
    assert_ne!(id_token(&scripted, json!({}))["sub"], cast::OPAQUE_SUB);
}

#[test]
fn a_variable_that_the_tokens_lack_comes_from_userinfo_or_stays_unknown() {
    let scripted = Scripted::with("variables.'user.birth_year' = 'schacYearOfBirth'", "");
    let claims = json!({"preferred_username": "alice", "entitlements": ["library"]});
    for (year, is_released) in [(json!(1990), true), (Value::Null, false), (json!(2010), false)] {
        scripted.answer("userinfo", Json(scripted.claims(json!({"schac_year_of_birth": year}))));
        let token = id_token(&scripted, claims.clone());
        assert_eq!(token.get("entitlements").is_some(), is_released, "{year}");
        assert!(token.get("schac_year_of_birth").is_none());
    }
}

#[test]
fn a_user_name_without_a_sub_is_judged_too() {
    let scripted = Scripted::start();
    scripted.redeem(&json!({"access_token": "opaque"}));
    scripted.answer("token/introspect", Json(json!({"active": true, "username": ADDRESS})));
    let answer = body(&scripted.post("token/introspect", cast::CLIENT, &[("token", "opaque")]));
    assert!(!answer["username"].as_str().unwrap().contains(CANARY));
}
