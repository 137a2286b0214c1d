//! Two more providers from Debian's packages. Each runs without pactgate, as a control, and then behind each mode.

#![allow(clippy::unwrap_used, reason = "a step that cannot be taken fails the test")]

mod deployment;
mod glewlwyd;
mod lemonldap;
mod modes;
mod token_list;

const NAME: &str = "Alice Example";
/// The policies withhold it.
const MAIL: &str = "canary-mail@example.org";
