//! Every released item that has since moved or gone, so that programs which use it keep compiling.
//!
//! The other modules re-export these at their old paths, and use none of them. `scripts/check-api` holds the crate to
//! the released interface.

#![allow(deprecated, missing_docs, reason = "all of it is hidden, and points to what replaces it")]

pub(crate) mod oidc;
mod pages;
pub(crate) mod release;
pub(crate) mod saml;
mod session;

/// Those at the root of the crate.
pub(crate) mod modules {
    #[doc(hidden)]
    #[deprecated = "the users' pages are served by `proxy::Proxy`"]
    pub mod pages {
        pub use crate::compat::pages::{BlockedPage, Face, Look, QuestionPage};
        pub use crate::compat::session::{CookieKey, Session};
        pub use crate::html::{Prose, STYLE, render};
        pub use crate::http::headers::HOST_COOKIE;
        pub use crate::portal::ME;
        pub use crate::session::Jar;
    }

    #[doc(hidden)]
    #[deprecated = "use `server::own_routes`"]
    pub mod public {
        pub use crate::server::own_routes as routes;
    }

    #[doc(hidden)]
    #[deprecated = "use `admin`"]
    pub mod web {
        pub use crate::admin::{Access, Caller, Console, Input, NAVIGATION, Problem, Route, Visit};
        pub use crate::admin::{Reply as Answer, routes};
    }
}

pub(crate) mod access {
    #[doc(hidden)]
    #[deprecated = "use `AccessDecision`"]
    pub type Answer = crate::obligations::access::AccessDecision;
}

pub(crate) mod policy {
    #[doc(hidden)]
    #[deprecated = "use `UseDecision`"]
    pub type Answer = crate::policy::UseDecision;
}

pub(crate) mod proxy {
    #[doc(hidden)]
    #[deprecated = "use `inspect::page`"]
    pub mod page {
        pub use crate::proxy::inspect::page::{Spot, SpotKind, rewrite};

        pub fn find(
            html: &[u8],
            is_field: impl Fn(&str) -> bool,
            is_link: impl Fn(&str) -> bool,
        ) -> Result<Vec<Spot>, &'static str> {
            let found = crate::proxy::inspect::page::find_spots(html, is_field, is_link);
            found.map_err(|fault| crate::refusal::Code::from(fault).text())
        }
    }

    #[doc(hidden)]
    #[deprecated = "use `inspect::Plain`"]
    pub mod residue {
        pub use crate::proxy::inspect::Plain;
    }
}
