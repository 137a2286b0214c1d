//! The SAML gate: verifies what the IdP sends, filters it, and signs it with the key that partners trust.

mod asking;
mod assertion;
pub mod binding;
mod broker;
mod inbound;
mod issuers;
mod logout;
pub(crate) mod message;
mod metadata;
mod name_id;
mod own;
mod recipient;
mod refusal;
mod response;
mod unreadable;

use std::sync::Arc;

pub(crate) use asking::Prompt;
pub(crate) use broker::upstream_logout_urls;
use bytes::Bytes;
pub use inbound::Inbound;
pub(crate) use issuers::Issuers;
use jiff::Timestamp;
use message::{Kind, Message, Signable};
pub use metadata::IdpMetadata;
pub(crate) use metadata::idp_certificates;
pub(crate) use name_id::UNSPECIFIED;
pub use own::OwnProvider;

#[doc(hidden)]
pub use crate::compat::saml::*;
use crate::cpu;
use crate::input::InputError;
use crate::keys::Credential;
use crate::refusal::{IdpFault, ServiceFault};
use crate::release::{Disposition, Gate, Outcome};
use crate::settings::{LogoutNameId, SamlSettings, Settings};
use crate::store::Record;
use crate::xml::{Cipher, Trust, XmlError};

/// The gate for one entityID of the IdP. [`Proxy`](crate::proxy::Proxy) runs it.
pub struct Saml {
    /// What decides and records each release.
    pub gate: Arc<Gate>,
    /// The IdP's entityID. Without one, any issuer that signs with a trusted key will do.
    pub issuer: Option<String>,
    /// The keys that the IdP itself signs with.
    pub trust: Trust,
    /// The first signs. All are published, and all can decrypt.
    pub credentials: Vec<Credential>,
    /// Whether assertions are encrypted to a partner that has a key, unless its own setting says otherwise.
    pub encrypt: bool,
    /// For a partner whose metadata names none.
    pub default_cipher: Cipher,
    /// Whether the IdP gets its own NameID back in a partner's LogoutRequest.
    pub logout_name_id: LogoutNameId,
    /// Present if users enter their page by SAML.
    pub own: Option<OwnProvider>,
    /// Whether users may be asked during a login.
    pub may_ask: bool,
}

/// How a message from the IdP is travelling.
#[derive(Clone, Default)]
pub(crate) struct Delivery {
    /// Whether a browser carries it.
    pub is_interactive: bool,
    /// Whether its binding has a signature of its own, which was verified.
    pub is_signed: bool,
    /// What the partner asked, if this is the answer.
    pub inbound: Inbound,
    /// The partner, where the caller knows better than the message does.
    pub partner: Option<String>,
    pub prompt: Prompt,
}

/// A message as its partner gets it.
pub(crate) struct Rewritten {
    pub xml: String,
    /// Present if it releases a user's data.
    pub record: Option<Record>,
}

impl Saml {
    /// Reads the keys of both sides. It fails if there is none to verify the IdP with.
    pub fn load(
        settings: &Settings,
        saml: &SamlSettings,
        gate: Arc<Gate>,
    ) -> Result<Self, InputError> {
        let certificates = idp_certificates(settings, saml)?;
        if certificates.is_empty() {
            return Err(InputError::new(
                "`idp_certificates` is empty, so no response could be verified",
            )
            .in_file("[saml]"));
        }
        Ok(Self {
            gate,
            issuer: Some(saml.entity_id.clone()),
            trust: Trust { certificates, allow_sha1: saml.allow_sha1 },
            credentials: settings.credentials()?,
            encrypt: saml.encrypt,
            default_cipher: saml.default_cipher,
            logout_name_id: saml.logout_name_id,
            own: OwnProvider::new(settings),
            may_ask: settings.preferences.as_ref().is_some_and(|it| it.ask && !settings.observes()),
        })
    }

    /// For a deployment without SAML. It trusts no key, so every message that speaks of a user is refused.
    pub fn closed(gate: Arc<Gate>) -> Self {
        Self {
            gate,
            issuer: None,
            trust: Trust { certificates: Vec::new(), allow_sha1: false },
            credentials: Vec::new(),
            encrypt: true,
            default_cipher: Cipher::Aes128Gcm,
            logout_name_id: LogoutNameId::Keep,
            own: None,
            may_ask: false,
        }
    }

    /// Filters one message from the IdP, bare or in a SOAP envelope.
    pub(crate) async fn filter(
        self: &Arc<Self>,
        xml: Bytes,
        delivery: &Delivery,
        now: Timestamp,
    ) -> Outcome<Rewritten> {
        if self.gate.takes_copies() && self.count_if_encrypted(&xml) {
            return Err(XmlError::Crypto.into());
        }
        let (saml, is_signed) = (self.clone(), delivery.is_signed);
        let message = cpu::queued(move || Message::open(&xml, is_signed, &saml)).await??;
        let is_signed = is_signed || message.is_signed();
        if delivery.inbound.restored().is_some_and(|name| message.status_repeats(name)) {
            return Err(IdpFault::RepeatedIdentifier.into());
        }
        if self.is_for_upstream(&message) {
            return match is_signed && self.signs_for_upstream() {
                true => self.sign_without_permit(message).await,
                false => Ok(Disposition::Pass),
            };
        }
        match message.kind {
            Kind::Assertions(_) => self.filter_response(message, delivery, now).await,
            Kind::LogoutRequest(_) | Kind::ForeignLogoutRequest(_) => {
                self.filter_logout(message, is_signed, now).await
            }
            Kind::Status if is_signed => self.sign_without_permit(message).await,
            Kind::Status | Kind::Foreign => Ok(Disposition::Pass),
        }
    }

    fn signer(&self) -> Result<&Credential, XmlError> {
        self.credentials.first().ok_or(XmlError::Crypto)
    }

    async fn sign_without_permit(self: &Arc<Self>, message: Message) -> Outcome<Rewritten> {
        let message = Signable::without_assertions(message).ok_or(ServiceFault::NoPermit)?;
        let saml = self.clone();
        let xml = cpu::queued(move || message.sign(saml.signer()?)).await??;
        Ok(Rewritten::without_release(xml))
    }
}

impl Rewritten {
    fn without_release(xml: String) -> Disposition<Self> {
        Disposition::Replace(Self { xml, record: None })
    }
}
