//! What assertions and queries mean, what is refused, and where evaluation stops.

use pactgate::input::Source;
use pactgate::secpal::{Document, Encounter, satisfies};

use super::{document, outcome};

#[track_caller]
fn check(assertions: &str, holding: &[&str], failing: &[&str]) {
    for (queries, expected) in [(holding, true), (failing, false)] {
        for query in queries {
            let found = outcome(&format!("query {query}."), assertions);
            assert!(!found.limit_reached, "{query}");
            assert_eq!(found.satisfied, expected, "{query}");
        }
    }
}

#[test]
fn a_permission_covers_what_lies_below_its_path() {
    check(
        "U says <Svc> may use /Addr for ?p.",
        &["U says S may use /Addr/Email for X", "U says S may use /Addr/Email/Secondary for X"],
        &["U says S may use / for X", "U says S may use /Address for X"],
    );
}

#[test]
fn a_promise_about_a_part_is_no_promise_about_the_whole() {
    let wanted = "query <Svc> says <Svc> will delete /Addr within 30 days?.";
    for (data, expected) in [("/Addr/Email", false), ("/Addr", true), ("/", true)] {
        let policy = format!("S says S will delete {data} within 30 days.");
        assert_eq!(outcome(wanted, &policy).satisfied, expected, "{data}");
    }
}

#[test]
fn an_excluded_part_excludes_the_whole() {
    for test in ["?d != /Addr/Email", "?d not in {/Addr/Email}", "not (?d = /Addr/Email)"] {
        check(
            &format!("U says S may use ?d for X where {test}."),
            &["U says S may use /Addr/Postcode for X"],
            &["U says S may use /Addr for X", "U says S may use /Addr/Email/Work for X"],
        );
    }
}

#[test]
fn a_condition_that_holds_of_a_path_permits_its_parts() {
    check(
        "U says S may use ?d for X if ?d is public. U says /Addr is public.",
        &["U says S may use /Addr/Email for X"],
        &["U says S may use /Name for X", "U says /Addr/Email is public"],
    );
}

#[test]
fn the_data_placeholder_narrows_a_query_to_the_data_at_hand() {
    let preference = document("query <Svc> says <Svc> will delete <PII> within 30d.");
    let policy = document("S says S will delete /Addr/Email within 30d.");
    let about = |data| satisfies(&preference, &policy, &Encounter::new("U", "S").about(data));
    assert!(about("/Addr/Email").unwrap().satisfied);
    assert!(!about("/Addr").unwrap().satisfied);
}

#[test]
fn any_verb_phrase_and_the_symbols_of_the_paper_are_read() {
    check(
        "S says S will retain X-rays for at least 10 years. S says S will notify within P30D.
         S says S will delete Email within 1 yr. // a comment
         U says CA can say ?x is a ?y. CA says S is a trusted seller. CA says S is an Archive.
         U says ?x can read \"a b\" if ?x is a trusted seller, ?x is a Archive, where ?x ∉ [T].
         U says S may store Email in EU. U says bob@example.org knows https://s.example/sp.",
        &[
            "∃t (⟨Svc⟩ says ⟨Svc⟩ will delete Email within t? ∧ t ≤ 2 yr?)",
            "exists ?t (?t >= 5y and S says S will retain X-rays for at least ?t)",
            "S says S will notify within 720h",
            "U says S can read \"a b\" ∧ U says S may store Email in EU",
            "U says \"bob@example.org\" knows \"https://s.example/sp\"",
        ],
        &["∃t (S says S will delete Email within t ∧ t < 365d)", "U says T can read \"a b\""],
    );
}

#[test]
fn connectives_have_their_usual_meaning() {
    check(
        "A says x is a P. A says y is a Q. B says y is a P. A says x likes y. A says x scores 7.",
        &[
            "A says x is a Q and A says y is a P or A says x is a P",
            "not A says x is a Q",
            "exists ?v (A says ?v is a Q and not A says ?v is a P)",
            "exists ?i, ?v (?i says ?v is a P and ?i != A)",
            "exists ?v (not A says ?v is a P)",
            "not exists ?v (A says ?v likes ?v)",
            "exists ?n (A says x scores ?n and ?n > -1 and 2024-01-31 < 2024-02-01)",
        ],
        &[
            "A says x is a Q and (A says y is a P or A says x is a P)",
            "not not A says x is a Q",
            "exists ?v (A says ?v is a P and A says ?v is a Q)",
            "exists ?n (A says x scores ?n and ?n <= 30d)",
            "exists ?n (?n > 17 and ?n < 18)",
        ],
    );
}

#[test]
fn constraints_on_both_sides_meet_between_their_constants() {
    check(
        "S says S will delete Email within ?t where ?t > 10d.",
        &["exists ?t (S says S will delete Email within ?t and ?t < 11d)"],
        &["exists ?t (S says S will delete Email within ?t and ?t <= 10d)"],
    );
}

#[test]
fn delegation_reaches_only_as_far_as_it_was_given() {
    check(
        "U says A can say ?x can say ?y is a P. A says B can say ?y is a P where ?y != z.
         B says x is a P. B says z is a P. B says x is a Q. C says y is a P.",
        &["U says x is a P", "U says B can say x is a P"],
        &["U says z is a P", "U says x is a Q", "U says y is a P"],
    );
}

#[test]
fn cycles_end_and_prove_nothing_by_themselves() {
    check(
        "U says A can say ?x is a P. A says B can say ?x is a P. B says U can say ?x is a P.
         U says ?a can say ?b can say ?x is a Q. U says ?x is a R if ?x is a R. B says x is a P.
         U says ?a reaches ?c if ?a reaches ?b, ?b reaches ?c.
         U says a reaches b. U says b reaches c. U says c reaches a.",
        &["U says x is a P", "not U says y is a P", "U says b reaches b"],
        &["U says y is a P", "U says x is a Q", "U says x is a R", "U says a reaches x"],
    );
}

#[test]
fn a_long_chain_of_delegation_needs_no_deep_stack() {
    let link = |n| format!("P{n} says P{} can say ?x is a Q.\n", n + 1);
    let chain = (0..5000).map(link).collect::<String>() + "P5000 says S is a Q.";
    assert_eq!(outcome("query P0 says S is a Q.", &chain).proof.len(), 2 * 5000 + 2);
}

#[test]
fn running_out_of_steps_is_not_satisfied_even_under_not() {
    let facts: String = (0..40).map(|n| format!("U says n{n} is a N. ")).collect();
    let query = "query not exists ?a ?b ?c ?d ?e (U says ?a is a N and U says ?b is a N
        and U says ?c is a N and U says ?d is a N and U says ?e is a N and false).";
    let found = outcome(query, &facts);
    assert!(found.limit_reached && !found.satisfied);
    assert!(outcome(query, "U says n is a N.").satisfied);
}

#[test]
fn every_suggested_mend_works() {
    let preference = "U says CA can say ?x is a ?y.
        U says ?x may send Email to ?y if ?x is a Shop, ?y is a Carrier.
        query exists ?t (S says S will delete Email within ?t and ?t <= 30d) and not U says S is a Spy.";
    let policy = "CA says S is a Spy. S says S will delete Email within 1y.
        query U says S may send Email to T.";
    let failed = outcome(preference, policy).failed;
    assert_eq!(failed[0].missing, [["S says S will delete Email within 30d"]]);
    assert!(failed[1].missing.is_empty(), "no assertion takes another back");
    assert_eq!(failed[2].missing[0], ["CA says S is a Shop", "CA says T is a Carrier"]);
    assert_eq!(failed[2].missing[1], ["U says S may send Email to T"]);
    for part in [&failed[0], &failed[2]] {
        for mend in &part.missing {
            let after = outcome(preference, &format!("{policy} {}.", mend.join(". ")));
            assert!(after.failed.iter().all(|it| it.query != part.query), "{mend:?}");
        }
    }
}

#[test]
fn queries_that_are_no_bound_on_behaviour_are_refused() {
    let run = |preference: &str, policy: &str| {
        let [preference, policy] =
            [preference, policy].map(|it| document(&format!("\nquery {it}.")));
        satisfies(&preference, &policy, &Encounter::new("U", "S")).map_err(|error| error.line())
    };
    for (preference, policy) in [
        ("not <Svc> says <Svc> will sell Email", "true"),
        ("exists ?s (not (true and ?s says S will sell Email))", "true"),
        ("true", "U says S may use A for B or U says S may use A for C"),
        ("true", "exists ?p (<Usr> says S may use A for ?p)"),
        ("true", "not <Usr> says <Svc> may use A for B"),
    ] {
        assert_eq!(run(preference, policy).unwrap_err(), Some(2), "{preference} / {policy}");
    }
    assert!(run("not T says T will sell Email", "not U says T may use A for B").unwrap().satisfied);
}

#[test]
fn errors_name_the_line_and_the_cause() {
    let deep = format!("query {}true.", "(".repeat(10_000));
    let long = format!("A says B {}.", "word ".repeat(40));
    for (text, expected) in [
        ("A says B is a C\nA says B is a D.", "f:1: this statement does not end with a full stop"),
        ("\nA says B is a C", "f:2: this statement does not end with a full stop"),
        ("A say B is a C.", "f:1: expected `says`, found `say`"),
        ("?x says B is a C.", "f:1: the issuer of an assertion cannot be a variable"),
        ("query A says\n?x is a C.", "f:2: `?x` is not bound"),
        ("<User> says B is a C.", "f:1: unknown placeholder `<User>` (did you mean `Usr`?)"),
        ("A says B will go within 6m.", "f:1: `6m` is not a duration"),
        ("A says B is a \"C.", "f:1: this quotation mark is not closed"),
        ("A says B may.", "f:1: expected a verb phrase"),
        ("A says B is a C; D.", "f:1: unexpected `;`"),
        ("# nothing", "f: the file has no assertion and no query"),
        (&deep, "f:1: this is nested more than 32 deep"),
        (&long, "f:1: a fact may have at most 32 words"),
    ] {
        let error = Document::parse(&Source::new("f", text)).unwrap_err().one_line();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_file_cut_off_inside_a_statement_is_refused() {
    let text =
        "⟨Usr⟩ says ?x may use /A/B for ?p if ?x is a \"é\" where ?p ∈ {A, 30 days} ∧ ¬?p ≤ -3.";
    document(text);
    for (end, _) in text.char_indices() {
        assert!(Document::parse(&Source::new("f", &text[..end])).is_err(), "{}", &text[..end]);
    }
}
