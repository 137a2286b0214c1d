//! Whom an assertion is encrypted to.

use jiff::Timestamp;

use super::Saml;
use crate::federation::{Partner, Snapshot};
use crate::policy::Protocol;
use crate::refusal::{PartnerFault, SetupFault};
use crate::release::GateError;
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
    ) -> Result<Option<Recipient>, GateError> {
        let partner =
            snapshot.known(id).map(AsRef::as_ref).filter(|it: &&Partner| it.speaks(Protocol::Saml));
        if partner.is_none_or(|it| it.is_expired(now)) && snapshot.mode_of(partner) == Mode::Enforce
        {
            // The gate blocks this message, and its record gives the better reason.
            return Ok(None);
        }
        let entity = partner.and_then(|it| it.entity.as_ref());
        if entity.is_none() && snapshot.lacks_metadata() && (partner.is_some() || self.encrypt) {
            return Err(SetupFault::MissingMetadata.into());
        }
        if snapshot.has_lost_key(id) {
            return Err(PartnerFault::LostKey.into());
        }
        let Some(partner) = partner else { return Ok(None) };
        let unusable = |cause| GateError::detailed(PartnerFault::EncryptionKey, cause);
        Ok(partner.encryption(self.encrypt, now).map_err(unusable)?.map(|it| Recipient {
            certificate: it.certificate.clone(),
            cipher: it.cipher.unwrap_or(self.default_cipher),
        }))
    }
}
