//! Who the probe is to an IdP.

use std::path::Path;

use samael::crypto::{Crypto, CryptoProvider};
use samael::metadata::HTTP_POST_BINDING;
use samael::service_provider::ServiceProvider;

use crate::input::{InputError, Source};
use crate::keys::{Certificate, Credential};
use crate::xml::ns::{DSIG, METADATA, PROTOCOL};
use crate::xml::{Cipher, escape, key_info};

/// The probe as a service provider: its entity ID, its consumer URL and, if it has one, its key for decryption.
pub struct Identity {
    pub(super) provider: ServiceProvider,
    certificate: Option<Certificate>,
}

impl Identity {
    /// `keys` are the files of a key for decryption and of its certificate.
    pub fn new(
        url: &str,
        entity_id: Option<String>,
        keys: Option<(&Path, &Path)>,
    ) -> Result<Self, InputError> {
        let mut provider = ServiceProvider {
            entity_id: entity_id.or_else(|| Some(format!("{url}/metadata"))),
            acs_url: Some(format!("{url}/acs")),
            ..ServiceProvider::default()
        };
        let Some((key, certificate)) = keys else {
            return Ok(Self { provider, certificate: None });
        };
        let certificate = Some(Credential::read(key, certificate)?.certificate);
        let pem = Source::read(key)?;
        let key = <Crypto as CryptoProvider>::PrivateKey::private_key_from_pem(pem.text.as_bytes());
        provider.key =
            Some(key.map_err(|_| InputError::new("OpenSSL cannot read it").in_file(pem.name))?);
        Ok(Self { provider, certificate })
    }

    /// samael's own would expire in two days, and offer no key for encryption.
    pub fn metadata(&self) -> String {
        let [id, consumer] = [&self.provider.entity_id, &self.provider.acs_url]
            .map(|text| escape(text.as_deref().unwrap_or_default()));
        let key = self.certificate.as_ref().map_or_else(String::new, |certificate| {
            format!(
                "    <KeyDescriptor xmlns:ds=\"{DSIG}\" use=\"encryption\">{}\
                 <EncryptionMethod Algorithm=\"{}\"/></KeyDescriptor>\n",
                key_info(certificate),
                Cipher::Aes128Gcm.uri(),
            )
        });
        format!(
            r#"<EntityDescriptor xmlns="{METADATA}" entityID="{id}">
  <SPSSODescriptor protocolSupportEnumeration="{PROTOCOL}">
{key}    <AssertionConsumerService Binding="{HTTP_POST_BINDING}" Location="{consumer}" index="1"/>
  </SPSSODescriptor>
</EntityDescriptor>
"#
        )
    }
}
