//! Policies derived from metadata, under the shipped home policy.

use std::sync::Arc;

use jiff::Timestamp;
use pactgate::federation::{Aggregate, Home, Inputs};
use pactgate::release::Verdicts;
use pactgate::settings::Settings;
use serde_json::{Value, json};

use super::sample::{CONDUCT, Entity, RESEARCH, aggregate, group};
use crate::command::Directory;

/// The partner's source, and its terms with each verdict: release, conditional, withhold.
fn verdicts(entity: Entity) -> (String, [String; 3]) {
    let report = Directory::with(&[("md.xml", &entity.xml(""))])
        .run(&["sweep", "--metadata", "md.xml", "--json"])
        .json();
    (
        report["partners"][0]["source"].as_str().unwrap().to_owned(),
        by_verdict(&report["partners"][0]),
    )
}

fn by_verdict(partner: &Value) -> [String; 3] {
    let cells = partner["data"].as_object().unwrap();
    ["release", "conditional", "withhold"].map(|verdict| {
        cells
            .iter()
            .filter(|(_, cell)| cell["verdict"] == verdict)
            .map(|(term, _)| term.as_str())
            .collect::<Vec<_>>()
            .join(" ")
    })
}

#[test]
fn each_category_earns_its_bundle_and_no_more() {
    for (category, bundle) in [
        (
            RESEARCH,
            "displayName eduPersonPrincipalName eduPersonScopedAffiliation eduPersonTargetedID givenName mail sn",
        ),
        (
            "https://refeds.org/category/anonymous",
            "eduPersonScopedAffiliation schacHomeOrganization",
        ),
        (
            "https://refeds.org/category/pseudonymous",
            "eduPersonAssurance eduPersonScopedAffiliation pairwise-id schacHomeOrganization",
        ),
        (
            "https://refeds.org/category/personalized",
            "displayName eduPersonAssurance eduPersonScopedAffiliation givenName mail schacHomeOrganization sn subject-id",
        ),
    ] {
        let found =
            verdicts(Entity::new("urn:sp").category(category).requests("mobile", true, &[]));
        assert_eq!(
            found,
            ("derived".to_owned(), [bundle, "", "mobile"].map(str::to_owned)),
            "{category}"
        );
    }
}

#[test]
fn a_code_of_conduct_earns_what_is_required_but_never_the_never_release_list() {
    for category in [CONDUCT, "http://www.geant.net/uri/dataprotection-code-of-conduct/v1"] {
        let entity = Entity::new("urn:sp")
            .category(category)
            .attribute("urn:oasis:names:tc:SAML:profiles:subject-id:req", "any")
            .requests("urn:oid:0.9.2342.19200300.100.1.3", true, &[])
            .requests("urn:mace:dir:attribute-def:sn", false, &[])
            .requests("userPassword", true, &[])
            .requests("eduPersonEntitlement", true, &["urn:x:\"]\n- {effect: allow}", "urn:y"]);
        assert_eq!(
            verdicts(entity).1,
            ["mail pairwise-id", "eduPersonEntitlement", "sn userPassword"]
        );
    }
}

#[test]
fn no_category_or_a_lookalike_or_a_misplaced_one_earns_nothing() {
    let asking = || Entity::new("urn:sp").requests("mail", true, &[]);
    for entity in [
        asking(),
        asking().category(&RESEARCH.replace("http:", "https:")),
        asking().misplaced_category(RESEARCH),
    ] {
        assert_eq!(verdicts(entity), ("none".to_owned(), ["", "", "mail"].map(str::to_owned)));
    }
}

#[test]
fn an_operator_can_add_a_national_category() {
    let profile = "national:\n  categories: ['urn:national']\n  data: [mail]\n  purposes: [service-provision]\n";
    let home = "pactgate: 1\nparty: home\nrules: [{effect: allow, data: [mail], purposes: [service-provision]}]";
    let configuration =
        "[policy]\nhome = 'home.yaml'\nprofiles = 'profiles.yaml'\n[[metadata]]\npath = 'md.xml'";
    let metadata = Entity::new("urn:sp").category("urn:national").xml("");
    let directory = Directory::with(&[
        ("profiles.yaml", profile),
        ("home.yaml", home),
        ("pactgate.toml", configuration),
        ("md.xml", &metadata),
    ]);
    assert_eq!(
        by_verdict(&directory.run(&["sweep", "--json"]).json()["partners"][0]),
        ["mail", "", ""]
    );

    directory.write("profiles.yaml", profile.replace("[mail]", "[mial]"));
    let output = directory.run(&["sweep"]);
    assert!(
        output.code == Some(2)
            && output
                .stderr
                .contains("profiles.yaml:1: in the profile `national`: unknown data term `mial`"),
        "{output:?}"
    );
}

#[test]
fn a_bad_entity_is_reported_and_the_rest_load() {
    let members = [
        Entity::new("urn:good").xml(""),
        Entity::new("").xml(""),
        Entity::new("urn:good").category(RESEARCH).xml(""),
        Entity::new("urn:undated").xml("validUntil=\"soon\""),
        group("validUntil=\"2001-01-01T00:00:00Z\"", &Entity::new("urn:old").xml("")),
        Entity::new("urn:last").xml(""),
    ];
    let report = Directory::with(&[("md.xml", &group("", &members.concat()))])
        .run(&["sweep", "--metadata", "md.xml", "--json"])
        .json();
    let partners: Vec<_> = report["partners"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| [&it["id"], &it["source"]])
        .collect();
    assert_eq!(json!(partners), json!([["urn:good", "none"], ["urn:last", "none"]]));
    let skipped = [
        "entity number 2: it has no entityID",
        "urn:good: an earlier entity has its entityID",
        "urn:undated: its validUntil is not a time such as 2030-12-31T00:00:00Z, but `soon`",
        "urn:old: it expired at 2001-01-01T00:00:00Z",
    ];
    assert_eq!(report["metadata"][0]["skipped"], json!(skipped));
}

#[test]
fn partners_that_are_alike_share_their_analysis_and_a_change_costs_only_its_own() {
    let (now, verdicts) = (Timestamp::now(), Verdicts::default());
    let mut inputs = Inputs::new(Arc::new(Home::load(Settings::default()).unwrap()));
    let mut entities: Vec<_> = (0..50)
        .map(|number| {
            Entity::new(&format!("urn:sp:{number}"))
                .category(RESEARCH)
                .category(&format!("urn:own:{number}"))
        })
        .collect();
    let mut misses_after = |entities: &[Entity]| {
        inputs.metadata = vec![Arc::new(
            Aggregate::parse("md", aggregate(entities).as_bytes(), None, now, &|_| {}).unwrap(),
        )];
        pactgate::sweep::run(&inputs.snapshot(), &verdicts, now);
        verdicts.misses()
    };
    assert_eq!(misses_after(&entities), 7);
    entities[3] = Entity::new("urn:sp:3").category("https://refeds.org/category/anonymous");
    assert_eq!(misses_after(&entities), 7 + 2);
}

#[test]
fn sharing_never_confuses_partners_that_the_home_policy_tells_apart() {
    let home = "pactgate: 1\nparty: home\nrules: [{effect: allow, data: [mail], when: 'partner.id in [\"urn:b\"]'}]";
    let metadata =
        aggregate(&["urn:a", "urn:b", "urn:c"].map(|id| Entity::new(id).category(RESEARCH)));
    let directory = Directory::with(&[("md.xml", &metadata), ("home.yaml", home)]);
    let report =
        directory.run(&["sweep", "--metadata", "md.xml", "--home", "home.yaml", "--json"]).json();
    assert_eq!(
        [0, 1, 2].map(|index| by_verdict(&report["partners"][index])[0].clone()),
        ["", "mail", ""]
    );
}

#[test]
fn a_contract_replaces_the_bundle_of_a_category_unless_it_is_said_to_add_to_it() {
    let contract = "pactgate: 1\nparty: sp\nrules:\n  - {effect: allow, data: [uid], purposes: [authentication]}\n";
    let sweep = |contract: &str, more: &str| {
        let configuration = format!(
            "policy.home = 'home.yaml'\n[[metadata]]\npath = 'md.xml'\n\
             [[partners]]\nid = 'urn:sp'\npolicy = 'contract.yaml'\n{more}"
        );
        let directory = Directory::with(&[
            ("md.xml", &Entity::new("urn:sp").category(RESEARCH).xml("")),
            (
                "home.yaml",
                "{pactgate: 1, party: home, rules: [{effect: allow, data: [uid, mail]}]}",
            ),
            ("contract.yaml", contract),
            ("pactgate.toml", &configuration),
        ]);
        directory.run(&["sweep", "--json"]).json()["partners"][0].take()
    };
    assert_eq!(by_verdict(&sweep(contract, ""))[0], "uid");
    assert_eq!(by_verdict(&sweep(contract, "with_categories = true"))[0], "mail uid");
    let unlisted = contract.replace("- {", "{");
    assert_eq!(by_verdict(&sweep(&unlisted, "with_categories = true"))[0], "mail uid");
}
