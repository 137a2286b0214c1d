//! The disclosure protocol: what is kept with a release, and what still binds a partner whose policy has changed.

use serde_json::{Value, json};

use super::rig::{Rig, SHOP, contract};

#[test]
fn a_changed_policy_is_checked_against_the_preference_of_each_earlier_release() {
    let rig = Rig::with(&[("shop.yaml", &contract("1y"))], "", "");
    let (strict, brief, easy) = (rig.user("strict"), rig.user("brief"), rig.user("easy"));
    strict.save("/preset", &[("preset", "strict")]);
    brief.keep_for("2y");
    for user in [&strict, &brief, &easy, &strict, &brief] {
        user.log_in(SHOP);
    }
    // What counts is the preference at the time.
    brief.keep_for("5y");
    let kept = strict.export()["releases"].clone();
    assert_eq!(kept.as_array().unwrap().len(), 1);
    assert!(kept[0]["preference"]["secpal"].as_str().unwrap().contains("<Usr> says <Svc>"));
    assert_eq!(kept[0]["policy"], contract("1y"));

    let bound = || {
        let answer: Value =
            serde_json::from_str(&rig.operate("/api/v1/old-terms", None).body).unwrap();
        let all = answer["bound"].as_array().unwrap().iter();
        let first = all.filter(|it| it["version"] == kept[0]["policy_version"]);
        first.map(|it| json!([it["partner"], it["data"], it["releases"]])).collect::<Vec<_>>()
    };
    let told = || {
        [&strict, &brief, &easy]
            .map(|it| it.page("").body.contains("remains bound by the earlier terms"))
    };
    rig.change_contract(&contract("30d"));
    assert_eq!((bound(), told()), (vec![], [false; 3]));
    rig.change_contract(&contract("2y"));
    assert_eq!((bound(), told()), (vec![json!([SHOP, ["mail"], 1])], [true, false, false]));
    rig.change_contract(&contract("4y"));
    assert_eq!((bound(), told()), (vec![json!([SHOP, ["mail"], 2])], [true, true, false]));
    assert!(!brief.page("").body.contains("4 years"));
    rig.change_contract(&contract("7y"));
    assert_eq!(told(), [true; 3]);
}
