//! What a gate does with a message, in either protocol: pass, replace, hold or refuse.

use super::{Asking, Blocked};
use crate::cpu::Interrupted;
use crate::jose::JoseError;
use crate::keys::CryptoError;
use crate::refusal::{Code, IdpFault, PartnerFault, ServiceFault, SetupFault};
use crate::store::StoreError;
use crate::xml::XmlError;

/// How a message goes on, or why it is refused.
pub(crate) type Outcome<T> = Result<Disposition<T>, GateError>;

/// What becomes of a message that is not refused.
pub(crate) enum Disposition<T> {
    /// It goes on as it came.
    Pass,
    /// This goes in its place.
    Replace(T),
    /// It waits until its user has answered. Nothing is recorded yet.
    Hold(Box<Asking>),
}

/// Why a message is refused. The text quotes no token, and nothing that the message says of a user.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GateError {
    /// A cause that needs no more words.
    #[error("{}", .0.text())]
    Refused(Code),
    /// A cause, with the issuer, key, element or limit that is at fault.
    #[error("{1}")]
    Detailed(Code, String),
    /// A message's XML, signature or encryption.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// A token's form, signature or dates.
    #[error(transparent)]
    Jose(#[from] JoseError),
    /// The store could not be read or written.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A key operation of pactgate's own failed.
    #[error(transparent)]
    Crypto(#[from] CryptoError),
    /// The work panicked, or the process is stopping.
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
    /// A refusal that has its record already.
    #[error("{}", .0.cause)]
    Recorded(Box<Blocked>),
}

impl<T> Disposition<T> {
    pub(crate) fn map<U>(self, change: impl FnOnce(T) -> U) -> Disposition<U> {
        match self {
            Self::Pass => Disposition::Pass,
            Self::Replace(new) => Disposition::Replace(change(new)),
            Self::Hold(asking) => Disposition::Hold(asking),
        }
    }

    /// For a message that has no user to ask.
    pub(crate) fn replacing(new: Option<T>) -> Self {
        new.map_or(Self::Pass, Self::Replace)
    }
}

impl GateError {
    pub(crate) fn detailed(code: impl Into<Code>, text: impl Into<String>) -> Self {
        Self::Detailed(code.into(), text.into())
    }

    pub(crate) fn about_token(error: JoseError, text: impl Into<String>) -> Self {
        Self::Detailed(token_code(error), text.into())
    }

    pub(crate) fn is(&self, code: impl Into<Code>) -> bool {
        self.code() == Some(code.into())
    }

    /// What is wrong with a token, if that is the cause.
    pub(crate) fn token_error(&self) -> Option<JoseError> {
        use JoseError::{Algorithm, Encrypted, Expired, Issuer, Malformed, NoKey, Signature};
        let all = [Malformed, Encrypted, Algorithm, Signature, Issuer, Expired, NoKey];
        all.into_iter().find(|it| self.is(token_code(*it)))
    }

    /// Whether something is away, so that there is no decision to record.
    pub(crate) fn is_outage(&self) -> bool {
        use ServiceFault::{Metadata, ProviderUnreachable, Unavailable};
        [Unavailable, Metadata, ProviderUnreachable].into_iter().any(|it| self.is(it))
    }

    /// `None` if it is in a record already.
    pub(crate) fn code(&self) -> Option<Code> {
        Some(match self {
            Self::Refused(code) | Self::Detailed(code, _) => *code,
            Self::Xml(XmlError::Signature(_)) => IdpFault::Signature.into(),
            Self::Xml(XmlError::Legacy | XmlError::Unsupported(_)) => IdpFault::Algorithm.into(),
            Self::Xml(XmlError::Decryption(_)) => IdpFault::Decryption.into(),
            Self::Xml(XmlError::Crypto) => ServiceFault::Crypto.into(),
            Self::Xml(_) => IdpFault::Xml.into(),
            Self::Jose(error) => token_code(*error),
            Self::Store(_) | Self::Crypto(_) | Self::Interrupted(_) => {
                ServiceFault::Unavailable.into()
            }
            Self::Recorded(_) => return None,
        })
    }
}

impl<T: Into<Code>> From<T> for GateError {
    fn from(cause: T) -> Self {
        Self::Refused(cause.into())
    }
}

impl From<Blocked> for GateError {
    fn from(blocked: Blocked) -> Self {
        Self::Recorded(Box::new(blocked))
    }
}

fn token_code(error: JoseError) -> Code {
    match error {
        JoseError::Malformed => IdpFault::MalformedToken.into(),
        JoseError::Signature => IdpFault::TokenSignature.into(),
        JoseError::Expired => IdpFault::ExpiredToken.into(),
        JoseError::Encrypted => PartnerFault::EncryptedToken.into(),
        JoseError::Algorithm => PartnerFault::TokenAlgorithm.into(),
        JoseError::Issuer => SetupFault::TokenIssuer.into(),
        JoseError::NoKey => SetupFault::NoSigningKey.into(),
    }
}
