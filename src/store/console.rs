//! What people do in the console, as events of the log.

use serde::{Deserialize, Serialize};

use super::Event;

#[derive(Debug, Serialize, Deserialize)]
pub struct SignIn {
    /// Names the session. It is no use to anyone without the cookie.
    pub session: String,
    pub name: String,
    pub role: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SignOut {
    pub session: String,
}

impl Event for SignIn {
    const KIND: &str = "sign-in";

    fn about(&self) -> &str {
        &self.session
    }
}

impl Event for SignOut {
    const KIND: &str = "sign-out";

    fn about(&self) -> &str {
        &self.session
    }
}
