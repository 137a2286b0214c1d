//! The policy engine, against a naive model of its meaning and through `pactgate check`.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

pub mod bridge;
mod check;
mod corners;
pub mod generate;
mod hostile;
pub mod naive;
mod properties;
pub mod render;
