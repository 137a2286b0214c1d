//! What `pactgate init` writes for a SAML IdP of which it has only the metadata.

use url::Url;

use super::basics::{IDP_TOKEN, decision_api_files, proxy_files, traffic_steps};
use super::plan::{File, Plan};
use super::{Arguments, Connect};
use crate::cli::doctor::some;
use crate::input::InputError;
use crate::keys::{Certificate, PemPair};
use crate::saml::IdpMetadata;
use crate::xml::ns::METADATA;
use crate::xml::{Document, Trust, quoted};

pub(super) const PARTNERS_STEP: &str =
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

pub(super) fn plan(arguments: &Arguments, xml: &[u8]) -> Result<Plan, InputError> {
    let metadata = find(xml, arguments.entity_id.as_deref())?;
    match arguments.connect {
        Connect::Proxy => proxy(arguments, metadata),
        Connect::CallOut => Ok(Plan {
            files: decision_api_files(arguments, &metadata.entity_id, |it| it),
            steps: vec![
                PARTNERS_STEP.to_owned(),
                match arguments.observes() {
                    true => format!(
                        "Install the plug-in for your IdP, set its option `observe`, and give it a copy of {IDP_TOKEN}."
                    ),
                    false => format!(
                        "Install the plug-in for your IdP, and give it a copy of {IDP_TOKEN}."
                    ),
                },
            ],
            undo: vec!["Remove the plug-in from the IdP.".to_owned()],
            ..Plan::default()
        }),
        Connect::Polling => Err(super::only_shibboleth_polls()),
    }
}

pub(super) fn find(xml: &[u8], entity_id: Option<&str>) -> Result<IdpMetadata, InputError> {
    IdpMetadata::find(xml, entity_id)?.ok_or_else(|| {
        let help = "give the metadata of your own IdP, or pick one with --entity-id".to_owned();
        let cause = match (entity_id, &identity_providers(xml)[..]) {
            (_, []) => "it has no IDPSSODescriptor".to_owned(),
            (Some(id), all) if !all.contains(&quoted(id)) => {
                format!("it lacks {}, and has {}", quoted(id), some(all))
            }
            (_, all) => format!("it has {}", some(all)),
        };
        InputError::new(format!(
            "it does not describe exactly one SAML 2.0 identity provider: {cause}"
        ))
        .help(help)
    })
}

/// Their entityIDs, quoted.
fn identity_providers(xml: &[u8]) -> Vec<String> {
    let Ok(document) = Document::parse(xml) else { return Vec::new() };
    let roles = document.root().subtree().filter(|it| it.is((METADATA, "IDPSSODescriptor")));
    roles.filter_map(|it| it.parent()?.attribute("entityID")).map(quoted).collect()
}

/// Refuses an IdP whose signatures could never be verified, and gives the step for one that needs a setting.
fn check_keys(keys: &[Certificate]) -> Result<Option<String>, InputError> {
    let fault = |allow_sha1| {
        let faults: Option<Vec<_>> =
            keys.iter().map(|it| Trust::fault_of(it, allow_sha1)).collect();
        faults.and_then(|it| it.into_iter().next())
    };
    if keys.is_empty() {
        return Err(InputError::new("the IdP has no signing certificate in it that can be read"));
    }
    if let Some(fault) = fault(true) {
        let help = "give it an RSA key of 2048 bits or more, or one on P-256, P-384 or P-521";
        return Err(InputError::new(format!("the IdP signs with {fault}")).help(help.to_owned()));
    }
    Ok(fault(false)
        .map(|it| format!("Give the IdP a longer key, or no login will pass: it signs with {it}.")))
}

pub(super) fn login_url(metadata: &IdpMetadata) -> Result<Url, InputError> {
    let login = metadata.login_url().and_then(|url| Url::parse(url.trim()).ok());
    login
        .filter(Url::has_host)
        .ok_or_else(|| InputError::new("the IdP has no SingleSignOnService in it"))
}

fn proxy(arguments: &Arguments, metadata: IdpMetadata) -> Result<Plan, InputError> {
    let keys = metadata.signing_certificates();
    let key_step = check_keys(&keys)?;
    let certificates: String = keys.iter().map(Certificate::to_pem).collect();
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
    if arguments.observes() {
        let [send, undo] = traffic_steps(arguments, &login);
        let steps = vec![PARTNERS_STEP.to_owned(), send];
        return Ok(Plan { files, steps, undo: vec![undo], ..Plan::default() });
    }
    let steps = key_step.into_iter().chain(PROXY_STEPS.map(str::to_owned));
    let steps = steps.chain(is_broker.then(|| BROKER_STEP.to_owned())).collect();
    Ok(Plan { files, steps, ..Plan::default() })
}
