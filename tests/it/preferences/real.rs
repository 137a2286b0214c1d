//! The page and the question with real peers: SimpleSAMLphp, the Shibboleth SP, and npm's oidc-provider.

use reqwest::Method;
use serde_json::{Value, json};

use super::rig::{HOME, SHOP, SURNAME, contract, values};
use crate::support::browser::{Browser, Page};
use crate::support::mock_idp::{Login, MockIdp};
use crate::support::oidc_provider::{self, CLIENT_SECRET, Options, Provider, client};
use crate::support::shibboleth::Sp;
use crate::support::sidecar::Plan;
use crate::support::simplesamlphp::{ENTITY_ID, Idp, METADATA_PATH, PartnerOptions, SSO_PATH};

fn plan() -> Plan {
    let plan = Plan::new();
    plan.dir.write("home.yaml", HOME);
    plan.dir.write("contract.yaml", contract("4y"));
    plan
}

fn keep_for(browser: &Browser, plan: &Plan, time: &str) {
    let page = browser.visit(&(plan.url() + "/pactgate/me"));
    assert!(page.body.contains("Who has your data"), "{page:#?}");
    let mut form = page.form().unwrap();
    form.action.set_path("/pactgate/me/preferences");
    form.set("pref.delete_after", time);
    assert_eq!(browser.post(&form).status, 303);
}

#[test]
fn a_logout_at_a_real_idp_ends_the_session_on_the_page() {
    if !crate::support::saml_available() {
        return;
    }
    let plan = plan();
    let mut idp = Idp::builder().public_url(&plan.url()).start();
    let configuration = format!(
        "policy.home = 'home.yaml'\n{}{}[release]\nuser_id = ['uid']\n[preferences]\nsaml_login = '{}'\n",
        plan.proxy_section(&idp.private_url()),
        plan.saml_section(ENTITY_ID, &idp.keys),
        idp.public_url(SSO_PATH),
    );
    let (sidecar, browser, other) = (plan.start(&configuration), Browser::new(), Browser::new());
    let me = sidecar.url() + "/pactgate/me";
    idp.register_metadata(&browser.get(&format!("{me}/metadata")).body);
    let is_signed_in = |browser: &Browser| browser.get(&me).body.contains("Who has your data");
    [&browser, &other].iter().for_each(|it| drop(it.visit(&me)));
    assert!(is_signed_in(&browser));
    let page = browser.visit(&idp.logout_url());
    assert!(page.body.contains("logged out"), "{page:#?}");
    assert!(!is_signed_in(&browser) && is_signed_in(&other));

    // An OpenID provider's frame carries no message.
    assert_eq!(other.get(&format!("{me}/logout?iss=x&sid=y")).status, 200);
    assert!(!is_signed_in(&other));
}

#[test]
fn a_real_service_provider_takes_an_answered_login_and_a_cancelled_one() {
    if !crate::support::saml_available() {
        return;
    }
    let (plan, sp) = (plan(), Sp::reserve(SHOP));
    let mut idp = Idp::builder().public_url(&plan.url()).start();
    idp.register(&sp, &PartnerOptions::default());
    plan.dir.write("sp.xml", sp.metadata());
    let configuration = format!(
        "policy.home = 'home.yaml'\n{}{}[release]\nuser_id = ['uid']\n[preferences]\nsaml_login = '{}'\n\
         [[metadata]]\npath = 'sp.xml'\n[[partners]]\nid = '{SHOP}'\npolicy = 'contract.yaml'\n",
        plan.proxy_section(&idp.private_url()),
        plan.saml_section(ENTITY_ID, &idp.keys),
        idp.public_url(SSO_PATH),
    );
    let (url, sidecar, browser) = (sp.protected_url(), plan.start(&configuration), Browser::new());
    idp.register_metadata(&browser.get(&(sidecar.url() + "/pactgate/me/metadata")).body);
    let sp = sp.start(&browser.get(&idp.public_url(METADATA_PATH)).body);
    keep_for(&browser, &sidecar, "2y");

    let answer = |answer| {
        let mut form = browser.visit(&url).form().unwrap();
        form.set("answer", answer);
        browser.submit(&form)
    };
    let cancelled = answer("cancel");
    assert!(
        cancelled.body.contains("RequestDenied") && sp.session(&browser).is_none(),
        "{cancelled:#?}"
    );
    answer("share");
    assert_eq!(sp.session(&browser).unwrap().names(), ["mail", "sn"]);
}

#[test]
fn a_choice_made_through_oidc_holds_at_the_next_refresh_and_in_saml() {
    if !oidc_provider::available() {
        return;
    }
    let (plan, saml) = (plan(), MockIdp::start());
    let (issuer, back) = (plan.url(), format!("{}/back", saml.url));
    let provider = Provider::start(&Options {
        issuer: Some(issuer.clone()),
        claims: json!({"uid": "alice", "family_name": SURNAME, "email": "alice@example.org"}),
        claims_in_id_token: true,
        clients: vec![
            client("notes", &back),
            client("pactgate", &format!("{issuer}/pactgate/me/callback")),
        ],
        ..Options::default()
    });
    plan.dir.write("client.secret", CLIENT_SECRET);
    let configuration = |plan: &Plan, upstream: &str, more: &str| {
        format!(
            "policy.home = 'home.yaml'\n{}{more}\n[[partners]]\nid = 'notes'\npolicy = 'contract.yaml'\n\
             [[partners]]\nid = '{SHOP}'\npolicy = 'contract.yaml'\n",
            plan.proxy_section(upstream),
        )
    };
    let own = format!(
        "[oidc]\nissuer = '{issuer}'\n[release]\nuser_id = ['uid']\n[preferences]\n\
         oidc_login = {{client_id = 'pactgate', client_secret_file = 'client.secret', scopes = ['profile']}}"
    );
    let first = configuration(&plan, &provider.url(), &own);
    let (sidecar, browser) = (plan.start(&first), Browser::new());

    let discovery: Value = serde_json::from_str(
        &browser.get(&format!("{issuer}/.well-known/openid-configuration")).body,
    )
    .unwrap();
    let endpoint = |name: &str| discovery[name].as_str().unwrap().to_owned();
    let query = format!(
        "client_id=notes&response_type=code&scope=openid+profile+offline_access&prompt=consent&redirect_uri={back}"
    );
    let arrived = browser.visit(&format!("{}?{query}", endpoint("authorization_endpoint"))).url;
    let code = arrived.query_pairs().find(|it| it.0 == "code").unwrap().1;
    let redeem = |form: &[(&str, &str)]| {
        let page: Page = browser.send(Method::POST, &endpoint("token_endpoint"), |it| {
            it.basic_auth("notes", Some(CLIENT_SECRET)).form(form)
        });
        let tokens: Value = serde_json::from_str(&page.body).unwrap();
        let claims = pactgate::jose::decode_part(
            tokens["id_token"].as_str().unwrap().split('.').nth(1).unwrap(),
        )
        .unwrap();
        (["family_name", "email"].map(|it| claims.contains_key(it)), tokens)
    };
    let (has, tokens) =
        redeem(&[("grant_type", "authorization_code"), ("code", &code), ("redirect_uri", &back)]);
    assert_eq!(has, [true, true]);
    keep_for(&browser, &sidecar, "2y");
    let (has, _) = redeem(&[
        ("grant_type", "refresh_token"),
        ("refresh_token", tokens["refresh_token"].as_str().unwrap()),
    ]);
    assert_eq!(has, [true, false]);

    let callback =
        browser.history().into_iter().find(|it| it.url.path().ends_with("/callback")).unwrap().url;
    let other = Browser::new();
    other.get(&format!("{issuer}/pactgate/me/login"));
    assert_eq!(other.get(callback.as_str()).status, 403);

    // The same store, now in front of a SAML IdP.
    let plan = sidecar.kill();
    let second = configuration(&plan, &saml.url, &plan.saml_section(ENTITY_ID, &saml.keys));
    let sidecar = plan.start(&second);
    let released = |uid| {
        let login = Login::new(SHOP, &[("uid", &[uid]), ("mail", &["any@example.org"])]);
        values(&Browser::new().get(&(sidecar.url() + &saml.login(&login)))).len()
    };
    assert_eq!([released("Alice"), released("bob")], [0, 1]);
}
