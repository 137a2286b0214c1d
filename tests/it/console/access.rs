//! Who is refused. These tests go through `web::routes`, so a new route is covered as soon as it is listed.

use std::os::unix::fs::PermissionsExt;

use pactgate::settings::Role;
use reqwest::Method;

use super::site::Site;
use crate::support::site::eventually;

/// All that is open to anyone.
const ANONYMOUS: &[&str] = &[
    "/login",
    "/login/link",
    "/login/oidc",
    "/login/oidc/callback",
    "/console.css",
    "/icon.svg",
    "/healthz",
    "/readyz",
    "/local/attribute-filter.xml",
];
/// All that a viewer may post to. None changes what is released or recorded.
const VIEWERS_POSTS: &[&str] =
    &["/logout", "/decisions", "/what-if/login", "/what-if/policy", "/audit/verify"];

struct Endpoint {
    method: Method,
    path: String,
    role: Option<Role>,
    is_api: bool,
}

fn endpoints() -> Vec<Endpoint> {
    let mut endpoints = Vec::new();
    for route in pactgate::admin::routes() {
        assert!(route.page.or(route.api).is_some(), "a route has no path");
        for (path, is_api) in [(route.page, false), (route.api, true)] {
            let Some(path) = path else { continue };
            let path = path.replace(['{', '}'], "");
            endpoints.push(Endpoint {
                method: route.method.clone(),
                path,
                role: route.role,
                is_api,
            });
        }
    }
    endpoints
}

#[test]
fn every_route_refuses_an_anonymous_caller() {
    let site = Site::start();
    for Endpoint { method, path, is_api, .. } in endpoints() {
        if ANONYMOUS.contains(&path.as_str()) {
            continue;
        }
        for cookie in ["", "pactgate-console=AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"] {
            let response =
                site.request(method.clone(), &path).header("cookie", cookie).send().unwrap();
            assert_eq!(response.status(), if is_api { 401 } else { 303 }, "{method} {path}");
            assert!(
                is_api || response.headers()["location"].as_bytes().starts_with(b"/login?"),
                "{path}"
            );
        }
    }
}

#[test]
fn every_route_refuses_the_roles_that_it_should_and_no_others() {
    let site = Site::start();
    for Endpoint { method, path, role, .. } in endpoints() {
        let Some(role) = role else { continue };
        let viewer_may = matches!(role, Role::Viewer | Role::Metrics);
        assert!(
            method == Method::GET
                || !viewer_may
                || VIEWERS_POSTS.contains(&path.trim_start_matches("/api/v1")),
            "a viewer may post to {path}"
        );
        for (token, may) in
            [("admin", true), ("viewer", viewer_may), ("metrics", role == Role::Metrics)]
        {
            let response =
                site.request(method.clone(), &path).bearer_auth(site.token(token)).send().unwrap();
            assert_eq!(response.status() != 403, may, "{token}: {method} {path}");
            let policy = response.headers()["content-security-policy"].to_str().unwrap();
            assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"));
        }
        if !viewer_may {
            let (cookie, csrf) = site.session("viewer");
            let request = site
                .request(method.clone(), &path)
                .header("cookie", cookie)
                .form(&[("csrf", csrf)]);
            assert_eq!(
                request.send().unwrap().status(),
                403,
                "a viewer's session: {method} {path}"
            );
        }
    }
}

#[test]
fn every_post_needs_the_csrf_value_of_its_own_session() {
    let site = Site::start();
    let (_, foreign) = site.session("admin");
    for Endpoint { path, .. } in
        endpoints().iter().filter(|it| it.method != Method::GET && it.role.is_some())
    {
        let (cookie, own) = site.session("admin");
        let is_refused = |csrf: &str, site_header| {
            let request = site
                .request(Method::POST, path)
                .header("cookie", &cookie)
                .header("sec-fetch-site", site_header);
            request.form(&[("csrf", csrf)]).send().unwrap().status() == 403
        };
        assert!(is_refused("", "same-origin") && is_refused(&foreign, "same-origin"), "{path}");
        assert!(is_refused(&own, "same-site") && !is_refused(&own, "same-origin"), "{path}");
    }
}

#[test]
fn the_generated_token_is_private_and_never_logged() {
    let site = Site::start();
    let (cookie, _) = site.session("admin");
    let file = site.sidecar.dir.path().join("state/admin.token");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let log = site.sidecar.process.log();
    assert!(
        log.contains("admin.token")
            && !log.contains(&site.token("admin"))
            && !log.contains(&cookie[20..])
    );
}

#[test]
fn a_session_outlives_the_process_but_not_its_token_or_a_sign_out() {
    let mut site = Site::start();
    let [operator, signed_out, viewer] =
        ["admin", "admin", "viewer"].map(|name| site.session(name));
    site.request(Method::POST, "/logout")
        .header("cookie", &signed_out.0)
        .form(&[("csrf", &signed_out.1)])
        .send()
        .unwrap();
    std::fs::remove_file(site.sidecar.dir.path().join("state/viewer.token")).unwrap();
    site.sidecar = site.sidecar.restart();
    site.sidecar.process.wait_until(|| site.admin.is_listening());
    let status = |(cookie, _): (String, String)| {
        site.request(Method::GET, "/exceptions").header("cookie", cookie).send().unwrap().status()
    };
    assert_eq!([operator, signed_out, viewer].map(status), [200, 303, 303]);
}

#[test]
fn guessing_tokens_is_cut_off_at_the_form_and_the_api() {
    let site = Site::start();
    let form = |token: &str| {
        site.request(Method::POST, "/login").form(&[("token", token)]).send().unwrap().status()
    };
    let header = |token: &str| {
        site.request(Method::GET, "/api/v1/exceptions").bearer_auth(token).send().unwrap().status()
    };
    assert_eq!(
        [form(&site.token("admin")), form(&site.token("metrics")), header("guess")],
        [303, 403, 401]
    );
    (0..8).for_each(|_| assert_eq!(form("guess"), 403));
    assert_eq!([form("guess"), form(&site.token("admin")), header(&site.token("admin"))], [429; 3]);
}

#[test]
fn signing_in_leads_only_to_the_console() {
    let site = Site::start();
    for (next, expected) in [
        ("/exceptions?a=b", "/exceptions?a=b"),
        ("//example.org", "/"),
        ("/\\example.org", "/"),
        ("/\t/example.org", "/"),
        ("https://example.org", "/"),
    ] {
        let response = site
            .request(Method::POST, "/login")
            .form(&[("token", site.token("admin").as_str()), ("next", next)])
            .send()
            .unwrap();
        assert_eq!(response.headers()["location"], expected);
    }
}

#[test]
fn sighup_replaces_tokens_and_roles_but_not_the_listener() {
    let site = Site::start();
    let (dir, process) = (&site.sidecar.dir, &site.sidecar.process);
    let reload = |text: &str, outcome: &str| {
        dir.write("pactgate.toml", text);
        process.signal("HUP");
        eventually(outcome, || process.log().contains(outcome));
    };
    let status = |token: &str| {
        site.request(Method::GET, "/api/v1/exceptions").bearer_auth(token).send().unwrap().status()
    };
    let (old, viewer, (cookie, _)) =
        (site.token("admin"), site.token("viewer"), site.session("viewer"));
    let session = || {
        site.request(Method::GET, "/exceptions").header("cookie", &cookie).send().unwrap().status()
    };
    let text = std::fs::read_to_string(dir.path().join("pactgate.toml")).unwrap();
    let demoted = text.replace("role = 'viewer'", "role = 'metrics'");

    reload(
        &demoted.replace(&site.admin.address(), "127.0.0.1:1"),
        "`[admin] listen` can be changed only",
    );
    let tls = "[admin]\ntls = {certificate = 'keys/pactgate.crt', key = 'keys/pactgate.key'}\n";
    reload(&demoted.replace("[admin]\n", tls), "`[admin] tls` can be changed only");
    dir.write("state/admin.token", "short");
    reload(&demoted, "a token must have at least");
    assert_eq!([status(&old), status(&viewer), session()], [200, 200, 200]);

    let new = "n".repeat(40);
    dir.write("state/admin.token", &new);
    reload(&demoted, "configuration reloaded");
    assert_eq!([status(&old), status(&new), status(&viewer), session()], [401, 200, 403, 303]);
}
