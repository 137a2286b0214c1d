//! Importing DPV and fideslang.

use pactgate::policy::Policy;

use crate::command::{Directory, shared};
use crate::engine::bridge::parse;

fn import(directory: &Directory, arguments: &[&str]) -> Policy {
    let output = directory.run(&[&["policy", "import"], arguments].concat());
    assert_eq!(output.code, Some(0), "{output:?}");
    parse(&output.stdout)
}

#[test]
fn the_published_vocabularies_import_whole() {
    let Some(root) = shared("corpus/vocabularies") else { return };
    let path = |name: &str| root.join(name).to_str().unwrap().to_owned();
    let directory = Directory::with(&[]);
    let files = ["pd", "purposes", "processing"].map(|it| path(&format!("dpv-2.3/{it}.csv")));
    let dpv = import(&directory, &["dpv", &files[0], &files[1], &files[2]]);
    let classes = files
        .iter()
        .map(|it| std::fs::read_to_string(it).unwrap().matches("\",\"class\",\"").count());
    // All but `Sector`, which is listed among the purposes and is not one.
    assert_eq!(dpv.new_terms.len(), classes.sum::<usize>() - 1);
    assert!(dpv.vocabulary.purposes.is_within("TargetedAdvertising", "Marketing"));
    assert!(dpv.vocabulary.data.is_within("EmailAddress", "Contact"));
    assert!(dpv.vocabulary.actions.is_within("Access", "Use"));
    assert!(dpv.new_terms.iter().any(|it| it.parents.len() > 1));

    let files = ["data_categories", "data_uses"].map(|it| path(&format!("fideslang/{it}.yml")));
    let fides = import(&directory, &["fideslang", &files[0], &files[1], "--prefix", "fides:"]);
    let keys =
        files.iter().map(|it| std::fs::read_to_string(it).unwrap().matches(" fides_key: ").count());
    assert_eq!(fides.new_terms.len(), keys.sum::<usize>());
    assert!(fides.vocabulary.data.is_within("fides:user.contact.email", "fides:user"));
    assert!(
        import(&directory, &["fideslang", &files[1]])
            .vocabulary
            .purposes
            .is_within("analytics.reporting", "analytics")
    );
}

#[test]
fn a_class_hierarchy_reads_alike_from_turtle_and_rdf_xml() {
    let turtle = r#"@prefix dpv: <https://w3id.org/dpv/owl#> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
dpv:Marketing a owl:Class ; rdfs:subClassOf dpv:Purpose ; rdfs:label "Marketing"@en, "Werbung"@de .
dpv:Advertising a owl:Class ; rdfs:subClassOf dpv:Marketing, [ a owl:Restriction ] .
dpv:hasPurpose a owl:ObjectProperty ."#;
    let xml = r#"<?xml version="1.0"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:owl="http://www.w3.org/2002/07/owl#" xmlns:rdfs="http://www.w3.org/2000/01/rdf-schema#">
<owl:Class rdf:about="https://w3id.org/dpv/owl#Marketing"><rdfs:subClassOf rdf:resource="https://w3id.org/dpv/owl#Purpose"/><rdfs:label>Marketing</rdfs:label></owl:Class>
<owl:Class rdf:about="https://w3id.org/dpv/owl#Advertising"><rdfs:subClassOf rdf:resource="https://w3id.org/dpv/owl#Marketing"/></owl:Class>
</rdf:RDF>"#;
    let directory = Directory::with(&[("dpv.ttl", turtle), ("dpv.owl", xml)]);
    let policy = import(&directory, &["dpv", "dpv.ttl"]);
    assert!(
        policy.new_terms.len() == 2
            && policy.vocabulary.purposes.is_within("Advertising", "Marketing")
    );
    assert_eq!(import(&directory, &["dpv", "dpv.owl"]).text, policy.text);
}

#[test]
fn bad_vocabularies_are_refused_with_their_cause() {
    for (format, text, cause) in [
        ("dpv", "\n<a:b> <a:c> .", "in:2: not valid Turtle"),
        ("dpv", "<!DOCTYPE x><x/>", "DOCTYPE"),
        ("dpv", "term,hasbroader\n", "in:1: the column `iri` is missing"),
        ("dpv", "iri,type,hasbroader\n \na,klass,", "in:3: the type `klass`"),
        ("dpv", "iri,type,hasbroader\na,class", "in:2: the row has 2 cells, not 3"),
        ("dpv", "", "found no personal data"),
        (
            "fideslang",
            "data_use: [{fides_key: a, parent_key: b}]",
            "`a` has the unknown parent `b`",
        ),
        ("fideslang", "data_use: [{name: x}]", "in:1: `fides_key` is missing"),
        (
            "fideslang",
            "data_use: [{fides_key: a, parent_key: b}, {fides_key: b, parent_key: a}]",
            "circle",
        ),
        ("fideslang", "data_use: [{fides_key: a}, {fides_key: sale, parent_key: a}]", "--prefix"),
    ] {
        let output = Directory::with(&[("in", text)]).run(&["policy", "import", format, "in"]);
        assert!(output.code == Some(2) && output.stderr.contains(cause), "{output:?}");
    }
}
