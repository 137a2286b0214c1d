//! The copies on disk are damaged while their source is down.

use std::fs;
use std::path::Path;

use crate::federation::remote::{MDQ_PATH, signed_aggregate, signed_entity, source};
use crate::federation::rig::{BOTH, FEED, NOTHING, PARTNER, Rig, World, keeping_mail};
use crate::federation::sample::{Entity, RESEARCH};

type Damage = fn(String) -> String;

const CUT: Damage = |text| text[..text.len() / 2].to_owned();
const ZEROED: Damage = |text| "\0".repeat(text.len());

/// Returns how many files it changed.
fn damage_all(folder: &Path, damage: Damage) -> usize {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let change = |path: &Path| {
        let text = fs::read_to_string(path).unwrap();
        fs::write(path, damage(text.clone())).unwrap();
        usize::from(fs::read_to_string(path).unwrap() != text)
    };
    paths.map(|path| if path.is_dir() { damage_all(&path, damage) } else { change(&path) }).sum()
}

/// Restarts while `path` fails, first with the copy whole and then with it damaged.
fn restart_damaged(rig: Rig, path: &str, before: &[&str], damage: Damage) -> Rig {
    rig.await_release(before);
    rig.site.fail(path);
    let rig = rig.restart();
    assert_eq!(rig.login().unwrap(), before, "the control: a whole copy serves");
    assert_eq!(damage_all(&rig.sidecar.dir.path().join("state/cache"), damage), 1);
    rig.restart()
}

#[test]
fn a_damaged_feed_earns_nothing_until_it_is_fetched_again() {
    for damage in [CUT, ZEROED, |text| text.replacen(".ey", ".eY", 1)] {
        let world = World::new();
        world.publish(&keeping_mail("1y"));
        let partner = world.partner();
        let rig = restart_damaged(world.start_with(&partner, ""), FEED, &BOTH, damage);
        assert_eq!(rig.login().unwrap(), NOTHING);
        rig.publish(&keeping_mail("1y"));
        rig.announce(PARTNER);
        rig.await_release(&BOTH);
    }
}

#[test]
fn damaged_metadata_blocks_logins_until_it_is_fetched_again() {
    for (kind, base, path) in [("url", "/md", "/md"), ("mdq", "/", MDQ_PATH)] {
        // The last would earn the partner both attributes, if it were believed.
        for damage in [CUT, ZEROED, |text| text.replace("urn:other", RESEARCH)] {
            let publish = |world: &World, category| {
                let entity = Entity::new(PARTNER).category(category);
                let xml = match kind {
                    "url" => signed_aggregate(&entity, 3600, &world.keys),
                    _ => signed_entity(&entity, &world.keys),
                };
                world.site.publish(path, xml);
            };
            let world = World::new();
            publish(&world, "urn:other");
            let source = source(&world, kind, base);
            let rig = restart_damaged(world.start(&[], &source), path, &NOTHING, damage);
            assert_eq!(rig.login(), None, "{kind}");
            publish(&rig, RESEARCH);
            rig.await_release(&BOTH);
        }
    }
}
