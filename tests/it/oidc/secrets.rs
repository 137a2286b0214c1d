//! Tokens that are signed with a client's secret, and those that only the provider can read or check.

use axum::Json;
use axum::response::{Html, Redirect};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use pactgate::jose::base64url;
use pactgate::refusal::{IdpFault, PartnerFault, SetupFault};
use reqwest::Method;
use serde_json::{Value, json};

use super::cast::{self, CANARY, CLIENT, decoded, payload, permitted, personal};
use super::scripted::{DISCOVERY, Scripted, body, error, merged, path};
use crate::support::browser::Browser;
use crate::support::refusal::Saying;
use crate::support::sidecar::Plan;

const SECRET: &str = "what the wiki shares with the provider, and with nobody else at all";
const OTHER: &str = "what the silent client shares with the provider, and no one besides";

fn with_secrets(top: &str, oidc: &str) -> Scripted {
    let plan = Plan::new();
    plan.dir.write("wiki.secret", format!("\u{feff}{SECRET}\r\n"));
    plan.dir.write("silent.secret", OTHER);
    let files = "client_secret_files = {wiki = 'wiki.secret', silent = 'silent.secret'}";
    Scripted::on(plan, top, &format!("{files}\n{oidc}"))
}

fn mac(scripted: &Scripted, algorithm: Algorithm, secret: &str, more: Value) -> Value {
    let (key, claims) = (EncodingKey::from_secret(secret.as_bytes()), merged(cast::claims(), more));
    let token =
        jsonwebtoken::encode(&Header::new(algorithm), &scripted.claims(claims), &key.unwrap());
    token.unwrap().into()
}

/// The user's claims in a token, once the client has checked it.
fn checked(token: &str, algorithm: Algorithm) -> Value {
    let (key, mut validation) =
        (DecodingKey::from_secret(SECRET.as_bytes()), Validation::new(algorithm));
    validation.set_audience(&[CLIENT]);
    personal(&jsonwebtoken::decode::<Value>(token, &key.unwrap(), &validation).unwrap().claims)
}

#[test]
fn each_hmac_is_filtered_signed_with_the_same_secret_and_swapped_back() {
    let scripted = with_secrets("", "");
    for algorithm in [Algorithm::HS256, Algorithm::HS384, Algorithm::HS512] {
        let sign = |more| mac(&scripted, algorithm, SECRET, more);
        let theirs =
            json!({"id_token": sign(json!({})), "access_token": sign(json!({"jti": "7"}))});
        scripted.answer("userinfo", sign(json!({})).as_str().unwrap().to_owned());
        let ours = body(&scripted.redeem(&theirs));
        let [id, access] = ["id_token", "access_token"].map(|it| ours[it].as_str().unwrap());
        for token in [id, access, &scripted.userinfo(&ours["access_token"]).body] {
            assert_eq!(checked(token, algorithm), permitted());
        }
        assert!(scripted.was_given("userinfo", &theirs["access_token"]));
        scripted.get(&format!("{}?id_token_hint={id}", path("logout")));
        assert!(scripted.was_given("logout", &theirs["id_token"]));

        // Another client cannot make a token that stands for this one.
        let message = access.rsplit_once('.').unwrap().0;
        let key = EncodingKey::from_secret(OTHER.as_bytes()).unwrap();
        let forged = jsonwebtoken::crypto::sign(message.as_bytes(), &key, algorithm).unwrap();
        assert_eq!(error(&scripted.userinfo(&format!("{message}.{forged}").into())).0, 401);
    }
    let offered = body(&scripted.get(DISCOVERY))["id_token_signing_alg_values_supported"].take();
    assert_eq!(offered, json!(["HS256", "RS256", "ES256"]));
    assert!(!(scripted.sidecar.process.log() + &scripted.sidecar.stored_text()).contains(SECRET));
}

#[test]
fn in_monitor_it_goes_as_it_came_and_a_missing_or_wrong_secret_is_named() {
    let scripted = with_secrets("mode = 'monitor'", "");
    scripted.describe(json!({"id_token_signing_alg_values_supported": ["HS512"]}));
    scripted.answer("certs", Json(json!({})));
    let signed = |secret| json!({"id_token": mac(&scripted, Algorithm::HS512, secret, json!({}))});
    let (theirs, wrong) = (signed(SECRET), signed(OTHER));
    assert_eq!(body(&scripted.redeem(&theirs)), theirs);
    scripted.assert_blocked(
        &scripted.redeem(&wrong),
        IdpFault::TokenSignature.saying("HS512 signature does not match its client's secret"),
    );
    let swept = |it: &Scripted| it.run("sweep").to_string().contains("login-fails");
    assert!(scripted.findings().is_empty() && !swept(&scripted));

    let scripted = scripted.restart(|plan| drop(plan.dir.write("wiki.secret", "\n")));
    scripted.assert_blocked(
        &scripted.redeem(&theirs),
        SetupFault::NoSigningKey.saying("the file is empty"),
    );
    assert!(
        scripted.findings().concat().contains("secret of wiki cannot be used") && swept(&scripted)
    );

    let scripted = scripted.reconfigure("wiki = 'wiki.secret', ", "");
    let page = scripted.redeem(&theirs);
    assert_eq!(error(&page), (400, "invalid_request".into()));
    scripted.assert_blocked(
        &page,
        PartnerFault::TokenAlgorithm
            .saying("HS512, and its client is not in `client_secret_files`"),
    );
    let [finding] = &scripted.findings()[..] else { panic!("not exactly one finding") };
    assert!(finding.contains("that of wiki is not given"), "{finding}");
}

#[test]
fn a_token_that_its_client_could_have_planted_is_not_signed_anew() {
    let scripted = with_secrets("", "logout_relays.wiki = 'http://127.0.0.1:1/'");
    let sign =
        |secret, more| mac(&scripted, Algorithm::HS256, secret, more).as_str().unwrap().to_owned();
    let redirect = |rest: String| {
        scripted.provider.script(move || Redirect::to(&format!("https://wiki.example/cb{rest}")))
    };
    let token = sign(SECRET, json!({}));
    let form = format!("<form method=post><input name=id_token value={token}>");
    let page = scripted.get(&scripted.provider.script(move || Html(form.clone())));
    assert_eq!(
        checked(page.form().unwrap().get("id_token").unwrap(), Algorithm::HS256),
        permitted()
    );
    let in_fragment = redirect(format!("#id_token={token}"));
    let location = scripted.get(&in_fragment).location().unwrap().to_string();
    assert_eq!(checked(location.rsplit_once('=').unwrap().1, Algorithm::HS256), permitted());

    for (path, cause) in [
        (redirect(format!("?id_token={token}")), PartnerFault::PlantedToken.into()),
        (format!("{in_fragment}?next={token}"), PartnerFault::PlantedToken.into()),
        (
            redirect(format!("#id_token={}", sign(OTHER, json!({"client_id": "silent"})))),
            IdpFault::TokenSignature.saying("does not match"),
        ),
    ] {
        let page = scripted.get(&path);
        assert_eq!(page.status, 502, "{page:?}");
        scripted.assert_blocked(&page, cause);
    }
    let events = json!({"events": {"http://schemas.openid.net/event/backchannel-logout": {}}});
    let (url, form) = (
        scripted.sidecar.url() + "/pactgate/oidc/logout",
        [("logout_token", sign(SECRET, events))],
    );
    assert_eq!(error(&Browser::new().send(Method::POST, &url, |it| it.form(&form))).0, 400);
    assert!(scripted.sidecar.process.log().contains("HS256, so its client could have made it"));
}

#[test]
fn an_encrypted_access_token_is_opaque_unless_its_header_speaks_of_the_user() {
    let encrypted = |more| {
        let header = merged(json!({"alg": "dir", "enc": "A256GCM"}), more).to_string();
        json!(
            base64url(header)
                + "..MDAwMDAwMDAwMDAw.cyCcnSwfAzUwL6b0COyMG9ct.ag5vd1vRNXaT3cc4V-nVPQ"
        )
    };
    for (mode, expected) in [("monitor", cast::claims()), ("enforce", permitted())] {
        let scripted = Scripted::with(&format!("mode = '{mode}'"), "");
        scripted.answer("userinfo", Json(scripted.claims(cast::claims())));
        let redeem = |token: &Value| {
            scripted.redeem(&json!({"access_token": token, "id_token": scripted.sign(json!({}))}))
        };
        for token in [encrypted(json!({})), encrypted(json!({"iss": scripted.issuer}))] {
            assert_eq!(body(&redeem(&token))["access_token"], token);
            assert_eq!(personal(&body(&scripted.userinfo(&token))), expected);
        }
        let page = redeem(&encrypted(json!({"sub": cast::ADDRESS})));
        assert_eq!(error(&page).0, 400);
        scripted.assert_blocked(&page, PartnerFault::EncryptedToken);
    }
}

#[test]
fn an_access_token_that_only_the_provider_can_check_gets_a_stand_in() {
    let scripted = Scripted::start();
    let theirs =
        json!({"id_token": scripted.sign(json!({})), "access_token": scripted.mac(cast::claims())});
    scripted.assert_blocked(
        &scripted.redeem(&theirs),
        PartnerFault::TokenAlgorithm.saying("set `provider_only_access_tokens`"),
    );

    let scripted = scripted.reconfigure("[oidc]", "[oidc]\nprovider_only_access_tokens = true");
    let page = scripted.redeem(&theirs);
    let token = body(&page)["access_token"].take();
    assert!(!decoded(&page.body).contains(CANARY) && personal(&payload(&token)) == permitted());
    scripted.answer("userinfo", Json(scripted.claims(cast::claims())));
    assert_eq!(personal(&body(&scripted.userinfo(&token))), permitted());
    assert!(scripted.was_given("userinfo", &theirs["access_token"]));
    // In a redirect, nothing shows that it is the provider's.
    let url =
        format!("https://wiki.example/cb#access_token={}", scripted.mac(json!({"azp": CLIENT})));
    assert_eq!(scripted.get(&scripted.provider.script(move || Redirect::to(&url))).status, 502);
}
