//! What `saml` had.

use std::sync::Arc;

use jiff::Timestamp;

use super::release::by_text;
use crate::cpu::Interrupted;
use crate::refusal::{Code, ServiceFault};
use crate::release::{Asking, Blocked, Disposition, GateError};
use crate::saml::binding::Redirect;
use crate::saml::{Delivery, Inbound, OwnProvider, Prompt, Rewritten, Saml};
use crate::store::{Record, StoreError};
use crate::xml::{Document, XmlError};

#[deprecated = "`proxy::Proxy` runs the gates"]
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Turn {
    #[default]
    Silent,
    MayAsk,
    Cancelled,
}

#[deprecated = "`proxy::Proxy` runs the gates"]
#[derive(Clone, Default)]
pub struct Channel {
    pub is_interactive: bool,
    pub is_signed: bool,
    pub inbound: Inbound,
    pub partner: Option<String>,
    pub turn: Turn,
}

#[deprecated = "`proxy::Proxy` runs the gates"]
pub struct Filtered {
    pub xml: Option<String>,
    pub record: Option<Record>,
}

#[deprecated = "`proxy::Proxy` runs the gates"]
#[derive(Debug, thiserror::Error)]
pub enum SamlError {
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error("{0}")]
    Refused(&'static str),
    #[error("the partner's metadata cannot be had: {0}")]
    Metadata(String),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
    #[error("{}", .0.cause)]
    Blocked(Box<Blocked>),
    #[error("the user must be asked")]
    Asking { asking: Box<Asking>, request: Option<String> },
}

impl Saml {
    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn outbound(
        self: &Arc<Self>,
        xml: Vec<u8>,
        channel: &Channel,
        now: Timestamp,
    ) -> Result<Filtered, SamlError> {
        let Channel { is_interactive, is_signed, inbound, partner, turn } = channel.clone();
        let prompt = match turn {
            Turn::Silent => Prompt::Silent,
            Turn::MayAsk => Prompt::MayAsk,
            Turn::Cancelled => Prompt::Cancelled,
        };
        let delivery = Delivery { is_interactive, is_signed, inbound, partner, prompt };
        match self.filter(xml.clone().into(), &delivery, now).await? {
            Disposition::Pass => Ok(Filtered { xml: None, record: None }),
            Disposition::Replace(Rewritten { xml, record }) => {
                Ok(Filtered { xml: Some(xml), record })
            }
            Disposition::Hold(asking) => {
                let request =
                    Document::parse(&xml)?.root().attribute("InResponseTo").map(str::to_owned);
                Err(SamlError::Asking { asking, request })
            }
        }
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn outbound_url(
        self: &Arc<Self>,
        url: &str,
        inbound: &Inbound,
        now: Timestamp,
    ) -> Result<Option<String>, SamlError> {
        match self.filter_url(url, inbound, now).await? {
            Disposition::Pass => Ok(None),
            Disposition::Replace(url) => Ok(Some(url)),
            Disposition::Hold(asking) => Err(SamlError::Asking { asking, request: None }),
        }
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn inbound(
        self: &Arc<Self>,
        xml: &[u8],
        redirect: Option<&Redirect>,
        now: Timestamp,
    ) -> Result<(Inbound, Option<String>), SamlError> {
        Ok(self.restore(xml, redirect, now).await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn inbound_query(
        self: &Arc<Self>,
        query: &str,
        now: Timestamp,
    ) -> Result<(Inbound, Option<String>), SamlError> {
        Ok(self.restore_query(query, now).await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn own_login(
        self: &Arc<Self>,
        own: &OwnProvider,
        id: &str,
        now: Timestamp,
    ) -> Result<String, SamlError> {
        Ok(self.own_login_url(own, id, now).await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn block(&self, error: SamlError, now: Timestamp) -> Blocked {
        let error = match error {
            SamlError::Xml(error) => error.into(),
            SamlError::Store(error) => error.into(),
            SamlError::Interrupted(error) => error.into(),
            SamlError::Blocked(blocked) => GateError::Recorded(blocked),
            SamlError::Metadata(_) => {
                GateError::detailed(ServiceFault::Metadata, error.to_string())
            }
            SamlError::Refused(_) | SamlError::Asking { .. } => by_text(error.to_string()),
        };
        self.refuse(error, now).await
    }
}

impl Redirect {
    #[doc(hidden)]
    #[deprecated = "use `from_query`"]
    pub fn parse(query: &str) -> Result<Option<Self>, SamlError> {
        Ok(Self::from_query(query)?)
    }
}

impl From<Blocked> for SamlError {
    fn from(blocked: Blocked) -> Self {
        Self::Blocked(Box::new(blocked))
    }
}

impl From<GateError> for SamlError {
    fn from(error: GateError) -> Self {
        match error {
            GateError::Xml(error) => Self::Xml(error),
            GateError::Store(error) => Self::Store(error),
            GateError::Interrupted(error) => Self::Interrupted(error),
            GateError::Recorded(blocked) => Self::Blocked(blocked),
            GateError::Detailed(Code::Service(ServiceFault::Metadata), text) => {
                Self::Metadata(text.split_once(": ").unwrap_or_default().1.to_owned())
            }
            other => Self::Refused(other.code().map_or("", Code::text)),
        }
    }
}
