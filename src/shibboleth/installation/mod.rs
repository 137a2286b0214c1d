//! The home folder of a Shibboleth IdP: what its configuration says, and what pactgate needs changed in it.

mod attributes;
pub(crate) mod changes;
mod edits;
mod file;
mod metadata;
mod properties;
mod services;

use std::path::{Path, PathBuf};

pub(crate) use edits::Missing;
pub(crate) use file::Place;
use file::TextFile;
use properties::Properties;
pub(crate) use services::Service;

use crate::input::InputError;
use crate::xml::Node;

/// Nothing here writes to it.
pub(crate) struct Installation {
    pub home: PathBuf,
    properties: Properties,
}

/// How the IdP's scripts ask pactgate.
#[derive(Default)]
pub(crate) struct ClientSettings {
    pub url: String,
    pub token: String,
    pub observes: bool,
}

impl Installation {
    pub(crate) fn read(home: &Path) -> Result<Self, InputError> {
        let home = home.canonicalize().ok().filter(|it| it.join(properties::MAIN).is_file());
        let home = home.ok_or_else(|| {
            InputError::new(
                "it has no conf/idp.properties, so it is not the folder of a Shibboleth IdP",
            )
        })?;
        Ok(Self { properties: Properties::read(&home)?, home })
    }

    /// A property's value, with the properties in it replaced.
    pub(crate) fn property(&self, name: &str) -> Option<String> {
        self.properties.get(name)
    }

    /// Where a property is set, or would be.
    pub(crate) fn place_of(&self, property: &str) -> Place {
        self.properties.place_of(property)
    }

    /// The file that a property names.
    pub(crate) fn file_in(&self, property: &str) -> Result<PathBuf, InputError> {
        let unset =
            || InputError::new(format!("`{property}` is not set")).in_file(self.place_of(property));
        Ok(self.path(&self.property(property).ok_or_else(unset)?))
    }

    /// The metadata that it serves about itself.
    pub(crate) fn own_metadata(&self) -> PathBuf {
        let named = self.file_in("idp.entityID.metadataFile");
        named.unwrap_or_else(|_| self.home.join("metadata/idp-metadata.xml"))
    }

    /// Whether a plugin gives it JavaScript, which Java itself no longer has.
    pub(crate) fn has_scripting(&self) -> bool {
        let jars = ["dist/plugin-webapp", "edit-webapp"]
            .into_iter()
            .flat_map(|it| self.home.join(it).join("WEB-INF/lib").read_dir().into_iter().flatten());
        jars.flatten().any(|jar| jar.file_name().to_string_lossy().contains("nashorn"))
    }

    /// Whether any relying party may be shown the consent page.
    pub(crate) fn asks_consent(&self) -> bool {
        // Profiles can also be turned on by metadata, but never without the module's view.
        self.home.join("views/intercept/attribute-release.vm").is_file()
    }

    /// The generators that make a NameID of an attribute even if the filter withholds it.
    pub(crate) fn unfiltered_name_ids(&self) -> Result<Vec<Place>, InputError> {
        const PROPERTY: &str = "useUnfilteredAttributes";
        let is_unfiltered = |bean: &Node<'_>| {
            let nested = bean.elements().find(|it| it.attribute("name") == Some(PROPERTY));
            let flag = bean.attribute_in("http://www.springframework.org/schema/p", PROPERTY);
            let flag = flag.or_else(|| nested?.attribute("value"));
            bean.attribute("parent").is_some_and(|it| it.contains("AttributeSourcedGenerator"))
                && flag.is_some_and(|it| self.expand(it) == "true")
        };
        self.gather(Service::NameIds, |file, root| {
            root.subtree().filter(is_unfiltered).map(|it| file.place_at(it.offset())).collect()
        })
    }

    /// The URL and the token with which its scripts ask pactgate.
    pub(crate) fn client_settings(&self) -> Result<ClientSettings, InputError> {
        let entries =
            properties::entries(&TextFile::read(&self.home.join(changes::CLIENT_PROPERTIES))?);
        let value = |name| {
            entries
                .iter()
                .rfind(|it| it.name == name)
                .map(|it| it.value.clone())
                .unwrap_or_default()
        };
        let observes = value("pactgate.observe").trim() == "true";
        Ok(ClientSettings { url: value("pactgate.url"), token: value("pactgate.token"), observes })
    }

    /// Whether it signs with the key that only pactgate trusts.
    pub(crate) fn stands_behind_pactgate(&self) -> Result<bool, InputError> {
        Ok(self.file_in("idp.signing.key")?
            == self.home.join(format!("{}.key", changes::INNER_KEY)))
    }

    /// When any of its configuration was last written.
    pub(crate) fn last_change(&self) -> Option<std::time::SystemTime> {
        let files = file::below(&self.home.join("conf"));
        files.iter().filter_map(|it| it.metadata().ok()?.modified().ok()).max()
    }

    fn expand(&self, text: &str) -> String {
        self.properties.expand(text).trim().to_owned()
    }

    fn path(&self, text: &str) -> PathBuf {
        let text = self.expand(text);
        self.home.join(text.strip_prefix("file://").or(text.strip_prefix("file:")).unwrap_or(&text))
    }

    /// What `read` finds in each of the IdP's own files of a service.
    fn gather<T>(
        &self,
        service: Service,
        read: impl Fn(&TextFile, Node<'_>) -> Vec<T>,
    ) -> Result<Vec<T>, InputError> {
        let mut found = Vec::new();
        for path in self.resources(service)?.files {
            if !path.starts_with(self.home.join(changes::FOLDER)) {
                let file = TextFile::read(&path)?;
                found.extend(file.inspect(|root| read(&file, root))?);
            }
        }
        Ok(found)
    }
}
