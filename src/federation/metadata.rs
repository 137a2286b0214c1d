//! Reads a metadata document: one entity, or a federation's aggregate.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Entity;
use crate::input::{InputError, read_limited};
use crate::xml::ns::METADATA;
use crate::xml::{self, Name, Node, Trust};

const GROUP: Name = (METADATA, "EntitiesDescriptor");
const ENTITY: Name = (METADATA, "EntityDescriptor");

#[derive(Debug, Clone, Default)]
pub struct Aggregate {
    /// The file or URL.
    pub name: String,
    pub signature: SignatureState,
    pub valid_until: Option<Timestamp>,
    /// Entities of every kind, identity providers too.
    pub entities: usize,
    pub providers: Vec<Arc<Entity>>,
    /// Why some entities, or some files of a folder, were left out.
    pub skipped: Vec<String>,
    /// Why there is no copy of it at all.
    pub unavailable: Option<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SignatureState {
    Verified,
    /// There is one, but no certificate was given.
    NotChecked,
    #[default]
    Absent,
}

impl Aggregate {
    pub const MAX_BYTES: usize = 1 << 30;

    /// Reads a document. With a `trust` it must be signed. `progress` is told the share of it that has been read.
    pub fn parse(
        name: &str,
        bytes: &[u8],
        trust: Option<&Trust>,
        now: Timestamp,
        progress: &dyn Fn(f64),
    ) -> Result<Self, InputError> {
        let blame = |error: InputError| error.in_file(name);
        let text = xml::decode(bytes).map_err(|error| blame(error.into()))?;
        let mut reader = Reader {
            aggregate: Self { name: name.to_owned(), ..Self::default() },
            seen: HashSet::new(),
            now,
        };
        // The root's extensions come in the first batch, and apply to the later ones.
        let mut root = Ok(Entity::default());
        let visit = |node: Node<'_>, read: usize| {
            root = root.clone().and_then(|group| match node {
                _ if node.is(GROUP) || node.is(ENTITY) => group.inherit(node),
                _ => Err("it is not SAML metadata: its root must be EntitiesDescriptor or EntityDescriptor".to_owned()),
            });
            match &root {
                Ok(group) if node.is(GROUP) => reader.members(node, group),
                Ok(group) => reader.entity(node, group),
                Err(_) => {}
            }
            progress(read as f64 / text.len() as f64);
        };
        let streamed = xml::stream(text.trim_start(), trust, |root| root.is(GROUP), visit)
            .map_err(|error| blame(error.into()))?;
        let valid_until = root.map_err(|cause| blame(InputError::new(cause)))?.valid_until;
        if let Some(expiry) = valid_until.filter(|expiry| *expiry <= now) {
            let help = "fetch a fresh copy; to inspect an old one, pass an earlier time with --at"
                .to_owned();
            return Err(blame(
                InputError::new(format!("the metadata expired at {expiry}")).help(help),
            ));
        }
        let signature = match (trust, streamed.has_signature) {
            (Some(_), _) => SignatureState::Verified,
            (None, true) => SignatureState::NotChecked,
            (None, false) => SignatureState::Absent,
        };
        Ok(Self { signature, valid_until, ..reader.aggregate })
    }

    /// Reads a file, or every `.xml` file in a folder. A bad file in a folder is reported, and the rest load.
    pub fn read(
        path: &Path,
        trust: Option<&Trust>,
        now: Timestamp,
        progress: &dyn Fn(f64),
    ) -> Result<Self, InputError> {
        let file = |path: &Path, progress: &dyn Fn(f64)| {
            Self::parse(
                &path.display().to_string(),
                &read_limited(path, Self::MAX_BYTES)?,
                trust,
                now,
                progress,
            )
        };
        if !path.is_dir() {
            return file(path, progress);
        }
        let files = Self::files_in(path).map_err(|error| {
            InputError::new(format!("cannot be read: {error}")).in_file(path.display())
        })?;
        let signature =
            if trust.is_some() { SignatureState::Verified } else { SignatureState::NotChecked };
        let mut folder = Self { name: path.display().to_string(), signature, ..Self::default() };
        for (index, path) in files.iter().enumerate() {
            match file(path, &|share| progress((index as f64 + share) / files.len() as f64)) {
                Ok(part) => {
                    folder.entities += part.entities;
                    folder.providers.extend(part.providers);
                    folder.skipped.extend(
                        part.skipped.into_iter().map(|cause| format!("{}: {cause}", part.name)),
                    );
                }
                Err(error) => folder.skipped.push(error.one_line()),
            }
        }
        Ok(folder)
    }

    /// The metadata files of a folder, in order of name.
    pub fn files_in(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
        let mut files = std::fs::read_dir(folder)?
            .map(|entry| Ok(entry?.path()))
            .collect::<std::io::Result<Vec<_>>>()?;
        files.retain(|path| {
            path.extension().is_some_and(|it| it.eq_ignore_ascii_case("xml")) && path.is_file()
        });
        files.sort();
        Ok(files)
    }
}

struct Reader {
    aggregate: Aggregate,
    seen: HashSet<String>,
    now: Timestamp,
}

impl Reader {
    fn members(&mut self, node: Node<'_>, group: &Entity) {
        for member in node.elements() {
            if member.is(ENTITY) {
                self.entity(member, group);
            } else if member.is(GROUP) {
                match group.inherit(member) {
                    Ok(inner) => self.members(member, &inner),
                    Err(cause) => self.skip(member.attribute("Name").unwrap_or("a group"), &cause),
                }
            }
        }
    }

    fn entity(&mut self, node: Node<'_>, group: &Entity) {
        self.aggregate.entities += 1;
        let place = || format!("entity number {}", self.aggregate.entities);
        let name = node
            .attribute("entityID")
            .filter(|id| !id.trim().is_empty())
            .map_or_else(place, str::to_owned);
        match Entity::read(node, group) {
            Ok(None) => {}
            Ok(Some(Entity { valid_until: Some(expiry), .. })) if expiry <= self.now => {
                self.skip(&name, &format!("it expired at {expiry}"));
            }
            Ok(Some(entity)) if !self.seen.insert(entity.id.clone()) => {
                self.skip(&name, "an earlier entity has its entityID")
            }
            Ok(Some(entity)) => self.aggregate.providers.push(Arc::new(entity)),
            Err(cause) => self.skip(&name, &cause),
        }
    }

    fn skip(&mut self, name: &str, cause: &str) {
        self.aggregate
            .skipped
            .push(format!("{}: {cause}", name.chars().take(200).collect::<String>()));
    }
}
