//! Whether an assertion can be delivered to a partner, and under which key. The gate, sweeps and `doctor` all ask here.

use std::fmt;

use jiff::Timestamp;

use super::{Partner, Snapshot};
use crate::keys::Certificate;
use crate::policy::Protocol;
use crate::xml::ns::METADATA;
use crate::xml::{Cipher, Node, OAEP_URIS, quoted};

/// Something that a partner's metadata leaves no choice about, and that the proxy cannot do.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unsupported {
    /// The place, among the entity's keys, of the one that it concerns.
    key: Option<usize>,
    cause: String,
}

/// The key that a partner's assertions are encrypted to.
pub(crate) struct Encryption<'a> {
    pub certificate: &'a Certificate,
    /// The best of those that its metadata names.
    pub cipher: Option<Cipher>,
    place: usize,
}

/// Why a partner's logins fail behind the proxy.
pub(crate) enum LoginFault {
    /// pactgate blocks them.
    Blocked(String),
    /// pactgate sends what it can, which the partner does not say that it reads.
    Doubtful(String),
}

impl Partner {
    /// `None` means plain text. A partner whose encryption keys cannot be used gets nothing instead, and the error
    /// says why. `by_default` is `encrypt` under `[saml]`.
    pub(crate) fn encryption(
        &self,
        by_default: bool,
        now: Timestamp,
    ) -> Result<Option<Encryption<'_>>, String> {
        let keys = self.entity.iter().flat_map(|it| &it.keys).enumerate();
        let keys: Vec<_> = keys.filter(|(_, key)| key.encrypts).collect();
        let demanded = self.settings.as_ref().and_then(|it| it.encrypt);
        if !demanded.unwrap_or(by_default && !keys.is_empty()) {
            return Ok(None);
        }
        if keys.is_empty() {
            return Err("`encrypt = true` is set for the partner, and its metadata has no RSA key to encrypt to".into());
        }
        // Some give each certificate of a chain a KeyDescriptor of its own.
        let keys = Certificate::without_issuers(keys, |(_, key)| key.certificate.as_ref());
        let usable = keys.iter().filter_map(|&(place, key)| {
            let certificate = key.certificate.as_ref().filter(|it| it.can_receive())?;
            Some(Encryption { certificate, cipher: key.cipher, place })
        });
        let is_doubtful = |it: &Encryption<'_>| self.unsupported(Some(it.place)).next().is_some();
        // If a link of that chain is missing, its root has been left in.
        let is_chain =
            keys.iter().flat_map(|(_, key)| &key.certificate).any(|it| !it.is_self_issued());
        let is_root = |it: &Encryption<'_>| is_chain && it.certificate.is_authority();
        usable
            .min_by_key(|it| (it.certificate.expires <= now, is_root(it), is_doubtful(it)))
            .map(Some)
            .ok_or_else(|| {
                let fault = match keys.iter().find_map(|(_, key)| key.certificate.as_ref()) {
                    Some(it) => format!(
                        "{}, and only RSA of 2048 to 8192 bits will do",
                        it.key_description()
                    ),
                    None => "not an X.509 certificate that can be read".to_owned(),
                };
                format!(
                    "the partner's encryption key is {fault}; `encrypt = false` sends it plain text"
                )
            })
    }

    /// What is known to stand in the way of its SAML logins, apart from metadata that is missing or has expired.
    pub(crate) fn login_faults(&self, snapshot: &Snapshot, now: Timestamp) -> Vec<LoginFault> {
        let settings = &snapshot.home.settings;
        // An IdP that only asks for decisions does its own encrypting. With no deployment, the proxy is assumed.
        let has_no_gate =
            settings.saml.is_none() && (settings.admin.is_some() || settings.oidc.is_some());
        let may_have_metadata = snapshot.lacks_metadata()
            || snapshot.has_lost_key(&self.id)
            || settings.metadata.iter().any(|it| it.mdq.is_some());
        if has_no_gate
            || !self.speaks(Protocol::Saml)
            || (self.entity.is_none() && may_have_metadata)
        {
            return Vec::new();
        }
        let mut faults: Vec<_> = self.unsupported(None).map(LoginFault::Blocked).collect();
        match self.encryption(settings.saml.as_ref().is_none_or(|it| it.encrypt), now) {
            Ok(None) => {}
            Ok(Some(it)) => {
                faults.extend(self.unsupported(Some(it.place)).map(LoginFault::Doubtful))
            }
            Err(cause) => faults.push(LoginFault::Blocked(cause)),
        }
        faults
    }

    fn unsupported(&self, key: Option<usize>) -> impl Iterator<Item = String> {
        let all = self.entity.iter().flat_map(|it| &it.unsupported);
        all.filter(move |it| it.key == key).map(|it| it.cause.clone())
    }
}

impl Unsupported {
    /// Of the KeyDescriptor that has this place among the entity's keys.
    pub(super) fn methods(descriptor: Node<'_>, key: usize) -> impl Iterator<Item = Self> {
        let methods = descriptor.children((METADATA, "EncryptionMethod"));
        let uris = methods.filter_map(|it| it.attribute("Algorithm")).map(str::trim);
        let is_transport =
            |uri: &&str| ["#rsa-", "#kw-", "#ECDH", "#dh"].iter().any(|it| uri.contains(it));
        let (transports, ciphers): (Vec<_>, Vec<_>) = uris.partition(is_transport);
        let cipher = only(&ciphers, |it| Cipher::from_uri(it).is_none()).map(|it| {
            format!(
                "its metadata names no cipher but {it}, and pactgate encrypts with `default_cipher`"
            )
        });
        let transport = only(&transports, |it| !OAEP_URIS.contains(&it)).map(|it| {
            format!("its metadata names no key transport but {it}, and pactgate uses RSA-OAEP")
        });
        cipher.into_iter().chain(transport).map(move |cause| Self { key: Some(key), cause })
    }

    pub(super) fn bindings(roles: &[Node<'_>]) -> Option<Self> {
        let consumers =
            roles.iter().flat_map(|it| it.children((METADATA, "AssertionConsumerService")));
        let bindings: Vec<_> =
            consumers.map(|it| it.attribute("Binding").unwrap_or_default().trim()).collect();
        let is_refused =
            |it: &str| it.starts_with("urn:oasis:names:tc:SAML:1.") || it.ends_with("SimpleSign");
        let cause = format!(
            "the partner takes assertions by no binding but {}, and SAML 1 and POST-SimpleSign cannot be filtered",
            only(&bindings, is_refused)?
        );
        Some(Self { key: None, cause })
    }
}

impl fmt::Display for LoginFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Blocked(cause) => write!(f, "The proxy blocks its logins: {cause}"),
            Self::Doubtful(cause) => {
                write!(f, "It may not be able to read its assertions: {cause}")
            }
        }
    }
}

/// The first few of some URIs, if there are any and all are unfit.
fn only(uris: &[&str], is_unfit: impl Fn(&str) -> bool) -> Option<String> {
    (!uris.is_empty() && uris.iter().all(|it| is_unfit(it))).then(|| {
        let mut named: Vec<_> = uris.iter().take(3).map(|it| quoted(it)).collect();
        named.dedup();
        named.join(" and ")
    })
}
