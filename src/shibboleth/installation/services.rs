//! The lists that say which files each of the IdP's services loads.

use std::ops::Range;
use std::path::PathBuf;

use super::Installation;
use super::file::{Place, TextFile};
use crate::input::InputError;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Service {
    RelyingParties,
    Metadata,
    Resolver,
    Registry,
    Filter,
    NameIds,
}

pub(crate) struct Resources {
    pub files: Vec<PathBuf>,
    /// The others, such as those that are fetched: each with the texts in it, among which is its URL.
    pub others: Vec<Vec<String>>,
    pub place: Place,
    /// The list's own element in that file.
    pub(super) range: Range<usize>,
}

impl Service {
    /// The property that can name another list, and the usual one.
    fn list(self) -> (&'static str, &'static str) {
        match self {
            Self::RelyingParties => ("relyingparty", "RelyingPartyResolver"),
            Self::Metadata => ("metadata", "MetadataResolver"),
            Self::Resolver => ("attribute.resolver", "AttributeResolver"),
            Self::Registry => ("attribute.registry", "AttributeRegistry"),
            Self::Filter => ("attribute.filter", "AttributeFilter"),
            Self::NameIds => ("nameidGeneration", "NameIdentifierGeneration"),
        }
    }
}

impl Installation {
    pub(crate) fn resources(&self, service: Service) -> Result<Resources, InputError> {
        for name in ["conf/services.xml", "conf/global.xml"] {
            if let Some(found) =
                self.resources_in(&TextFile::read(&self.home.join(name))?, service)?
            {
                return Ok(found);
            }
        }
        let error =
            InputError::new(format!("it has no list with the id {}", self.list_id(service)));
        Err(error.in_file(self.home.join("conf/services.xml").display()))
    }

    pub(crate) fn list_id(&self, service: Service) -> String {
        let (property, usual) = service.list();
        let named = self.property(&format!("idp.service.{property}.resources"));
        named.unwrap_or_else(|| format!("shibboleth.{usual}Resources"))
    }

    pub(super) fn resources_in(
        &self,
        file: &TextFile,
        service: Service,
    ) -> Result<Option<Resources>, InputError> {
        let id = self.list_id(service);
        file.inspect(|root| {
            let with_id =
                |id: &str| root.elements().filter(|it| it.attribute("id") == Some(id)).last();
            let list = with_id(&id)?;
            let (mut files, mut others) = (Vec::new(), Vec::new());
            for item in list.elements() {
                let value = self.expand(&item.text());
                if item.local_name() == "value" && !value.starts_with("classpath") {
                    let optional = value.strip_prefix("conditional:");
                    let path = self.path(optional.unwrap_or(&value));
                    files.extend((optional.is_none() || path.exists()).then_some(path));
                    continue;
                }
                let bean = item.attribute("bean").and_then(with_id).unwrap_or(item);
                let texts = file.text[bean.offset()..bean.end()].split(['"', '\'', '<', '>']);
                others.push(texts.map(|it| self.expand(it)).collect());
            }
            let place = file.place_at(list.offset());
            Some(Resources { files, others, place, range: list.offset()..list.end() })
        })
    }
}
