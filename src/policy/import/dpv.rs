//! Reads the W3C Data Privacy Vocabulary: its CSV files, or its class hierarchy in Turtle or RDF/XML.

use std::collections::{BTreeMap, BTreeSet};

use oxrdf::{NamedOrBlankNode, Term, Triple};

use super::Concept;
use crate::input::{InputError, Source};
use crate::policy::Dimension;

const TYPE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const BROADER: [&str; 2] = [
    "http://www.w3.org/2000/01/rdf-schema#subClassOf",
    "http://www.w3.org/2004/02/skos/core#broader",
];
const LABELS: [&str; 2] =
    ["http://www.w3.org/2000/01/rdf-schema#label", "http://www.w3.org/2004/02/skos/core#prefLabel"];
const CLASSES: [&str; 3] = [
    "http://www.w3.org/2000/01/rdf-schema#Class",
    "http://www.w3.org/2002/07/owl#Class",
    "http://www.w3.org/2004/02/skos/core#Concept",
];

/// The DPV classes that tell which dimension the concepts below them belong to.
const ROOTS: [(&str, Dimension); 6] = [
    ("PersonalData", Dimension::Data),
    ("SensitivePersonalData", Dimension::Data),
    ("SpecialCategoryPersonalData", Dimension::Data),
    ("Purpose", Dimension::Purpose),
    ("Recipient", Dimension::Recipient),
    ("Processing", Dimension::Action),
];

#[derive(Default)]
struct Class {
    parents: BTreeSet<String>,
    types: BTreeSet<String>,
    label: Option<String>,
}

/// By IRI.
type Classes = BTreeMap<String, Class>;

/// Reads files that may refer to each other. A class that lies under none of DPV's roots goes to `otherwise`, or is
/// left out.
pub fn dpv(sources: &[Source], otherwise: Option<Dimension>) -> Result<Vec<Concept>, InputError> {
    let mut classes = Classes::new();
    for source in sources {
        let text = source.text.trim_start();
        let header = text.lines().next().unwrap_or_default().to_lowercase();
        let result = if header.contains("hasbroader")
            || source.name.to_lowercase().ends_with(".csv")
        {
            csv(&source.text, &mut classes)
        } else if text.starts_with("<?xml") || text.starts_with("<rdf:") || text.starts_with("<!") {
            rdf_xml(text, &mut classes)
        } else {
            turtle(&source.text, &mut classes)
        };
        result.map_err(|error| source.blame(error))?;
    }
    classes.retain(|_, it| {
        !it.parents.is_empty() || it.types.iter().any(|it| CLASSES.contains(&it.as_str()))
    });
    let placed: BTreeMap<_, _> = classes
        .keys()
        .filter_map(|iri| Some((iri, dimension(iri, &classes).or(otherwise)?)))
        .collect();
    let concept = |(iri, class): (&String, &Class)| {
        let dimension = *placed.get(iri)?;
        // Each of DPV's files refers to classes of the others, which need not be among those given.
        let parents = class.parents.iter().filter(|it| placed.get(it) == Some(&dimension));
        Some(Concept {
            dimension,
            name: local_name(iri).to_owned(),
            parents: parents
                .map(|it| local_name(it).to_owned())
                .filter(|it| it != local_name(iri))
                .collect(),
            label: class.label.clone(),
            iri: Some(iri.clone()),
        })
    };
    let concepts: Vec<_> = classes.iter().filter_map(concept).collect();
    if concepts.is_empty() {
        let help = "for classes outside DPV, say what they are with --as".to_owned();
        return Err(InputError::new("found no personal data, purposes, recipients or processing")
            .help(help));
    }
    Ok(concepts)
}

fn csv(text: &str, classes: &mut Classes) -> Result<(), InputError> {
    let fault = |error: csv::Error| {
        let line = error.position().and_then(|it| usize::try_from(it.line()).ok()).unwrap_or(1);
        InputError::new(format!("not valid CSV: {error}")).at(line)
    };
    // A spreadsheet may have saved it with another separator.
    let header = text.lines().next().unwrap_or_default();
    let separator =
        [b',', b';', b'\t'].into_iter().find(|it| header.as_bytes().contains(it)).unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    let headers = reader.headers().map_err(fault)?.clone();
    let column = |name: &str| headers.iter().position(|it| it.eq_ignore_ascii_case(name));
    if let Some(name) = ["iri", "type", "hasbroader"].into_iter().find(|it| column(it).is_none()) {
        return Err(InputError::new(format!("the column `{name}` is missing")).at(1));
    }
    for record in reader.records() {
        let record = record.map_err(fault)?;
        let cell = |name| column(name).and_then(|it| record.get(it)).unwrap_or_default();
        let iris = |name| {
            cell(name).split(';').map(str::trim).filter(|it| !it.is_empty()).map(str::to_owned)
        };
        let kind = cell("type").to_lowercase();
        let line = record.position().and_then(|it| usize::try_from(it.line()).ok()).unwrap_or(1);
        if record.iter().all(str::is_empty) {
            continue;
        }
        if record.len() != headers.len() {
            return Err(InputError::new(format!(
                "the row has {} cells, not {}",
                record.len(),
                headers.len()
            ))
            .at(line));
        }
        if kind != "class" && kind != "property" {
            return Err(InputError::new(format!(
                "the type `{kind}` is neither `class` nor `property`"
            ))
            .at(line));
        }
        if kind == "class" {
            let class = classes.entry(cell("iri").to_owned()).or_default();
            class.parents.extend(iris("hasbroader").chain(iris("subclassof")));
            class.types.extend(iris("dpvtype").chain([CLASSES[0].to_owned()]));
            class.label = Some(cell("label").to_owned()).filter(|it| !it.is_empty());
        }
    }
    Ok(())
}

fn turtle(text: &str, classes: &mut Classes) -> Result<(), InputError> {
    for triple in oxttl::TurtleParser::new().for_slice(text) {
        let triple = triple.map_err(|error| {
            let line = usize::try_from(error.location().start.line).unwrap_or(0) + 1;
            InputError::new(format!("not valid Turtle: {}", error.message())).at(line)
        })?;
        add(triple, classes);
    }
    Ok(())
}

fn rdf_xml(text: &str, classes: &mut Classes) -> Result<(), InputError> {
    // Nested entities can expand without bound.
    if text.contains("<!DOCTYPE") {
        let help = "convert it to Turtle, or save it without entities".to_owned();
        return Err(InputError::new("a DOCTYPE is not accepted").help(help));
    }
    for triple in oxrdfxml::RdfXmlParser::new().for_slice(text) {
        add(
            triple.map_err(|error| InputError::new(format!("not valid RDF/XML: {error}")))?,
            classes,
        );
    }
    Ok(())
}

/// Anonymous classes, such as OWL restrictions, have no place in a hierarchy of names.
fn add(Triple { subject, predicate, object }: Triple, classes: &mut Classes) {
    let NamedOrBlankNode::NamedNode(subject) = subject else { return };
    let (class, predicate) =
        (classes.entry(subject.into_string()).or_default(), predicate.as_str());
    match object {
        Term::NamedNode(it) if BROADER.contains(&predicate) => {
            _ = class.parents.insert(it.into_string())
        }
        Term::NamedNode(it) if predicate == TYPE => _ = class.types.insert(it.into_string()),
        Term::Literal(it)
            if LABELS.contains(&predicate)
                && it.language().is_none_or(|it| it.starts_with("en")) =>
        {
            class.label = Some(it.value().to_owned());
        }
        _ => {}
    }
}

/// The dimension of the nearest root that a class is, is an instance of, or lies under.
fn dimension(iri: &str, classes: &Classes) -> Option<Dimension> {
    let (mut queue, mut seen) = (std::collections::VecDeque::from([iri]), BTreeSet::new());
    while let Some(iri) = queue.pop_front() {
        let root = ROOTS
            .iter()
            .find(|(name, _)| iri.starts_with("https://w3id.org/dpv") && local_name(iri) == *name);
        if let Some((_, dimension)) = root {
            return Some(*dimension);
        }
        let above = classes.get(iri).into_iter().flat_map(|it| it.types.iter().chain(&it.parents));
        queue.extend(above.map(String::as_str).filter(|it| seen.insert(*it)));
    }
    None
}

fn local_name(iri: &str) -> &str {
    iri.rsplit(['#', '/']).next().unwrap_or(iri)
}
