//! A warm decision on 20 attributes, beside Cedar deciding the same releases from one partner's parsed policies.
//!
//! Cedar is spared the hard part: its policies are the outcome of subsumption, written by hand. Its requests and
//! entities are built in advance too, whereas pactgate starts from the names and values in the message.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use crate::support::{Outcome, conclude, median};
use cedar_policy::{Authorizer, Context, Entities, PolicySet};
use jiff::Timestamp;
use pactgate::federation::{Home, Inputs, Snapshot};
use pactgate::input::Source;
use pactgate::policy::{Policy, Protocol};
use pactgate::release::{Attribute, Choices, Request, Verdicts, decide};
use pactgate::settings::Settings;

const ROUNDS: usize = 15;
const LOGINS: usize = 2000;
const PARTNER: &str = "https://sp.example.org";
const TERMS: [&str; 20] = [
    "givenName",
    "sn",
    "cn",
    "displayName",
    "eduPersonPrincipalName",
    "eduPersonScopedAffiliation",
    "schacHomeOrganization",
    "pairwise-id",
    "mail",
    "telephoneNumber",
    "mobile",
    "eduPersonEntitlement",
    "isMemberOf",
    "postalAddress",
    "jpegPhoto",
    "uid",
    "employeeNumber",
    "schacGender",
    "preferredLanguage",
    "schacYearOfBirth",
];

const HOME: &str = "
pactgate: 1
party: home
vocabulary: {variables: {user.birth_year: integer}}
rules:
  - {effect: allow, data: [name, eduPersonPrincipalName, affiliation, organisation, pairwise-id, entitlement], purposes: [service-provision]}
  - {effect: allow, data: [mail, phone-contact], purposes: [service-provision], when: user.birth_year < 2008}
  - {effect: allow, data: [postal-contact, jpegPhoto], obligations: [{do: delete, within: 30d}]}
  - {effect: deny, priority: 1, data: [entitlement], when: value starts_with 'urn:private:'}
";
const CONTRACT: &str = "
pactgate: 1
party: https://sp.example.org
rules:
  - {effect: allow, data: [name, contact, identifier, affiliation, organisation, entitlement, jpegPhoto], purposes: [service-provision]}
";
const CEDAR: &str = r#"
permit (principal, action, resource) when {
  [Data::"givenName", Data::"sn", Data::"cn", Data::"displayName", Data::"eduPersonPrincipalName", Data::"eduPersonScopedAffiliation",
   Data::"schacHomeOrganization", Data::"pairwise-id"].contains(resource) };
permit (principal, action, resource) when {
  [Data::"mail", Data::"telephoneNumber", Data::"mobile"].contains(resource) && context.birth_year < 2008 };
permit (principal, action, resource) when {
  [Data::"eduPersonEntitlement", Data::"isMemberOf"].contains(resource) && !(context.value like "urn:private:*") };
"#;

pub fn run() -> Outcome {
    let (snapshot, verdicts, choices, now) =
        (snapshot()?, Verdicts::default(), Choices::default(), Timestamp::now());
    let (policies, entities, authorizer): (PolicySet, _, _) =
        (CEDAR.parse()?, Entities::empty(), Authorizer::new());
    let ours = |request: &Request| {
        let decision = decide(&snapshot, &verdicts, request, &choices, now);
        std::array::from_fn::<_, 20, _>(|attribute| decision.passes(attribute, 0))
    };
    let theirs = |requests: &[cedar_policy::Request]| {
        let allows = |request| {
            authorizer.is_authorized(request, &policies, &entities).decision()
                == cedar_policy::Decision::Allow
        };
        std::array::from_fn::<_, 20, _>(|attribute| allows(&requests[attribute]))
    };

    let users = [
        (1985, "urn:public:a", 13),
        (2010, "urn:public:a", 10),
        (1985, "urn:private:b", 11),
        (2010, "urn:private:b", 8),
    ];
    let mut logins = Vec::new();
    for (birth_year, value, released) in users {
        let login = login(&snapshot, birth_year, value)?;
        if ours(&login.0) != theirs(&login.1)
            || ours(&login.0).iter().filter(|passes| **passes).count() != released
        {
            return Err(format!("the answers differ for {birth_year} and {value}").into());
        }
        logins.push(login);
    }
    let time = |decide: &dyn Fn(usize) -> [bool; 20]| {
        let start = Instant::now();
        (0..LOGINS).for_each(|number| _ = black_box(decide(number % users.len())));
        start.elapsed().as_secs_f64() * 1e6 / LOGINS as f64
    };
    let rounds = (0..ROUNDS)
        .map(|_| (time(&|user| ours(&logins[user].0)), time(&|user| theirs(&logins[user].1))));
    let (pactgate, cedar): (Vec<_>, Vec<_>) = rounds.unzip();
    let (pactgate, cedar) = (median(pactgate), median(cedar));
    println!("20 attributes: pactgate {pactgate:.1} µs, Cedar {cedar:.1} µs");
    conclude("decision/against-cedar", cedar / pactgate, 25.0);
    Ok(())
}

fn snapshot() -> Outcome<Snapshot> {
    let settings =
        format!("variables.'user.birth_year' = 'schacYearOfBirth'\n[[partners]]\nid = '{PARTNER}'");
    let settings = Settings::parse(&Source::new("settings", &settings), "".as_ref())?;
    let mut inputs = Inputs::new(Arc::new(Home::new(
        settings,
        Arc::new(Policy::parse(&Source::new("home", HOME))?),
    )?));
    inputs.add_contract(PARTNER, Source::new("contract", CONTRACT))?;
    Ok(inputs.snapshot())
}

/// One login, as each engine takes it.
fn login(
    snapshot: &Snapshot,
    birth_year: i64,
    value: &str,
) -> Outcome<(Request, Vec<cedar_policy::Request>)> {
    let attribute = |term: &str| Attribute {
        name: snapshot.home.mappings.names(Protocol::Saml, term)[0].clone(),
        values: vec![if term == "schacYearOfBirth" {
            birth_year.to_string()
        } else {
            value.to_owned()
        }],
    };
    let (partner, attributes) = (PARTNER.to_owned(), TERMS.map(attribute).into());
    let request = Request {
        protocol: Protocol::Saml,
        flow: "login",
        partner,
        attributes,
        subject: None,
        is_interactive: true,
    };
    let context = Context::from_json_value(
        serde_json::json!({"birth_year": birth_year, "value": value}),
        None,
    )?;
    let ask = |term| {
        let (principal, action) =
            (format!("Partner::\"{PARTNER}\"").parse()?, "Action::\"release\"".parse()?);
        Ok(cedar_policy::Request::new(
            principal,
            action,
            format!("Data::\"{term}\"").parse()?,
            context.clone(),
            None,
        )?)
    };
    Ok((request, TERMS.into_iter().map(ask).collect::<Outcome<_>>()?))
}
