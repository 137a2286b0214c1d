//! SecPAL4P: the language, the disclosure protocol, traces, and live decisions.

#![allow(clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod bridge;
mod command;
mod derivation;
mod language;
mod theorem;

use pactgate::input::Source;
use pactgate::secpal::{Document, Encounter, Satisfaction, satisfies};

fn document(text: &str) -> Document {
    Document::parse(&Source::new("f.p4p", text)).unwrap()
}

/// The outcome for the user `U` and the service `S`.
fn outcome(preference: &str, policy: &str) -> Satisfaction {
    satisfies(&document(preference), &document(policy), &Encounter::new("U", "S")).unwrap()
}
