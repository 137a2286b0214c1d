//! Whom an assertion is encrypted to.

use jiff::Timestamp;

use super::Saml;
use crate::federation::{Partner, Snapshot};
use crate::keys::KeyKind;
use crate::policy::Protocol;
use crate::store::Mode;
use crate::xml::Recipient;

impl Saml {
    /// Whom to encrypt to. A partner whose only encryption keys cannot be used gets nothing, rather than plain text.
    /// So does one whose key has gone with its metadata. The key in expired metadata is still used.
    pub(super) fn recipient(
        &self,
        id: &str,
        snapshot: &Snapshot,
        now: Timestamp,
    ) -> Result<Option<Recipient>, &'static str> {
        let partner =
            snapshot.known(id).map(AsRef::as_ref).filter(|it: &&Partner| it.speaks(Protocol::Saml));
        if partner.is_none_or(|it| it.is_expired(now)) && snapshot.mode_of(partner) == Mode::Enforce
        {
            // The gate blocks this message, and its record gives the better reason.
            return Ok(None);
        }
        let demanded = partner.and_then(|it| it.settings.as_ref()?.encrypt);
        let entity = partner.and_then(|it| it.entity.as_ref());
        if entity.is_none() && snapshot.lacks_metadata() && (partner.is_some() || self.encrypt) {
            return Err(
                "some metadata is unavailable, and the partner's key and feed may be in it",
            );
        }
        if snapshot.has_lost_key(id) {
            return Err(
                "the partner had an encryption key, and its metadata is gone; `encrypt = false` sends it plain text",
            );
        }
        let keys: Vec<_> =
            entity.iter().flat_map(|it| &it.keys).filter(|key| key.encrypts).collect();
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
