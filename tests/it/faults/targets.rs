//! What must hold for any input to the parsers that pactgate has of its own. The fuzzers in `fuzz/` run this too.

#![allow(clippy::unwrap_used, reason = "a panic is a finding")]

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use pactgate::analysis::{Outcome, Pair, Reason, lint};
use pactgate::input::Source;
use pactgate::policy::{Condition, Context, Duration, Mappings, Policy, Ruling, Type, Vocabulary};
use pactgate::proxy::inspect::Plain;
use pactgate::proxy::inspect::page::{self, Spot};
use pactgate::secpal::{Document, Encounter, satisfies};
use pactgate::shibboleth::{Filter, import};

// Each returns `None` for input that is refused, so that a test can tell that its seeds get further.

/// A condition, once printed, reads as the same condition.
pub fn condition(input: &[u8]) -> Option<()> {
    static TYPES: LazyLock<BTreeMap<String, Type>> = LazyLock::new(|| {
        Type::NAMES.iter().map(|(name, kind)| (format!("user.{name}"), *kind)).collect()
    });
    let parsed = Condition::parse(str::from_utf8(input).ok()?, &TYPES).ok()?;
    assert_eq!(Condition::parse(&parsed.to_string(), &TYPES).as_ref(), Ok(&parsed), "{parsed}");
    Some(())
}

/// A duration is not negative, and both ways to print it read as the same length.
pub fn duration(input: &[u8]) -> Option<()> {
    let parsed: Duration = str::from_utf8(input).ok()?.parse().ok()?;
    assert!(parsed.0 >= 0);
    assert_eq!([parsed.to_string().parse(), parsed.in_words().parse()], [Ok(parsed), Ok(parsed)]);
    Some(())
}

/// A policy survives printing. Against a fixed one, in either role, the plain evaluator confirms each witness.
pub fn policy(input: &[u8]) -> Option<()> {
    static OTHER: LazyLock<Arc<Policy>> = LazyLock::new(|| {
        Arc::new(
            Policy::parse(&Source::new("home", include_str!("../../../config/demo/home.yaml")))
                .unwrap(),
        )
    });
    let parsed = Arc::new(Policy::parse(&Source::from_bytes("input", input).ok()?).ok()?);
    assert_survives_printing(&parsed);
    lint(&parsed);
    for (home, partner) in [(&*OTHER, &parsed), (&parsed, &*OTHER)] {
        let Ok(pair) = Pair::new(home.clone(), partner.clone()) else { continue };
        for term in parsed.named_data().into_iter().take(3) {
            let verdict = pair.verdict(term, &Context::default());
            assert_eq!(verdict.witness.is_none(), verdict.outcome == Outcome::Release);
            if let Some(witness) = verdict.witness.filter(|it| it.reason == Reason::UseNotAllowed) {
                let ruling = |policy: &Policy| {
                    policy
                        .evaluate(&pair.vocabulary, &witness.used, &witness.values)
                        .map(|it| it.ruling)
                };
                assert!(
                    ruling(home) != Some(Ruling::Allow) && ruling(partner) != Some(Ruling::Deny),
                    "{witness:?}"
                );
            }
        }
    }
    Some(())
}

/// A preference and a policy, with `---` between them, end in a proof or in the parts that failed.
pub fn secpal(input: &[u8]) -> Option<()> {
    let (preference, policy) = str::from_utf8(input).ok()?.split_once("---")?;
    let [preference, policy] =
        [preference, policy].map(|text| Document::parse(&Source::new("input", text)).ok());
    let encounter = Encounter::new("Alice", "Shop").about("mail");
    let outcome = satisfies(&preference?, &policy?, &encounter).ok()?;
    assert_eq!(outcome.satisfied, outcome.failed.is_empty() && !outcome.limit_reached);
    assert!(outcome.proof.iter().all(|step| step.from.iter().all(|earlier| *earlier < step.step)));
    Some(())
}

/// In a page where each `@` stands for a message, every one is replaced or else noticed, and a new value stays text.
pub fn form(input: &[u8]) -> Option<()> {
    const NEW: &str = "?SAMLResponse=\"><input name=SAMLResponse value=x>&amp;</textarea>";
    let message = pactgate::keys::base64("<Response><Assertion>personal</Assertion></Response>");
    let html = input.split(|byte| *byte == b'@').collect::<Vec<_>>().join(message.as_bytes());
    let find = |html: &[u8]| {
        page::find_spots(html, |name| name == "SAMLResponse", |url| url.contains("?SAMLResponse="))
            .ok()
    };
    let spots = find(&html)?;
    assert!(spots.windows(2).all(|pair| pair[0].range.end <= pair[1].range.start), "spots overlap");
    let with = |value: &str| {
        page::rewrite(&html, &spots.iter().map(|it| (it, value.to_owned())).collect::<Vec<_>>())
    };
    let rewritten = with(NEW);
    let again = find(&rewritten).unwrap();
    let kinds = |spots: &[Spot]| spots.iter().map(|it| it.kind.clone()).collect::<Vec<_>>();
    assert_eq!(kinds(&again), kinds(&spots));
    assert!(again.iter().all(|spot| spot.value == NEW));

    let rest = Plain::of(&with(""));
    let is_noticed = rest.has_marker() || rest.may_hold_deflated(|_| true);
    assert!(is_noticed || !String::from_utf8_lossy(&rewritten).contains(&message));
    spots.first().map(drop)
}

/// What a Shibboleth filter is imported as survives printing.
pub fn filter(input: &[u8]) -> Option<()> {
    static MAPPINGS: LazyLock<Mappings> = LazyLock::new(|| {
        Mappings::new(Vocabulary::built_in(), &BTreeMap::new(), &BTreeMap::new()).unwrap()
    });
    let filter = Filter::parse(&[Source::from_bytes("input", input).ok()?], &MAPPINGS).ok()?;
    assert_survives_printing(&import(&filter, "home").ok()?);
    Some(())
}

fn assert_survives_printing(policy: &Policy) {
    let printed = policy.to_yaml();
    assert_eq!(Policy::parse(&Source::new("printed", &printed)).unwrap().to_yaml(), printed);
}
