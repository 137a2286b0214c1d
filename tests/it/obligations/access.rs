//! Access control's answers, and its counters under concurrency.

use pactgate::obligations::access::{AccessDecision, Reason, Unanswered, ask};
use pactgate::release::Gate;
use pactgate::store::AccessRecord;
use serde_json::{Value, json};

use super::world::{SHOP, SMTP, World, at, stores};

const TWICE: &str = "data: [contact], purposes: [support], when: use.count < 2";

/// May tutors read Alice's address for support? `changes` replace parts of that.
async fn try_ask(gate: &Gate, changes: Value) -> Result<AccessDecision, Unanswered> {
    let mut question = json!({"user": "alice-uid", "data": "mail", "purpose": "support", "recipient": "tutors", "action": "read"});
    question.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    ask(gate, "crm", serde_json::from_value(question).unwrap(), at("0s")).await
}

async fn reason(world: &World, changes: Value) -> Reason {
    let answer = try_ask(&world.gate, changes).await.unwrap();
    assert_eq!(answer.permit, answer.reason == Reason::Allowed);
    answer.reason
}

async fn world(home: &[&str]) -> World {
    World::new(home, &["data: [mail]"], SMTP).await
}

#[tokio::test]
async fn it_answers_from_the_home_policy_fails_closed_and_logs_each_answer() {
    let world = world(&[
        "data: [contact], purposes: [support], when: user.age >= 18",
        "effect: deny, priority: 1, data: [telephoneNumber], obligations: [{do: notify-user}]",
    ])
    .await;
    let adult = json!({"user.age": 30});
    for (changes, expected) in [
        (json!({"context": adult}), Reason::Allowed),
        (json!({"context": {"user.age": 17}}), Reason::NotAllowed),
        (json!({"context": adult, "purpose": "marketing"}), Reason::NotAllowed),
        (json!({"context": adult, "data": "contact"}), Reason::NotAllowed),
        (json!({}), Reason::UnknownVariables),
    ] {
        let answer = try_ask(&world.gate, changes.clone()).await.unwrap();
        assert_eq!(
            (answer.reason, answer.permit),
            (expected, expected == Reason::Allowed),
            "{changes}"
        );
        assert_eq!(answer.unknown.contains("user.age"), expected == Reason::UnknownVariables);
        assert_eq!(answer.obligations.len(), usize::from(changes["data"] == "contact"));
        let logged = world.gate.store.events_about::<AccessRecord>(&answer.id, 9).await.unwrap();
        assert_eq!((logged.len(), logged[0].event.permit), (1, answer.permit));
        assert!(!json!(logged).to_string().contains("alice"));
    }
    for changes in [
        json!({"data": "male"}),
        json!({"user": " "}),
        json!({"partner": "https://nobody.example.org"}),
        json!({"context": {"user.age": "old"}}),
        json!({"context": {"user.aeg": 30}}),
        json!({"context": {"use.count": 0}}),
        json!({"context": {"pref.tell": false}}),
        json!({"context": {"partner.id": SHOP}}),
    ] {
        assert!(
            matches!(try_ask(&world.gate, changes.clone()).await, Err(Unanswered::Input(_))),
            "{changes}"
        );
    }
}

#[tokio::test]
async fn every_fact_about_the_partner_is_known() {
    let world = world(&[
        "data: [mail], when: partner.requests_nothing",
        r#"effect: deny, priority: 1, data: [mail], when: 'partner.groups contains "g" or partner.attributes contains "a=b"'"#,
    ])
    .await;
    assert_eq!(reason(&world, json!({"partner": SHOP})).await, Reason::Allowed);
    assert_eq!(reason(&world, json!({})).await, Reason::NotAllowed);
}

#[tokio::test]
async fn a_permit_has_the_obligations_of_every_use_beneath_it_and_home_takes_on_its_own() {
    let world = world(&[
        "data: [contact], obligations: [{do: delete, within: pref.keep}]",
        "data: [mail], obligations: [{do: notify-user, by: home, event: access}]",
    ])
    .await;
    world.choose(|it| drop(it.preference.values.insert("keep".into(), "7d".into()))).await;
    assert_eq!(reason(&world, json!({})).await, Reason::NoContact);
    let question = json!({"data": "contact", "address": "alice@example.org"});
    let answer = try_ask(&world.gate, question).await.unwrap();
    let obligations: Vec<_> = answer.obligations.iter().map(ToString::to_string).collect();
    assert_eq!(
        obligations,
        ["{do: delete, within: 7d}", "{do: notify-user, event: access, by: home}"]
    );
    assert_eq!(world.summary().await, ["Home notify-user contact due"]);
}

#[tokio::test]
async fn the_users_refusals_and_secpal_count_where_data_would_leave_home() {
    let world = world(&["data: [contact]"]).await;
    let (outside, shop) = (json!({"recipient": "processors"}), json!({"partner": SHOP}));
    world.choose(|it| it.partner(SHOP).withdrawn = true).await;
    assert_eq!(reason(&world, shop).await, Reason::UserChoice);
    assert_eq!(reason(&world, outside.clone()).await, Reason::Allowed);

    let preset = include_str!("../../../config/presets/no-marketing.p4p");
    world.choose(|it| it.preference.secpal = Some(preset.to_owned())).await;
    assert_eq!(reason(&world, outside.clone()).await, Reason::Allowed);
    assert_eq!(
        reason(&world, json!({"recipient": "processors", "purpose": "marketing"})).await,
        Reason::UserChoice
    );
    assert_eq!(reason(&world, json!({"recipient": "public"})).await, Reason::UserChoice);

    world.choose(|it| it.refused = ["contact".to_owned()].into()).await;
    assert_eq!(reason(&world, outside).await, Reason::UserChoice);
    assert_eq!(reason(&world, json!({})).await, Reason::Allowed);
}

#[tokio::test]
async fn a_rule_counts_the_permits_for_all_that_it_covers_and_no_others() {
    let world = world(&[TWICE, "data: [contact], purposes: [security]"]).await;
    for (changes, expected) in [
        (json!({"purpose": "security"}), Reason::Allowed),
        (json!({"purpose": "marketing"}), Reason::NotAllowed),
        (json!({}), Reason::Allowed),
        (json!({"data": "contact", "user": "Alice-UID"}), Reason::Allowed),
        (json!({"data": "telephoneNumber", "action": "store"}), Reason::NotAllowed),
        (json!({"user": "bob"}), Reason::Allowed),
    ] {
        assert_eq!(reason(&world, changes.clone()).await, expected, "{changes}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn at_most_twice_holds_under_parallel_requests_at_several_replicas() {
    for (store, _cluster) in stores() {
        let world = World::new(&[TWICE], &["data: [mail]"], &store).await;
        let gates = [world.gate.clone(), world.replica().await, world.replica().await];
        let mut tasks = tokio::task::JoinSet::new();
        for request in 0..240 {
            let (gate, user) = (gates[request % 3].clone(), request / 24);
            tasks.spawn(async move {
                (user, try_ask(&gate, json!({"user": format!("u{user}")})).await.unwrap().permit)
            });
        }
        let mut permits = [0; 10];
        tasks
            .join_all()
            .await
            .into_iter()
            .for_each(|(user, permit)| permits[user] += u32::from(permit));
        assert_eq!(permits, [2; 10]);
    }
}
