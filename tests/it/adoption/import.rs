//! `policy import shibboleth`, on generated filters and on the cases that must be refused or reported.

use std::collections::BTreeMap;

use pactgate::analysis::{Severity, lint};
use pactgate::input::Source;
use pactgate::policy::{Mappings, Vocabulary};
use pactgate::shibboleth::{Filter, import};
use proptest::prelude::*;
use proptest::sample::select;

use super::naive;
use super::world::{ANY, CATEGORY, RESEARCH, Sp, User, World, brief, filter, metadata, policy};
use crate::command::{Directory, Output};

const PARTNERS: [Sp; 4] = [
    Sp {
        group: Some("urn:fed"),
        registrar: Some("urn:reg"),
        requires: &["mail"],
        requests: &["eduPersonEntitlement"],
        ..Sp::new("https://a.example.org")
    },
    Sp {
        tags: &[(CATEGORY, RESEARCH), ("urn:tag", "gold")],
        requires: &["eduPersonScopedAffiliation"],
        ..Sp::new("https://B.example.org")
    },
    Sp {
        tags: &[("urn:other", "gold")],
        registrar: Some("urn:far"),
        ..Sp::new("https://a.example.org.evil.example")
    },
    Sp::new("urn:bare"),
];

const STAFF: User = &[
    ("mail", &["kim@example.org"]),
    ("eduPersonScopedAffiliation", &["staff@example.org", "Member@lab.example.org"]),
    ("eduPersonEntitlement", &["urn:lib:1", "x-urn:lib:2", "staff"]),
];
const STUDENT: User = &[
    ("mail", &["staff@example.org"]),
    ("eduPersonScopedAffiliation", &["student@example.org", "exstaff@staff"]),
    ("eduPersonEntitlement", &["URN:LIB:1", "urn:lib:x"]),
];

const LEAVES: &[&str] = &[
    ANY,
    "<Rule xsi:type='Requester' value='https://a.example.org'/>",
    "<Rule xsi:type='Requester' value='urn:bare'/>",
    "<Rule xsi:type='basic:AttributeRequesterString' value='https://b.example.org' ignoreCase='true'/>",
    "<Rule xsi:type='RequesterRegex' regex='https://[a-z]\\.example\\.org'/>",
    "<Rule xsi:type='saml:AttributeRequesterInEntityGroup' groupID='urn:fed'/>",
    "<Rule xsi:type='RegistrationAuthority' registrars='urn:reg urn:x'/>",
    "<Rule xsi:type='RegistrationAuthority' registrars='urn:far' matchIfMetadataSilent='true'/>",
    "<Rule xsi:type='EntityAttributeExactMatch' attributeName='urn:tag' attributeValue='gold'/>",
    "<Rule xsi:type='EntityAttributeRegexMatch' attributeName='urn:other' attributeValueRegex='g.*|tin'/>",
    "<Rule xsi:type='EntityAttributeRegexMatch' attributeName='http://macedir.org/entity-category' attributeValueRegex='.*refeds.*'/>",
    "<Rule xsi:type='Value' attributeID='eduPersonScopedAffiliation' value='member' caseSensitive='false'/>",
    "<Rule xsi:type='Value' attributeID='eduPersonEntitlement' value='staff'/>",
    "<Rule xsi:type='ValueRegex' attributeID='eduPersonEntitlement' regex='urn:lib:\\d'/>",
    "<Rule xsi:type='Scope' attributeID='eduPersonScopedAffiliation' value='lab.example.org'/>",
    "<Rule xsi:type='AttributeInMetadata'/>",
    "<Rule xsi:type='AttributeInMetadata' onlyIfRequired='false' matchIfMetadataSilent='true'/>",
    "<Rule xsi:type='Value' value='staff'/>",
    "<Rule xsi:type='basic:AttributeValueString' value='urn:lib:1' ignoreCase='true'/>",
    "<Rule xsi:type='Value' value='MEMBER' caseSensitive='false'/>",
    "<Rule xsi:type='ValueRegex' regex='^urn:lib:.*$|.*staff'/>",
    "<Rule xsi:type='Script'>true</Rule>",
    "<Rule xsi:type='Script'>false</Rule>",
];
/// Only a scoped attribute has a scope.
const SCOPES: &[&str] =
    &["<Rule xsi:type='Scope' value='example.org'/>", "<Rule xsi:type='ScopeRegex' regex='l.*'/>"];
/// How many of the leaves, from the first, are exact as a requirement.
const ABOUT_THE_LOGIN: usize = 15;

fn rule(leaves: Vec<&'static str>) -> impl Strategy<Value = String> {
    select(leaves).prop_map(str::to_owned).prop_recursive(3, 8, 3, |inner| {
        let joined = |kind| {
            move |parts: Vec<String>| format!("<Rule xsi:type='{kind}'>{}</Rule>", parts.concat())
        };
        let parts = |count| prop::collection::vec(inner.clone(), count);
        prop_oneof![
            parts(1..4).prop_map(joined("AND")),
            parts(1..4).prop_map(joined("basic:OR")),
            parts(1..2).prop_map(joined("NOT"))
        ]
    })
}

fn any_filter(
    requirements: &[&'static str],
    matchers: &[&'static str],
) -> impl Strategy<Value = String> + use<> {
    let effect = || select(vec!["Permit", "Permit", "Deny"]);
    let plain = (effect(), select(vec!["mail", "eduPersonEntitlement"]), rule(matchers.to_vec()));
    let scoped =
        (effect(), Just("eduPersonScopedAffiliation"), rule([matchers, SCOPES, SCOPES].concat()));
    let one =
        (rule(requirements.to_vec()), prop::collection::vec(prop_oneof![plain, scoped], 1..5));
    let one = one.prop_map(|(requirement, rules)| {
        policy(
            &requirement,
            &Vec::from_iter(rules.iter().map(|(effect, id, rule)| (*effect, *id, rule.as_str()))),
        )
    });
    prop::collection::vec(one, 1..4).prop_map(|policies| filter(&policies))
}

/// Whether any part was reported, and the policy, which lint accepts.
fn translate(xml: &str) -> (bool, World) {
    let mappings =
        Mappings::new(Vocabulary::built_in(), &BTreeMap::new(), &BTreeMap::new()).unwrap();
    let filter = Filter::parse(&[Source::new("filter.xml", xml)], &mappings).unwrap();
    let policy = import(&filter, "home").unwrap();
    assert!(lint(&policy).iter().all(|it| it.severity != Severity::Error), "{}", policy.text);
    (!filter.notes.is_empty(), World::new(&policy.text, &PARTNERS))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_translated_filter_releases_just_what_the_filter_does(xml in any_filter(&LEAVES[..ABOUT_THE_LOGIN], &LEAVES[..LEAVES.len() - 2])) {
        let (has_notes, world) = translate(&xml);
        prop_assert!(!has_notes);
        for (sp, user) in PARTNERS.iter().flat_map(|sp| [(sp, STAFF), (sp, STUDENT)]) {
            prop_assert_eq!(world.release(sp.id, user), naive::release(&xml, sp, user), "{}", sp.id);
        }
    }

    #[test]
    fn what_is_not_translated_or_not_known_never_widens_release(xml in any_filter(LEAVES, LEAVES)) {
        let (_, world) = translate(&xml);
        for (sp, user) in PARTNERS.iter().flat_map(|sp| [(sp, STAFF), (sp, STUDENT), (sp, &STAFF[..1])]) {
            let allowed = naive::release(&xml, sp, user);
            for (id, values) in world.release(sp.id, user) {
                prop_assert!(allowed.get(&id).is_some_and(|it| values.is_subset(it)), "{id} to {}", sp.id);
            }
        }
    }
}

fn run(xml: &str) -> Output {
    Directory::with(&[("f.xml", xml)]).run(&["policy", "import", "shibboleth", "f.xml"])
}

#[test]
fn a_script_is_listed_with_its_line_and_withholds_in_each_position() {
    let script = "<Rule xsi:type='Script'>false</Rule>";
    let negated = format!("<Rule xsi:type='NOT'>{script}</Rule>");
    let all = policy(ANY, &[("Permit", "sn", ANY), ("Permit", "cn", ANY), ("Permit", "uid", ANY)]);
    let xml = filter(&[
        all,
        policy(script, &[("Permit", "mail", ANY), ("Deny", "sn", ANY)]),
        policy(ANY, &[("Permit", "givenName", &negated), ("Deny", "cn", &negated)]),
        policy("<Rule xsi:type='Requester' value='%{idp.sp}'/>", &[("Permit", "mail", ANY)]),
    ]);
    let output = run(&format!("\r\n{}", xml.replace('\n', "\r\n")));
    assert_eq!(output.code, Some(0));
    let notes: Vec<_> = output.stderr.lines().filter(|it| it.starts_with("f.xml")).collect();
    let cannot = "a rule of type `Script` cannot be translated";
    assert_eq!(
        notes,
        [
            format!("f.xml:4: {cannot}").as_str(),
            format!("f.xml:5: {cannot}").as_str(),
            "f.xml:6: the value of a property is not known here"
        ]
    );
    let user: User =
        &[("sn", &["x"]), ("cn", &["x"]), ("uid", &["x"]), ("mail", &["x"]), ("givenName", &["x"])];
    assert_eq!(
        brief(&World::new(&output.stdout, &PARTNERS).release("urn:bare", user), user),
        "uid"
    );
}

#[test]
fn local_ids_become_terms_and_never_a_whole_group_of_them() {
    let rules =
        ["email", "surname", "samlPairwiseID", "name", "room #"].map(|id| ("Permit", id, ANY));
    let output = run(&filter(&[policy(ANY, &rules)]));
    assert!(
        output.stdout.contains("data: [mail, sn, pairwise-id, local-name, room--]"),
        "{output:?}"
    );
}

#[test]
fn a_reference_is_followed() {
    let shared = "<DenyValueRule id='no' xsi:type='Value' value='staff'/>".to_owned();
    let using = "<AttributeFilterPolicy><PolicyRequirementRule xsi:type='ANY'/><AttributeRule attributeID='eduPersonEntitlement' \
        permitAny='true'><DenyValueRuleReference ref='no'/></AttributeRule></AttributeFilterPolicy>";
    let world = World::new(&run(&filter(&[shared, using.to_owned()])).stdout, &PARTNERS);
    assert_eq!(
        brief(&world.release("urn:bare", STAFF), STAFF),
        "eduPersonEntitlement=urn:lib:1,x-urn:lib:2"
    );
}

#[test]
fn a_filter_that_the_idp_would_not_load_is_refused_with_its_line() {
    let one = |requirement, effect| filter(&[policy(requirement, &[(effect, "mail", ANY)])]);
    for (xml, cause) in [
        (one(ANY, "Deni"), "f.xml:2: `DeniValueRule` does not belong in AttributeRule"),
        (
            one("<Rule xsi:type='Requester'/>", "Deny"),
            "f.xml:2: this PolicyRequirementRule has no `value`",
        ),
        (one("<Rule xsi:type='NOT'/>", "Deny"), "f.xml:2: NOT needs exactly one Rule"),
        (
            one("<Rule xsi:type='Value' value='a' ignoreCase='yes'/>", "Deny"),
            "must be true or false",
        ),
        (one("", "Permit"), "exactly one PolicyRequirementRule"),
        (metadata(&[]), "it is no attribute filter"),
        ("<!DOCTYPE a><a/>".to_owned(), "DOCTYPE"),
        (String::new(), "the XML is empty"),
    ] {
        let output = run(&xml);
        assert!(
            output.code == Some(2) && output.stdout.is_empty() && output.stderr.contains(cause),
            "{cause}: {output:?}"
        );
    }
}

#[test]
fn the_contracts_keep_a_partner_to_the_values_that_it_requests() {
    let asks = metadata(&PARTNERS[..1]).replace(
        r#"isRequired="false"/>"#,
        r#"isRequired="false"><s:AttributeValue>staff</s:AttributeValue></RequestedAttribute>"#,
    );
    let on_request = "<Rule xsi:type='AttributeInMetadata' onlyIfRequired='false'/>";
    let xml = filter(&[policy(ANY, &[("Permit", "eduPersonEntitlement", on_request)])]);
    let directory = Directory::with(&[("f.xml", &xml), ("md.xml", &asks)]);
    let import = [
        "policy",
        "import",
        "shibboleth",
        "f.xml",
        "--partners",
        "contracts",
        "--metadata",
        "md.xml",
    ];
    directory.write("home.yaml", directory.run(&import).stdout);
    let partners =
        std::fs::read_to_string(directory.path().join("contracts/partners.toml")).unwrap();
    directory.write(
        "pactgate.toml",
        format!("policy.home = 'home.yaml'\n[[metadata]]\npath = 'md.xml'\n{partners}"),
    );
    let report = directory.run(&["explain", "--partner", PARTNERS[0].id, "--json"]).json();
    assert_eq!(report["data"]["eduPersonEntitlement"]["verdict"], "conditional");
    assert!(
        report["data"]["eduPersonEntitlement"]["condition"].as_str().unwrap().contains("\"staff\"")
    );
    assert!(directory.run(&import).stderr.contains("no contract is overwritten"));
}
