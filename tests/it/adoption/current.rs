//! `sweep --current`.

use serde_json::{Value, json};

use super::world::{ANY, CATEGORY, RESEARCH, Sp, filter, metadata, policy};
use crate::command::Directory;

const WIKI: &str = "https://wiki.example.org";
const HOSTILE: &str = "=<img src=x>";

fn directory() -> Directory {
    let research = format!(
        "<Rule xsi:type='EntityAttributeExactMatch' attributeName='{CATEGORY}' attributeValue='{RESEARCH}'/>"
    );
    let filter = filter(&[
        policy(ANY, &[("Permit", "telephoneNumber", ANY), ("Permit", "transientId", ANY)]),
        policy(
            &research,
            &[
                ("Permit", "email", ANY),
                ("Permit", "eduPersonScopedAffiliation", "<Rule xsi:type='Value' value='member'/>"),
                ("Permit", "uid", "<Rule xsi:type='Script'/>"),
            ],
        ),
        policy("<Rule xsi:type='Requester' value='urn:gone'/>", &[("Permit", "sn", ANY)]),
    ]);
    let wiki =
        Sp { tags: &[(CATEGORY, RESEARCH)], requires: &["telephoneNumber"], ..Sp::new(WIKI) };
    Directory::with(&[("f.xml", &filter), ("md.xml", &metadata(&[wiki, Sp::new(HOSTILE)]))])
}

fn sweep(more: &[&str]) -> crate::command::Output {
    directory().run(&[&["sweep", "--current", "f.xml", "--metadata", "md.xml"], more].concat())
}

#[test]
fn it_reports_what_would_be_lost_and_what_gained() {
    let report = sweep(&["--json"]).json();
    assert_eq!(report["partners"].as_array().unwrap().len(), 2);
    let current = &report["current"];
    assert_eq!(
        current["totals"],
        json!({"partners": 2, "unchanged": 0, "losing": 2, "losing_required": 1, "gaining": 1})
    );
    assert_eq!(
        (&current["not_in_metadata"], &current["untranslated"][0]["line"]),
        (&json!(["urn:gone"]), &json!(3))
    );
    let wiki = &current["partners"][1]["data"];
    for (term, change, today) in [
        ("mail", "same", "release"),
        ("telephoneNumber", "lost", "release"),
        ("uid", "lost", "conditional"),
        ("sn", "gained", "withhold"),
        ("eduPersonScopedAffiliation", "gained", "conditional"),
    ] {
        assert_eq!([&wiki[term]["change"], &wiki[term]["today"]], [change, today], "{term}");
    }
    assert_eq!([&wiki["uid"]["uncertain"], &wiki["mail"]["uncertain"]], [true, false]);
    assert_eq!([&wiki["cn"], &wiki["transientId"]], [&Value::Null; 2]);
}

#[test]
fn every_format_shows_the_loss_and_keeps_a_partners_text_as_text() {
    let text = sweep(&[]);
    assert!(
        text.code == Some(0)
            && text.prose().contains("https://wiki.example.org telephoneNumber*, uid (perhaps)"),
        "{}",
        text.stdout
    );
    let csv = sweep(&["--format", "csv"]).stdout;
    assert!(
        csv.contains("\n'=<img src=x>,'=<img src=x>,telephoneNumber,lost,false,release,"),
        "{csv}"
    );
    let html = sweep(&["--format", "html"]).stdout;
    assert!(
        html.contains("telephoneNumber <sup>")
            && html.contains("img src=x")
            && !html.contains("<img")
    );
    assert_eq!(sweep(&["--fail-on", "lost"]).code, Some(1));
    assert_eq!(
        directory().run(&["sweep", "--metadata", "md.xml", "--fail-on", "lost"]).code,
        Some(2)
    );
}

#[test]
fn without_metadata_it_uses_the_partners_and_categories_that_the_filter_names() {
    let report = directory().run(&["sweep", "--current", "f.xml", "--json"]).json();
    let partners = report["current"]["partners"].as_array().unwrap();
    let ids: Vec<_> = partners.iter().map(|it| it["id"].as_str().unwrap()).collect();
    assert_eq!(
        ids,
        [format!("(any in the category {RESEARCH})").as_str(), "(any other partner)", "urn:gone"]
    );
    assert_eq!(
        [&partners[0]["data"]["mail"]["change"], &partners[2]["data"]["sn"]["change"]],
        ["same", "lost"]
    );
}
