//! The user's say: their page, the question during a login, and what is kept with each release.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod choosing;
mod entering;
mod question;
mod real;
mod released;
mod rig;
mod terms;
