//! The worked examples of the conflict paper and of ExPDT.

use pactgate::analysis::{Reading, diff, normalize};
use pactgate::policy::{Context, Modality, Policy, Ruling, Status, Use, Value};

use super::lint::findings;
use super::policy;

const SHOP: &str = "
vocabulary:
  data: {order-information: null}
  recipients: {tony: null, christine: null}
  purposes:
    purchase: {splitting: true}
    complaint: purchase
    shipping: purchase
    billing: purchase
    problem-solving: purchase
    promotion: purchase
    audit: {conflicts: [purchase]}
    audited-billing: [audit, billing]
  obligations:
    notify-by-phone: null
    notify-by-email: null
    notify: null
    notify-opt-out: {conflicts: [notify]}
  variables: {user.consent: boolean}
rules:
";

fn shop(rules: &[(&str, &str, &str)]) -> String {
    let rule = |(id, purpose, rest): &(&str, &str, &str)| {
        format!(
            "- {{id: {id}, effect: allow, data: [order-information], recipients: [christine], actions: [read], purposes: [{purpose}], {rest}}}\n"
        )
    };
    SHOP.to_owned() + &rules.iter().map(rule).collect::<String>()
}

#[test]
fn p15_and_p16_normalise_to_p17_and_p18() {
    let text = shop(&[
        ("P15", "complaint", "when: user.consent, obligations: [{do: notify-by-phone}]"),
        ("P16", "purchase", "when: user.consent, obligations: [{do: notify-by-email}]"),
    ]);
    assert_eq!(findings(&text), [""; 0]);
    let normal = normalize(&policy(&text)).unwrap();
    let rules = normal.rules.iter().map(|rule| {
        let obligations: Vec<_> = rule.obligations.iter().map(|it| it.action.as_str()).collect();
        format!("{}: {} -> {}", rule.id, rule.purposes.join(" "), obligations.join(" "))
    });
    assert_eq!(
        rules.collect::<Vec<_>>(),
        [
            "P15+P16: complaint -> notify-by-phone notify-by-email",
            "P16: billing problem-solving promotion shipping -> notify-by-email",
            "P16-rest: purchase -> notify-by-email",
        ]
    );
}

#[test]
fn p19_to_p26_conflict_as_the_paper_says() {
    let (evening, day) =
        ("when: use.hour >= 17 and use.hour < 23", "when: use.hour >= 9 and use.hour < 17");
    assert_eq!(
        findings(&shop(&[("P19", "shipping", evening), ("P20", "problem-solving", evening)])),
        [""; 0]
    );
    // Compatible, so no conflict. That P22 adds nothing is the paper's open problem.
    assert_eq!(
        findings(&shop(&[("P21", "purchase", day), ("P22", "billing", day)])),
        ["warning redundant P22,P21"]
    );
    assert_eq!(
        findings(&shop(&[("P23", "purchase", evening), ("P24", "audit", evening)])),
        ["error purpose-conflict P23,P24"]
    );
    assert_eq!(findings(&shop(&[("P23", "purchase", day), ("P24", "audit", evening)])), [""; 0]);
    let notices = [
        ("P25", "purchase", "obligations: [{do: notify}]"),
        ("P26", "purchase", "obligations: [{do: notify-opt-out}]"),
    ];
    assert_eq!(findings(&shop(&notices)), ["error obligation-conflict P25,P26"]);
}

#[test]
fn one_rule_can_require_two_exclusive_purposes() {
    assert_eq!(
        findings(&shop(&[("both", "audited-billing", "")])),
        ["error purpose-conflict both"]
    );
    assert_eq!(findings(&shop(&[("both", "audit, billing", "")])), ["error purpose-conflict both"]);
}

#[test]
fn cases_of_a_splitting_purpose_are_incomparable_even_if_declared_exclusive() {
    let text = shop(&[("P19", "shipping", ""), ("P20", "problem-solving", "")]).replace(
        "shipping: purchase",
        "shipping: {parent: purchase, conflicts: [problem-solving]}",
    );
    assert_eq!(findings(&text), [""; 0]);
    assert_eq!(
        findings(&text.replace("splitting: true", "splitting: false")),
        ["error purpose-conflict P19,P20"]
    );
}

const DRUGSTORE: &str = "
vocabulary:
  data: {shopping-list: null, prescription: shopping-list}
  recipients: {sales: null, druggist: sales}
  purposes: {information: null}
  variables: {user.consented: boolean}
rules:
  - {id: Rule1, effect: allow, priority: 2, data: [prescription], purposes: [information], recipients: [druggist], actions: [read]}
  - id: Rule2
    effect: allow
    priority: 1
    data: [shopping-list]
    purposes: [advertising]
    recipients: [sales]
    actions: [read]
    when: user.consented
    obligations: [{do: delete}, {do: notify-user}]";

fn request(terms: [&str; 4]) -> Use {
    let [data, purpose, recipient, action] = terms.map(|it| Some(it.to_owned()));
    Use { data, purpose, recipient, action }
}

#[test]
fn the_druggist_policy_rules_as_in_figure_7() {
    let ask = |policy: &Policy, terms, consent: Option<bool>| {
        let context = Context::from_iter(consent.map(|it| ("user.consented", Value::Boolean(it))));
        let answer = policy.answer(&request(terms), &context).unwrap();
        (answer.ruling, answer.obligations.len(), answer.status)
    };
    let (store, advertise) = (policy(DRUGSTORE), ["shopping-list", "advertising", "sales", "read"]);
    assert_eq!(
        ask(&store, ["prescription", "information", "druggist", "read"], None),
        (Ruling::Allow, 0, Status::Final)
    );
    assert_eq!(
        ask(&store, ["prescription", "information", "sales", "read"], None),
        (Ruling::Deny, 0, Status::Default)
    );
    assert_eq!(ask(&store, advertise, Some(true)), (Ruling::Allow, 2, Status::Final));
    assert_eq!(ask(&store, advertise, Some(false)), (Ruling::Deny, 0, Status::Default));
    // The paper would allow here, before anyone has consented.
    assert_eq!(ask(&store, advertise, None), (Ruling::Deny, 0, Status::Applicable));
    assert_eq!(
        ask(&policy(&format!("{DRUGSTORE}\ndefault: allow")), advertise, None),
        (Ruling::Allow, 2, Status::Applicable)
    );
}

#[test]
fn the_modalities_of_table_1_can_be_told_apart() {
    for (rule, modality) in [
        ("allow, obligations: [{do: notify-user}]", Modality::Permission),
        ("deny, obligations: [{do: pay-fine}]", Modality::Prohibition),
        ("allow, obligations: [{do: classify, on_violation: [pay-fine]}]", Modality::Order),
        (
            "allow, obligations: [{do: delete, within: 7d}, {do: retain, within: 1y}]",
            Modality::Unmeetable,
        ),
    ] {
        let terms = "vocabulary: {actions: {classify: null}, obligations: {classify: null, pay-fine: null}}";
        let policy = policy(&format!("{terms}\nrules: [{{effect: {rule}}}]"));
        let answer = policy
            .answer(&request(["mail", "security", "partner", "classify"]), &Context::default())
            .unwrap();
        assert_eq!((answer.modality, answer.obligations.is_empty()), (modality, false));
    }
}

#[test]
fn the_guardian_s_consent_is_the_whole_difference() {
    let allowing = |when: &str| {
        policy(&format!(
            "vocabulary: {{variables: {{user.age: integer, user.guardian_ok: boolean}}}}\nrules: [{{id: ads, effect: allow, data: [mail], when: {when}}}]"
        ))
    };
    let (old, new) = (allowing("user.age <= 18"), allowing("user.age <= 18 or user.guardian_ok"));
    let looser = diff(&old, &new, Reading::Plain).unwrap();
    let conditions: Vec<_> = looser.rules.iter().map(|it| it.when.as_str()).collect();
    assert_eq!(conditions, ["user.age > 18 and user.guardian_ok == true"]);
    assert_eq!(Vec::from_iter(&looser.data), ["contact", "email-contact", "mail"]);
    assert_eq!(diff(&new, &old, Reading::Plain).unwrap(), Default::default());
}
