//! Whom an assertion is encrypted to.

use jiff::Timestamp;

use super::Saml;
use crate::federation::{Partner, Snapshot};
use crate::keys::KeyKind;
use crate::xml::Recipient;

impl Saml {
    /// Whom to encrypt to. A partner whose only encryption keys cannot be used gets nothing, rather than plain text.
    pub(super) fn recipient(
        &self,
        partner: &Partner,
        snapshot: &Snapshot,
        now: Timestamp,
    ) -> Result<Option<Recipient>, &'static str> {
        let demanded = partner.settings.as_ref().and_then(|it| it.encrypt);
        if partner.entity.is_none() && snapshot.lacks_metadata() {
            return Err(
                "some metadata is unavailable, and the partner's key and feed may be in it",
            );
        }
        let keys: Vec<_> =
            partner.entity.iter().flat_map(|it| &it.keys).filter(|key| key.encrypts).collect();
        if !demanded.unwrap_or(self.encrypt && !keys.is_empty()) {
            return Ok(None);
        }
        let usable =
            keys.into_iter().filter_map(|key| Some((key.certificate.as_ref()?, key.cipher)));
        let usable = usable.filter(|(certificate, _)| {
            matches!(certificate.kind, KeyKind::Rsa { bits: 2048..=8192 })
        });
        match usable.min_by_key(|(certificate, _)| certificate.expires <= now) {
            Some((certificate, cipher)) => Ok(Some(Recipient {
                certificate: certificate.clone(),
                cipher: cipher.unwrap_or(self.default_cipher),
            })),
            None => Err(
                "the partner has no RSA key of 2048 bits or more to encrypt to; `encrypt = false` sends it plain text",
            ),
        }
    }
}
