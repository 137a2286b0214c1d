//! `pactgate satisfies`: the worked cases, forwarding, policy changes and traces.

use serde_json::json;

use crate::command::{Directory, Output, shared};

const PREFERENCE: &str = "\
Ines says Registry can say ?s is a ?kind.
Ines says ?s can say ?t is a Courier if ?s is a Shop.
Ines says ?s may use Phone for ?p if ?s is a Shop where ?p in {Delivery, Receipts}.
Ines says ?s may use Phone for Delivery if ?s is a Courier.
Ines says ?s may send Phone to ?t if ?t is a Courier.
Ines says ?s may erase Phone within ?t.
query Ines says <Svc> is a Member
  and exists ?t (<Svc> says <Svc> will erase Phone within ?t and ?t <= 60d).
";

/// A registered service that erases after `days` and asks for these permissions too.
fn policy(name: &str, days: u32, asks: &[&str]) -> String {
    let asks: String = asks.iter().map(|it| format!("\n and <Usr> says <Svc> may {it}")).collect();
    format!(
        "Registry says {name} is a Member. Registry says Books is a Shop.
         Books says Vans is a Courier. Books says Bikes is a Courier.
         {name} says {name} will erase Phone within {days}d.
         query <Usr> says <Svc> may erase Phone within {days}d{asks}."
    )
}

fn directory(books: &str) -> Directory {
    Directory::with(&[("ines.p4p", PREFERENCE), ("books.p4p", books)])
}

fn run(directory: &Directory, more: &str) -> Output {
    let line = "satisfies --preference ines.p4p --policy books.p4p --user Ines --service Books";
    directory.run(&line.split(' ').chain(more.split_whitespace()).collect::<Vec<_>>())
}

#[test]
fn the_shared_examples_and_the_forwarding_of_section_3() {
    let Some(examples) = shared("examples") else { return };
    let read = |name| std::fs::read_to_string(examples.join(name)).unwrap();
    let amended = read("ebooking.p4p")
        + "eBooking says eMarketing is a TrustedPartner.
           query <Usr> says eBooking may send Email to eMarketing.";
    let directory = Directory::with(&[
        ("alice", &read("alice.p4p")),
        ("booking", &read("ebooking.p4p")),
        ("marketing", &read("emarketing.p4p")),
        ("amended", &amended),
    ]);
    let run = |more: &str| {
        let line = format!("satisfies --json --preference alice --user Alice {more}");
        let output = directory.run(&line.split(' ').collect::<Vec<_>>());
        assert_eq!(output.json()["satisfied"], output.code == Some(0));
        output.json()
    };
    assert_eq!(run("--policy booking --service eBooking")["satisfied"], true);
    assert_eq!(run("--policy amended --service eBooking")["satisfied"], true);
    let marketing = "Alice says eMarketing may use Email for Marketing";
    assert_eq!(run("--policy marketing --service eMarketing")["failed"][0]["query"], marketing);
    let chain = run("--policy amended --service eBooking --onward eMarketing=marketing");
    assert_eq!(chain["satisfied"], false);
    assert_eq!(chain["onward"][0]["outcome"]["failed"][0]["query"], marketing);
}

#[test]
fn a_success_prints_its_proof() {
    let directory = directory(&policy("Books", 14, &["use Phone for Receipts"]));
    let output = run(&directory, "");
    assert_eq!(output.code, Some(0));
    let expected = "The policy of Books satisfies the preference of Ines. STEP BY FROM PROOF \
        1 assertion books.p4p:1 Registry says Books is a Member \
        2 assertion ines.p4p:1 Ines says Registry can say Books is a Member \
        3 delegation 2, 1 Ines says Books is a Member";
    assert!(output.prose().starts_with(expected), "{}", output.stdout);
    assert_eq!(run(&directory, "--json").json()["satisfied"], true);
}

#[test]
fn a_failure_names_the_part_and_what_is_missing() {
    let output = run(&directory(&policy("Books", 14, &["use Phone for Adverts"])), "");
    assert_eq!(output.code, Some(1));
    let expected = "This part of the may-query fails (books.p4p:5): \
        Ines says Books may use Phone for Adverts \
        It would hold with: Ines says Books may use Phone for Adverts.";
    assert!(output.prose().ends_with(expected), "{}", output.stdout);
}

#[test]
fn a_policy_that_speaks_for_the_user_is_pointed_out() {
    let forged = policy("Books", 14, &["sell Phone"]) + "\nInes says Books may sell Phone.";
    assert!(
        run(&directory(&forged), "").stdout.contains("books.p4p:6: the policy speaks for the user")
    );
}

#[test]
fn bad_input_exits_2_and_windows_files_are_read() {
    let directory = directory("Books says Books will.\n");
    let output = run(&directory, "--json");
    assert_eq!((output.code, output.stdout.as_str()), (Some(2), ""));
    assert!(output.stderr.starts_with("error: books.p4p:1: expected a verb phrase"));

    let saved = format!("\u{feff}{}", policy("Books", 14, &[]).replace('\n', "\r\n"));
    directory
        .write("books.p4p", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(run(&directory, "").code, Some(0));
}

#[test]
fn every_service_down_the_chain_must_satisfy_the_preference() {
    let directory = directory(&policy("Books", 14, &["send Phone to Vans"]));
    directory.write("vans", policy("Vans", 7, &["send Phone to Bikes"]));
    directory.write("bikes", policy("Bikes", 7, &["send Phone to Vans"]));
    directory.write("slow", policy("Bikes", 90, &[]));
    let cyclic = run(&directory, "--json --onward Vans=vans --onward Bikes=bikes");
    assert_eq!((cyclic.code, cyclic.json()["onward"].as_array().unwrap().len()), (Some(0), 2));

    let slow = run(&directory, "--onward Vans=vans --onward Bikes=slow");
    assert_eq!(slow.code, Some(1));
    assert!(slow.prose().contains("Books -> Vans -> Bikes The policy of Bikes does not satisfy"));

    let unknown = run(&directory, "--json --onward Vans=vans");
    assert_eq!((unknown.code, &unknown.json()["onward"][1]["outcome"]), (Some(1), &json!(null)));
}

#[test]
fn a_changed_policy_binds_earlier_data_only_if_it_satisfies_the_kept_preference() {
    for (days, bound_to, code) in [(60, "new", 0), (61, "old", 1)] {
        let directory = directory(&policy("Books", days, &[]));
        directory.write("old", policy("Books", 14, &[]));
        let output = run(&directory, "--json --previous old");
        assert_eq!(output.json()["change"]["bound_to"], bound_to);
        assert_eq!(output.code, Some(code));
    }
}

#[test]
fn a_trace_is_judged_against_each_side() {
    let directory = directory(&policy("Books", 14, &["use Phone for Receipts"]));
    let violations = |trace: &str, code| {
        directory.write("trace", trace);
        let output = run(&directory, "--json --trace trace");
        assert_eq!(output.code, Some(code));
        output.json()["trace"]["violations"].take()
    };
    let kept = violations("use Phone for Receipts.\nerase Phone within 2 weeks.", 0);
    assert_eq!(kept, json!({"policy": [], "preference": []}));
    let late = violations("erase Phone within 30d.", 1);
    let broken = json!([{"kind": "not-allowed", "what": "erase Phone within 30d"},
                        {"kind": "not-done", "what": "erase Phone within 14d"}]);
    assert_eq!(late, json!({"policy": broken, "preference": []}));
    let sold = violations("sell Phone.", 1);
    assert_eq!(sold["preference"][0], json!({"kind": "not-allowed", "what": "sell Phone"}));
    assert_eq!(sold["preference"][1]["kind"], "not-met");
}

#[test]
fn a_partners_own_policy_is_judged_as_at_a_login() {
    let partner = "{pactgate: 1, party: lab, rules: [{id: r, effect: allow, data: [mail, sn],
        purposes: [academic-research], recipients: [partner, processors]}]}";
    let carrier = "{pactgate: 1, party: carrier, rules: [{id: r, effect: allow, data: [sn]}]}";
    let directory = Directory::with(&[
        ("preset", include_str!("../../../config/presets/research.p4p")),
        ("partner", partner),
        ("carrier", carrier),
        (
            "rs",
            r#"{"partner.categories": ["http://refeds.org/category/research-and-scholarship"]}"#,
        ),
    ]);
    let run = |more: &str| {
        let line = format!("satisfies --json --preference preset --partner partner {more}");
        directory.run(&line.split_whitespace().collect::<Vec<_>>())
    };
    let both = run("--context rs").json();
    assert_eq!(both["data"]["sn"]["satisfied"], true);
    assert_eq!(both["data"]["mail"]["refusal"]["kind"], "not-met");
    assert_eq!(run("--context rs --data sn").code, Some(0));
    assert_eq!(run("--data sn").code, Some(1));
    assert_eq!(run("--context rs --data sn --onward processors=carrier").code, Some(1));
    assert_eq!(run("--context rs --data sn --onward procesors=carrier").code, Some(2));
}
