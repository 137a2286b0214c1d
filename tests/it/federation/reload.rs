//! Files that change while the sidecar runs, and SIGHUP.

use super::rig::{BOTH, HOME, NOTHING, PARTNER, Rig, World, keeping_mail};
use super::sample::{Entity, RESEARCH};
use crate::command::Directory;
use crate::support::site::eventually;

fn with_contract() -> Rig {
    let partner = format!("[[partners]]\nid = '{PARTNER}'\npolicy = 'contract.yaml'");
    let rig = World::new().start(&[("contract.yaml", &keeping_mail("1y"))], &partner);
    assert_eq!(rig.login().unwrap(), BOTH);
    rig
}

#[test]
fn a_contract_reloads_on_change_and_a_faulty_one_withholds() {
    let rig = with_contract();
    assert_eq!(rig.last_record().source.as_deref(), Some("local"));
    for (text, released) in [
        (keeping_mail("4y"), &["sn"][..]),
        (keeping_mail("soon"), &NOTHING),
        (keeping_mail("2y"), &BOTH),
    ] {
        rig.sidecar.dir.write("contract.yaml", text);
        rig.await_release(released);
    }
}

#[test]
fn the_home_policy_reloads_on_change_unless_it_is_faulty_or_contradicts_itself() {
    let rig = with_contract();
    let contradiction = format!(
        "{HOME}  - {{id: never, effect: allow, data: [sn], when: 'use.hour > 17 and use.hour < 18'}}\n"
    );
    for (text, cause) in [
        (HOME.replace("[sn]", "[snn]"), "unknown data term `snn`"),
        (contradiction.replace("2y", "1d"), "never holds"),
    ] {
        rig.sidecar.dir.write("home.yaml", text);
        rig.await_log(cause);
        assert_eq!(rig.login().unwrap(), BOTH);
    }
    rig.sidecar.dir.write("home.yaml", HOME.replace("2y", "30d"));
    rig.await_release(&["sn"]);

    let output = Directory::with(&[
        ("home.yaml", &contradiction),
        ("pactgate.toml", "policy.home = 'home.yaml'"),
    ])
    .run(&["serve"]);
    assert!(
        output.code == Some(2)
            && output.stderr.contains("home.yaml:9:")
            && output.stderr.contains("never holds"),
        "{output:?}"
    );
}

#[test]
fn a_folder_of_metadata_reloads_and_a_bad_file_in_it_spoils_no_other() {
    let rig = World::new()
        .start(&[("partners/broken.xml", "<EntityDescriptor")], "[[metadata]]\npath = 'partners'");
    assert_eq!(rig.login(), None);
    let file =
        rig.sidecar.dir.write("partners/sp.xml", Entity::new(PARTNER).category(RESEARCH).xml(""));
    rig.await_release(&BOTH);
    std::fs::remove_file(file).unwrap();
    eventually("the partner is gone", || rig.login().is_none());
}

#[test]
fn sighup_takes_a_good_configuration_and_keeps_the_old_one_over_a_bad_one() {
    let rig = with_contract();
    rig.sidecar.dir.write("strict.yaml", HOME.replace("2y", "30d"));
    rig.sidecar
        .edit_configuration("'home.yaml'", "'strict.yaml'\nkeys.certificate = 'missing.crt'");
    rig.await_log("the configuration was not reloaded");
    assert_eq!(rig.login().unwrap(), BOTH);
    rig.sidecar.edit_configuration("keys.certificate = 'missing.crt'", "store.path = 'other.db'");
    rig.await_log("can be changed only by a restart");
    assert_eq!(rig.login().unwrap(), BOTH);
    rig.sidecar.edit_configuration("store.path = 'other.db'", "");
    rig.await_log("configuration reloaded");
    assert_eq!(rig.login().unwrap(), ["sn"]);
}

#[test]
fn a_feed_survives_a_reload() {
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let partner = world.partner();
    let rig = world.start_with(&partner, "");
    rig.await_release(&BOTH);
    rig.site.fail(super::rig::FEED);
    std::fs::remove_dir_all(rig.sidecar.dir.path().join("state/cache")).unwrap();
    rig.sidecar.process.signal("HUP");
    rig.await_log("configuration reloaded");
    assert_eq!(rig.login().unwrap(), BOTH);
}

#[test]
fn the_home_policy_is_built_from_layers_and_a_witness_names_its_layer() {
    let rig = with_contract();
    let law = "pactgate: 1\nparty: law\ndefault: allow\nrules:\n- {id: no-sale, effect: deny, data: [mail], purposes: [sale]}\n";
    rig.sidecar.dir.write("law.yaml", law);
    rig.sidecar.dir.write("department.yaml", "pactgate: 1\nparty: physics\ndefault: dont-care\n");
    let layers = "policy.layers = {law = 'law.yaml', department = 'department.yaml', institution = 'home.yaml'}\n\
                  policy.compose = 'law and (department over institution)'";
    rig.sidecar.edit_configuration("policy.home = 'home.yaml'", layers);
    rig.await_release(&["sn"]);
    let [message, _] = rig.last_record().attributes[0].refusal.as_ref().unwrap().explain();
    assert!(message.contains("(rule `law/no-sale`, line 5)"), "{message}");

    rig.sidecar.dir.write("department.yaml", "pactgate: 1\nparty: physics\ndefault: dont-care\nrules: [{id: none, effect: deny, data: [sn]}]\n");
    rig.await_release(&NOTHING);
}
