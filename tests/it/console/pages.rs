//! What the pages say, read through their twins in the API.

use pactgate::federation::Home;
use reqwest::Method;
use serde_json::{Value, json};

use super::site::{HOSTILE, Site, WIKI};
use crate::support::process::Port;

fn contract(purposes: &str) -> String {
    format!(
        "pactgate: 1\nparty: shop\nrules:\n  - id: orders\n    effect: allow\n    data: [mail]\n    purposes: [{purposes}]\n"
    )
}

#[test]
fn the_overview_and_the_metrics_count_each_login_once() {
    let site = Site::start();
    for logins in 1..=3 {
        site.log_in(WIKI);
        let (_, overview) = site.call("/overview?period=7d", None);
        assert_eq!(
            overview["attributes"],
            json!({"released": logins, "conditional": 0, "withheld": 3 * logins})
        );
        assert_eq!(
            overview["most_withheld"],
            json!([{"partner": WIKI, "attribute": "telephoneNumber", "logins": logins}])
        );
        let steps = overview["steps"].as_array().unwrap().iter();
        assert_eq!(steps.map(|it| it["released"].as_u64().unwrap()).sum::<u64>(), logins);
        assert_eq!(overview["compliance"]["non_compliant"], 2);
    }
    site.call("/sweeps", Some(json!({})));
    let metrics = site.text("/metrics");
    for line in [
        r#"pactgate_decisions_total{mode="enforce",outcome="partial",protocol="saml"} 3"#,
        r#"pactgate_sweep_partners{standing="non-compliant"} 2"#,
        "pactgate_decision_seconds_count 3",
        "pactgate_store_up 1",
    ] {
        assert!(metrics.lines().any(|it| it == line), "{line} is not in:\n{metrics}");
    }
    assert!(!metrics.contains("example.org"));
}

#[test]
fn it_is_live_but_not_ready_while_the_store_takes_no_write() {
    use sqlx::Connection;

    use crate::support::process::Port;
    use crate::support::sidecar::Plan;
    let site = Site::on(Plan::on_sqlite(), "enforce", Port::reserve(), |_| String::new());
    let status = |path| site.request(Method::GET, path).send().unwrap().status();
    assert_eq!([status("/healthz"), status("/readyz")], [200, 200]);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let _lock = runtime.block_on(async {
        sqlx::any::install_default_drivers();
        let mut connection = sqlx::AnyConnection::connect(&format!(
            "sqlite://{}",
            site.sidecar.database().display()
        ))
        .await
        .unwrap();
        sqlx::raw_sql("BEGIN IMMEDIATE").execute(&mut connection).await.map(|_| connection).unwrap()
    });
    assert_eq!([status("/healthz"), status("/readyz")], [200, 503]);
}

#[test]
fn decisions_are_found_reviewed_and_exported() {
    let site = Site::start();
    [HOSTILE, "=cmd|' /C calc'!A0", WIKI].iter().for_each(|partner| {
        let path =
            site.idp.login(&crate::support::mock_idp::Login::new(partner, super::site::USER));
        crate::support::browser::Browser::new().get(&(site.sidecar.url() + &path));
    });
    let found = |query: &str| {
        site.call(&format!("/decisions{query}"), None).1["decisions"].as_array().unwrap().len()
    };
    let queries = [
        "",
        "?partner=research+wiki",
        "?user=alice-uid",
        "?user=bob",
        "?outcome=blocked",
        "?attribute=mail&outcome=released",
        "?until=2020-01-01",
        "/flagged",
    ];
    assert_eq!(queries.map(found), [3, 1, 3, 0, 1, 2, 0, 0]);
    for query in ["outcome=maybe", "from=yesterday", "partnr=x"] {
        assert_eq!(site.call(&format!("/decisions?{query}"), None).0, 400, "{query}");
    }
    for (status, flagged) in [("flagged", 1), ("reviewed", 0)] {
        site.call(
            &format!("/decisions/{}/reviews", site.last_decision()),
            Some(json!({"status": status})),
        );
        assert_eq!(found("/flagged"), flagged);
    }
    let csv = site.text("/decisions/export");
    assert!(
        csv.lines().count() == 14
            && csv.contains(",'=cmd")
            && csv.contains("telephoneNumber,withheld"),
        "{csv}"
    );
}

#[test]
fn a_decision_keeps_the_rules_of_its_time_and_the_history_shows_the_change() {
    let mut site = Site::with("enforce", Port::reserve(), |plan| {
        plan.dir.write("shop.yaml", contract("marketing"));
        "[[partners]]\nid = 'shop'\npolicy = 'shop.yaml'\n".to_owned()
    });
    site.log_in("shop");
    site.sidecar.dir.write("shop.yaml", contract("marketing, authentication"));
    let request = site
        .request(Method::GET, "/api/v1/partners/show?id=shop")
        .bearer_auth(site.token("viewer"));
    let partner = || request.try_clone().unwrap().send().unwrap().json::<Value>().unwrap();
    site.sidecar.process.wait_until(|| partner()["history"][1].is_object());

    let (partner, page) = (partner(), site.text(&format!("/decisions/{}", site.last_decision())));
    assert!(
        page.contains("purposes: [marketing]") && page.contains("It has changed since."),
        "{page}"
    );
    let difference = &partner["history"][0]["difference"];
    assert!(
        difference["looser"][0].as_str().unwrap().contains("authentication")
            && difference["stricter"] == json!([])
    );
    let letter = partner["letter"].as_str().unwrap();
    assert!(
        letter.contains("1. mail")
            && letter.contains("Your rule \"orders\"")
            && !letter.contains("The partner"),
        "{letter}"
    );
}

#[test]
fn the_monitor_view_judges_by_today() {
    let site = Site::with("monitor", Port::reserve(), |_| String::new());
    assert!(
        [WIKI, WIKI, "https://stranger.example.org"]
            .iter()
            .all(|it| site.log_in(it).contains("555 0100"))
    );
    let partners = || site.call("/monitor", None).1["partners"].clone();
    let before = partners();
    assert_eq!([&before[0]["impact"], &before[1]["impact"]], ["blocked", "loses-required"]);
    assert!(
        before[1]["losses"]["telephoneNumber"]["logins"] == 2
            && before[1]["losses"]["mail"].is_null()
    );
    site.grant(WIKI, "telephoneNumber");
    assert_eq!(partners()[1]["impact"], "loses-optional");
}

#[test]
fn what_if_changes_and_records_nothing() {
    let site = Site::start();
    let (_, tried) = site.call(
        "/what-if/login",
        Some(json!({"partner": WIKI, "attributes": "email: a@example.org\ntelephoneNumber: '1'"})),
    );
    assert_eq!(
        [0, 1].map(|it| tried["decision"]["attributes"][it]["release"].clone()),
        ["released", "withheld"]
    );

    let draft = Home::SHIPPED_POLICY.replacen("mail, ", "", 1);
    let trial = site.call("/what-if/policy", Some(json!({"policy": draft}))).1["trial"].take();
    assert_eq!(
        (&trial["after"]["regressions"], &trial["changes"][0]["data"][0]["term"]),
        (&json!(2), &json!("mail"))
    );
    assert!(
        trial["difference"]["looser"] == json!([])
            && trial["difference"]["stricter"][0].is_string()
    );
    let (status, fault) = site.call(
        "/what-if/policy",
        Some(json!({"policy": draft.replace("effect: deny", "efect: deny")})),
    );
    assert!(status == 400 && fault["error"].as_str().unwrap().contains("did you mean"), "{fault}");

    assert_eq!(site.call("/decisions", None).1["decisions"], json!([]));
    assert!(site.log_in(WIKI).contains("alice@example.org"));
}

#[test]
fn each_answer_has_the_members_that_the_description_promises() {
    let site = Site::start();
    site.log_in(WIKI);
    let (decision, sweep) = (site.last_decision(), site.call("/sweeps", Some(json!({}))).1);
    let mut checked = 0;
    for (path, item) in site.call("/openapi.json", None).1["paths"].as_object().unwrap() {
        // Only a partner's token has duties to list. `obligations::api` reads that answer.
        if path == "/api/v1/duties" {
            continue;
        }
        let schema = &item["get"]["responses"]["200"]["content"]["application/json"]["schema"];
        let known = path
            .replace("/decisions/{id}", &format!("/decisions/{decision}"))
            .replace("/sweeps/{id}", &format!("/sweeps/{}", sweep["id"].as_str().unwrap()))
            .replace("{version}", sweep["home_version"].as_str().unwrap())
            .replace("/partners/show", &format!("/partners/show?id={WIKI}"));
        for name in
            schema["required"].as_array().into_iter().flatten().filter(|_| !known.contains('{'))
        {
            let answer: Value = serde_json::from_str(&site.text(&known)).unwrap();
            assert!(!answer[name.as_str().unwrap()].is_null(), "{path} lacks {name}");
            checked += 1;
        }
    }
    assert!(checked > 30);
}
