//! Signed aggregates by URL, and MDQ.

use pactgate::refusal::PolicyBlock;

use super::rig::{BOTH, NOTHING, PARTNER, World, after};
use super::sample::{Entity, RESEARCH, group};
use crate::command::Directory;
use crate::support::keys::Keys;
use crate::support::mock_idp::sign;
use crate::support::refusal::assert_cause;
use crate::support::site::eventually;
use crate::support::xmlsec;

pub const MDQ_PATH: &str = "/entities/https%3A%2F%2Fsp.example.org%2Fshibboleth";

fn researcher() -> Entity {
    Entity::new(PARTNER).category(RESEARCH)
}

pub fn signed_aggregate(entity: &Entity, expires: i64, keys: &Keys) -> String {
    sign(
        &group(&format!("validUntil=\"{}\"", after(expires)), &entity.xml("")),
        &["EntitiesDescriptor"],
        keys,
    )
}

pub fn signed_entity(entity: &Entity, keys: &Keys) -> String {
    sign(&entity.xml("ID=\"_entity\""), &["EntityDescriptor"], keys)
}

pub fn source(world: &World, kind: &str, path: &str) -> String {
    format!(
        "[[metadata]]\n{kind} = '{}'\ncertificate = 'signer.crt'\nrefresh = '1s'",
        world.site.url(path)
    )
}

#[test]
fn an_aggregate_is_refreshed_kept_through_an_outage_and_dropped_when_it_expires() {
    let world = World::new();
    world.site.publish("/md", signed_aggregate(&Entity::new(PARTNER), 3600, &world.keys));
    let source = source(&world, "url", "/md");
    let rig = world.start(&[], &source);
    rig.await_release(&NOTHING);

    rig.site.publish("/md", signed_aggregate(&researcher(), 3600, &Keys::generate("stranger")));
    rig.await_log("it was not made by a trusted key");
    let honest = signed_aggregate(&Entity::new(PARTNER).category("urn:other"), 3600, &rig.keys);
    rig.site.publish("/md", honest.replace("urn:other", RESEARCH));
    rig.await_log("the content was changed after it was signed");
    assert_eq!(rig.login().unwrap(), NOTHING);

    rig.site.publish("/md", signed_aggregate(&researcher(), 3600, &rig.keys));
    rig.await_release(&BOTH);
    rig.site.fail("/md");
    let rig = rig.restart();
    assert_eq!(rig.login().unwrap(), BOTH);

    rig.site.publish("/md", signed_aggregate(&researcher(), 8, &rig.keys));
    eventually("the metadata expires while running", || rig.login().is_none());
    assert_cause(&rig.last_record(), PolicyBlock::UnknownPartner);
    assert_eq!(rig.restart().login(), None);
}

#[test]
fn a_configured_partner_waits_for_the_metadata_that_may_hold_its_key() {
    let world = World::new();
    world.site.fail("/md");
    let configuration = format!(
        "{}\n[[partners]]\nid = '{PARTNER}'\ncategories = ['research-and-scholarship']",
        source(&world, "url", "/md")
    );
    let rig = world.start(&[], &configuration);
    assert_eq!(rig.login(), None);
    rig.site.publish("/md", signed_aggregate(&Entity::new(PARTNER), 3600, &rig.keys));
    rig.await_release(&BOTH);
}

#[test]
fn mdq_is_asked_at_the_first_login_and_followed_after_that() {
    let world = World::new();
    world.site.publish(MDQ_PATH, signed_entity(&researcher(), &world.keys));
    let source = source(&world, "mdq", "/");
    let rig = world.start(&[], &source);
    assert!(rig.site.requests(MDQ_PATH).is_empty());
    assert_eq!(rig.login().unwrap(), BOTH);
    eventually("it is asked again with its ETag", || {
        rig.site.requests(MDQ_PATH).iter().any(|it| it.headers().contains_key("if-none-match"))
    });

    rig.site.fail(MDQ_PATH);
    let rig = rig.restart();
    assert_eq!(rig.login().unwrap(), BOTH, "the kept copy serves");
    rig.site.publish(MDQ_PATH, signed_entity(&Entity::new(PARTNER), &rig.keys));
    rig.await_release(&NOTHING);
    rig.site.handle(MDQ_PATH, |_| http::StatusCode::NOT_FOUND);
    eventually("the partner is gone", || rig.login().is_none());
}

#[test]
fn an_mdq_answer_must_be_signed_and_about_the_entity_asked_for() {
    let world = World::new();
    let source = source(&world, "mdq", "/");
    let rig = world.start(&[], &source);
    for answer in [
        researcher().xml(""),
        signed_entity(&Entity::new("urn:another").category(RESEARCH), &rig.keys),
    ] {
        rig.site.publish(MDQ_PATH, answer);
        assert_eq!(rig.login_page(PARTNER).status, 503);
    }
    for _ in 0..3 {
        assert_eq!(rig.login_page("urn:unknown").status, 403);
    }
    assert_eq!(rig.site.requests("/entities/urn%3Aunknown").len(), 1, "an absence is remembered");
}

/// Large enough to be digested in several batches, and signed by other software.
#[test]
fn a_change_in_any_part_of_a_large_aggregate_breaks_its_signature() {
    if !xmlsec::available() {
        return;
    }
    let keys = Keys::generate("federation");
    let entity = |number| {
        Entity::new(&format!("urn:sp:{number:04}")).info("DisplayName", "Ünï & <cödé>\r").xml("")
            + "<!-- note --><?mark a?>"
    };
    let members =
        xmlsec::signature_template("_aggregate") + &(0..1500).map(entity).collect::<String>();
    let signed = xmlsec::sign(&group("", &members), "EntitiesDescriptor", &keys);
    let directory = Directory::with(&[("signer.crt", &keys.certificate_pem)]);
    let sweep = |xml: &str| {
        directory.write("md.xml", xml);
        directory.run(&["sweep", "--metadata", "md.xml", "--cert", "signer.crt", "--json"])
    };
    assert_eq!(sweep(&signed).json()["partners"].as_array().unwrap().len(), 1500);
    assert_eq!(
        sweep(&signed.replace("<!-- note -->", "<!-- other -->")).code,
        Some(0),
        "comments are not signed"
    );
    let added = Entity::new("urn:added").xml("") + "</EntitiesDescriptor>";
    for (old, new) in [
        ("urn:sp:0000", "urn:x"),
        ("urn:sp:0750", "urn:x"),
        ("urn:sp:1499", "urn:x"),
        ("</EntitiesDescriptor>", &added),
        ("ID=", "Name=\"x\" ID="),
    ] {
        let output = sweep(&signed.replacen(old, new, 1));
        assert!(
            output.code == Some(2)
                && output.stdout.is_empty()
                && output.stderr.contains("changed after it was signed"),
            "{old}: {output:?}"
        );
    }
}
