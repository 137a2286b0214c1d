//! Pages in a real browser.

#![allow(clippy::unwrap_used, reason = "a step that cannot be taken fails the test")]

pub mod chromium;
mod console;
mod preferences;
