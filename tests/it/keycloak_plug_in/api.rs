//! The plug-in's routes, asked about users whom the test server cannot have.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::browser::{Browser, Page};
use crate::support::sidecar::{Plan, Sidecar};

const POLICY: &str = "pactgate: 1\nparty: wiki\nrules: [{id: all, effect: allow, data: [DATA]}]\n";

fn start(released: &str) -> Sidecar {
    let plan = Plan::new();
    plan.dir.write("policy.yaml", POLICY.replace("DATA", released));
    let configuration = format!(
        "policy.home = 'policy.yaml'\npartners = [{{ id = 'wiki', policy = 'policy.yaml' }}]\n\
         [admin]\nlisten = '{}'\ntokens = [{{ name = 'idp', role = 'idp', file = 'idp.token' }}]\n",
        plan.port.address()
    );
    plan.start(&configuration)
}

fn ask(sidecar: &Sidecar, route: &str, question: Value, user: &Value) -> Value {
    let page = send(sidecar, route, question, user);
    assert_eq!(page.status, 200, "{page:#?}");
    serde_json::from_str(&page.body).unwrap()
}

fn send(sidecar: &Sidecar, route: &str, mut question: Value, user: &Value) -> Page {
    let token = std::fs::read_to_string(sidecar.dir.path().join("idp.token")).unwrap();
    (question["partner"], question["user"]) = (json!("wiki"), user.clone());
    let url = format!("{}/api/v1/keycloak/{route}", sidecar.url());
    Browser::new().send(Method::POST, &url, |it| it.bearer_auth(token.trim()).json(&question))
}

#[test]
fn a_session_keeps_its_sub_or_ends_whatever_another_device_is_given() {
    let user = json!({"id": "f:ldap:Kim", "attributes": {"username": ["kim"]}});
    let question = |flow: &str, sid: &str| json!({"flow": flow, "documents": {"id_token": {"sub": "f:ldap:Kim", "sid": sid}}});
    let sidecar = start("uid");
    assert_eq!(
        ask(&sidecar, "claims", question("login", "laptop"), &user)["pseudonym"],
        Value::Null
    );
    sidecar.dir.write("policy.yaml", POLICY.replace("DATA", "givenName"));
    let sidecar = sidecar.restart();
    let phone = ask(&sidecar, "claims", question("login", "phone"), &user)["pseudonym"].take();
    assert!(phone.is_string());
    assert_eq!(ask(&sidecar, "claims", question("refresh", "phone"), &user)["pseudonym"], phone);
    for older in ["laptop", "from before pactgate"] {
        assert_eq!(send(&sidecar, "claims", question("refresh", older), &user).status, 403);
    }
}

#[test]
fn the_id_of_a_user_who_is_not_imported_counts_as_the_login_name() {
    let user = json!({"id": "f:ldap:Kim", "attributes": {"username": ["kim"]}});
    let question = json!({"flow": "login", "documents": {"id_token": {"sub": "f:ldap:Kim"}}});
    for (released, stays) in [("uid", true), ("givenName", false)] {
        let answer = ask(&start(released), "claims", question.clone(), &user);
        assert_eq!(answer["documents"]["id_token"]["sub"] == "f:ldap:Kim", stays, "{answer}");
    }
}

#[test]
fn a_login_name_that_is_a_withheld_address_does_not_leave() {
    let (sidecar, address) = (start("uid"), "kim@example.org");
    let user = json!({"id": "1", "attributes": {"username": [address], "email": [address]}});
    let without_sub =
        json!({"flow": "introspection", "documents": {"introspection": {"username": address}}});
    let assertion = json!({"subject": address, "attributes": {}});
    for (route, question) in [("claims", without_sub), ("assertion", assertion)] {
        let answer = ask(&sidecar, route, question, &user);
        assert!(!answer.to_string().contains(address), "{answer}");
    }
}
