//! Why a whole message was refused, grouped by whose fault that is.

#![allow(rustdoc::broken_intra_doc_links, reason = "the texts name sections, such as [oidc]")]

mod codes;

pub use codes::{IdpFault, PartnerFault, PolicyBlock, RequestFault, ServiceFault, SetupFault};

/// The cause of a refusal. Its name is in the record, in the log, and in the label of `pactgate_refusals_total`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    /// Those that begin with `idp.`
    Idp(IdpFault),
    /// Those that begin with `partner.`
    Partner(PartnerFault),
    /// Those that begin with `request.`
    Request(RequestFault),
    /// Those that begin with `setup.`
    Setup(SetupFault),
    /// Those that begin with `policy.`
    Policy(PolicyBlock),
    /// Those that begin with `service.`
    Service(ServiceFault),
}

impl Code {
    /// Every code, group by group.
    pub fn all() -> impl Iterator<Item = Self> {
        [
            IdpFault::ALL,
            PartnerFault::ALL,
            RequestFault::ALL,
            SetupFault::ALL,
            PolicyBlock::ALL,
            ServiceFault::ALL,
        ]
        .into_iter()
        .flatten()
        .copied()
    }

    /// Such as `idp.no-audience`. It stays the same from one release to the next.
    pub fn name(self) -> &'static str {
        self.code_and_text().0
    }

    /// The cause in words, which may change. A record may have more exact ones.
    pub fn text(self) -> &'static str {
        self.code_and_text().1
    }

    fn code_and_text(self) -> (&'static str, &'static str) {
        match self {
            Self::Idp(it) => it.code_and_text(),
            Self::Partner(it) => it.code_and_text(),
            Self::Request(it) => it.code_and_text(),
            Self::Setup(it) => it.code_and_text(),
            Self::Policy(it) => it.code_and_text(),
            Self::Service(it) => it.code_and_text(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_exactly_these_codes() {
        let rows =
            include_str!("../../docs/refusals.md").lines().filter(|it| it.starts_with("| `"));
        let ours = Code::all().map(|it| format!("| `{}` | {} |", it.name(), it.text()));
        assert_eq!(Vec::from_iter(rows), Vec::from_iter(ours));
    }
}
