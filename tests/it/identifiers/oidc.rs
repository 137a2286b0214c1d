//! `sub`, `sid`, `username`, and claims that are objects.

use axum::Json;
use pactgate::refusal::PolicyBlock;
use serde_json::{Value, json};

use crate::oidc::cast::{ADDRESS, CANARY, CLIENT, CONTRACT, OPAQUE_SUB, decoded, payload};
use crate::oidc::scripted::{Scripted, body, error, merged};
use crate::support::browser::Browser;
use crate::support::mock_idp::MockIdp;
use crate::support::refusal::{Saying, assert_cause};

const NAME: &str = "canary-name";

/// Its client may not have the user's name.
pub fn without_uid(top: &str, oidc: &str) -> Scripted {
    Scripted::with(top, oidc)
        .restart(|plan| drop(plan.dir.write("contract.yaml", CONTRACT.replace("uid, ", ""))))
}

fn log_in(scripted: &Scripted, claims: Value) -> Value {
    body(&scripted.redeem(&scripted.tokens(&claims)))
}

fn sub(tokens: &Value) -> Value {
    payload(&tokens["id_token"])["sub"].clone()
}

fn in_mode(scripted: Scripted, from: &str, to: &str) -> Scripted {
    scripted.reconfigure(&format!("mode = '{from}'"), &format!("mode = '{to}'"))
}

#[test]
fn an_opaque_sub_stays_though_a_withheld_claim_repeats_it() {
    let scripted = without_uid("", "");
    for (claims, stays) in [
        (json!({"sub": "00u1abc", "uid": "00u1abc"}), true),
        (json!({"sub": "a1b2c3", "uid": "a1b2c3", "preferred_username": NAME}), true),
        (json!({"sub": "x-17", "account": "x-17"}), true),
        (json!({"sub": "kim", "uid": "kim"}), false),
        (json!({"sub": "lee7", "uid": "lee7", "preferred_username": NAME}), false),
        (json!({"sub": "ldap|canary-name", "preferred_username": NAME}), false),
    ] {
        let token = payload(&log_in(&scripted, claims.clone())["id_token"]);
        assert_eq!(token["sub"] == claims["sub"], stays, "{claims}");
        assert!(token.get("uid").is_none() && token.get("account").is_none());
    }
    // The name is remembered, so a client cannot get that `sub` by asking for less.
    assert!(
        !sub(&log_in(&scripted, json!({"sub": "ldap|canary-name"}))).to_string().contains(CANARY)
    );
}

#[test]
fn a_withheld_name_in_a_session_id_or_an_opaque_token_stops_the_tokens() {
    let scripted = without_uid("", "");
    let user = json!({"preferred_username": NAME});
    for claim in ["sid", "session_state", "jti"] {
        let page = scripted
            .redeem(&scripted.tokens(&merged(user.clone(), json!({claim: "7:canary-name"}))));
        assert_eq!(error(&page), (400, "invalid_grant".into()));
        assert_cause(&scripted.sidecar.records()[0], PolicyBlock::RevealingField.saying(claim));
        assert_eq!(
            payload(&log_in(&scripted, merged(user.clone(), json!({claim: "7:x"})))["id_token"])
                [claim],
            "7:x"
        );
    }
    let token = pactgate::jose::base64url("canary-name:8f3a");
    let response = json!({"id_token": scripted.sign(user.clone()), "access_token": token});
    assert_eq!(error(&scripted.redeem(&response)), (400, "invalid_grant".into()));
    // The client chooses this one, so a refusal would confirm its guess.
    assert_eq!(sub(&log_in(&scripted, merged(user, json!({"nonce": NAME})))), OPAQUE_SUB);
}

#[test]
fn introspections_username_is_the_users_name_though_no_token_has_shown_it() {
    let mapped = "attributes.preferred_username = 'employeeNumber'";
    for (scripted, leaves) in [
        (Scripted::start(), true),
        (without_uid("", ""), false),
        (Scripted::with(mapped, ""), false),
    ] {
        scripted.redeem(&json!({"access_token": "opaque"}));
        for more in [json!({}), json!({"sub": OPAQUE_SUB})] {
            scripted.answer(
                "token/introspect",
                Json(merged(json!({"active": true, "username": NAME}), more)),
            );
            let page = scripted.post("token/introspect", CLIENT, &[("token", "opaque")]);
            assert_eq!(
                (&body(&page)["active"], page.body.contains(CANARY)),
                (&json!(true), leaves)
            );
        }
    }
}

#[test]
fn each_key_and_member_of_an_object_is_judged() {
    let scripted = Scripted::with("attributes.'urn:roles' = 'role'", "");
    let org = json!({"22": "example.edu"});
    for (claim, kept) in [
        (json!({"editor": org, "canary-role": org}), json!({"editor": org})),
        (json!({"editor": true, "other": {"as": ["canary-role"]}}), json!({"editor": true})),
        (
            json!([{"id": 1, "name": "editor"}, {"id": 2, "name": "canary-role"}]),
            json!([{"id": 1, "name": "editor"}]),
        ),
        (json!({"id": 2, "name": "canary-role"}), Value::Null),
        (json!([["editor"], ["canary-role"]]), json!([["editor"]])),
    ] {
        assert_eq!(
            payload(&log_in(&scripted, json!({"urn:roles": claim}))["id_token"])["urn:roles"],
            kept
        );
        assert!(scripted.sidecar.records()[0].attributes[0].refusal.is_some());
    }
}

#[test]
fn a_session_from_before_pactgate_keeps_its_sub_or_ends() {
    let scripted = Scripted::start();
    scripted.answer("token", Json(scripted.tokens(&json!({}))));
    assert_eq!(sub(&body(&scripted.refresh(&json!("from-before")))), OPAQUE_SUB);
    scripted.answer("token", Json(scripted.tokens(&json!({"sub": ADDRESS}))));
    assert_eq!(error(&scripted.refresh(&json!("also-from-before"))), (400, "invalid_grant".into()));
}

#[test]
fn a_login_on_a_second_device_changes_no_sessions_sub_and_each_logout_finds_its_own() {
    let client = MockIdp::start();
    client.at("/logout", || "");
    let relay = format!("logout_relays.{CLIENT} = '{}/logout'", client.url);
    let scripted = Scripted::with("mode = 'monitor'", &relay);
    let session = |sid: &str| json!({"sub": ADDRESS, "sid": sid});
    let laptop = log_in(&scripted, session("laptop"));
    let scripted = in_mode(scripted, "monitor", "enforce");
    let phone = log_in(&scripted, session("phone"));
    assert!(sub(&laptop) == ADDRESS && sub(&phone) != ADDRESS);

    scripted.answer("token", Json(scripted.tokens(&session("laptop"))));
    assert_eq!(error(&scripted.refresh(&laptop["refresh_token"])), (400, "invalid_grant".into()));
    for (sid, tokens) in [("laptop", &laptop), ("phone", &phone)] {
        let event = json!({"events": {"http://schemas.openid.net/event/backchannel-logout": {}}});
        let form = [("logout_token", scripted.sign(merged(session(sid), event)))];
        let url = scripted.sidecar.url() + "/pactgate/oidc/logout";
        assert_eq!(
            Browser::new().send(reqwest::Method::POST, &url, |it| it.form(&form)).status,
            200
        );
        let sent = String::from_utf8(client.requests().pop().unwrap().body().to_vec()).unwrap();
        assert_eq!(payload(&json!(sent.trim_start_matches("logout_token=")))["sub"], sub(tokens));
    }

    // The way back: a newer login gets the real `sub`, and the phone's session goes on under its pseudonym.
    let scripted = in_mode(scripted, "enforce", "monitor");
    assert_eq!(sub(&log_in(&scripted, session("tablet"))), ADDRESS);
    scripted.answer("token", Json(scripted.tokens(&session("phone"))));
    let page = scripted.refresh(&phone["refresh_token"]);
    assert_eq!(sub(&body(&page)), sub(&phone));
    assert!(!decoded(&page.body).contains(CANARY));
}
