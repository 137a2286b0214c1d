//! Filters that are in production: what sample partners get is written out here, and agrees with the naive reading.

use super::naive;
use super::world::{CATEGORY, CONDUCT, RESEARCH, Sp, User, World, brief};
use crate::command::{Directory, shared};

const USER: User = &[
    ("mail", &["kim@example.org"]),
    ("cn", &["Kim Novak"]),
    ("sn", &["Novak"]),
    ("uid", &["knovak"]),
    ("eduPersonPrincipalName", &["knovak@example.org"]),
    ("eduPersonScopedAffiliation", &["Staff@example.org", "guest@example.org"]),
    (
        "eduPersonEntitlement",
        &["urn:mace:dir:entitlement:common-lib-terms", "urn:cuni:handicap:1", "urn:x"],
    ),
    ("samlPairwiseID", &["p1@example.org"]),
    ("cuniBirthDate", &["19900101"]),
    ("spid_email", &["kim@example.it"]),
];

/// The file's text, what the import reported, and the partners under its policy.
fn import(name: &str, partners: &[Sp<'_>]) -> Option<(String, String, World)> {
    let xml =
        std::fs::read_to_string(shared(&format!("corpus/attribute-filter/{name}.xml"))?).unwrap();
    let directory = Directory::with(&[("f.xml", &xml)]);
    let output = directory.run(&["policy", "import", "shibboleth", "f.xml"]);
    assert_eq!(output.code, Some(0), "{output:?}");
    directory.write("home.yaml", &output.stdout);
    let findings = directory.run(&["policy", "lint", "home.yaml", "--json"]).json();
    assert!(
        findings["findings"].as_array().unwrap().iter().all(|it| it["severity"] != "error"),
        "{findings}"
    );
    Some((xml, output.stderr, World::new(&output.stdout, partners)))
}

fn expect(name: &str, user: User<'_>, cases: &[(Sp<'_>, &str)]) {
    let Some((xml, _, world)) = import(name, &Vec::from_iter(cases.iter().map(|(sp, _)| *sp)))
    else {
        return;
    };
    // The R&S policy of one file says `email` where its others say `mail`.
    let xml = xml.replace(r#"attributeID="email""#, r#"attributeID="mail""#);
    for (sp, expected) in cases {
        assert_eq!(brief(&world.release(sp.id, user), user), *expected, "{sp:?}");
        assert_eq!(brief(&naive::release(&xml, sp, user), user), *expected, "naively, {sp:?}");
    }
}

#[test]
fn the_spid_proxy_releases_to_its_two_partners() {
    let cases = [
        ("https://sp1.it/shibboleth", "spid_email"),
        ("https://sp2.it/shibboleth", "spid_email"),
        ("https://sp3.it/shibboleth", ""),
    ];
    expect("spid-proxy", USER, &cases.map(|(id, expected)| (Sp::new(id), expected)));
}

#[test]
fn the_metadata_based_filter_releases_what_an_approved_partner_requests() {
    let asking = Sp {
        requests: &["mail", "cuniBirthDate"],
        requires: &["samlPairwiseID"],
        ..Sp::new("urn:outside")
    };
    let approved = &[(CATEGORY, "http://aaf.edu.au/aaf-approved")];
    expect(
        "aaf-metadata-based",
        USER,
        &[
            (asking, ""),
            (Sp { id: "urn:approved", tags: approved, ..asking }, "mail samlPairwiseID"),
            (Sp { tags: approved, ..Sp::new("urn:silent") }, ""),
        ],
    );
}

#[test]
fn the_policy_based_filter_releases_by_category() {
    let of = |id, tags| Sp { tags, requests: &["mail"], requires: &["cn", "uid"], ..Sp::new(id) };
    expect(
        "aaf-policy-based",
        USER,
        &[
            (
                of("urn:research", &[(CATEGORY, RESEARCH)]),
                "eduPersonPrincipalName eduPersonScopedAffiliation mail sn",
            ),
            (
                of("urn:pseudonymous", &[(CATEGORY, "https://refeds.org/category/pseudonymous")]),
                "eduPersonScopedAffiliation samlPairwiseID",
            ),
            (of("urn:conduct", &[(CATEGORY, CONDUCT)]), "cn"),
            (of("urn:none", &[]), ""),
        ],
    );
}

#[test]
fn charles_university_releases_by_group_requester_category_and_value() {
    let member = |id, group| Sp { group: Some(group), ..Sp::new(id) };
    let library = "eduPersonEntitlement=urn:mace:dir:entitlement:common-lib-terms";
    let federation =
        format!("cn {library},urn:x eduPersonPrincipalName eduPersonScopedAffiliation mail sn");
    let conduct = Sp {
        tags: &[(CATEGORY, CONDUCT)],
        requests: &["mail"],
        requires: &["eduPersonScopedAffiliation"],
        ..Sp::new("urn:conduct")
    };
    expect(
        "charles-university",
        USER,
        &[
            (Sp::new("urn:unknown"), ""),
            (
                member("urn:edugain", "http://edugain.org/"),
                &format!("cn {library} eduPersonScopedAffiliation mail sn"),
            ),
            (member("urn:eduid", "https://eduid.cz/metadata"), &federation),
            (member("urn:ders", "https://ders.cz/"), &format!("{federation} uid")),
            (
                Sp {
                    tags: &[(CATEGORY, RESEARCH)],
                    ..member("urn:google", "https://www.google.com/")
                },
                "mail",
            ),
            (conduct, "eduPersonScopedAffiliation=Staff@example.org"),
            (Sp::new("https://dspace.cuni.cz/shibboleth"), "eduPersonEntitlement"),
            (Sp::new("https://registrace.mzk.cz/"), "cuniBirthDate"),
            (Sp::new("urn:federation:MicrosoftOnline"), ""),
        ],
    );
}

#[test]
fn a_requirement_on_every_attribute_is_reported_and_denies_to_all_users() {
    let sp = Sp {
        group: Some("https://eduid.cz/metadata"),
        ..Sp::new("https://login.kramerius.mzk.cz/realms/kramerius")
    };
    let special: User = &[
        ("mail", &["kim@example.org"]),
        ("eduPersonEntitlement", &["urn:mace:dir:entitlement:special-needs"]),
    ];
    expect("charles-university", special, &[(sp, "eduPersonEntitlement")]);

    let Some((xml, notes, world)) = import("charles-university", &[sp]) else { return };
    let (_, note) = notes.lines().next().unwrap().split_once(':').unwrap();
    let (line, message) = note.split_once(": ").unwrap();
    assert!(xml.lines().nth(line.parse::<usize>().unwrap() - 1).unwrap().contains("special-needs"));
    assert!(message.contains("every attribute of the user"), "{notes}");
    assert!(
        naive::release(&xml, &sp, USER).contains_key("mail")
            && !world.release(sp.id, USER).contains_key("mail")
    );
}

#[test]
fn with_its_contracts_an_import_changes_nothing_for_a_real_federation() {
    let Some(corpus) = shared("corpus") else { return };
    let metadata = corpus.join("metadata/clarin-spf-2020.xml").display().to_string();
    for file in std::fs::read_dir(corpus.join("attribute-filter")).unwrap() {
        let (file, directory) = (file.unwrap().path().display().to_string(), Directory::with(&[]));
        let run = |arguments: &[&str]| {
            directory.run(&[arguments, &["--at", "2020-01-01T00:00:00Z"]].concat())
        };
        let home = run(&[
            "policy",
            "import",
            "shibboleth",
            &file,
            "--partners",
            "contracts",
            "--metadata",
            &metadata,
        ]);
        directory.write("home.yaml", home.stdout);
        let partners =
            std::fs::read_to_string(directory.path().join("contracts/partners.toml")).unwrap();
        directory.write(
            "pactgate.toml",
            format!("policy.home = 'home.yaml'\n[[metadata]]\npath = {metadata:?}\n{partners}"),
        );
        let report = run(&["sweep", "--current", &file, "--json"]).json();
        let partners = report["current"]["partners"].as_array().unwrap();
        // No partner here is in the Australian federation.
        assert_eq!(partners.is_empty(), file.ends_with("aaf-metadata-based.xml"), "{file}");
        for (term, it) in partners.iter().flat_map(|it| it["data"].as_object().unwrap()) {
            assert!(it["change"] == "same" || it["uncertain"] == true, "{file}: {term}: {it}");
        }
    }
}
