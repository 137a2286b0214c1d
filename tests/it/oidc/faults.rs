//! Provider errors, time-outs, malformed tokens and ambiguous requests: each is an OAuth error, and releases nothing.

use std::time::Duration;

use axum::Json;
use http::StatusCode;
use pactgate::jose::base64url;
use pactgate::refusal::{IdpFault, PartnerFault, SetupFault};
use reqwest::Method;
use serde_json::json;

use super::cast::{self, CLIENT};
use super::scripted::{Scripted, body, error, merged, path};
use crate::support::browser::Browser;
use crate::support::refusal::{Saying, assert_cause};

#[test]
fn a_token_that_cannot_be_verified_or_filtered_is_refused_and_recorded() {
    let (scripted, stranger) = (Scripted::start(), Scripted::start());
    let with = |more| scripted.sign(merged(cast::claims(), more));
    let good = with(json!({}));
    let [header, _, signature] = good.split('.').collect::<Vec<_>>()[..] else { panic!() };
    let claims = base64url(scripted.claims(merged(cast::claims(), json!({"x": 1}))).to_string());
    let headed = |header: &str, rest: &str| format!("{}.{claims}.{rest}", base64url(header));
    let cases = [
        (headed(r#"{"alg":"none"}"#, ""), 400, PartnerFault::TokenAlgorithm.saying("`none`")),
        (scripted.mac(cast::claims()), 400, PartnerFault::TokenAlgorithm.saying("HS256")),
        (
            headed(r#"{"alg":"dir","enc":"A128GCM"}"#, "a.b.c"),
            400,
            PartnerFault::EncryptedToken.into(),
        ),
        (
            headed(r#"{"alg":"RS256"}"#, signature),
            502,
            IdpFault::TokenSignature.saying("signature"),
        ),
        (
            format!("{header}.{claims}.{signature}"),
            502,
            IdpFault::TokenSignature.saying("signature"),
        ),
        (
            stranger.sign(scripted.claims(cast::claims())),
            502,
            IdpFault::TokenSignature.saying("signature"),
        ),
        (format!("{header}.{claims}"), 502, IdpFault::MalformedToken.into()),
        (format!("!.{claims}.!"), 502, IdpFault::MalformedToken.into()),
        (
            with(json!({"iss": "https://other.example"})),
            502,
            SetupFault::TokenIssuer.saying("issuer"),
        ),
        (with(json!({"exp": 1})), 502, IdpFault::ExpiredToken.into()),
        (with(json!({"sub": ["canary"]})), 502, IdpFault::SubjectType.into()),
        (with(json!({"azp": "silent"})), 502, IdpFault::OtherClient.into()),
    ];
    for name in ["id_token", "access_token"] {
        assert_eq!(scripted.redeem(&json!({name: good})).status, 200);
        for (token, status, cause) in &cases {
            let page = scripted.redeem(&json!({name: token}));
            let code = if *status == 400 { "invalid_request" } else { "server_error" };
            assert_eq!(error(&page), (*status, code.into()), "{name}: {cause:?}");
            let records = scripted.sidecar.records();
            let record = records.iter().find(|record| page.body.contains(&record.id)).unwrap();
            assert_cause(record, *cause);
        }
    }
    for (more, status) in [
        (json!({"token_type": "DPoP"}), 400),
        (json!({"issued_token_type": "urn:ietf:params:oauth:token-type:saml2"}), 400),
        (json!({"access_token": "does not fit at_hash"}), 502),
        (json!({"refresh_token": {"a": "canary"}}), 502),
    ] {
        assert_eq!(
            error(&scripted.redeem(&merged(scripted.tokens(&cast::claims()), more))).0,
            status
        );
    }
}

#[test]
fn a_providers_error_keeps_only_its_code() {
    let scripted = Scripted::start();
    let token = body(&scripted.redeem(&scripted.tokens(&json!({}))))["access_token"].clone();
    let described = |code| json!({"error": code, "error_description": "canary", "email": "canary"});
    for (status, text, expected) in [
        (400, described("invalid_grant").to_string(), (400, "invalid_grant")),
        (400, described("canary").to_string(), (400, "invalid_request")),
        (500, "<h1>canary</h1>".to_owned(), (500, "server_error")),
        (302, scripted.sign(cast::claims()), (502, "server_error")),
        (200, "{\"email\": \"canary\"".to_owned(), (502, "server_error")),
        (200, cast::claims().to_string(), (502, "server_error")),
        (200, String::new(), (502, "server_error")),
    ] {
        let answer = (StatusCode::from_u16(status).unwrap(), [("x-user", "canary")], text);
        scripted.answer("token", answer.clone());
        scripted.answer("userinfo", answer);
        for page in [scripted.post("token", CLIENT, &[]), scripted.userinfo(&token)] {
            assert_eq!(error(&page), (expected.0, expected.1.into()), "{page:?}");
        }
    }
}

#[test]
fn a_provider_that_is_slow_or_gone_is_temporarily_unavailable() {
    let scripted = Scripted::start();
    let tokens = scripted.tokens(&cast::claims());
    scripted.provider.at(&path("token"), move || {
        std::thread::sleep(Duration::from_secs(6));
        Json(tokens.clone())
    });
    assert_eq!(
        error(&scripted.post("token", CLIENT, &[])),
        (504, "temporarily_unavailable".into())
    );
    assert_eq!(scripted.redeem(&scripted.tokens(&cast::claims())).status, 200);

    let Scripted { provider, sidecar, .. } = scripted;
    drop(provider);
    let url = sidecar.url() + &path("token");
    let call = || error(&Browser::new().send(Method::POST, &url, |it| it));
    assert_eq!(call(), (502, "temporarily_unavailable".into()));
    std::fs::remove_dir_all(sidecar.dir.path().join("state")).unwrap();
    let _without_discovery = sidecar.restart();
    assert_eq!(call(), (503, "temporarily_unavailable".into()));
    let page = Browser::new().send(Method::GET, &url, |it| it.header("accept", "text/html,*/*"));
    assert!(page.status == 503 && page.body.contains("<h1>"), "{page:?}");
}

#[test]
fn a_request_must_name_one_client_and_that_must_be_known() {
    let scripted = Scripted::start();
    let opaque = json!({"access_token": "opaque", "token_type": "Bearer"});
    scripted.answer("token", Json(opaque.clone()));
    let assertion = scripted.sign(json!({"iss": CLIENT, "sub": CLIENT}));
    for (endpoint, form) in [
        ("token", &[("client_id", CLIENT)][..]),
        ("token", &[("Client.Id", CLIENT)]),
        ("token", &[("client_id", "silent"), ("client_id", CLIENT)]),
        ("token?client_id=wiki", &[("client_id", "silent")]),
        ("token", &[("client_assertion", &assertion)]),
        ("token/introspect", &[("client_id", CLIENT)]),
    ] {
        let page = scripted.post(endpoint, "silent", form);
        assert_eq!(error(&page), (400, "invalid_request".into()), "{form:?}");
    }
    assert!(scripted.provider.requests().iter().all(|it| it.method() == Method::GET));
    assert_eq!(error(&scripted.post("token", "nobody", &[])), (400, "unauthorized_client".into()));
    assert_eq!(body(&scripted.post("token", "silent", &[("client_id", "silent")])), opaque);
}

#[test]
fn no_token_leaves_unless_it_is_stored_with_its_record() {
    let scripted = Scripted::on(crate::support::sidecar::Plan::on_sqlite(), "", "");
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        sqlx::any::install_default_drivers();
        let url = format!("sqlite://{}", scripted.sidecar.database().display());
        let pool = sqlx::AnyPool::connect(&url).await.unwrap();
        let fail =
            "CREATE TRIGGER full BEFORE INSERT ON tokens BEGIN SELECT RAISE(FAIL, 'full'); END";
        sqlx::raw_sql(fail).execute(&pool).await.unwrap();
        pool.close().await;
    });
    let page = scripted.redeem(&scripted.tokens(&cast::claims()));
    assert_eq!(error(&page), (503, "temporarily_unavailable".into()));
    assert!(scripted.sidecar.records().is_empty());
}

#[test]
fn a_flood_of_refused_messages_is_logged_and_not_all_recorded() {
    let scripted = Scripted::start();
    let url = scripted.sidecar.url() + &scripted.provider.script(|| Json(json!({"sub": "canary"})));
    let browser = Browser::new();
    for _ in 0..400 {
        assert_eq!(browser.get(&url).status, 502);
    }
    assert!((300..400).contains(&scripted.sidecar.records().len()));
    assert!(scripted.sidecar.process.log().contains("blocked, and not recorded"));
    let page = scripted.redeem(&scripted.tokens(&cast::claims()));
    assert!(page.status == 200 && scripted.sidecar.records()[0].blocked.is_none());
}
