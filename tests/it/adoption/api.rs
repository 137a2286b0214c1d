//! The decision API, in a sidecar that has no proxy and no signing key.

use std::io::{Read, Write};
use std::net::TcpStream;

use pactgate::store::{Mode, Record, Release};
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};

use super::world::{Sp, User, brief};
use super::{hydra, naive};
use crate::support::sidecar::{Plan, Sidecar};

pub const PARTNER: &str = "https://sp.example.org/shibboleth";

const HOME: &str = "
pactgate: 1
party: home
vocabulary: {variables: {user.birth_year: integer}}
rules:
  - {effect: allow, data: [name, eduPersonScopedAffiliation, eduPersonTargetedID]}
  - {effect: allow, data: [eduPersonEntitlement], when: user.birth_year < 2008}
  - {effect: deny, priority: 1, data: [eduPersonScopedAffiliation], when: value starts_with 'student@'}
";

/// `admin` is more lines for that section, and any sections after it.
pub fn start(mode: &str, admin: &str) -> Sidecar {
    start_from(Plan::new(), mode, admin)
}

fn start_from(plan: Plan, mode: &str, admin: &str) -> Sidecar {
    for file in ["keys/pactgate.key", "keys/pactgate.crt"] {
        std::fs::remove_file(plan.dir.path().join(file)).unwrap();
    }
    plan.dir.write("home.yaml", HOME);
    plan.dir.write(
        "contract.yaml",
        "{pactgate: 1, party: sp, rules: [{effect: allow, purposes: [service-provision]}]}",
    );
    let configuration = format!(
        "mode = '{mode}'\npolicy.home = 'home.yaml'\nvariables.'user.birth_year' = 'schacYearOfBirth'\n\
         [admin]\nlisten = '{}'\ntokens = [{{name = 'idp', role = 'idp', file = 'idp.token'}}]\n{admin}\n\
         [[partners]]\nid = '{PARTNER}'\npolicy = 'contract.yaml'\n",
        plan.port.address()
    );
    plan.start(&configuration)
}

fn client() -> Client {
    Client::builder().no_proxy().build().unwrap()
}

fn signed(sidecar: &Sidecar, request: RequestBuilder) -> reqwest::blocking::Response {
    let token = std::fs::read_to_string(sidecar.dir.path().join("idp.token")).unwrap();
    request.bearer_auth(token.trim()).send().unwrap()
}

pub fn post(sidecar: &Sidecar, path: &str, body: &Value) -> (u16, Value) {
    let response = signed(sidecar, client().post(sidecar.url() + path).json(body));
    (response.status().as_u16(), response.json().unwrap_or_default())
}

pub fn outcomes(record: &Record) -> Vec<(&str, Release)> {
    record.attributes.iter().map(|it| (it.name.as_str(), it.release)).collect()
}

fn login(partner: &str) -> Value {
    let attributes = json!({"sn": "Novak", "mail": ["kim@example.org"], "eduPersonScopedAffiliation": ["member@x", "student@x"]});
    json!({"partner": partner, "attributes": attributes, "subject": "kim@example.org"})
}

#[test]
fn a_login_is_filtered_value_by_value_and_recorded_without_values() {
    let sidecar = start("enforce", "");
    let (status, answer) = post(&sidecar, "/api/v1/release", &login(PARTNER));
    assert_eq!(
        (status, &answer["attributes"]),
        (200, &json!({"sn": ["Novak"], "eduPersonScopedAffiliation": ["member@x"]}))
    );
    assert_eq!(answer["pseudonym"].as_str().unwrap().len(), 32);
    let record = &sidecar.records()[0];
    assert_eq!(answer["record"], record.id);
    let expected = [
        ("sn", Release::Released),
        ("mail", Release::Withheld),
        ("eduPersonScopedAffiliation", Release::Partial),
        ("NameID", Release::Withheld),
    ];
    assert_eq!(outcomes(record), expected);
    let kept = json!(record).to_string() + &sidecar.process.log();
    assert!(!kept.contains("kim@") && !kept.contains("Novak"));

    assert_eq!(post(&sidecar, "/api/v1/release", &login("urn:stranger")).0, 403);
    assert!(sidecar.records()[0].blocked.is_some());
    assert_eq!(
        post(&sidecar, "/api/v1/release", &json!({"partner": PARTNER, "attributes": {"sn": [1]}}))
            .0,
        400
    );
}

#[test]
fn monitor_mode_withholds_nothing_and_records_what_it_would() {
    let sidecar = start("monitor", "");
    let (_, answer) = post(&sidecar, "/api/v1/release", &login(PARTNER));
    assert_eq!(
        (&answer["attributes"]["mail"], &answer["pseudonym"]),
        (&json!(["kim@example.org"]), &Value::Null)
    );
    let record = &sidecar.records()[0];
    assert_eq!((record.mode, outcomes(record)[1]), (Mode::Monitor, ("mail", Release::Withheld)));
}

#[test]
fn nothing_is_released_without_a_record() {
    let sidecar = start_from(Plan::on_sqlite(), "monitor", "");
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        sqlx::any::install_default_drivers();
        let pool = sqlx::AnyPool::connect(&format!("sqlite://{}", sidecar.database().display()))
            .await
            .unwrap();
        sqlx::query("ALTER TABLE log RENAME TO gone").execute(&pool).await.unwrap();
    });
    for (path, body) in [
        ("/api/v1/release", login(PARTNER)),
        ("/access/v1/evaluations", batch(&["sn"], "execute_all")),
        ("/api/v1/hydra/token-hook", hydra::question("opaque", "opaque", &json!({}), &json!({}))),
    ] {
        assert_eq!(post(&sidecar, path, &body).0, 503, "{path}");
    }
}

#[test]
fn an_idps_token_opens_nothing_else() {
    let sidecar = start("enforce", "");
    assert_eq!(signed(&sidecar, client().get(sidecar.url() + "/api/v1/exceptions")).status(), 403);
    assert_eq!(
        client()
            .post(sidecar.url() + "/api/v1/release")
            .json(&login(PARTNER))
            .send()
            .unwrap()
            .status(),
        401
    );
    assert!(sidecar.records().is_empty());
}

fn batch(names: &[&str], semantic: &str) -> Value {
    let attributes = json!({"sn": ["Novak"], "schacYearOfBirth": "1985", "eduPersonScopedAffiliation": ["member@x", "student@x"]});
    json!({
        "subject": {"type": "user", "id": "knovak", "properties": {"attributes": attributes}},
        "action": {"name": "release"},
        "context": {"partner": PARTNER},
        "options": {"evaluations_semantic": semantic},
        "evaluations": Vec::from_iter(names.iter().map(|id| json!({"resource": {"type": "attribute", "id": id}}))),
    })
}

fn decisions(answer: &Value) -> Value {
    answer["evaluations"].as_array().unwrap().iter().map(|it| it["decision"].clone()).collect()
}

#[test]
fn authzen_decides_a_batch_as_one_login_and_stops_early_if_asked() {
    let sidecar = start("enforce", "");
    let names = ["sn", "mail", "eduPersonEntitlement", "eduPersonScopedAffiliation"];
    let (_, answer) = post(&sidecar, "/access/v1/evaluations", &batch(&names, "execute_all"));
    assert_eq!(decisions(&answer), json!([true, false, true, false]));
    assert_eq!(answer["evaluations"][3]["context"]["values"], json!(["member@x"]));
    let records = sidecar.records();
    assert!(records.len() == 1 && records[0].attributes.len() == 4 && records[0].user.is_some());

    for (semantic, expected) in
        [("deny_on_first_deny", json!([true, false])), ("permit_on_first_permit", json!([true]))]
    {
        assert_eq!(
            decisions(&post(&sidecar, "/access/v1/evaluations", &batch(&names, semantic)).1),
            expected
        );
    }
    assert_eq!(sidecar.records().len(), 4);
}

/// A value that no error may quote.
const CANARY: &str = "kim@example.org";

/// Evaluations of the surname, which may leave, each with one flaw and a part of the message about it.
fn bad_evaluations() -> Vec<(Value, &'static str)> {
    let sn = json!({"type": "attribute", "id": "sn"});
    let with = |member: &str, value: Value| json!({"resource": sn, member: value});
    let user = |attributes: Value| json!({"type": "user", "id": "kim", "properties": {"attributes": attributes}});
    vec![
        (json!({}), "has no `resource`"),
        (json!(CANARY), "must be an object"),
        (Value::Null, "must be an object"),
        (json!({"resource": {"id": "sn"}}), "`resource` must be"),
        (json!({"resource": ["attribute", "sn"]}), "`resource` must be"),
        (
            json!({"resource": {"type": "attribute", "id": "sn", "properties": {"values": [CANARY, 1]}}}),
            "a list of strings",
        ),
        (with("subject", json!(CANARY)), "`subject` must be"),
        (with("subject", user(json!(CANARY))), "`subject` must be"),
        (with("subject", user(json!({"mail": {"work": CANARY}}))), "a list of strings"),
        (with("action", json!({"name": 1})), "`action` must be"),
        (with("context", json!({})), "has no `context.partner`"),
        (with("context", json!({"partner": [CANARY]})), "`context` must be"),
        (with("context", json!({"partner": " "})), "Name the partner"),
        (with("context", json!({"partner": CANARY.repeat(100)})), "Name the partner"),
        (with("context", json!({"partner": PARTNER, "protocol": CANARY})), "`saml` or `oidc`"),
    ]
}

#[test]
fn authzen_denies_only_the_bad_item_of_a_batch_and_says_why_without_a_value() {
    // Monitor mode lets through all that it can read.
    for sidecar in [start("enforce", ""), start("monitor", "")] {
        for (bad, expected) in bad_evaluations() {
            let mut request = batch(&["sn", "sn", "givenName"], "execute_all");
            request["evaluations"][1] = bad.clone();
            let (status, answer) = post(&sidecar, "/access/v1/evaluations", &request);
            assert_eq!(status, 200, "{bad}");
            assert_eq!(decisions(&answer), json!([true, false, true]), "{bad}");
            let error = &answer["evaluations"][1]["context"]["error"];
            assert_eq!(error["status"], 400, "{bad}");
            assert!(error["message"].as_str().unwrap().contains(expected), "{bad}: {error}");
            assert!(!answer.to_string().contains(CANARY), "{answer}");
        }
        assert!(!(json!(sidecar.records()).to_string() + &sidecar.process.log()).contains(CANARY));
    }
}

#[test]
fn authzen_takes_a_bad_item_for_a_denial_under_each_semantic() {
    let sidecar = start("enforce", "");
    let ask = |names: &[&str], bad: usize, semantic: &str| {
        let mut request = batch(names, semantic);
        request["evaluations"].as_array_mut().unwrap().insert(bad, json!({}));
        decisions(&post(&sidecar, "/access/v1/evaluations", &request).1)
    };
    assert_eq!(ask(&["sn", "mail", "cn"], 1, "execute_all"), json!([true, false, false, true]));
    let records = sidecar.records();
    assert!(records.len() == 1 && records[0].attributes.len() == 3);

    assert_eq!(ask(&["sn", "cn"], 1, "deny_on_first_deny"), json!([true, false]));
    assert_eq!(ask(&["sn", "cn"], 0, "permit_on_first_permit"), json!([false, true]));
    assert_eq!(ask(&["sn", "cn"], 1, "permit_on_first_permit"), json!([true]));
    assert_eq!(sidecar.records().len(), 4);
}

#[test]
fn authzen_refuses_a_request_that_is_bad_as_a_whole_and_quotes_no_value() {
    let sidecar = start("enforce", "");
    let mut good = batch(&["sn"], "execute_all");
    good["resource"] = json!({"type": "attribute", "id": "sn"});
    let with = |member: &str, value: Value| {
        let mut changed = good.clone();
        changed[member] = value;
        changed
    };
    let (one, many) = ("/access/v1/evaluation", "/access/v1/evaluations");
    for (path, bad) in [
        (one, json!(CANARY)),
        (one, with("subject", json!(CANARY))),
        (one, with("context", json!({"partner": ""}))),
        (many, json!(CANARY)),
        (many, with("subject", json!(CANARY))),
        (many, with("evaluations", json!(CANARY))),
        (many, with("evaluations", json!(vec![json!({}); 1025]))),
        (many, with("options", json!({"evaluations_semantic": CANARY}))),
    ] {
        let (status, answer) = post(&sidecar, path, &bad);
        assert!(status == 400 && !answer.to_string().contains(CANARY), "{bad}: {status} {answer}");
    }
    assert!(sidecar.records().is_empty());
    assert_eq!([one, many].map(|path| post(&sidecar, path, &good).0), [200, 200]);
}

#[test]
fn authzen_denies_with_200_echoes_the_request_id_and_describes_itself() {
    let sidecar = start("enforce", "");
    let metadata: Value =
        signed(&sidecar, client().get(sidecar.url() + "/.well-known/authzen-configuration"))
            .json()
            .unwrap();
    let mut one = batch(&[], "execute_all");
    one["resource"] = json!({"type": "attribute", "id": "sn"});
    let request = client()
        .post(metadata["access_evaluation_endpoint"].as_str().unwrap())
        .header("x-request-id", "r-1");
    let response = signed(&sidecar, request.json(&one));
    assert_eq!(response.headers()["x-request-id"], "r-1");
    assert_eq!(response.json::<Value>().unwrap()["decision"], true);
    for (member, value, status) in [
        ("context", json!({"partner": "urn:stranger"}), 200),
        ("action", json!({"name": "read"}), 200),
        ("context", json!({}), 400),
        ("subject", Value::Null, 400),
    ] {
        let mut changed = one.clone();
        changed[member] = value;
        let (got, answer) = post(&sidecar, "/access/v1/evaluation", &changed);
        assert!(got == status && answer["decision"] != true, "{member}: {got} {answer}");
    }
}

#[test]
fn the_shibboleth_call_out_lists_the_attributes_that_may_leave_whole() {
    let sidecar = start("enforce", "");
    let ask = |partner: &str| {
        let body = format!(
            "partner={partner}&user=knovak&attribute.sn=Nov%C3%A1k&attribute.mail=k%40x\
             &attribute.eduPersonScopedAffiliation=member%40x&attribute.eduPersonScopedAffiliation=student%40x"
        );
        let request = client().post(sidecar.url() + "/api/v1/shibboleth/release").body(body);
        let response = signed(
            &sidecar,
            request.header("content-type", "application/x-www-form-urlencoded; charset=UTF-8"),
        );
        response.error_for_status().unwrap().json::<Value>().unwrap()["released"].clone()
    };
    assert_eq!([ask(PARTNER), ask("urn:stranger")], [json!(["sn"]), json!([])]);
}

#[test]
fn the_filter_is_served_with_a_token_and_without_one_only_if_that_is_set() {
    let (closed, open) = (start("enforce", ""), start("enforce", "local_filter = true"));
    let xml =
        signed(&closed, client().get(closed.url() + "/api/v1/shibboleth/attribute-filter.xml"))
            .text()
            .unwrap();
    let user: User = &[("sn", &["Novak"]), ("mail", &["k@x"])];
    assert_eq!(brief(&naive::release(&xml, &Sp::new(PARTNER), user), user), "sn");

    let local = |sidecar: &Sidecar| client().get(sidecar.url() + "/local/attribute-filter.xml");
    assert_eq!(local(&closed).send().unwrap().status(), 401);
    assert_eq!(local(&open).header("x-forwarded-for", "192.0.2.1").send().unwrap().status(), 401);
    let response = local(&open).send().unwrap();
    assert!(response.headers().contains_key("last-modified"));
    assert_eq!(response.text().unwrap(), xml);
}

#[test]
fn an_oidc_login_may_use_samls_names_and_gets_them_back() {
    let sidecar = start("enforce", "");
    let attributes = json!({"urn:oid:2.5.4.4": ["Novak"], "surname": ["Nowak"], "eppn": ["knovak@x.example"], "shoeSize": ["44"]});
    let ask = |subject: &str, format: Option<&str>| {
        let login = json!({"partner": PARTNER, "protocol": "oidc", "attributes": attributes, "subject": subject, "subject_format": format});
        post(&sidecar, "/api/v1/release", &login).1
    };
    let answer = ask("a7f3c9", None);
    assert_eq!(answer["attributes"], json!({"urn:oid:2.5.4.4": ["Novak"], "surname": ["Nowak"]}));
    assert!(answer["pseudonym"].is_null());
    let terms = Vec::from_iter(sidecar.records()[0].attributes.iter().map(|it| it.term.clone()));
    assert_eq!(json!(terms), json!(["sn", "sn", "eduPersonPrincipalName", null]));

    assert!(ask("ldap:knovak", None)["pseudonym"].is_string());
    let kerberos = "urn:oasis:names:tc:SAML:2.0:nameid-format:kerberos";
    assert!(ask("a7f3c9", Some(kerberos))["pseudonym"].is_string());
}

#[test]
fn a_body_that_does_not_fit_is_told_what_was_expected_and_never_quoted() {
    let sidecar = start("enforce", "");
    let (json, form) = ("application/json", "application/x-www-form-urlencoded");
    let misleading = format!("x, expected {CANARY}");
    for (path, media_type, body, expected) in [
        (
            "release",
            json,
            json!({"partner": PARTNER, "attributes": CANARY}).to_string(),
            "expected a map",
        ),
        ("release", json, json!({"attributes": misleading}).to_string(), "expected a map"),
        ("release", json, json!({"protocol": CANARY}).to_string(), "`saml` or `oidc`"),
        ("release", json, json!({CANARY: 1}).to_string(), "expected one of `partner`"),
        (
            "release",
            json,
            json!({"attributes": {"mail": CANARY}}).to_string(),
            "missing field `partner`",
        ),
        ("release", json, format!(r#"{{"attributes": {{"{CANARY}": ["#), "JSON at line 1"),
        ("release", form, login(PARTNER).to_string(), "expected one of `partner`"),
        (
            "hydra/token-hook",
            json,
            json!({"session": {"extra": CANARY}}).to_string(),
            "expected a map",
        ),
        (
            "keycloak/claims",
            json,
            json!({"documents": {"id_token": CANARY}}).to_string(),
            "expected a map",
        ),
        ("keycloak/assertion", json, json!({"user": CANARY}).to_string(), "expected struct"),
        ("shibboleth/release", json, json!(CANARY).to_string(), "expected a sequence"),
    ] {
        assert!(body.contains(CANARY));
        let request = client().post(format!("{}/api/v1/{path}", sidecar.url())).body(body);
        let response = signed(&sidecar, request.header("content-type", media_type));
        let (status, text) = (response.status(), response.text().unwrap());
        assert!(
            status == 400 && text.contains(expected) && !text.contains(CANARY),
            "{path}: {text}"
        );
    }
    assert!(!sidecar.process.log().contains(CANARY));
}

#[test]
fn a_body_that_is_too_large_or_too_deep_is_refused_and_the_next_is_served() {
    let sidecar = start("enforce", "");
    let deep =
        format!("{{\"attributes\":{{\"sn\":{}{}}}}}", "[".repeat(100_000), "]".repeat(100_000));
    for path in ["/api/v1/release", "/api/v1/hydra/token-hook"] {
        let request =
            client().post(sidecar.url() + path).header("content-type", "application/json");
        assert_eq!(signed(&sidecar, request.body(deep.clone())).status(), 400, "{path}");
    }
    // Sent by hand, because a client may see the connection close before it reads the answer.
    let token = std::fs::read_to_string(sidecar.dir.path().join("idp.token")).unwrap();
    let mut socket = TcpStream::connect(sidecar.port.address()).unwrap();
    let head = "POST /api/v1/release HTTP/1.1\r\nHost: x\r\nContent-Length: 999999999";
    write!(socket, "{head}\r\nAuthorization: Bearer {}\r\n\r\n", token.trim()).unwrap();
    assert!(std::io::copy(&mut std::io::repeat(b' ').take(999_999_999), &mut socket).is_err());
    assert_eq!(crate::faults::clients::status(&mut socket), 413);

    assert!(sidecar.records().is_empty());
    assert_eq!(post(&sidecar, "/api/v1/release", &login(PARTNER)).0, 200);
    sidecar.assert_under_cap();
}
