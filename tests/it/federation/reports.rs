//! What `sweep` and `explain` print.

use serde_json::{Value, json};

use super::rig::{FEED, HOME, PARTNER, World, after, keeping_mail};
use super::sample::{CONDUCT, Entity, RESEARCH, aggregate};
use crate::command::Directory;

fn kinds(partner: &Value) -> Vec<&str> {
    partner["findings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|finding| finding["kind"].as_str().unwrap())
        .collect()
}

#[test]
fn findings_name_what_to_act_on_and_fail_on_picks_among_them() {
    let metadata = aggregate(&[
        Entity::new("urn:a").category(CONDUCT).requests("mail", true, &[]),
        Entity::new("urn:b")
            .category(CONDUCT)
            .info("PrivacyStatementURL", "https://b.example/privacy")
            .requests("mail", true, &[]),
        Entity::new("urn:c").misplaced_category(RESEARCH).requests("urn:unmapped", true, &[]),
    ]);
    let directory = Directory::with(&[("md.xml", &metadata)]);
    let sweep = |more: &[&str]| directory.run(&[&["sweep", "--metadata", "md.xml"], more].concat());
    let report = sweep(&["--format", "json"]).json();
    let found = [0, 1, 2].map(|index| kinds(&report["partners"][index]));
    assert_eq!(
        found,
        [vec!["no-privacy-url"], vec![], vec!["required-withheld", "misplaced-category"]]
    );

    let text = sweep(&[]);
    assert!(
        text.code == Some(0)
            && text.stdout.contains("3 partners: 2 compliant, 0 conditional, 1 non-compliant"),
        "{text:?}"
    );
    for (what, code) in [
        ("withhold", 1),
        ("finding", 1),
        ("no-privacy-url", 1),
        ("lint,feed-expiring", 0),
        ("regression", 2),
        ("witheld", 2),
    ] {
        assert_eq!(sweep(&["--fail-on", what]).code, Some(code), "{what}");
    }
}

#[test]
fn a_feed_that_is_expiring_and_odd_is_reported_with_its_certificate() {
    let world = World::new();
    let policy = keeping_mail("1y")
        + "- {id: again, effect: allow, data: [sn], purposes: [ads]}\nvocabulary: {purposes: {ads: authentication}}\n";
    world.site.publish(FEED, world.signed(&policy, -90 * 86_400, 86_400));
    let configuration = "policy.home = 'home.yaml'\n[feeds]\nca = 'ca.crt'\nallow_networks = ['127.0.0.1/32']\n[[metadata]]\npath = 'md.xml'";
    let files = [
        ("pactgate.toml", configuration),
        ("home.yaml", HOME),
        ("ca.crt", &world.site.authority),
        ("md.xml", &world.partner().xml("")),
    ];
    let directory = Directory::with(&files);
    let partner = |more: &[&str]| {
        directory.run(&[&["sweep", "--json"], more].concat()).json()["partners"][0].clone()
    };
    let fetched = partner(&[]);
    assert_eq!(
        (&fetched["source"], kinds(&fetched)),
        (&json!("feed"), vec!["feed-expiring", "partner-terms", "lint"])
    );
    assert!(
        fetched["findings"][1]["message"]
            .as_str()
            .unwrap()
            .contains("`ads` under `authentication`")
    );

    world.site.fail(FEED);
    assert_eq!(kinds(&partner(&[]))[0], "feed-failing");
    let expired = partner(&["--offline", "--at", &after(2 * 86_400).to_string()]);
    assert_eq!(
        (&expired["standing"], kinds(&expired)),
        (&json!("non-compliant"), vec!["no-policy"])
    );
    let near_its_end =
        world.keys.credential().certificate.expires - jiff::SignedDuration::from_hours(24);
    assert!(
        kinds(&partner(&["--offline", "--at", &near_its_end.to_string()]))
            .contains(&"certificate-expiring")
    );
}

#[test]
fn a_sweep_is_compared_with_the_last() {
    let asking = |id| Entity::new(id).requests("mail", true, &[]);
    let directory = Directory::with(&[]);
    let sweep = |entities: &[Entity]| {
        directory.write("md.xml", aggregate(entities));
        directory.run(&[
            "sweep",
            "--metadata",
            "md.xml",
            "--history",
            "sweeps.db",
            "--fail-on",
            "regression",
        ])
    };
    assert_eq!(
        sweep(&[asking("urn:a").category(RESEARCH), asking("urn:b"), asking("urn:gone")]).code,
        Some(0)
    );
    let now = [asking("urn:a"), asking("urn:b").category(RESEARCH), asking("urn:new")];
    let second = sweep(&now);
    assert_eq!(second.code, Some(1));
    for sentence in [
        "4 changes, 1 regression",
        "urn:a It left compliance: the source of its policy went from derived to none.",
        "`mail`: release → withhold. The partner declares no use of it.",
        "urn:b It regained compliance",
        "urn:new It is new.",
        "urn:gone It is no longer a partner.",
    ] {
        assert!(second.prose().contains(sentence), "{sentence}\n{}", second.stdout);
    }
    let third = sweep(&now);
    assert!(third.code == Some(0) && third.stdout.contains("0 changes"), "{third:?}");
}

#[test]
fn a_partners_text_stays_text_in_every_format() {
    let entity = Entity::new("=cmd|'/c calc'!A1\u{202e}")
        .info("DisplayName", "+1<script>alert(1)</script>")
        .requests("@SUM(1)\"><img src=x>", true, &[]);
    let directory = Directory::with(&[("md.xml", &entity.requests("mail", false, &[]).xml(""))]);
    let sweep =
        |format| directory.run(&["sweep", "--metadata", "md.xml", "--format", format]).stdout;

    let csv = sweep("csv");
    let rows: Vec<_> =
        csv::Reader::from_reader(csv.as_bytes()).into_records().map(Result::unwrap).collect();
    assert_eq!(
        (rows.len(), &rows[1][1], &rows[1][4]),
        (2, "'+1<script>alert(1)</script>", "'@SUM(1)\"><img src=x>")
    );
    assert!(rows.iter().flatten().all(|cell| !cell.starts_with(['=', '+', '-', '@'])));

    let html = sweep("html");
    assert!(
        html.contains("alert(1)")
            && !["<script", "<img", "<link", "url("].iter().any(|it| html.contains(it)),
        "{html}"
    );
    let text = sweep("text");
    assert!(text.contains("calc") && !text.contains('\u{202e}'));
}

#[test]
fn explain_says_what_a_partner_would_get_and_why() {
    let entity = Entity::new(PARTNER).category(CONDUCT).requests("sn", false, &[]).requests(
        "eduPersonAffiliation",
        true,
        &["member"],
    );
    let user =
        r#"{"eduPersonAffiliation": ["member", "student"], "family_name": "X", "shoeSize": 9}"#;
    let directory = Directory::with(&[("md.xml", &entity.xml("")), ("user.json", user)]);
    let explain = |partner, more: &[&str]| {
        directory.run(&[&["explain", "--metadata", "md.xml", "--partner", partner], more].concat())
    };

    let general = explain(PARTNER, &[]);
    assert_eq!(general.code, Some(1));
    for sentence in [
        "Policy derived from its categories: Code of Conduct v2",
        "eduPersonAffiliation required conditional Released when `value == \"member\"`.",
        "sn optional withheld You allow it only when `partner.requires == true` (rule `code-of-conduct`,",
    ] {
        assert!(general.prose().contains(sentence), "{sentence}\n{}", general.stdout);
    }
    let attributes =
        explain(PARTNER, &["--attributes", "user.json", "--json"]).json()["attributes"].clone();
    let outcomes =
        [0, 1, 2].map(|index| [&attributes[index]["term"], &attributes[index]["release"]]);
    assert_eq!(
        json!(outcomes),
        json!([["eduPersonAffiliation", "partial"], ["sn", "withheld"], [null, "withheld"]])
    );

    let unknown = explain("sp.example.org", &[]);
    assert!(
        unknown.code == Some(2) && unknown.stderr.contains(&format!("did you mean `{PARTNER}`?")),
        "{unknown:?}"
    );
}
