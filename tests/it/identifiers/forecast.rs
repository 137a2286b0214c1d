//! Before `enforce`, the console and `doctor` say where identifiers would change, and for how many users.

use reqwest::Method;
use serde_json::{Value, json};

use super::saml::PERSISTENT;
use crate::command::Directory;
use crate::console::site::{Site, WIKI};
use crate::saml::scripted::EMAIL;
use crate::support::browser::Browser;
use crate::support::mock_idp::Login;
use crate::support::postgres;
use crate::support::process::Port;
use crate::support::sidecar::Plan;

/// None of these may have `mail` or `uid`.
const PARTNERS: &str = "
[[partners]]\nid = 'shop'\ncategories = ['anonymous']
[[partners]]\nid = 'blog'\ncategories = ['anonymous']
[[partners]]\nid = 'strict'\ncategories = ['anonymous']\nwithheld_subject = 'block'
[[partners]]\nid = 'enforced'\ncategories = ['anonymous']\nmode = 'enforce'
";

fn start(plan: Plan) -> Site {
    Site::on(plan, "monitor", Port::reserve(), |_| PARTNERS.to_owned())
}

fn log_in(site: &Site, partner: &str, user: &str, (format, name): (&str, &str), more: &str) {
    let login = Login::new(partner, &[("uid", &[user]), (more, &["x"])]).named(format, name);
    assert!(Browser::new().get(&(site.sidecar.url() + &site.idp.login(&login))).saml().is_some());
}

fn ask(site: &Site, path: &str, question: &Value) {
    let request = site.request(Method::POST, path).bearer_auth(site.token("admin"));
    request.json(question).send().unwrap().error_for_status().unwrap();
}

/// Each partner with its users, its logins, and whether they would be refused.
fn listed(site: &Site) -> Value {
    let changes = site.call("/monitor", None).1["identifier_changes"].take();
    let brief = |it: &Value| json!([it["partner"], it["users"], it["logins"], it["is_blocked"]]);
    changes.as_array().unwrap().iter().map(brief).collect()
}

/// The result and the detail of each of `doctor`'s lines on identifiers.
fn doctor(site: &Site, more: &[&str]) -> Vec<String> {
    let file = site.sidecar.dir.path().join("pactgate.toml");
    let arguments = [&["doctor", "--json", "--config", file.to_str().unwrap()], more].concat();
    let report = Directory::with(&[]).run(&arguments).json();
    let lines =
        report["checks"].as_array().unwrap().iter().filter(|it| it["check"] == "identifiers");
    lines.map(|it| ["result", "detail"].map(|name| it[name].as_str().unwrap()).join(": ")).collect()
}

#[test]
fn each_partner_is_listed_with_the_users_whose_identifier_would_change() {
    let on_postgres = postgres::available().then(Plan::on_postgres);
    for site in on_postgres.into_iter().chain([Plan::on_sqlite()]).map(start) {
        // The controls: opaque, released, already enforced, and no partner.
        log_in(&site, "blog", "alice-uid", (PERSISTENT, "8f14e45fceea167a"), "sn");
        for partner in [WIKI, "enforced", "stranger"] {
            log_in(&site, partner, "alice-uid", (EMAIL, "alice@example.org"), "sn");
        }
        assert_eq!(listed(&site), json!([]));
        assert!(!site.text("/monitor").contains("Identifiers that would change"));
        assert!(doctor(&site, &[])[0].starts_with("fine: "));

        // Alice's logins have two shapes, and she is still one user.
        for more in ["sn", "sn", "cn"] {
            log_in(&site, "shop", "alice-uid", (EMAIL, "alice@example.org"), more);
        }
        log_in(&site, "shop", "robert-uid", (PERSISTENT, r"CAMPUS\robert-uid"), "sn");
        log_in(&site, "shop", "carol-uid", (PERSISTENT, "c9f0f895fb98ab91"), "sn");
        log_in(&site, "strict", "alice-uid", (EMAIL, "alice@example.org"), "sn");
        assert_eq!(listed(&site), json!([["shop", 2, 4, false], ["strict", 1, 1, true]]));
        let page = site.text("/monitor");
        assert!(page.contains("A pseudonym replaces it") && !page.contains("alice"));
        assert_eq!(
            doctor(&site, &[]),
            [
                "note: At shop, 2 users of the last 30 days would get a pseudonym in place of their NameID (mail) and NameID (uid).",
                "note: At strict, 1 user of the last 30 days would be refused for their NameID (mail).",
            ]
        );
        let later = jiff::Timestamp::now() + jiff::SignedDuration::from_hours(31 * 24);
        assert!(doctor(&site, &["--at", &later.to_string()])[0].starts_with("fine: "));

        assert_eq!(site.grant("shop", "mail").0, 200);
        assert_eq!(listed(&site), json!([["shop", 1, 1, false], ["strict", 1, 1, true]]));
        assert!(doctor(&site, &[])[0].starts_with("note: At shop, 1 user "));
    }
}

#[test]
fn the_list_follows_todays_policy_and_mode() {
    let site = start(Plan::new());
    for partner in ["shop", "blog", WIKI] {
        log_in(&site, partner, "alice-uid", (EMAIL, "alice@example.org"), "sn");
    }
    assert_eq!(doctor(&site, &[]).len(), 2);
    let (few, many) = ("categories = ['anonymous']", "categories = ['research-and-scholarship']");
    let edit = |old: &str, new: &str| site.sidecar.edit_configuration(old, new);
    edit(&format!("'shop'\n{few}"), &format!("'shop'\n{many}"));
    edit("'blog'\n", "'blog'\nmode = 'enforce'\n");
    edit(&format!("Wiki\"\n{many}"), &format!("Wiki\"\n{few}"));
    let lines = doctor(&site, &[]);
    assert!(lines.len() == 1 && lines[0].contains(&format!("At {WIKI}, 1 user")), "{lines:?}");
    edit("mode = 'monitor'", "mode = 'enforce'");
    assert_eq!(doctor(&site, &[]), [""; 0]);
}

#[test]
fn a_sub_is_listed_too_and_behind_hydra_any_loss_is_a_refusal() {
    let site = start(Plan::new());
    let claims = json!({"email": "alice@example.org"});
    let login = json!({"partner": "shop", "protocol": "oidc", "attributes": claims, "subject": claims["email"]});
    ask(&site, "/api/v1/release", &login);
    let session = json!({"id_token": {"subject": claims["email"]}, "extra": claims});
    ask(
        &site,
        "/api/v1/hydra/token-hook",
        &json!({"session": session, "request": {"client_id": "blog"}}),
    );
    assert_eq!(listed(&site), json!([["blog", 1, 1, true], ["shop", 1, 1, false]]));
    let partners = site.call("/monitor", None).1["partners"].take();
    let impacts = [0, 1].map(|it| json!([partners[it]["id"], partners[it]["impact"]]));
    assert_eq!(json!(impacts), json!([["blog", "blocked"], ["shop", "loses-identifier"]]));
}
