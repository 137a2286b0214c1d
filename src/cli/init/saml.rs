//! What `pactgate init` writes for a SAML IdP of which it has only the metadata.

use url::Url;

use super::basics::{IDP_TOKEN, decision_api_files, proxy_files};
use super::plan::{File, Plan};
use super::{Arguments, Connect};
use crate::input::InputError;
use crate::keys::{Certificate, PemPair};
use crate::saml::IdpMetadata;

pub const PARTNERS_STEP: &str =
    "Put your partners' metadata in partners/, or name your federation's under [[metadata]].";
const PROXY_STEPS: [&str; 3] = [
    PARTNERS_STEP,
    "Give partners idp-metadata.xml. Or, so that they change nothing, move the IdP's present key and certificate to \
     keys/pactgate.*, and give the IdP a new key, with its certificate in keys/idp.crt.",
    "Have the IdP send its assertions unencrypted: pactgate encrypts them to each partner.",
];
const BROKER_STEP: &str = "The IdP is also a service at upstream IdPs. Give those idp-metadata.xml too, unless you move \
    the key. It offers them no key for encryption: to keep the IdP's, list that under [keys] standby and have them load \
    the metadata through pactgate.";

pub fn plan(arguments: &Arguments, xml: &[u8]) -> Result<Plan, InputError> {
    let metadata = find(xml, arguments.entity_id.as_deref())?;
    match arguments.connect {
        Connect::Proxy => proxy(arguments, metadata),
        Connect::CallOut => Ok(Plan {
            files: decision_api_files(arguments, &metadata.entity_id, |it| it),
            steps: vec![
                PARTNERS_STEP.to_owned(),
                format!("Install the plug-in for your IdP, and give it a copy of {IDP_TOKEN}."),
            ],
            undo: vec!["Remove the plug-in from the IdP.".to_owned()],
        }),
        Connect::Polling => Err(super::only_shibboleth_polls()),
    }
}

pub fn find(xml: &[u8], entity_id: Option<&str>) -> Result<IdpMetadata, InputError> {
    IdpMetadata::find(xml, entity_id)?.ok_or_else(|| {
        let help = "give the metadata of your own IdP, or pick one with --entity-id".to_owned();
        InputError::new("it does not describe exactly one SAML 2.0 identity provider").help(help)
    })
}

pub fn login_url(metadata: &IdpMetadata) -> Result<Url, InputError> {
    let login = metadata.login_url().and_then(|url| Url::parse(url.trim()).ok());
    login
        .filter(Url::has_host)
        .ok_or_else(|| InputError::new("the IdP has no SingleSignOnService in it"))
}

fn proxy(arguments: &Arguments, metadata: IdpMetadata) -> Result<Plan, InputError> {
    let certificates: String =
        metadata.signing_certificates().iter().map(Certificate::to_pem).collect();
    if certificates.is_empty() {
        return Err(InputError::new("the IdP has no signing certificate in it"));
    }
    let login = login_url(&metadata)?;
    let pair = PemPair::generate(login.host_str().unwrap_or("pactgate"), false)
        .map_err(|error| InputError::new(error.to_string()))?;
    let (entity_id, is_broker) = (metadata.entity_id.clone(), metadata.is_broker());
    let published = metadata.published(&[pair.credential()?.certificate], true)?.to_xml() + "\n";

    let mut files = proxy_files(arguments, &login, &entity_id, pair, |configuration| {
        let configuration = configuration.set("saml", "entity_id", entity_id.as_str());
        if is_broker { configuration.set("saml", "sign_requests", true) } else { configuration }
    });
    files.extend([
        File::new("keys/idp.crt", "the keys that the IdP signs with", certificates),
        File::new("idp-metadata.xml", "the IdP's metadata, with the new certificate", published),
    ]);
    let steps = PROXY_STEPS.into_iter().chain(is_broker.then_some(BROKER_STEP));
    Ok(Plan { files, steps: steps.map(str::to_owned).collect(), ..Plan::default() })
}
