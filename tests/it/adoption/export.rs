//! `policy export shibboleth`: the filter releases what pactgate would, or less.

use jiff::Timestamp;
use pactgate::shibboleth::export;

use super::naive;
use super::world::{CATEGORY, RESEARCH, Sp, User, World, brief, metadata};
use crate::command::Directory;

const HOME: &str = r#"
pactgate: 1
party: home
vocabulary: {variables: {user.age: integer}}
preferences: {share: {type: boolean, default: true}}
rules:
  - {effect: allow, data: [pairwise-id]}
  - {effect: allow, data: [mail], when: 'partner.id starts_with "https:" and value matches "@example[.]org$"'}
  - {effect: allow, data: [eduPersonEntitlement], when: 'value starts_with "urn:a.b" or value == "<&\">" or user.age > 17'}
  - {effect: allow, data: [eduPersonScopedAffiliation]}
  - {effect: deny, priority: 1, data: [eduPersonScopedAffiliation], when: 'value starts_with "student@" or value == "staff@lab.org"'}
  - {effect: allow, data: [sn], when: pref.share}
  - {effect: allow, data: [cn], when: 'not (value matches "\d")'}
"#;

const USER: User = &[
    ("samlPairwiseID", &["p1@example.org"]),
    ("mail", &["kim@example.org", "kim@example.org.evil.example"]),
    ("eduPersonEntitlement", &["urn:a.b:1", "urn:aXb:1", "<&\">"]),
    ("eduPersonScopedAffiliation", &["student@example.org", "staff@lab.org", "staff@example.org"]),
    ("uid", &["kim"]),
];

#[test]
fn the_filter_agrees_with_pactgate_as_it_stands_and_once_imported_again() {
    let partners = [
        Sp::new("https://a.example.org"),
        Sp::new("urn:\"/><Rule xsi:type=\"ANY\"/>&"),
        Sp::new("https://b.example.org"),
    ];
    let world = World::new(HOME, &partners);
    let xml = export(&world.snapshot, &world.verdicts, Timestamp::now()).xml;
    let imported =
        Directory::with(&[("f.xml", &xml)]).run(&["policy", "import", "shibboleth", "f.xml"]);
    assert!(!imported.stderr.contains("f.xml"), "{imported:?}");
    let again = World::new(&imported.stdout, &partners);
    for sp in &partners {
        let released = world.release(sp.id, USER);
        assert_eq!(naive::release(&xml, sp, USER), released, "{xml}");
        assert_eq!(again.release(sp.id, USER), released, "{}", imported.stdout);
    }
    assert_eq!(
        brief(&world.release(partners[0].id, USER), USER),
        "eduPersonEntitlement=<&\">,urn:a.b:1 eduPersonScopedAffiliation=staff@example.org mail=kim@example.org samlPairwiseID"
    );
    assert!(naive::release(&xml, &Sp::new("urn:stranger"), USER).is_empty());
}

#[test]
fn what_a_filter_cannot_express_is_withheld_and_reported() {
    let partners = [Sp::new("urn:a"), Sp::new("urn:%{idp.authn.LDAP.bindDNCredential}")];
    let world = World::new(HOME, &partners);
    let export = export(&world.snapshot, &world.verdicts, Timestamp::now());
    let user: User = &[("sn", &["Novak"]), ("cn", &["Kim"])];
    assert_eq!(brief(&world.release("urn:a", user), user), "cn sn");
    assert!(naive::release(&export.xml, &partners[0], user).is_empty());
    assert!(!export.xml.contains("%{") && export.partners == 1);
    let inexpressible = export.withheld.keys().filter(|(_, cause)| cause.contains("condition"));
    assert_eq!(
        Vec::from_iter(inexpressible.map(|(term, _)| &**term)),
        ["cn", "eduPersonEntitlement", "sn"]
    );
}

#[test]
fn the_command_takes_its_partners_as_a_sweep_does() {
    let wiki = Sp { tags: &[(CATEGORY, RESEARCH)], ..Sp::new("urn:wiki") };
    let directory = Directory::with(&[("md.xml", &metadata(&[wiki, Sp::new("urn:shop")]))]);
    let output = directory.run(&["policy", "export", "shibboleth", "--metadata", "md.xml"]);
    assert_eq!(
        brief(&naive::release(&output.stdout, &wiki, USER), USER),
        "eduPersonScopedAffiliation mail"
    );
    assert!(
        output.stderr.contains("1 of 2 partners") && output.stderr.contains("users' own choices"),
        "{output:?}"
    );
    assert_eq!(directory.run(&["policy", "export", "shibboleth"]).code, Some(2));
}
