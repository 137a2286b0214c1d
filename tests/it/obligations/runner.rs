//! Deliveries, retries, leases, deadlines and sanctions, at times that the tests choose.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use aws_lc_rs::hmac;
use http::StatusCode;
use pactgate::keys::base64;
use pactgate::obligations::{Runner, confirm, start};
use pactgate::store::{DutyChange, DutyState, Exception, Lane, Refusal, Suspension};
use pactgate::sweep::Examiner;
use serde_json::{Value, json};

use super::world::{ALICE, SHOP, World, at, stores};
use crate::command::Directory;
use crate::support::mock_idp::MockIdp;

const ANY: &str = "data: [mail, name]";
const TELLS: &str = "data: [mail], obligations: [{do: notify-user, by: home}]";

/// A server for hooks, which answers with the status that the test sets.
struct Hooks {
    server: MockIdp,
    status: Arc<AtomicU16>,
    settings: String,
}

impl Hooks {
    fn start(status: u16) -> Self {
        let (server, status) = (MockIdp::start(), Arc::new(AtomicU16::new(status)));
        let answer = status.clone();
        let path =
            server.script(move || StatusCode::from_u16(answer.load(Ordering::SeqCst)).unwrap());
        let hook =
            |name| format!("{name} = {{url = '{}{path}', secret = 'hook.key'}}\n", server.url);
        let settings = "[obligations.hooks]\n".to_owned()
            + &["notify-user", "notify-admin", "delete"].map(hook).concat();
        Self { server, status, settings }
    }

    /// One member of each call so far.
    fn seen(&self, member: &str) -> Vec<Value> {
        let body = |body: &[u8]| serde_json::from_slice::<Value>(body).unwrap()[member].clone();
        self.server.requests().iter().map(|it| body(it.body())).collect()
    }
}

/// The hooks' server has a runtime of its own, which must not start or end inside this one.
fn run(test: impl Future<Output = ()>) {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(test);
}

#[test]
fn a_hook_is_signed_and_retried_under_one_key_and_the_contact_is_then_dropped() {
    let hooks = Hooks::start(503);
    run(async {
        let world = World::new(&[TELLS], &[ANY], &hooks.settings).await;
        world.log_in(ALICE, "0s").await.unwrap();
        for (offset, calls) in [("0s", 1), ("8s", 1), ("12s", 2), ("28s", 2), ("35s", 3)] {
            world.run(offset).await;
            assert_eq!(hooks.seen("id").len(), calls, "{offset}");
        }
        let failing = world.duties().await.remove(0);
        assert!(failing.note.unwrap().contains("503") && failing.contact.is_some());
        hooks.status.store(204, Ordering::SeqCst);
        world.run("1h").await;
        let done = world.duties().await.remove(0);
        assert_eq!((done.state, done.contact, done.note), (DutyState::Done, None, None));
        let logged = world.gate.store.events_about::<DutyChange>(&done.id, 9).await.unwrap();
        assert_eq!(Vec::from_iter(logged.iter().map(|it| it.event.state)), [DutyState::Done]);

        assert_eq!(hooks.seen("user")[3]["address"], "alice@example.org");
        for request in hooks.server.requests() {
            let header = |name| request.headers()[name].to_str().unwrap();
            assert_eq!(header("webhook-id"), done.id);
            let signed = [
                format!("{}.{}.", done.id, header("webhook-timestamp")).as_bytes(),
                request.body(),
            ]
            .concat();
            let tag =
                hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, b"a secret for hooks"), &signed);
            assert_eq!(header("webhook-signature"), format!("v1,{}", base64(tag)));
        }
    });
}

#[test]
fn a_notification_stands_for_a_while_and_an_ended_duty_is_forgotten_in_time() {
    for (store, _cluster) in stores() {
        let hooks = Hooks::start(200);
        run(async {
            let world = World::new(&[TELLS], &[ANY], &format!("{}{store}", hooks.settings)).await;
            for (offset, sent) in [("0s", 1), ("1d", 1), ("29d", 1), ("31d", 2)] {
                world.run(offset).await;
                world.log_in(ALICE, offset).await.unwrap();
                world.run(offset).await;
                assert_eq!(hooks.seen("id").len(), sent, "{offset}");
            }
            world.run("100d").await;
            assert_eq!(world.summary().await, ["Home notify-user mail done"]);
        });
    }
}

#[test]
fn replicas_that_race_deliver_each_duty_once() {
    for (store, _cluster) in stores() {
        let hooks = Hooks::start(200);
        run(async {
            let world = World::new(&[TELLS], &[ANY], &format!("{}{store}", hooks.settings)).await;
            for user in 0..40 {
                world.log_in(&[("mail", &format!("user{user}@example.org"))], "0s").await.unwrap();
            }
            let runners =
                [world.gate.clone(), world.replica().await, world.replica().await].map(Runner::new);
            let runs = runners.iter().map(|it| it.run(Lane::Delivery, at("1s")));
            let found: usize =
                futures_util::future::try_join_all(runs).await.unwrap().into_iter().sum();
            assert!(found > 40, "they did not race");
            let mut ids = hooks.seen("id");
            assert_eq!(ids.len(), 40);
            ids.sort_by_key(Value::to_string);
            ids.dedup();
            assert_eq!(ids.len(), 40);
        });
    }
}

#[test]
fn home_deletes_just_before_the_deadline_that_the_last_release_set() {
    for (store, _cluster) in stores() {
        let hooks = Hooks::start(200);
        run(async {
            let home = "data: [mail], obligations: [{do: dispose, by: home, within: 10d}]";
            let world = World::new(&[home], &[ANY], &format!("{}{store}", hooks.settings)).await;
            world.log_in(ALICE, "0s").await.unwrap();
            world.log_in(ALICE, "5d").await.unwrap();
            world.run("358h").await;
            assert_eq!(hooks.seen("id").len(), 0);
            world.run("359h").await;
            assert_eq!(hooks.seen("user")[0]["id"], "alice-uid");
            assert_eq!(world.summary().await, ["Home dispose mail done"]);
        });
    }
}

#[test]
fn a_duty_that_home_misses_has_its_consequences_once_and_is_still_carried_out() {
    let hooks = Hooks::start(500);
    run(async {
        let home = "data: [mail], obligations: [{do: notify-user, by: home, within: 1h, on_violation: [log]}]";
        let world = World::new(&[home], &[ANY], &hooks.settings).await;
        world.log_in(ALICE, "0s").await.unwrap();
        for offset in ["0s", "2h", "4h"] {
            world.run(offset).await;
        }
        assert_eq!(world.summary().await, ["Home log mail done", "Home notify-user mail violated"]);
        hooks.status.store(200, Ordering::SeqCst);
        world.run("6h").await;
        assert_eq!(world.summary().await, ["Home log mail done", "Home notify-user mail done"]);
    });
}

/// Whether `explain`, `sweep`, a comparison with a filter and an exported filter each give the shop `mail`.
fn commands_release(world: &World) -> [bool; 4] {
    let filter = "<AttributeFilterPolicyGroup xmlns='urn:mace:shibboleth:2.0:afp' \
        xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance'><AttributeFilterPolicy id='all'>\
        <PolicyRequirementRule xsi:type='ANY'/><AttributeRule attributeID='mail' permitAny='true'/>\
        </AttributeFilterPolicy></AttributeFilterPolicyGroup>";
    let (here, file) =
        (Directory::with(&[("filter.xml", filter)]), world.dir.path().join("pactgate.toml"));
    let run = |command: &[&str]| {
        let output = here.run(&[command, &["--config", file.to_str().unwrap()]].concat());
        assert!(matches!(output.code, Some(0 | 1)), "{output:?}");
        output
    };
    [
        run(&["explain", "--partner", SHOP, "--json"]).json()["data"]["mail"]["verdict"]
            == "release",
        run(&["sweep", "--json"]).json()["partners"][0]["data"]["mail"]["verdict"] == "release",
        run(&["sweep", "--current", "filter.xml", "--fail-on", "lost"]).code == Some(0),
        run(&["policy", "export", "shibboleth"]).stdout.contains(SHOP),
    ]
}

#[test]
fn a_missed_confirmation_suspends_the_partner_at_every_replica_despite_exceptions() {
    for (store, _cluster) in stores() {
        let hooks = Hooks::start(200);
        run(async {
            let partner = "data: [mail], obligations: [{do: anonymise, within: 1d, on_violation: [suspend, notify-admin, delete]}]";
            let world = World::new(
                &[ANY],
                &[partner],
                &format!("confirms = true\n{}{store}", hooks.settings),
            )
            .await;
            let (store, replica) = (&world.gate.store, world.replica().await);
            let exception = json!({
                "id": "e", "partner": SHOP, "term": "sn", "reason": "r", "author": "a", "granted": at("0s"), "expires": at("1y"),
            });
            store
                .append(
                    &serde_json::from_value::<Exception>(exception).unwrap(),
                    at("0s"),
                    Vec::new(),
                )
                .await
                .unwrap();
            world.gate.load_exceptions().await.unwrap();
            world.log_in(&[("mail", "bob@example.org")], "0s").await.unwrap();
            let permit = world.log_in(ALICE, "0s").await.unwrap();
            assert!(permit.allows(1, 0) && permit.allows(2, 0));
            world.run("23h").await;
            assert_eq!(world.summary().await, ["Partner anonymise mail due"]);

            assert_eq!(commands_release(&world), [true; 4]);

            world.run("1d").await;
            assert_eq!(commands_release(&world), [false; 4]);
            let summary = world.summary().await;
            for line in ["Partner anonymise mail violated", "Partner delete mail due"] {
                assert!(summary.iter().any(|it| it == line), "{summary:?}");
            }
            // Two violations make one message, and the partner's `delete` did not reach home's hook.
            assert_eq!(hooks.seen("type"), ["duty.notify-admin"]);
            assert_eq!(store.events_about::<Suspension>(SHOP, 9).await.unwrap().len(), 1);
            let permit = world.log_in(ALICE, "2d").await.unwrap();
            assert!(
                permit.record().attributes.iter().all(|it| it.refusal == Some(Refusal::Suspended))
            );
            assert!(!permit.allows(2, 0) && permit.pseudonym().is_some());

            let violated = store.duties_in(DutyState::Violated, SHOP, 9).await.unwrap();
            let listed = store.duties_of_partner(SHOP, DutyState::Violated, "", 9).await.unwrap();
            assert_eq!((violated.len(), listed.len()), (2, 2));
            assert_eq!(store.duties_in(DutyState::Due, "", 9).await.unwrap().len(), 2);
            assert!(store.count_duties("").await.unwrap().contains(&(DutyState::Violated, 2)));

            replica.load_exceptions().await.unwrap();
            let snapshot = replica.federation.snapshot();
            let partner = snapshot.partner(SHOP, at("2d")).unwrap();
            let report =
                json!(Examiner::new(&snapshot, &replica.verdicts, at("2d")).examine(partner));
            assert_eq!(report["findings"][0]["kind"], "suspended");
            assert_eq!(report["data"]["mail"]["verdict"], "withhold");
        });
    }
}

#[tokio::test]
async fn a_deadline_has_no_consequence_if_it_was_met_or_needs_no_confirmation() {
    let partner = "data: [mail], obligations: [{do: delete, within: 1d, on_violation: [suspend]}]";
    for (more, state) in [("confirms = true", "done"), ("", "unconfirmed")] {
        let world = World::new(&[ANY], &[partner], more).await;
        world.log_in(ALICE, "0s").await.unwrap();
        if state == "done" {
            assert!(
                confirm(&world.gate.store, &world.duties().await[0], "shop", at("1h"))
                    .await
                    .unwrap()
            );
            assert_eq!(world.duties().await[0].subject, None);
        }
        world.run("2d").await;
        assert_eq!(world.summary().await, [format!("Partner delete mail {state}")]);
        assert!(world.log_in(ALICE, "3d").await.unwrap().allows(1, 0));
    }
}

#[tokio::test]
async fn a_deletion_gives_way_only_if_all_its_data_was_released_again() {
    let partner = "data: [mail, name], obligations: [{do: delete, within: 10d}]";
    for (second, state) in [(ALICE, DutyState::Superseded), (&ALICE[..2], DutyState::Violated)] {
        let world = World::new(&[ANY], &[partner], "confirms = true").await;
        world.log_in(&ALICE[..3], "0s").await.unwrap();
        world.log_in(second, "5d").await.unwrap();
        world.run("11d").await;
        assert_eq!(
            Vec::from_iter(world.duties().await.iter().map(|it| it.state)),
            [state, DutyState::Due]
        );
    }
}

#[tokio::test]
async fn a_deadline_runs_from_its_event() {
    let partner = "data: [mail], obligations: [{do: delete, event: account-closed, within: 1d}]";
    let world = World::new(&[ANY], &[partner], "confirms = true").await;
    world.log_in(ALICE, "0s").await.unwrap();
    world.log_in(ALICE, "1d").await.unwrap();
    world.run("1y").await;
    assert_eq!(world.summary().await, ["Partner delete mail waiting"]);
    assert!(start(&world.gate.store, &world.duties().await[0], at("1y")).await.unwrap());
    world.run("366d").await;
    assert_eq!(world.summary().await, ["Partner delete mail violated"]);
}
