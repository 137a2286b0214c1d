//! The parts of the users' own page that need the IdP: signing in, and the question during a login.

mod question;
pub(super) mod sign_in;
