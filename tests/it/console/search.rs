//! Search, against a plain filter over the same records.

use jiff::{SignedDuration, Timestamp};
use pactgate::keys::Secret;
use pactgate::policy::Protocol;
use pactgate::store::{Record, Search, Store, Summary};
use serde_json::json;

/// Names that `LIKE` or the facets could confuse with one another.
const NAMES: [&str; 5] = ["mail", "e mail", "ma_l", "m%", "mail=withheld"];

pub fn record(number: usize, at: Timestamp) -> Record {
    let protocol = if number.is_multiple_of(7) { Protocol::Oidc } else { Protocol::Saml };
    let attribute = |seed: usize| {
        let release = ["released", "withheld", "partial"][seed % 3];
        serde_json::from_value(json!({"name": NAMES[seed % 5], "term": null, "release": release}))
            .unwrap()
    };
    Record {
        user: Some(format!("user{}", number % 4)),
        blocked: number.is_multiple_of(23).then(|| "a cause".to_owned()),
        attributes: vec![attribute(number), attribute(number / 8)],
        ..Record::new(at, protocol, "login", ["a", "b", "a", "c", "a"][number * number % 11 % 5])
    }
}

fn matches(search: &Search, record: &Record) -> bool {
    let outcome = search.outcome.map(|it| it.to_string());
    let by_attribute = |name: &String| {
        let is_blocked = search.outcome == Some(Summary::Blocked);
        let mut named = record.attributes.iter().filter(|it| it.name == *name);
        named.any(|it| {
            if is_blocked {
                record.blocked.is_some()
            } else {
                outcome.as_ref().is_none_or(|wanted| *wanted == it.release.to_string())
            }
        })
    };
    search.partner.as_ref().is_none_or(|it| *it == record.partner)
        && (search.user.is_none() || search.user == record.user)
        && search.protocol.is_none_or(|it| it == record.protocol)
        && search.from.is_none_or(|it| it <= record.at)
        && search.until.is_none_or(|it| record.at < it)
        && search
            .attribute
            .as_ref()
            .map_or(search.outcome.is_none_or(|it| it == record.summary()), by_attribute)
}

#[tokio::test]
async fn every_combination_of_filters_pages_through_exactly_the_matching_records() {
    let store = Store::in_memory().await.unwrap().keyed(&Secret::new(b"secret"));
    let time = |number: usize| Timestamp::UNIX_EPOCH + SignedDuration::from_secs(number as i64 / 2);
    let mut records: Vec<_> = (0..240).map(|number| record(number, time(number))).collect();
    for record in &records {
        store.commit(record, Vec::new(), Vec::new()).await.unwrap();
    }
    records.sort_by(|a, b| b.id.cmp(&a.id));
    let mut found_in_all = 0;
    for choice in 0..16 * 5 * 6 {
        let (has, outcome, attribute) =
            (|bit: usize| choice >> bit & 1 == 1, choice / 16 % 5, choice / 80);
        let wanted = Search {
            partner: has(0).then(|| "a".to_owned()),
            user: has(1).then(|| "user1".to_owned()),
            protocol: has(2).then_some(Protocol::Saml),
            from: has(3).then(|| time(40)),
            until: has(3).then(|| time(200)),
            outcome: Summary::ALL.get(outcome).copied(),
            attribute: NAMES.get(attribute).map(|it| it.to_string()),
            before: None,
        };
        let mut found: Vec<Record> = Vec::new();
        while let page @ [_, ..] = &store
            .search(&Search { before: found.last().map(|it| it.id.clone()), ..wanted.clone() }, 7)
            .await
            .unwrap()[..]
        {
            found.extend_from_slice(page);
        }
        assert!(found.iter().eq(records.iter().filter(|it| matches(&wanted, it))), "{wanted:?}");
        found_in_all += found.len();
    }
    assert!(found_in_all > 5000);
}
