//! Live decisions: a preference against a partner's pactgate policy.

use std::collections::BTreeSet;

use pactgate::input::Source;
use pactgate::policy::{Context, Policy, Value, Vocabulary};
use pactgate::secpal::RefusalKind::{LimitReached, NoUse, NotMet, NotPermitted};
use pactgate::secpal::{PRESETS, Partner, Preference, Refusal, RefusalKind};

const RESEARCH: &str = "http://refeds.org/category/research-and-scholarship";
const SERVICE: &str = "purposes: [service-provision], recipients: [partner]";
const DELETES: &str = "obligations: [{do: delete, within: 30d}]";
const ANYTHING: &str = "<Usr> says <Svc> may use ?d for ?p. <Usr> says <Svc> may send ?d to ?r.";

pub struct Party {
    id: String,
    pub policy: Policy,
    categories: BTreeSet<String>,
    pub values: Context,
}

impl Party {
    /// Each rule is the inside of a YAML mapping. It allows, and is about contact details, unless it says otherwise.
    pub fn new(id: &str, rules: &[impl AsRef<str>], more: &str) -> Self {
        let rules = rules.iter().map(AsRef::as_ref).enumerate().map(|(index, rule)| {
            let effect = if rule.contains("effect:") { "" } else { "effect: allow, " };
            let data = if rule.contains("data:") { "" } else { "data: [contact], " };
            format!("  - {{id: r{index}, {effect}{data}{rule}}}\n")
        });
        let text =
            format!("pactgate: 1\nparty: {id}\n{more}\nrules:\n{}", rules.collect::<String>());
        let policy = Policy::parse(&Source::new("partner", &text)).unwrap();
        Self { id: id.to_owned(), policy, categories: BTreeSet::new(), values: Context::default() }
    }

    fn in_category(mut self, category: &str) -> Self {
        self.categories.insert(category.to_owned());
        self
    }

    fn borrowed(&self) -> Partner<'_> {
        let Self { id, policy, categories, values } = self;
        Partner { id, policy, categories, values }
    }

    pub fn refusal(&self, preference: &str, onward: &[(&str, &Party)]) -> Option<Refusal> {
        let preference = Preference::parse(&Source::new("f", preference), Vocabulary::built_in());
        let party_of = |term: &str| Some(onward.iter().find(|it| it.0 == term)?.1.borrowed());
        preference.unwrap().check("mail", self.borrowed(), &party_of).err()
    }

    fn fault(&self, preference: &str) -> Option<RefusalKind> {
        self.refusal(preference, &[]).map(|refusal| refusal.kind)
    }
}

fn partner(rule: &str) -> Party {
    Party::new("https://sp.example", &[rule], "")
}

fn preset(name: &str) -> &'static str {
    PRESETS.iter().find(|(known, _)| *known == name).unwrap().1
}

#[test]
fn the_presets_differ_as_their_comments_say() {
    let research =
        format!("purposes: [academic-research], recipients: [research-collaborators], {DELETES}");
    let no = Some(NotPermitted);
    for (party, expected) in [
        (partner(&format!("{SERVICE}, {DELETES}")), [None, None, None]),
        (partner(SERVICE), [Some(NotMet), Some(NotMet), None]),
        (partner(&research), [no, no, None]),
        (partner(&research).in_category(RESEARCH), [no, None, None]),
        (partner("purposes: [direct-marketing], recipients: [partner]"), [no, no, no]),
        (partner("purposes: [support]"), [no, no, no]),
        (partner("recipients: [partner]"), [no, no, no]),
        (partner("data: [sn]"), [Some(NoUse); 3]),
    ] {
        assert_eq!(PRESETS.map(|(_, text)| party.fault(text)), expected, "{}", party.policy.text);
    }
}

#[test]
fn a_refusal_is_one_sentence() {
    let message = |rule: &str| partner(rule).refusal(preset("strict"), &[]).unwrap().message;
    assert_eq!(
        message("purposes: [marketing], actions: [store]"),
        "This service may store your e-mail address for marketing, and your preference does not permit that."
    );
    let late = message(&format!("{SERVICE}, obligations: [{{do: delete, within: 4y}}]"));
    let expected =
        "This service promises to delete or anonymise your e-mail address within 4 years, but";
    assert!(late.starts_with(expected), "{late}");
}

#[test]
fn all_four_hierarchies_apply_downwards_only() {
    let party =
        partner("purposes: [account-management], recipients: [hosting-providers], actions: [read]");
    for (used, sent, expected) in [
        ("use contact for service-provision", "contact to processors", None),
        ("read mail for account-management", "mail to hosting-providers", None),
        ("use pairwise-id for service-provision", "mail to processors", Some(NotPermitted)),
        ("store mail for service-provision", "mail to processors", Some(NotPermitted)),
        ("use mail for payment-management", "mail to processors", Some(NotPermitted)),
        ("use mail for service-provision", "mail to payment-processors", Some(NotPermitted)),
        ("use mail for service-provision", "mail to processors for support", Some(NotPermitted)),
    ] {
        let preference = format!("<Usr> says <Svc> may {used}. <Usr> says <Svc> may send {sent}.");
        assert_eq!(party.fault(&preference), expected, "{preference}");
    }
    let all_but = "<Usr> says <Svc> may use mail for ?p where ?p not in {commercial-research}.";
    assert_eq!(
        partner("purposes: [research], recipients: [partner]").fault(all_but),
        Some(NotPermitted)
    );
    assert_eq!(
        partner("purposes: [academic-research], recipients: [partner]").fault(all_but),
        None
    );
}

#[test]
fn what_is_unknown_widens_the_uses_and_drops_the_promises() {
    let declared = "vocabulary: {variables: {user.age: integer}}";
    let base = format!("{SERVICE}, {DELETES}");
    let adverts = format!("purposes: [advertising], recipients: [partner], {DELETES}");
    let (only_adults, later) =
        (format!("{adverts}, when: user.age > 17"), format!("{adverts}, when: use.hour > 20"));
    let ban = "effect: deny, purposes: [advertising], when: user.age < 18";
    let promise =
        format!("{SERVICE}, obligations: [{{do: delete, within: 1d, when: user.age < 18}}]");
    for (rules, unknown, for_a_child) in [
        (vec![base.as_str(), &only_adults], NotPermitted, None),
        (vec![&base, &adverts, ban], NotPermitted, None),
        (vec![&promise], NotMet, None),
        (vec![&base, &later], NotPermitted, Some(NotPermitted)),
    ] {
        let mut party = Party::new("sp", &rules, declared);
        assert_eq!(party.fault(preset("strict")), Some(unknown), "{rules:?}");
        party.values.set("user.age", Value::Integer(12));
        party.values.set("use.hour", Value::Integer(9));
        assert_eq!(party.fault(preset("strict")), for_a_child, "{rules:?}");
    }
}

#[test]
fn a_promise_counts_only_if_the_partner_makes_it_for_every_use() {
    let base = format!("{SERVICE}, {DELETES}");
    for (obligation, expected) in [
        ("{do: anonymise, within: 1y}", None),
        ("{do: delete, within: 366d}", Some(NotMet)),
        ("{do: delete}", Some(NotMet)),
        ("{do: log, within: 1d}", Some(NotMet)),
        ("{do: delete, within: 1d, by: home}", Some(NotMet)),
        ("{do: delete, within: 1d, event: account-closed}", Some(NotMet)),
    ] {
        let other =
            format!("purposes: [support], recipients: [partner], obligations: [{obligation}]");
        assert_eq!(
            Party::new("sp", &[&base, &other], "").fault(preset("strict")),
            expected,
            "{obligation}"
        );
    }
    assert_eq!(
        Party::new("sp", &[&base], "default: dont-care").fault(preset("strict")),
        Some(NotPermitted)
    );
}

#[test]
fn no_name_lets_a_feed_speak_for_the_user_or_the_federation() {
    for id in ["Federation", "<Usr>", "sp"] {
        let party = Party::new(id, &[format!("{SERVICE}, {DELETES}")], "");
        for (issuer, expected) in
            [("<Svc>", None), ("Federation", Some(NotMet)), ("<Usr>", Some(NotMet))]
        {
            let preference = format!("{ANYTHING} query {issuer} says <Svc> will delete mail.");
            assert_eq!(party.fault(&preference), expected, "{id} as {issuer}");
        }
    }
}

#[test]
fn a_feed_cannot_redefine_the_verb_for_any_action() {
    let read_only = "<Usr> says <Svc> may read mail for ?p.";
    let party = |rule| Party::new("sp", &[rule], "vocabulary: {actions: {use: read}}");
    assert_eq!(party("recipients: [partner]").fault(read_only), Some(NotPermitted));
    assert_eq!(party("recipients: [partner], actions: [read]").fault(read_only), None);
}

#[test]
fn a_preference_speaks_only_for_the_user_and_in_known_terms() {
    for (text, expected) in [
        ("Federation says <Svc> is a Friend.", "f:1: a preference cannot speak for `Federation`"),
        ("\n<Svc> says <Svc> will delete mail.", "f:2: a preference cannot speak for `<Svc>`"),
        ("\"<Usr>\" says <Svc> is a Friend.", "f:1: a preference cannot speak for `\"<Usr>\"`"),
        ("<Usr> says ?s may use ?d for ?p where ?p != marketting.", "did you mean `marketing`?"),
        ("<Usr> says ?s may use Email for support.", "f:1: unknown data term `Email`"),
        ("query <Svc> says <Svc> will erase mail.", "f:1: unknown obligation `erase`"),
        ("query not <Svc> says <Svc> will retain mail.", "under `not`"),
    ] {
        let error = Preference::parse(&Source::new("f", text), Vocabulary::built_in()).unwrap_err();
        assert!(error.one_line().contains(expected), "{error}");
    }
}

#[test]
fn known_recipients_are_checked_down_the_chain_and_cycles_end() {
    let preference = format!("{ANYTHING} query <Svc> says <Svc> will delete <PII>.");
    let sending = |id, to| Party::new(id, &[format!("recipients: [{to}], {DELETES}")], "");
    let (first, host) = (sending("first", "processors"), sending("host", "data-brokers"));
    let hoarder = Party::new("hoarder", &[SERVICE], "");
    let chain =
        |last| first.refusal(&preference, &[("hosting-providers", &host), ("data-brokers", last)]);
    assert_eq!(chain(&first), None);
    let refusal = chain(&hoarder).unwrap();
    assert_eq!(refusal.chain, ["first", "host", "hoarder"]);
    assert!(
        refusal
            .message
            .contains("on to host, which may pass the data on to hoarder, which gives no")
    );
}

#[test]
fn a_preference_can_insist_that_recipients_are_known() {
    let careful = "<Usr> says <Svc> may use ?d for ?p. <Usr> says Federation can say ?x is a ?y.
        <Usr> says <Svc> may send ?d to ?r if ?r is a KnownParty.";
    let host = Party::new("host", &[SERVICE], "");
    // The second would like the recipient to be taken for itself.
    for id in ["sp", "hosting-providers"] {
        let party = Party::new(id, &["recipients: [hosting-providers]"], "");
        assert_eq!(party.fault(ANYTHING), None);
        assert_eq!(party.fault(careful), Some(NotPermitted));
        assert_eq!(party.refusal(careful, &[("hosting-providers", &host)]), None);
    }
}

#[test]
fn a_policy_or_preference_beyond_the_step_limit_is_refused() {
    let names = |prefix| (0..60).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>();
    let kinds = [("purposes", names("p")), ("recipients", names("r")), ("actions", names("a"))];
    let rule = kinds.clone().map(|(key, names)| format!("{key}: [{}]", names.join(", ")));
    let terms = kinds.map(|(key, names)| format!("{key}: {{{}: null}}", names.join(": null, ")));
    let wide =
        Party::new("sp", &[rule.join(", ")], &format!("vocabulary: {{{}}}", terms.join(", ")));
    assert_eq!(wide.fault(ANYTHING), Some(LimitReached));
    let costly = format!("{ANYTHING} query exists ?a ?b ?c (?a != ?b and ?b != ?c).");
    assert_eq!(partner(SERVICE).fault(&costly), Some(LimitReached));
}
