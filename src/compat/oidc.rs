//! What `oidc` had.

use std::sync::Arc;

use crate::jose::Claims;
use crate::oidc::{ClaimIndex, with_preferences};
// An alias would not let a program import its variants.
#[doc(hidden)]
#[deprecated = "use `Payload`"]
pub use crate::oidc::Payload as Answer;
use crate::release::{Gate, Permit};

#[doc(hidden)]
#[deprecated = "use `ClaimIndex`"]
pub type Pool = ClaimIndex;

#[doc(hidden)]
#[deprecated = "`Oidc` filters claims itself"]
pub struct Sieve {
    pub pool: Pool,
    pub permit: Permit,
    pub gate: Arc<Gate>,
}

impl Sieve {
    pub fn filter(&self, claims: &Claims) -> Claims {
        self.pool.released(&self.permit, &self.gate, claims)
    }

    pub fn filter_with_preferences(&self, claims: &Claims) -> Claims {
        with_preferences(self.filter(claims), &self.permit)
    }

    pub fn only_monitors(&self) -> bool {
        !self.permit.record().mode.withholds()
    }
}
