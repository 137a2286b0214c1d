//! A home policy built from layers, as the release check sees it.

use std::collections::BTreeMap;
use std::sync::Arc;

use pactgate::analysis::{Layers, Outcome, Pair, Verdict, lint};
use pactgate::policy::{Context, Policy};

use super::policy;

const LAW: &str = "
rules:
  - {id: no-ads, effect: deny, priority: 1, purposes: [advertising, sale]}
  - {id: storage-limit, effect: allow, obligations: [{do: delete, within: 2y}]}";
const FEDERATION: &str = r#"
rules:
  - {id: members, effect: allow, data: [name, contact, entitlement], when: 'partner.registrar == "fed"'}"#;
const DEPARTMENT: &str = "
rules:
  - {id: no-phones, effect: deny, data: [phone-contact]}
default: dont-care";
const INSTITUTION: &str = r#"
preferences: {nickname: {type: boolean, default: false, required: true}}
rules:
  - {id: service, effect: allow, data: [contact, sn], purposes: [service-provision, advertising]}
  - {id: nickname, effect: allow, data: [eduPersonNickname], when: pref.nickname}
  - {id: library, effect: allow, data: [eduPersonEntitlement], when: 'value starts_with "urn:lib"'}"#;

fn home() -> Policy {
    let layers = [
        ("law", LAW),
        ("federation", FEDERATION),
        ("department", DEPARTMENT),
        ("institution", INSTITUTION),
    ];
    let policies = layers.map(|(name, text)| (name.to_owned(), policy(text))).into();
    "law and federation and (department over institution)"
        .parse::<Layers>()
        .unwrap()
        .build(&policies)
        .unwrap()
}

fn verdict(data: &str, purpose: &str, within: &str, registrar: Option<&str>) -> Verdict {
    let partner = policy(&format!(
        "rules: [{{effect: allow, data: [{data}], purposes: [{purpose}], obligations: [{{do: delete, within: {within}}}]}}]"
    ));
    let facts = Context::from_iter(registrar.map(|it| ("partner.registrar", it.into())));
    Pair::new(Arc::new(home()), Arc::new(partner)).unwrap().verdict(data, &facts)
}

#[test]
fn a_witness_names_the_layer_rule_and_line() {
    assert_eq!(verdict("mail", "service-provision", "1y", Some("fed")).outcome, Outcome::Release);
    for (data, purpose, within, registrar, id, line) in [
        ("mail", "advertising", "1y", "fed", "law/no-ads", 4),
        ("mail", "service-provision", "3y", "fed", "law/storage-limit", 5),
        ("mail", "service-provision", "1y", "elsewhere", "federation/members", 4),
        ("mobile", "service-provision", "1y", "fed", "department/no-phones", 4),
        ("mail", "research", "1y", "fed", "institution/service", 5),
    ] {
        let witness = verdict(data, purpose, within, Some(registrar)).witness.unwrap();
        assert_eq!(
            (witness.home_rules[0].id.as_str(), witness.home_rules[0].line),
            (id, line),
            "{witness:?}"
        );
        assert!(witness.message.contains(&format!("rule `{id}`, line {line}")), "{witness:?}");
    }
    let witness = verdict("givenName", "service-provision", "1y", Some("fed")).witness.unwrap();
    assert!(witness.message.contains("in the layer `institution`"), "{witness:?}");
}

#[test]
fn conditions_stay_open_and_preferences_stay_required() {
    let condition =
        verdict("eduPersonEntitlement", "research", "1y", None).condition.unwrap().to_string();
    assert!(
        condition.contains("partner.registrar") && condition.contains("value starts_with"),
        "{condition}"
    );
    let witness = verdict("eduPersonNickname", "research", "1y", Some("fed")).witness.unwrap();
    assert!(witness.message.contains("require the preference `nickname`"), "{witness:?}");
}

#[test]
fn the_result_is_short_and_clean() {
    let home = home();
    assert_eq!(home.rules.len(), 5, "{}", home.text);
    assert_eq!(lint(&home), []);
}

#[test]
fn a_faulty_expression_says_what_is_wrong() {
    let policies = BTreeMap::from([("law".to_owned(), policy(LAW))]);
    for (text, error) in [
        ("law and law or law", "`and` and `or` need brackets between them"),
        ("law and (law", "expected `)`, found the end of the expression"),
        ("law law", "expected `and`, `or` or `over`, found `law`"),
        ("", "expected the name of a layer"),
        ("law AND lav", "unknown layer `lav` (did you mean `law`?)"),
        (&"(".repeat(100_000), "at most 200 words"),
    ] {
        let found =
            text.parse::<Layers>().and_then(|it| it.build(&policies)).unwrap_err().one_line();
        assert!(found.contains(error), "{found}");
    }
}
