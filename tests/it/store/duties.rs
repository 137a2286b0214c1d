//! The contract's clauses on duties and counters.

use futures_util::future::try_join_all;
use pactgate::policy::{Party, Use};
use pactgate::store::{AccessRecord, Cause, Duty, DutyState, Lane, Location, Step, Terms};

use super::{at, open};

pub async fn a_duty_is_claimed_by_one_runner(location: &Location) {
    let stores = [open(location).await, open(location).await];
    let (store, user) = (&stores[0], Some("ann".to_owned()));
    let terms = Terms {
        by: Party::Partner,
        action: "delete".to_owned(),
        data: ["mail".to_owned()].into(),
        event: "release".to_owned(),
        within_seconds: Some(10),
        sanctions: [].into(),
        corrections: [].into(),
        renews: true,
        cause: Cause::Release,
    };
    let duty = |second| Duty {
        user: user.clone(),
        slot: Some("slot".to_owned()),
        ..Duty::new(terms.clone(), "a", "record", at(second)).started(at(second))
    };
    let first = duty(0);
    store.write(vec![first.save().unwrap(), duty(5).save().unwrap()]).await.unwrap();
    let renewed = [store.duty(&first.id).await.unwrap().unwrap()];
    assert_eq!(renewed[0].due, Some(at(15)));
    assert_eq!(store.duties_to_run(Lane::Local, at(14), 9).await.unwrap(), []);
    assert_eq!(store.duties_to_run(Lane::Local, at(15), 9).await.unwrap(), renewed);
    assert_eq!(store.duties_of_user("ann").await.unwrap(), renewed);
    assert_eq!(store.duties_of_partner("a", DutyState::Due, "", 9).await.unwrap(), renewed);
    assert_eq!(store.duties_in(DutyState::Due, "", 9).await.unwrap(), renewed);

    let [due] = renewed;
    let done = Duty { state: DutyState::Done, ended: Some(at(15)), wake: None, ..due.clone() };
    let step = Step::from(done);
    let claims = stores.iter().map(|it| it.advance_duty(&due, &step, at(15)));
    assert_eq!(try_join_all(claims).await.unwrap().into_iter().filter(|won| *won).count(), 1);
    assert_eq!(store.duties_in(DutyState::Done, "a", 9).await.unwrap().len(), 1);
    assert!(store.count_duties("").await.unwrap().contains(&(DutyState::Done, 1)));
    store.tidy_duties(at(15), at(15)).await.unwrap();
    assert_eq!(store.duty(&first.id).await.unwrap(), None);
}

pub async fn a_permit_is_counted_once(location: &Location) {
    let stores = [open(location).await, open(location).await];
    let [id, application, user, reason, home_version] =
        ["x", "app", "ann", "", "v"].map(str::to_owned);
    let used = Use { data: Some("mail".to_owned()), purpose: None, recipient: None, action: None };
    let (partner, rules) = (None, Vec::new());
    let access = AccessRecord {
        id,
        application,
        user,
        used,
        partner,
        permit: true,
        reason,
        rules,
        home_version,
    };
    for (seen, winners) in [(Some(0), 1), (Some(1), 1), (Some(1), 0), (None, 2)] {
        let counts = stores.iter().map(|it| it.count_permit(&access, seen, at(0), Vec::new()));
        assert_eq!(
            try_join_all(counts).await.unwrap().into_iter().filter(|won| *won).count(),
            winners
        );
    }
    assert_eq!(stores[0].permits("ann").await.unwrap(), [(access.used, 4)]);
}
