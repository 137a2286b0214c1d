//! Signing in to the page, and keeping one user from another's choices.

use reqwest::Method;
use serde_json::json;

use super::rig::{MAIL, Rig, SHOP, SURNAME, values};
use crate::support::browser::Browser;
use crate::support::process::command;

#[test]
fn a_login_works_once_in_the_browser_that_began_it_and_shows_it_no_attribute() {
    let rig = Rig::new();
    let (alice, other) = (rig.visitor("alice"), rig.visitor("mallory"));
    assert_eq!(alice.page("").location().unwrap().path(), "/pactgate/me/login");
    let form = alice.voucher(|xml| xml).form().unwrap();
    assert!(!alice.browser.saw(MAIL) && rig.sidecar.records().is_empty());
    other.page("/login");
    assert_eq!(other.browser.post(&form).status, 403);

    let set = alice
        .browser
        .history()
        .iter()
        .find_map(|it| it.headers.get("set-cookie").cloned())
        .unwrap();
    let (cookie, flags) = set.to_str().unwrap().split_once(';').unwrap();
    assert!(flags.contains("Path=/pactgate/me;") && flags.contains("HttpOnly"));
    let post = || {
        Browser::new().send(Method::POST, form.action.as_str(), |it| {
            it.header("cookie", cookie).form(&form.fields)
        })
    };
    assert_eq!([post().status, post().status], [303, 403]);
}

#[test]
fn an_answer_that_is_not_for_this_request_here_and_now_signs_nobody_in() {
    let rig = Rig::new();
    for (from, to, signs_in) in [
        ("Version", "Version", true),
        ("InResponseTo=\"", "InResponseTo=\"x", false),
        ("InResponseTo=", "Address=", false),
        ("/me/acs", "/me/other", false),
        ("/me/metadata", "/me/other", false),
        ("NotOnOrAfter=\"2", "NotOnOrAfter=\"1", false),
        ("<saml:Conditions>", "<saml:Conditions NotBefore=\"2999-01-01T00:00:00Z\">", false),
        ("cm:bearer", "cm:holder-of-key", false),
        ("Attribute Name=\"", "Attribute Name=\"unmapped-", false),
    ] {
        let user = rig.visitor("alice");
        let answer = user.voucher(|xml| xml.replace(from, to));
        answer.form().map(|form| user.browser.post(&form));
        assert_eq!(user.page("").status == 200, signs_in, "{to}");
    }
}

#[test]
fn one_user_cannot_read_or_set_the_preferences_of_another() {
    let rig = Rig::new();
    let (alice, mallory) = (rig.user("alice"), rig.user("mallory"));
    alice.keep_for("1789d");
    alice.log_in(SHOP);
    let hash = rig.sidecar.records().remove(0).user.unwrap();
    assert!(
        alice.page("/preferences").body.contains("1789d") && alice.page("").body.contains(SHOP)
    );
    for path in ["", "/preferences", "/export"] {
        let page = mallory.page(&format!("{path}?user={hash}"));
        assert!(page.status == 200 && !page.body.contains("1789") && !page.body.contains(SHOP));
    }

    let fields = [("refuse", "mail"), ("user", &hash)];
    mallory.save("/refusals", &fields);
    let mut forged = mallory.form("/refusals", &fields);
    assert_eq!(alice.browser.post(&forged).status, 403);
    assert_eq!(Browser::new().post(&alice.form("/refusals", &fields)).status, 403);
    forged.fields.retain(|(name, _)| name != "csrf");
    assert_eq!(alice.browser.post(&forged).status, 403);
    assert_eq!(alice.export()["choices"]["refused"], json!([]));
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME, MAIL]);
    assert_eq!(values(&mallory.log_in(SHOP)), [SURNAME]);
}

#[test]
fn a_form_from_another_origin_is_refused_even_with_the_right_token() {
    let rig = Rig::new();
    let alice = rig.user("alice");
    let form = alice.form("/refusals", &[("refuse", "mail")]);
    for site in ["cross-site", "same-site"] {
        assert_eq!(alice.post_from(site, &form).status, 403, "{site}");
    }
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME, MAIL]);
    assert_eq!(alice.post_from("same-origin", &form).status, 303);
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME]);
}

#[test]
fn signing_out_ends_the_session_for_a_copy_of_its_cookie_too() {
    let rig = Rig::new();
    let alice = rig.user("alice");
    let entered =
        alice.browser.history().into_iter().find(|it| it.url.path().ends_with("/acs")).unwrap();
    let cookie = entered.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap();
    let copy = || {
        Browser::new().send(Method::GET, &rig.url("/pactgate/me"), |it| it.header("cookie", cookie))
    };
    let page = copy();
    let policy = page.headers["content-security-policy"].to_str().unwrap();
    assert!(
        page.status == 200
            && policy.contains("frame-ancestors 'none'")
            && !policy.contains("unsafe")
    );
    assert_eq!(alice.browser.post(&alice.form("/sign-out", &[])).status, 200);
    assert_eq!(copy().status, 303);
}

#[test]
fn under_https_no_other_host_can_set_the_cookies_and_the_idp_never_sees_them() {
    let mut rig = Rig::new();
    let entered = rig
        .user("mallory")
        .browser
        .history()
        .into_iter()
        .find(|it| it.url.path().ends_with("/acs"))
        .unwrap();
    let session = entered.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap();
    let (plain, file) = (rig.url(""), rig.sidecar.dir.path().join("pactgate.toml"));
    let text = std::fs::read_to_string(&file).unwrap();
    std::fs::write(file, text.replace(&plain, &plain.replace("http:", "https:"))).unwrap();
    rig.sidecar = rig.sidecar.restart();
    let get = |path: &str, cookie: &str| {
        Browser::new().send(Method::GET, &rig.url(path), |it| it.header("cookie", cookie))
    };

    let login = get("/pactgate/me/login", "a=1");
    let set = login.headers["set-cookie"].to_str().unwrap();
    assert!(
        set.starts_with("__Host-") && set.contains("Path=/;") && set.ends_with("Secure"),
        "{set}"
    );
    let statuses = ["__Host-", "__Secure-", ""]
        .map(|prefix| get("/pactgate/me", &format!("{prefix}{session}")).status);
    assert_eq!(statuses, [200, 303, 303]);

    let path = rig.idp.script(|| "a page");
    for (sent, passed) in [
        (format!("__Host-{session}; a=1; __Host-{session}; __Host-b=2"), Some("a=1; __Host-b=2")),
        (format!("__Host-{session}"), None),
    ] {
        get(&path, &sent);
        let seen = rig.idp.requests().pop().unwrap();
        assert_eq!(seen.headers().get("cookie").map(|it| it.to_str().unwrap()), passed);
    }
}

#[test]
fn pages_follow_the_browser_s_language_and_the_operator_s_brand() {
    let files = [
        ("fr.toml", "[services]\nheading = 'Qui a vos données'"),
        ("logo.svg", "<svg xmlns='http://www.w3.org/2000/svg'/>"),
        ("brand.css", ":root { --accent: teal }"),
    ];
    let pages = "[pages]\nname = 'Uni & Co'\nlogo = 'logo.svg'\nstylesheet = 'brand.css'\nlanguages.fr = 'fr.toml'";
    let rig = Rig::with(&files, pages, "");
    let alice = rig.user("alice");
    let (own, blocked) =
        (rig.url("/pactgate/me"), rig.url(&rig.idp.login(&alice.login("unknown"))));
    for (url, language, text) in [
        (&own, "fr-CH, de;q=0.8", "Qui a vos données"),
        (&own, "fr", "Sign out"),
        (&own, "it, de;q=0.8", "Wer Ihre Daten hat"),
        (&blocked, "de", "Ihrer Einrichtung nicht bekannt"),
        (&blocked, "it", "not known to your organisation"),
    ] {
        let page =
            alice.browser.send(Method::GET, url, |it| it.header("accept-language", language));
        assert!(
            [text, "Uni &#38; Co", "teal", "/pactgate/logo"]
                .iter()
                .all(|it| page.body.contains(it)),
            "{page:#?}"
        );
    }
    assert_eq!(
        Browser::new().get(&rig.url("/pactgate/logo")).headers["content-type"],
        "image/svg+xml"
    );
}

#[test]
fn a_mistake_in_the_settings_is_named() {
    let plan = Rig::new().sidecar.kill();
    let good = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
    plan.dir.write("key.toml", "[services]\nheadin = 'x'");
    plan.dir.write("blank.toml", "[services]\nsince = 'depuis {jour}'");
    for (lines, message) in [
        ("presets = [{name = 'a', values = {delete_aftr = '1y'}}]", "did you mean `delete_after`"),
        ("presets = [{name = 'a', values = {offers = 'maybe'}}]", "not a boolean"),
        ("presets = [{name = 'a'}]", "neither `secpal` nor `values`"),
        ("onward = {procesors = 'x'}", "did you mean `processors`"),
        ("oidc_login = {client_id = 'a', client_secret_file = 'b'}", "exactly one of"),
        ("[pages]\nlanguages.fr = 'key.toml'", "did you mean `services.heading`"),
        ("[pages]\nlanguages.fr = 'blank.toml'", "nothing to fill `{jour}`"),
        ("[pages]\nlanguage = 'fr'", "no language `fr`"),
    ] {
        let file =
            plan.dir.write("bad.toml", good.replace("/sso'\n", &format!("/sso'\n{lines}\n")));
        let output = crate::command::Directory::with(&[]).run(&[
            "serve",
            "--config",
            file.to_str().unwrap(),
        ]);
        assert!(output.code == Some(2) && output.stderr.contains(message), "{output:?}");
    }
}

#[test]
fn the_page_needs_one_term_to_know_its_users_by() {
    let rig = Rig::new();
    let configuration = rig.sidecar.dir.path().join("pactgate.toml");
    let text = std::fs::read_to_string(&configuration).unwrap();
    std::fs::write(&configuration, text.replace("['uid']", "['uid', 'mail']")).unwrap();
    let mut serve = command(env!("CARGO_BIN_EXE_pactgate"));
    let output = serve.arg("serve").current_dir(rig.sidecar.dir.path()).output().unwrap();
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("exactly one term"), "{output:?}");
}
