//! Two sidecars on one PostgreSQL database.

#![allow(clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use pactgate::saml::binding::Redirect;
use serde_json::json;

use crate::oidc::cast;
use crate::oidc::scripted::{Scripted, body};
use crate::saml::logout;
use crate::saml::real::CONTRACT;
use crate::saml::scripted::{MAIL, PARTNER, Rig, Setup, texts, user};
use crate::support::browser::Browser;
use crate::support::mock_idp::MockIdp;
use crate::support::postgres::{self, PASSWORD};
use crate::support::process::Port;
use crate::support::sidecar::{Plan, Sidecar};
use crate::support::site::eventually;

fn rig(top: &str) -> Rig {
    Setup { top, ..Setup::default() }.start_with(Plan::on_postgres(), MockIdp::start())
}

#[test]
fn a_saml_login_on_one_is_logged_out_on_another() {
    if !postgres::available() {
        return;
    }
    // On SQLite the second has a store of its own, and cannot know the pseudonym.
    for (plan, is_shared) in [(Plan::on_postgres(), true), (Plan::on_sqlite(), false)] {
        let mut rig = Setup::default().start_with(plan, MockIdp::start());
        let (second, pseudonym) = (rig.sidecar.replica(&[]), logout::pseudonym(&rig));
        rig.sidecar = second;
        let (request, keys) = (logout::request(PARTNER, &pseudonym), rig.partner_keys.credential());
        let query = Redirect::build("SAMLRequest", &request, Some(&keys)).unwrap();
        Browser::new().get(&rig.url(&format!("/logout?{query}")));
        let seen =
            rig.idp.requests().into_iter().find(|it| it.uri().path() == "/logout").map(|it| {
                let xml =
                    Redirect::from_query(it.uri().query().unwrap()).unwrap().unwrap().message();
                texts(&String::from_utf8(xml.unwrap()).unwrap(), "NameID")
            });
        assert_eq!(seen == Some(vec![MAIL.to_owned()]), is_shared, "{seen:?}");
    }
}

#[test]
fn a_token_from_one_is_good_at_another() {
    if !postgres::available() {
        return;
    }
    for (plan, is_shared) in [(Plan::on_postgres(), true), (Plan::on_sqlite(), false)] {
        let mut rig = Scripted::on(plan, "", "");
        let (second, mut theirs) = (rig.sidecar.replica(&[]), rig.tokens(&cast::claims()));
        theirs["access_token"] = json!("an-opaque-token");
        theirs["id_token"] = json!(rig.sign(cast::claims()));
        let tokens = body(&rig.redeem(&theirs));
        rig.sidecar = second;
        rig.answer("userinfo", axum::Json(rig.claims(cast::claims())));
        let page = rig.userinfo(&tokens["access_token"]);
        assert_eq!(page.status == 200, is_shared, "{page:#?}");
        if is_shared {
            assert_eq!(cast::personal(&body(&page)), cast::permitted());
            assert_eq!(rig.refresh(&tokens["refresh_token"]).status, 200);
        }
    }
}

#[test]
fn killing_one_under_load_loses_no_record() {
    if !postgres::available() {
        return;
    }
    let Rig { sidecar: doomed, idp, .. } = rig("");
    let (survivor, path) = (doomed.replica(&[]), idp.login(&user()));
    let delivered = [AtomicUsize::new(0), AtomicUsize::new(0)];
    let count = |replica: usize| delivered[replica].load(Ordering::SeqCst);
    let urls = [doomed.url() + &path, survivor.url() + &path];
    let is_alive = AtomicBool::new(true);
    std::thread::scope(|scope| {
        for replica in [0, 0, 0, 1, 1, 1] {
            let (url, delivered, is_alive) = (&urls[replica], &delivered[replica], &is_alive);
            scope.spawn(move || {
                let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
                let mut since_the_kill = 0;
                while since_the_kill < 5 {
                    match client.get(url).send().and_then(|it| it.text()) {
                        Ok(page) => assert!(page.contains("SAMLResponse"), "{page}"),
                        Err(_) if replica == 0 => return,
                        Err(error) => unreachable!("the survivor failed: {error}"),
                    }
                    delivered.fetch_add(1, Ordering::SeqCst);
                    since_the_kill += usize::from(!is_alive.load(Ordering::SeqCst));
                }
            });
        }
        eventually("both serve logins", || count(0) >= 30 && count(1) >= 30);
        drop(doomed.kill());
        is_alive.store(false, Ordering::SeqCst);
    });
    // Each of the three logins that were cut off may have been recorded, and not delivered.
    let (recorded, delivered) = (survivor.records().len(), count(0) + count(1));
    assert!((delivered..=delivered + 3).contains(&recorded), "{recorded} for {delivered}");
    survivor.assert_log_verifies();
    assert!(!survivor.process.log().contains(PASSWORD));
}

#[test]
fn one_runs_the_sweeps_and_the_other_takes_over() {
    if !postgres::available() {
        return;
    }
    let (hook, consoles) = (MockIdp::start(), [Port::reserve(), Port::reserve()]);
    let addresses = consoles.each_ref().map(Port::address);
    let top = format!(
        "sweep.webhook = '{}{}'\nadmin.listen = '{}'",
        hook.url,
        hook.script(|| "thanks"),
        addresses[0]
    );
    let sweeps = |sidecar: &Sidecar| sidecar.process.log().matches(" swept ").count();
    let first = rig(&top).sidecar;
    eventually("the first sweeps", || sweeps(&first) > 0);
    let second = first.replica(&[(&addresses[0], &addresses[1])]);
    for replica in [&first, &second] {
        replica.dir.write("contract.yaml", CONTRACT.replace("within: 1y", "within: 9y"));
    }
    let shows_a_regression = |it: &Sidecar| {
        let token = std::fs::read_to_string(it.dir.path().join("state/admin.token")).unwrap();
        let url = consoles[1].url() + "/metrics";
        let page = Browser::new().send(http::Method::GET, &url, |it| it.bearer_auth(token.trim()));
        page.body
            .lines()
            .any(|it| it.starts_with("pactgate_sweep_regressions") && !it.ends_with(" 0"))
    };
    eventually("the second shows the regression", || shows_a_regression(&second));
    eventually("the webhook is called", || !hook.requests().is_empty());
    assert_eq!(sweeps(&second), 0);

    drop(first.kill());
    eventually("the second sweeps", || sweeps(&second) > 0);
    let ids: HashSet<_> =
        hook.requests().iter().map(|it| it.headers()["webhook-id"].clone()).collect();
    assert_eq!(ids.len(), 1, "the regression is reported once");
}
