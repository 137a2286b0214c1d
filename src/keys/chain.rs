//! Tells a party's own certificate from those of the authorities that were given with it.

use std::collections::HashSet;

use x509_parser::prelude::{FromDer, X509Certificate};

use super::Certificate;

impl Certificate {
    /// The holder's own, in a chain of any order. Of certificates that have nothing to do with each other, the first.
    pub(crate) fn end_of_chain(chain: &[Self]) -> Option<&Self> {
        let ends = Self::without_issuers(chain.iter().collect(), |it| Some(*it));
        // A link may be missing, or an authority may have the same name as its subject.
        let is_chain = chain.iter().any(|it| !it.is_self_issued())
            || chain.windows(2).any(|pair| pair[0].subject() == pair[1].subject());
        match ends[..] {
            [_, _, ..] if is_chain => {
                ends.into_iter().min_by_key(|it| (it.is_authority(), it.is_self_issued()))
            }
            _ => ends.first().copied(),
        }
    }

    /// Leaves out each item whose certificate is the issuer of another's.
    pub(crate) fn without_issuers<'a, T>(
        mut items: Vec<T>,
        certificate: impl Fn(&T) -> Option<&'a Self>,
    ) -> Vec<T> {
        let issued = items.iter().filter_map(&certificate).filter(|it| !it.is_self_issued());
        let issuers: HashSet<_> = issued.map(Self::issuer).collect();
        items.retain(|it| certificate(it).is_none_or(|it| !issuers.contains(it.subject())));
        items
    }

    /// Whether it may issue others. Many a self-signed certificate says so too, and never does.
    pub(crate) fn is_authority(&self) -> bool {
        X509Certificate::from_der(self.der()).is_ok_and(|(_, parsed)| parsed.is_ca())
    }

    pub(crate) fn is_self_issued(&self) -> bool {
        self.subject() == self.issuer()
    }
}
