//! The IdP's metadata: its own, and where it gets its partners' from.

use url::Url;

use super::attributes::kind;
use super::file::{TextFile, below};
use super::{Installation, Place, Service};
use crate::input::InputError;
use crate::settings::{HttpUrl, MetadataSource};
use crate::xml::Node;

const NAMESPACE: &str = "urn:mace:shibboleth:2.0:metadata";

impl Installation {
    /// Each of its sources as one of pactgate's, or else the place of one that cannot be.
    pub(crate) fn metadata_sources(
        &self,
    ) -> Result<Vec<Result<MetadataSource, Place>>, InputError> {
        self.gather(Service::Metadata, |file, root| {
            let providers = root.subtree().filter(|it| it.is((NAMESPACE, "MetadataProvider")));
            let providers = providers.filter(|it| kind(*it) != "ChainingMetadataProvider");
            providers.map(|it| self.source(it).ok_or_else(|| file.place_at(it.offset()))).collect()
        })
    }

    /// The first endpoint in its own metadata at which partners would not meet the proxy.
    pub(crate) fn endpoint_outside(
        &self,
        public: &Url,
    ) -> Result<Option<(Url, Place)>, InputError> {
        let file = TextFile::read(&self.own_metadata())?;
        file.inspect(|root| {
            root.subtree().filter(|it| it.attribute("Binding").is_some()).find_map(|endpoint| {
                let url = Url::parse(endpoint.attribute("Location")?.trim()).ok()?;
                (url.origin() != public.origin()).then(|| (url, file.place_at(endpoint.offset())))
            })
        })
    }

    /// Where its local metadata describes a service that has no logout endpoint.
    pub(crate) fn without_logout(&self, entity_id: &str) -> Result<Option<Place>, InputError> {
        let paths = self.metadata_sources()?.into_iter().filter_map(|it| it.ok()?.path);
        let mut files =
            paths.flat_map(|path| if path.is_dir() { below(&path) } else { vec![path] });
        Ok(files.find_map(|path| {
            let file = TextFile::read(&path).ok().filter(|it| it.text.contains(entity_id))?;
            let find = |root: Node<'_>| {
                let entity =
                    root.subtree().find(|it| it.attribute("entityID") == Some(entity_id))?;
                let lacks = entity.subtree().all(|it| it.local_name() != "SingleLogoutService");
                lacks.then(|| file.place_at(entity.offset()))
            };
            file.inspect(find).ok()?
        }))
    }

    fn source(&self, provider: Node<'_>) -> Option<MetadataSource> {
        let file = |name| Some(self.path(provider.attribute(name)?));
        let url = |text: &str| HttpUrl::try_from(self.expand(text)).ok();
        let signature = provider.subtree().find(|it| kind(*it) == "SignatureValidation");
        let certificate =
            signature.and_then(|it| Some(self.path(it.attribute("certificateFile")?)));
        let remote = MetadataSource {
            url: provider.attribute("metadataURL").and_then(url),
            mdq: provider
                .child((NAMESPACE, "MetadataQueryProtocol"))
                .and_then(|it| url(&it.text())),
            certificate,
            ..MetadataSource::default()
        };
        if remote.certificate.is_some() && (remote.url.is_some() || remote.mdq.is_some()) {
            return Some(remote);
        }
        // pactgate fetches nothing unsigned, so for such a URL it reads the IdP's own copy.
        let path = file("metadataFile").or(file("sourceDirectory")).or(file("backingFile"))?;
        Some(MetadataSource { path: Some(path), url: None, mdq: None, ..remote })
    }
}
