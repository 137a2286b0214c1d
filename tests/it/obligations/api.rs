//! The running sidecar: partners' and applications' tokens, the console's page, and lifting a suspension.

use reqwest::Method;
use serde_json::{Value, json};

use super::world::{SHOP, write_policies};
use crate::console::site::Site;
use crate::support::mock_idp::{ENTITY_ID, MockIdp};
use crate::support::process::Port;
use crate::support::sidecar::Plan;
use crate::support::site::eventually;

/// `more` continues the partner's section.
pub fn site(home: &[&str], partner: &[&str], more: impl FnOnce(&Plan) -> String) -> Site {
    let (plan, idp, admin) = (Plan::new(), MockIdp::start(), Port::reserve());
    let token = |name, role| format!("{{name = '{name}', file = 'state/{name}.token', {role}}}");
    let tokens = [
        token("shop", format!("role = 'partner', partner = '{SHOP}'")),
        token("rival", "role = 'partner', partner = 'https://rival.example.org'".to_owned()),
        token("crm", "role = 'application'".to_owned()),
        token("idp", "role = 'idp'".to_owned()),
    ];
    let sections = [
        plan.proxy_section(&idp.url),
        plan.saml_section(ENTITY_ID, &idp.keys),
        format!("[admin]\nlisten = '{}'\ntokens = [{}]\n", admin.address(), tokens.join(", ")),
        write_policies(&plan.dir, home, partner),
        more(&plan),
    ];
    let mut sidecar = plan.start(&sections.concat());
    sidecar.process.wait_until(|| admin.is_listening());
    Site { sidecar, idp, admin }
}

fn call(site: &Site, token: &str, path: &str, body: Option<Value>) -> (u16, Value) {
    let method = if body.is_some() { Method::POST } else { Method::GET };
    let request = site.request(method, &format!("/api/v1{path}")).bearer_auth(site.token(token));
    let response = body.iter().fold(request, |request, body| request.json(body)).send().unwrap();
    (response.status().as_u16(), response.json().unwrap())
}

#[test]
fn a_partner_sees_and_confirms_its_own_duties_and_no_others() {
    let home = "data: [mail], obligations: [{do: log, by: home, event: account-closed}]";
    let partner =
        "data: [mail], obligations: [{do: delete, within: 1y}, {do: notify-user, event: breach}]";
    let site = site(&[home], &[partner], |_| String::new());
    site.log_in(SHOP);
    let listed = |token, state| {
        call(&site, token, &format!("/duties?state={state}"), None).1["duties"].clone()
    };
    let duty = listed("shop", "due")[0].clone();
    assert_eq!(
        (&duty["do"], &duty["user"]["mail"]),
        (&json!("delete"), &json!("alice@example.org"))
    );
    let hash = site.sidecar.records()[0].user.clone().unwrap();
    assert!(!duty.to_string().contains("alice-uid") && !duty.to_string().contains(&hash));
    assert_eq!(listed("rival", "due"), json!([]));

    let act = |token, duty: &Value, verb| {
        let path = format!("/duties/{}/{verb}", duty["id"].as_str().unwrap());
        call(&site, token, &path, Some(json!({"record": duty["record"]}))).0
    };
    assert_eq!([act("rival", &duty, "confirm"), act("crm", &duty, "confirm")], [404, 403]);
    let waiting = site.call("/obligations?state=waiting", None).1["duties"].clone();
    let homes = waiting.as_array().unwrap().iter().find(|it| it["by"] == "home").unwrap();
    assert_eq!([act("shop", homes, "confirm"), act("shop", homes, "start")], [404, 404]);
    for path in ["/obligations", "/exceptions"] {
        assert_eq!(call(&site, "shop", path, None).0, 403);
    }
    assert_eq!(call(&site, "shop", "/access", Some(json!({}))).0, 403);

    site.log_in(SHOP);
    assert_eq!(act("shop", &duty, "confirm"), 409);
    let duty = listed("shop", "due")[0].clone();
    assert_eq!([act("shop", &duty, "confirm"), act("shop", &duty, "confirm")], [200, 200]);
    assert_eq!(
        (listed("shop", "due"), &listed("shop", "done")[0]["user"]),
        (json!([]), &json!({}))
    );

    let breach = listed("shop", "waiting")[0].clone();
    assert_eq!(
        [
            act("rival", &breach, "start"),
            act("shop", &breach, "start"),
            act("shop", &breach, "start")
        ],
        [404, 200, 409]
    );
    let event = json!({"user": "alice-uid", "event": "account-closed"});
    assert_eq!(call(&site, "crm", "/events", Some(event)).1["started"], 1);
    eventually("home logs it", || site.call("/obligations", None).1["counts"]["done"] == 2);
}

#[test]
fn a_suspension_outlasts_a_restart_and_ends_when_an_operator_lifts_it() {
    let partner = "data: [mail], obligations: [{do: delete, within: 1s}]";
    let more = |_: &Plan| {
        "name = '<img id=planted>'\nconfirms = true\nsanctions = ['suspend']\n".to_owned()
    };
    let mut site = site(&["data: [mail]"], &[partner], more);
    assert!(site.log_in(SHOP).contains("alice@example.org"));
    eventually("it is suspended", || {
        site.call("/obligations", None).1["suspensions"][0]["partner"] == SHOP
    });
    site.sidecar = site.sidecar.restart();
    site.sidecar.process.wait_until(|| site.admin.is_listening());
    assert!(!site.log_in(SHOP).contains("alice@example.org"));
    let question = json!({
        "user": "alice-uid", "data": "mail", "purpose": "support", "recipient": "partner", "action": "read", "partner": SHOP,
    });
    assert_eq!(call(&site, "crm", "/access", Some(question.clone())).1["reason"], "suspended");

    let (cookie, csrf) = site.session("admin");
    let page = site.request(Method::GET, "/obligations?state=violated").header("cookie", &cookie);
    let page = page.send().unwrap().text().unwrap();
    assert!(page.contains("Lift the suspension") && page.contains("Mark as done"));
    assert!(page.contains("img id=planted") && !page.contains("<img id=planted"));
    let lift = site.request(Method::POST, "/suspensions/lift").header("cookie", cookie);
    assert_eq!(
        lift.form(&[("csrf", csrf.as_str()), ("partner", SHOP)]).send().unwrap().status(),
        303
    );
    assert_eq!(call(&site, "crm", "/access", Some(question)).1["permit"], true);
    assert!(site.log_in(SHOP).contains("alice@example.org"));
    eventually("the next violation suspends it again", || {
        site.call("/obligations", None).1["suspensions"][0]["partner"] == SHOP
    });
}

#[test]
fn a_duty_names_its_user_only_as_the_partner_was_told() {
    let partner = "data: [mail], obligations: [{do: delete, within: 1y}]";
    let site = site(&["data: [mail]"], &[partner], |_| String::new());
    let question = json!({"partner": SHOP, "attributes": {"mail": ["alice@example.org"]}});
    assert_eq!(call(&site, "idp", "/release", Some(question)).0, 200);
    let duties = call(&site, "shop", "/duties?state=due", None).1;
    assert_eq!(duties["duties"][0]["user"], json!({"mail": "alice@example.org"}));
}
