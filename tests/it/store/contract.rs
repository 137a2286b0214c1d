//! One contract. Each clause runs against both databases.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use pactgate::input::Source;
use pactgate::keys::random;
use pactgate::policy::{Policy, Protocol};
use pactgate::store::Release::{Released, Withheld};
use pactgate::store::{
    Disclosure, Exception, Exported, Lease, Location, Mode, Record, Revocation, Search, SignIn,
    SignOut, Statement, SubjectLink, Summary, Ticket, accept_feed,
};
use serde::{Deserialize, Serialize};

use super::duties::{a_duty_is_claimed_by_one_runner, a_permit_is_counted_once};
use super::{at, commit, crowd, open, record};
use crate::support::postgres::{self, Postgres};
use crate::support::process::Scratch;

macro_rules! on_both {
    ($($clause:ident),* $(,)?) => {$(
        mod $clause {
            use super::*;

            #[tokio::test]
            async fn sqlite() {
                let dir = Scratch::new("store");
                $clause(&Location::File(dir.path().join("store.db"))).await;
            }

            #[tokio::test]
            async fn postgresql() {
                if postgres::available() {
                    $clause(&Postgres::start().location()).await;
                }
            }
        }
    )*};
}

on_both!(
    decisions_are_found_by_every_facet,
    odd_and_long_text_is_kept,
    events_and_exceptions_follow_the_log,
    subjects_feeds_and_tokens_are_replaced,
    only_the_newest_sweeps_are_kept,
    a_lease_has_one_holder,
    one_of_many_wins_a_ticket_or_a_swap,
    disclosures_are_grouped_and_erased,
    a_duty_is_claimed_by_one_runner,
    a_permit_is_counted_once,
    two_writers_make_one_chain,
    the_log_is_signed_exported_and_pruned,
);

async fn decisions_are_found_by_every_facet(location: &Location) {
    let store = open(location).await;
    let monitored = record(3600, "b", "ann", &[("mail", Withheld)]);
    let all = [
        commit(&store, record(0, "a", "ann", &[("mail", Released), ("a_b", Withheld)])).await,
        commit(&store, record(1, "a", "bob", &[("mail", Released), ("axb", Released)])).await,
        commit(&store, Record { mode: Mode::Monitor, protocol: Protocol::Oidc, ..monitored }).await,
    ];
    let (any, text) = (Search::default, |it: &str| Some(it.to_owned()));
    for (search, expected) in [
        (any(), &[2, 1, 0][..]),
        (Search { partner: text("a"), ..any() }, &[1, 0]),
        (Search { partner: text("A"), ..any() }, &[]),
        (Search { user: text("ann"), ..any() }, &[2, 0]),
        (Search { user: text("ann"), partner: text("b"), ..any() }, &[2]),
        (Search { protocol: Some(Protocol::Oidc), ..any() }, &[2]),
        (Search { outcome: Some(Summary::Partial), ..any() }, &[0]),
        (Search { attribute: text("A_B"), ..any() }, &[0]),
        (Search { attribute: text("mail"), outcome: Some(Summary::Withheld), ..any() }, &[2]),
        (Search { from: Some(at(1)), until: Some(at(3600)), ..any() }, &[1]),
        (Search { before: text(&all[1].id), ..any() }, &[0]),
    ] {
        let expected: Vec<_> = expected.iter().map(|index| all[*index].clone()).collect();
        assert_eq!(store.search(&search, 10).await.unwrap(), expected, "{search:?}");
    }
    assert_eq!(store.recent_decisions(1).await.unwrap(), all[2..]);
    assert_eq!(store.decision(&all[0].id).await.unwrap().as_ref(), Some(&all[0]));

    let tallies = store.tallies(0, 3, at(3600)).await.unwrap();
    assert_eq!(tallies.iter().map(|it| (it.hour, it.count)).collect::<Vec<_>>(), [(500_001, 1)]);
    assert_eq!(store.shape(&tallies[0].shape).await.unwrap().unwrap().partner, "b");
}

async fn odd_and_long_text_is_kept(location: &Location) {
    let store = open(location).await;
    // Random text cannot be compressed to fit an index.
    let names: Vec<_> = (0..200).map(|_| hex::encode(random::<32>())).collect();
    let attributes: Vec<_> = names.iter().map(|name| (name.as_str(), Withheld)).collect();
    for partner in ["nul\0 'quote' \\ % 🙂", &names.concat()] {
        let kept = commit(&store, record(0, partner, "ann", &attributes)).await;
        let search = Search { partner: Some(partner.to_owned()), ..Search::default() };
        assert_eq!(store.search(&search, 10).await.unwrap(), [kept]);
    }
    assert_eq!(store.decision("\0").await.unwrap(), None);
}

async fn events_and_exceptions_follow_the_log(location: &Location) {
    let store = open(location).await;
    let policy = Source::new("home", "pactgate: 1\nparty: home\nrules: []\n");
    let policy = Arc::new(Policy::parse(&policy).unwrap());
    let events = ["one", "two", "one"].map(|it| SignOut { session: it.to_owned() });
    store.append_all(&events, at(0), vec![policy.clone()], Vec::new()).await.unwrap();
    let text = store.policy_text(&policy.version.to_string()).await.unwrap();
    assert_eq!(text, Some(policy.text.clone()));
    let ones = store.events_about::<SignOut>("one", 9).await.unwrap();
    assert_eq!(ones.iter().map(|it| it.seq).collect::<Vec<_>>(), [4, 2]);
    assert_eq!(store.latest_events::<SignOut>().await.unwrap().len(), 2);

    assert_eq!(store.exceptions_version().await.unwrap(), 0);
    let [id, partner, term, reason, author] = ["x", "a", "mail", "why", "ann"].map(str::to_owned);
    let (granted, expires) = (at(0), at(9));
    let mut exception =
        Exception { id, partner, term, reason, author, granted, expires, revoked: None };
    for (version, is_in_force) in [(5, true), (6, false)] {
        store.append(&exception, at(0), Vec::new()).await.unwrap();
        let exceptions = store.exceptions().await.unwrap();
        assert_eq!(exceptions.find("a", "mail", at(1)).is_some(), is_in_force);
        assert_eq!([exceptions.version, store.exceptions_version().await.unwrap()], [version; 2]);
        exception.revoked = Some(Revocation { author: "bob".to_owned(), at: at(1) });
    }
}

async fn subjects_feeds_and_tokens_are_replaced(location: &Location) {
    let store = open(location).await;
    assert_eq!(store.subject("a", "p").await.unwrap(), None);
    let replaced = SubjectLink::Replaced { sealed: "sealed".to_owned() };
    for (link, text) in [(SubjectLink::Original, "first"), (replaced, "second")] {
        let token = Statement::save_token("t".to_owned(), text.to_owned(), at(10));
        store.write(vec![link.save("a", "p", at(0)), accept_feed("a", text), token]).await.unwrap();
        assert_eq!(store.subject("a", "p").await.unwrap(), Some(link));
        assert_eq!(store.accepted_feed("a").await.unwrap().unwrap(), text);
        assert_eq!(store.token("t", at(9)).await.unwrap().unwrap(), text);
    }
    assert_eq!(store.token("t", at(10)).await.unwrap(), None);
    for (now, is_kept) in [(9, true), (10, false)] {
        store.write(vec![Statement::prune_tokens(at(now))]).await.unwrap();
        assert_eq!(store.token("t", at(0)).await.unwrap().is_some(), is_kept);
    }
}

async fn only_the_newest_sweeps_are_kept(location: &Location) {
    let store = open(location).await;
    for number in 1..=3 {
        let id = number.to_string();
        store.save_sweep((&id, at(number)), &number, -number, 2).await.unwrap();
    }
    assert_eq!(store.sweep_summaries::<i64>(9).await.unwrap(), [3, 2]);
    for (id, body) in [(None, Some(-3)), (Some("2"), Some(-2)), (Some("1"), None)] {
        assert_eq!(store.sweep::<i64>(id).await.unwrap(), body);
    }
    // A write that fails takes nothing with it from those that share its transaction.
    let twice = store.save_sweep(("3", at(4)), &4, 4, 2);
    let (twice, ()) = tokio::join!(twice, crowd(&store, 50));
    assert!(twice.is_err());
    assert_eq!(store.recent_decisions(99).await.unwrap().len(), 50);
}

async fn a_lease_has_one_holder(location: &Location) {
    let (stores, term) = ([open(location).await, open(location).await], Duration::from_secs(10));
    let leases = stores.each_ref().map(|store| Lease::new(store, "job", term));
    let taken = tokio::try_join!(leases[0].take(at(0)), leases[1].take(at(0))).unwrap();
    assert_ne!(taken.0, taken.1);
    let (holder, other) = (&leases[usize::from(taken.1)], &leases[usize::from(taken.0)]);
    assert!(Lease::new(&stores[0], "another job", term).take(at(0)).await.unwrap());

    assert!(holder.take(at(5)).await.unwrap());
    assert!(!other.take(at(14)).await.unwrap(), "it was renewed");
    assert!(other.take(at(15)).await.unwrap(), "it has lapsed");
    holder.give_up().await.unwrap();
    assert!(!holder.take(at(16)).await.unwrap(), "only its holder can give it up");
    other.give_up().await.unwrap();
    assert!(holder.take(at(16)).await.unwrap());
}

async fn one_of_many_wins_a_ticket_or_a_swap(location: &Location) {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Held(u8);
    impl Ticket for Held {
        const KIND: &str = "held";
    }
    let stores = [open(location).await, open(location).await];
    let (rivals, store) = (|| stores.iter().cycle().take(12), &stores[0]);
    let winners = |results: Vec<bool>| results.into_iter().filter(|won| *won).count();
    for key in ["a", "b", "c"] {
        let issued = try_join_all(rivals().map(|it| it.claim(key, &Held(7), at(10))));
        assert_eq!(winners(issued.await.unwrap()), 1);
        assert_eq!(store.ticket(key, at(9)).await.unwrap(), Some(Held(7)));
        let redeemed = try_join_all(rivals().map(|it| it.redeem::<Held>(key, at(9))));
        assert_eq!(redeemed.await.unwrap().into_iter().flatten().count(), 1);
    }
    store.issue("old", &Held(1), at(10)).await.unwrap();
    assert_eq!(store.redeem::<Held>("old", at(10)).await.unwrap(), None);
    store.discard_expired_tickets(at(10)).await.unwrap();
    assert_eq!(store.ticket::<Held>("old", at(0)).await.unwrap(), None);

    for (old, new) in [(None, "first"), (Some("first"), "second")] {
        let swapped = try_join_all(rivals().map(|it| it.swap_choices("ann", old, new)));
        assert_eq!(winners(swapped.await.unwrap()), 1);
        assert_eq!(store.user_rows("ann", "a").await.unwrap().choices.unwrap(), new);
    }
}

async fn disclosures_are_grouped_and_erased(location: &Location) {
    let store = open(location).await;
    let disclosure = |partner: &str, preference: Option<&str>| Disclosure {
        partner: partner.to_owned(),
        basis: format!("{preference:?}"),
        version: "v".to_owned(),
        terms: vec!["mail".to_owned(), "sn".to_owned()],
        preference: preference.map(str::to_owned),
        at: at(0),
        users: 1,
    };
    let (sealed, bare) = (disclosure("a", Some("sealed")), disclosure("a", None));
    let saves = ["ann", "ann", "bob"].map(|user| sealed.save(user));
    store.write([&saves[..], &[disclosure("B", None).save("bob")]].concat()).await.unwrap();
    let versions = ["B", "a"].map(|partner| (partner.to_owned(), "v".to_owned()));
    assert_eq!(store.disclosed_versions().await.unwrap(), versions, "text sorts by its bytes");
    let under = store.disclosures_under("a", "v").await.unwrap();
    assert!(matches!(&under[..], [it] if it.users == 2 && it.terms == sealed.terms), "{under:?}");

    assert!(store.swap_choices("ann", None, "sealed").await.unwrap());
    store.erase_choices("ann", std::slice::from_ref(&bare)).await.unwrap();
    let rows = store.user_rows("ann", "a").await.unwrap();
    assert_eq!((rows.choices, rows.bases), (None, vec![bare.basis]));
    assert_eq!(store.disclosures_of("ann").await.unwrap()[0].preference, None);
}

async fn two_writers_make_one_chain(location: &Location) {
    let (one, two) = (open(location).await, open(location).await);
    for _ in 0..10 {
        tokio::join!(crowd(&one, 20), crowd(&two, 20));
    }
    assert_eq!(one.recent_decisions(999).await.unwrap().len(), 400);
    let report = two.verify(None).await.unwrap();
    assert!(report.intact && report.entries == 400, "{report:?}");
}

async fn the_log_is_signed_exported_and_pruned(location: &Location) {
    let store = open(location).await;
    commit(&store, record(0, "a", "ann", &[])).await;
    let [session, name, role] = ["s", "operator", "viewer"].map(str::to_owned);
    store.append(&SignIn { session, name, role }, at(1), Vec::new()).await.unwrap();
    let kept = commit(&store, record(9, "b", "bob", &[])).await;
    let checkpoint = store.log_checkpoint(at(9)).await.unwrap().unwrap();
    assert_eq!(store.log_checkpoint(at(10)).await.unwrap(), None);
    assert!(store.is_writable().await);
    assert_eq!(store.log_length().await.unwrap(), 4);
    assert_eq!(store.first_decision_since(at(1)).await.unwrap(), Some(3));
    let places = |entries: Vec<Exported>| entries.iter().map(|it| it.seq).collect::<Vec<_>>();
    assert_eq!(places(store.export(1).await.unwrap()), [2, 3, 4]);
    assert_eq!(places(store.export_user("bob").await.unwrap()), [3]);
    assert_eq!(places(store.activity(9).await.unwrap()), [2]);

    assert_eq!(store.prune(at(5), at(10)).await.unwrap(), 2);
    assert_eq!(store.recent_decisions(9).await.unwrap(), [kept]);
    let report = store.verify(Some(&checkpoint)).await.unwrap();
    assert!(report.intact && report.pruned_through == 2, "{report:?}");
}
