//! All else that the provider serves: other spellings, other paths, redirects and pages.

use axum::Json;
use axum::response::{Html, Redirect};
use reqwest::Method;
use serde_json::json;

use super::cast::{self, CANARY, CLIENT, decoded, payload, permitted, personal};
use super::scripted::{DISCOVERY, REALM, Scripted, body, error, path};
use crate::support::browser::Browser;
use crate::support::mock_idp::Login;

#[test]
fn discovery_offers_only_what_can_be_filtered() {
    let scripted = Scripted::start();
    let document = body(&scripted.get(DISCOVERY));
    let mut offers = document.as_object().unwrap().clone();
    offers.retain(|_, value| value.is_array());
    let expected = json!({
        "response_modes_supported": ["query", "form_post"],
        "response_types_supported": ["code", "code id_token token"],
        "id_token_signing_alg_values_supported": ["RS256", "ES256"],
        "claim_types_supported": ["normal"],
    });
    assert_eq!(json!(offers), expected);
    assert_eq!(document["token_endpoint"], scripted.sidecar.url() + &path("token"));
    assert!(document.get("registration_endpoint").is_none());
    let jarm = scripted.get(&(path("auth") + "?response_mode=query.jwt"));
    assert_eq!(error(&jarm), (400, "invalid_request".into()));
}

#[test]
fn an_endpoint_is_recognised_however_its_path_is_spelt() {
    let scripted = Scripted::start();
    scripted.answer("token", Json(scripted.tokens(&cast::claims())));
    for spelling in ["TOKEN", "/token/", "%74oken", "%2574oken", "token;x=1", "token."] {
        let tokens = body(&scripted.post(spelling, CLIENT, &[]));
        assert_eq!(personal(&payload(&tokens["id_token"])), permitted(), "{spelling}");
    }
}

#[test]
fn other_endpoints_are_closed_and_no_access_token_reaches_another_path() {
    let scripted = Scripted::start();
    let api = scripted.provider.script(|| Json(json!({"email": "canary"})));
    assert_eq!(scripted.get(&api).status, 200);
    let asked = scripted.provider.requests().len();
    for path in [
        path("token.json"),
        path("userinfo/more"),
        "/realms/other/protocol/openid-connect/token".to_owned(),
        format!("{REALM}/account"),
        format!("{REALM}/clients-registrations/openid-connect"),
        format!("{REALM}/clients-registrations/default"),
        format!("{api}?access%5Ftoken=x"),
        format!("{api}?Access.Token=x"),
    ] {
        assert_eq!(scripted.get(&path).status, 403, "{path}");
    }
    let url = scripted.sidecar.url() + &api;
    let page = Browser::new().send(Method::GET, &url, |it| it.header("authorization", "bEARER x"));
    assert_eq!(error(&page), (403, "access_denied".into()));
    // Only HTTP/2 carries a value that begins with white space.
    let client =
        reqwest::blocking::Client::builder().no_proxy().http2_prior_knowledge().build().unwrap();
    for url in [url, format!("{}{REALM}/account/", scripted.sidecar.url())] {
        let request = client.get(url).header("accept", "text/html, application/json");
        assert_eq!(request.header("authorization", " Bearer x").send().unwrap().status(), 403);
    }
    assert_eq!(scripted.provider.requests().len(), asked);
}

#[test]
fn tokens_in_a_redirect_or_a_form_are_filtered_at_any_path() {
    let scripted = Scripted::start();
    let tokens = scripted.tokens(&cast::claims());
    let [id, access] = ["id_token", "access_token"].map(|it| tokens[it].as_str().unwrap());
    let url = format!("https://wiki.example/cb?a=%20#state=s&access_token={access}&id_token={id}");
    let form =
        format!("<form method=post><input name=id_token value='{id}'><input name=state value=s>");
    let redirect = scripted.get(&scripted.provider.script(move || Redirect::to(&url)));
    let page = scripted.get(&scripted.provider.script(move || Html(form.clone())));
    assert!(!decoded(&format!("{redirect:?}{page:?}")).contains(CANARY));

    let location = redirect.location().unwrap().to_string();
    assert!(location.starts_with("https://wiki.example/cb?a=%20#state=s&access_token=eyJ"));
    let form = page.form().unwrap();
    for token in [location.rsplit_once('=').unwrap().1, form.get("id_token").unwrap()] {
        assert_eq!(personal(&payload(&token.into())), permitted());
    }
}

#[test]
fn a_token_or_an_assertion_in_any_other_form_stops_the_response() {
    let scripted = Scripted::start();
    let token = scripted.sign(cast::claims());
    let by_key_alone = scripted.sign(json!({"iss": "elsewhere", "email": "canary"}));
    let encrypted = pactgate::jose::base64url(r#"{"alg":"dir","enc":"A128GCM"}"#) + "..canary.a.b";
    let script = |name: &'static str, value: String, body: String| {
        let status = if name == "location" { 302 } else { 200 };
        let status = http::StatusCode::from_u16(status).unwrap();
        scripted.provider.script(move || (status, [(name, value.clone())], body.clone()))
    };
    let html = |text| script("content-type", "text/html".into(), text);
    let json = |text: &str| script("content-type", "application/json".into(), text.into());
    let redirect = |rest| script("location", format!("https://wiki.example/{rest}"), String::new());
    for path in [
        html(format!("<script>parent.postMessage('{token}')</script>")),
        html(format!("they say {}", by_key_alone.replace('.', "&#46;"))),
        html(format!("<script>post('{}')</script>", scripted.mac(cast::claims()))),
        html(format!("<input name=response value={encrypted}>")),
        html(format!("a new_key.{token}")),
        json(r#"{"access_token": "canary"}"#),
        json(r#"{"sub": "canary"}"#),
        script("x-token", token.clone(), String::new()),
        redirect(format!("?response={token}")),
        redirect(format!("?jwt={}", token.replace('.', "%2E"))),
        redirect(format!("?jwt={}", scripted.text_signer()(r#"{"a": "canary\ud800"}"#))),
        redirect("#access_token=canary".into()),
        redirect(format!("?id_token={token}#access_token=canary")),
        redirect(format!("?refresh_token=planted#id_token={token}")),
        scripted.provider.login(&Login::new(CLIENT, &[("displayName", &["canary"])])),
    ] {
        let page = scripted.get(&path);
        assert_eq!(page.status, 502, "{page:?}");
        assert!(!decoded(&format!("{page:?}")).contains(CANARY), "{page:?}");
    }
    let harmless = "<form><input name=csrf_token value=eyJhIjoxfQ.eyJiIjoyfQ.c></form>";
    assert_eq!(scripted.get(&html(harmless.into())).body, harmless);
}

#[test]
fn the_logout_relay_signs_nothing_but_the_providers_logout_tokens() {
    let client = crate::support::mock_idp::MockIdp::start();
    let relay = format!("logout_relays.wiki = '{}{}'", client.url, client.script(|| ()));
    let scripted = Scripted::with("", &relay);
    let url = scripted.sidecar.url() + "/pactgate/oidc/logout";
    let post = |token: String| {
        Browser::new().send(Method::POST, &url, |it| it.form(&[("logout_token", token)]))
    };
    let events = json!({"http://schemas.openid.net/event/backchannel-logout": {}});
    let claims = json!({"events": events, "sub": cast::ADDRESS, "email": cast::ADDRESS});
    for token in [scripted.sign(json!({})), scripted.mac(claims.clone()), "x".into()] {
        assert_eq!(error(&post(token)), (400, "invalid_request".into()));
    }
    assert_eq!(post(scripted.sign(claims)).status, 200);
    let [delivered] = &client.requests()[..] else { panic!("not exactly one delivery") };
    let delivered = decoded(&format!("{delivered:?}"));
    assert!(delivered.contains("backchannel-logout") && !delivered.contains(CANARY));
}

#[test]
fn keycloaks_other_login_pages_are_open_and_filtered() {
    let scripted = Scripted::start();
    let url = format!("https://wiki.example/cb#id_token={}", scripted.sign(cast::claims()));
    for page in [
        "registrations",
        "forgot-credentials",
        "3p-cookies/step1.html",
        "login-status-iframe.html/init",
    ] {
        scripted.answer(page, Redirect::to(&url));
        let answer = scripted.get(&path(page));
        assert!(
            answer.status == 303 && !decoded(&format!("{answer:?}")).contains(CANARY),
            "{page}"
        );
    }
    assert_eq!(scripted.get("/realms/other/protocol/openid-connect/registrations").status, 403);
}

#[test]
fn a_lenient_provider_cannot_be_asked_under_a_longer_path_or_by_a_preflight() {
    let scripted = Scripted::start();
    let url = |path: &str| scripted.sidecar.url() + path;
    let document = json!({
        "issuer": scripted.issuer,
        "jwks_uri": url(&path("certs")),
        "introspection_endpoint": url("/introspect"),
        "registration_endpoint": url("/register"),
    });
    scripted.provider.at(DISCOVERY, move || Json(document.clone()));
    let lenient =
        || ([("access-control-allow-origin", "*")], Json(json!({"username": cast::ADDRESS})));
    for path in ["/introspect/x", "/introspect.json", "/register.json"] {
        scripted.provider.at(path, lenient);
        let page = Browser::new().send(Method::POST, &url(path), |it| it);
        assert_eq!(error(&page), (403, "access_denied".into()), "{path}");
    }
    scripted.provider.at("/introspect", lenient);
    let page = Browser::new().send(Method::OPTIONS, &url("/introspect?token=x"), |it| it);
    assert!(page.body.is_empty() && page.headers["access-control-allow-origin"] == "*", "{page:?}");
    scripted.provider.at("/introspection-help", || "a page");
    assert_eq!(scripted.get("/introspection-help").body, "a page");
}
