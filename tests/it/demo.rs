//! `pactgate demo --once`: real logins through the real proxy, with no other software.

use serde_json::{Value, json};

use crate::command::Directory;

#[test]
fn each_partner_receives_what_its_policy_earns() {
    let output = Directory::with(&[]).run(&["demo", "--once", "--json"]);
    assert_eq!(output.code, Some(0), "{output:?}");
    let logins = output.json()["logins"].as_array().unwrap().clone();
    let login = |partner: &str, user: &str| {
        logins.iter().find(|it| it["partner"] == partner && it["user"] == user).unwrap()
    };
    let values = |login: &Value| {
        login["received"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|it| it[1].as_array().unwrap().clone())
            .collect::<Value>()
    };

    let library = [
        "staff@example.edu",
        "member@example.edu",
        "Zoë Sample",
        "zoe.sample@example.edu",
        "delete_after=2y",
    ];
    assert_eq!(values(login("Research Library", "lecturer")), json!(library));
    assert_eq!(
        values(login("Project Wiki", "student")),
        json!(["student@id.example.edu", "Sam Example", "sam.example@example.edu"])
    );
    assert_eq!(
        values(login("Careers Portal", "lecturer")),
        json!(["urn:example:careers:mentor", "Zoë Sample", "zoe.sample@example.edu"])
    );
    assert_eq!(
        values(login("Careers Portal", "student")),
        json!(["urn:example:careers:applicant"])
    );
    let shop = login("Discount Shop", "student");
    assert_eq!(values(shop), json!(["student@example.edu", "member@example.edu"]));
    assert!(!shop["subject"].as_str().unwrap().contains('@'));
    assert_eq!(
        values(login("Lecture Notes", "student")),
        json!(["student@example.edu", "member@example.edu", "Sam Example"])
    );
}

#[test]
fn the_report_says_why() {
    let output = Directory::with(&[]).run(&["demo", "--once"]);
    assert_eq!(output.code, Some(0), "{output:?}");
    assert!(
        output.prose().contains("displayName withheld The partner keeps it 4 years"),
        "{}",
        output.stdout
    );
}
