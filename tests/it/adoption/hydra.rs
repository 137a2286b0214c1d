//! Hydra's token hook, which cannot take anything out of a token.

use pactgate::refusal::PolicyBlock;
use pactgate::store::{Release, Summary};
use serde_json::{Value, json};

use super::api::{PARTNER, outcomes, post, start};
use crate::support::refusal::assert_cause;
use crate::support::sidecar::Sidecar;

const OPAQUE: &str = "0b6f1c1e-6d0a-4c53-9a55-3f2f6f0f9b11";
const PAIRWISE: &str = "5d41402abc4b2a76b9719d911017c592";
const MAIL: &str = "kim@example.org";

/// `sub` is what the ID token has, and `subject` what a JWT access token and introspection have.
pub fn question(sub: &str, subject: &str, id_token: &Value, access_token: &Value) -> Value {
    let id_token = json!({"id_token_claims": {"sub": sub, "ext": id_token}, "subject": subject});
    json!({
        "session": {"id_token": id_token, "extra": access_token, "client_id": PARTNER},
        "request": {"client_id": PARTNER, "granted_scopes": ["openid"], "grant_types": ["authorization_code"], "payload": {}},
    })
}

fn ask(sidecar: &Sidecar, question: &Value) -> (u16, Value) {
    post(sidecar, "/api/v1/hydra/token-hook", question)
}

#[test]
fn a_token_leaves_whole_or_is_refused_with_what_to_use_instead() {
    let (sidecar, monitor) = (start("enforce", ""), start("monitor", ""));
    let (fine, none) = (json!({"family_name": "Novak", "sid": "s-1"}), json!({}));
    let expected = json!({"session": {"access_token": fine, "id_token": fine}});
    assert_eq!(ask(&sidecar, &question(OPAQUE, OPAQUE, &fine, &fine)), (200, expected));
    assert_eq!(sidecar.records()[0].summary(), Summary::Released);

    for claims in [
        json!({"family_name": "Novak", "email": MAIL}),
        json!({"email_verified": true}),
        json!({"shoe": {"size": 44}}),
        json!({"eduperson_scoped_affiliation": ["member@x", "student@x"]}),
    ] {
        for (id_token, access_token) in [(&claims, &none), (&none, &claims)] {
            let question = question(OPAQUE, OPAQUE, id_token, access_token);
            let (status, answer) = ask(&sidecar, &question);
            assert!(status == 403 && !answer.to_string().contains(MAIL), "{claims}: {answer}");
            let record = sidecar.records().remove(0);
            assert!(outcomes(&record).iter().any(|it| it.1 != Release::Released));
            assert_cause(&record, PolicyBlock::HookCannotRemove);
            assert_eq!(ask(&monitor, &question).0, 204);
        }
    }
}

#[test]
fn the_real_subject_is_judged_as_well_as_the_pairwise_one() {
    let (sidecar, claims) = (start("enforce", ""), json!({"family_name": "Novak"}));
    for (sub, subject, status) in [
        (PAIRWISE, OPAQUE, 200),
        (MAIL, MAIL, 403),
        (PAIRWISE, MAIL, 403),
        (PAIRWISE, "knovak", 403),
        (MAIL, OPAQUE, 403),
    ] {
        let answer = ask(&sidecar, &question(sub, subject, &claims, &json!({})));
        assert_eq!(answer.0, status, "{sub}, {subject}");
        let record = sidecar.records().remove(0);
        let is_withheld = outcomes(&record).contains(&("sub", Release::Withheld));
        assert_eq!([is_withheld, record.blocked.is_some()], [status == 403; 2]);
    }
    assert_eq!(sidecar.records().len(), 5);
}

#[test]
fn a_subject_that_is_no_uuid_passes_once_the_operator_calls_it_opaque() {
    let question = question(PAIRWISE, "u7301942", &json!({}), &json!({}));
    assert_eq!(ask(&start("enforce", ""), &question).0, 403);
    assert_eq!(ask(&start("enforce", "[release]\nopaque = ['uid']"), &question).0, 200);
}

#[test]
fn neither_pactgates_own_claim_nor_a_clients_own_token_is_refused() {
    let (sidecar, none) = (start("enforce", ""), json!({}));
    let with = |name: &str| question(OPAQUE, OPAQUE, &json!({name: ["marketing=false"]}), &none);
    assert_eq!(ask(&sidecar, &with("urn:pactgate:preferences")).0, 200);
    assert_eq!(ask(&sidecar, &with("urn:example:preferences")).0, 403);
    assert_eq!(ask(&sidecar, &question("", PARTNER, &Value::Null, &none)).0, 200);
}
