//! Reads a metadata document: one entity, or a federation's aggregate.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Entity, Key};
use crate::input::{InputError, read_limited};
use crate::xml::ns::METADATA;
use crate::xml::{self, Name, Node, Trust};

const GROUP: Name = (METADATA, "EntitiesDescriptor");
const ENTITY: Name = (METADATA, "EntityDescriptor");

/// What one source of metadata holds, be it a single entity, a folder or a federation's aggregate.
#[derive(Debug, Clone, Default)]
pub struct Aggregate {
    /// The file or URL.
    pub name: String,
    /// Whether it is signed, and whether that was checked.
    pub signature: SignatureState,
    /// The `validUntil` of the document's root. `None` if that has none, and for a folder.
    pub valid_until: Option<Timestamp>,
    /// Entities of every kind, identity providers too.
    pub entities: usize,
    /// The service providers that could be read and had not expired by then.
    pub providers: Vec<Arc<Entity>>,
    /// Why some entities, or some files of a folder, were left out.
    pub skipped: Vec<String>,
    /// Why there is no copy of it at all.
    pub unavailable: Option<String>,
}

/// A source as it was read: what can be used, and what must still be known of the rest.
#[derive(Default)]
pub(super) struct Reading {
    pub aggregate: Aggregate,
    pub expired: Vec<Arc<Entity>>,
    /// The ids of the faulty entities that have an encryption key.
    pub encrypting: Vec<String>,
    /// Why the document as a whole cannot be used, although its signature holds.
    pub fault: Option<InputError>,
}

/// What is known of a metadata document's signature. A document that fails the check is not loaded at all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SignatureState {
    /// It is signed with one of the certificates that were given.
    Verified,
    /// There is one, but no certificate was given.
    NotChecked,
    /// The document has no signature, and none was demanded.
    #[default]
    Absent,
}

impl Aggregate {
    /// The largest metadata document that is read: 1 GiB.
    pub const MAX_BYTES: usize = 1 << 30;

    /// Reads a document. With a `trust` it must be signed. `progress` is told the share of it that has been read.
    pub fn parse(
        name: &str,
        bytes: &[u8],
        trust: Option<&Trust>,
        now: Timestamp,
        progress: &dyn Fn(f64),
    ) -> Result<Self, InputError> {
        Ok(Reading::parse(name, bytes, trust, now, progress)?.usable()?.aggregate)
    }

    /// Reads a file, or every `.xml` file in a folder. A bad file in a folder is reported, and the rest load.
    pub fn read(
        path: &Path,
        trust: Option<&Trust>,
        now: Timestamp,
        progress: &dyn Fn(f64),
    ) -> Result<Self, InputError> {
        Ok(Reading::read(path, trust, now, progress)?.aggregate)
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

impl Reading {
    pub(super) fn parse(
        name: &str,
        bytes: &[u8],
        trust: Option<&Trust>,
        now: Timestamp,
        progress: &dyn Fn(f64),
    ) -> Result<Self, InputError> {
        let blame = |error: InputError| error.in_file(name);
        let text = xml::decode(bytes).map_err(|error| blame(error.into()))?;
        let mut reader = Reader {
            aggregate: Aggregate { name: name.to_owned(), ..Aggregate::default() },
            expired: Vec::new(),
            encrypting: Vec::new(),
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
                Err(_) => reader.note_keys(node),
            }
            progress(read as f64 / text.len() as f64);
        };
        let streamed = xml::stream(text.trim_start(), trust, |root| root.is(GROUP), visit)
            .map_err(|error| blame(error.into()))?;
        let valid_until = root.as_ref().ok().and_then(|it| it.valid_until);
        let expiry = valid_until.filter(|expiry| *expiry <= now).map(|expiry| {
            let help = "fetch a fresh copy; to inspect an old one, pass an earlier time with --at"
                .to_owned();
            InputError::new(format!("the metadata expired at {expiry}")).help(help)
        });
        let fault = root.err().map(InputError::new).or(expiry).map(blame);
        let signature = match (trust, streamed.has_signature) {
            (Some(_), _) => SignatureState::Verified,
            (None, true) => SignatureState::NotChecked,
            (None, false) => SignatureState::Absent,
        };
        let Reader { aggregate, expired, encrypting, .. } = reader;
        let aggregate = Aggregate { signature, valid_until, ..aggregate };
        Ok(Self { aggregate, expired, encrypting, fault })
    }

    pub(super) fn usable(mut self) -> Result<Self, InputError> {
        self.fault.take().map_or(Ok(self), Err)
    }

    pub(super) fn read(
        path: &Path,
        trust: Option<&Trust>,
        now: Timestamp,
        progress: &dyn Fn(f64),
    ) -> Result<Self, InputError> {
        let file = |path: &Path, progress: &dyn Fn(f64)| {
            Self::parse(
                &path.display().to_string(),
                &read_limited(path, Aggregate::MAX_BYTES)?,
                trust,
                now,
                progress,
            )
        };
        if !path.is_dir() {
            return file(path, progress)?.usable();
        }
        let files = Aggregate::files_in(path).map_err(|error| {
            InputError::new(format!("cannot be read: {error}")).in_file(path.display())
        })?;
        let signature =
            if trust.is_some() { SignatureState::Verified } else { SignatureState::NotChecked };
        let name = path.display().to_string();
        let aggregate = Aggregate { name, signature, ..Aggregate::default() };
        let mut folder = Self { aggregate, ..Self::default() };
        for (index, path) in files.iter().enumerate() {
            let part = file(path, &|share| progress((index as f64 + share) / files.len() as f64));
            let Self { aggregate: part, expired, encrypting, fault } =
                part.unwrap_or_else(|error| Self { fault: Some(error), ..Self::default() });
            folder.expired.extend(expired);
            folder.encrypting.extend(encrypting);
            let all = &mut folder.aggregate;
            if let Some(error) = fault {
                all.skipped.push(error.one_line());
                continue;
            }
            all.entities += part.entities;
            all.providers.extend(part.providers);
            all.skipped
                .extend(part.skipped.into_iter().map(|cause| format!("{}: {cause}", part.name)));
        }
        Ok(folder)
    }
}

struct Reader {
    aggregate: Aggregate,
    expired: Vec<Arc<Entity>>,
    encrypting: Vec<String>,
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
                    Err(cause) => {
                        self.skip(member.attribute("Name").unwrap_or("a group"), &cause);
                        self.note_keys(member);
                    }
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
            Ok(Some(entity @ Entity { valid_until: Some(expiry), .. })) if expiry <= self.now => {
                self.skip(&name, &format!("it expired at {expiry}"));
                self.expired.push(Arc::new(entity));
            }
            Ok(Some(entity)) if !self.seen.insert(entity.id.clone()) => {
                self.skip(&name, "an earlier entity has its entityID")
            }
            Ok(Some(entity)) => self.aggregate.providers.push(Arc::new(entity)),
            Err(cause) => {
                self.skip(&name, &cause);
                self.note_keys(node);
            }
        }
    }

    /// Of an entity or a group that is faulty.
    fn note_keys(&mut self, node: Node<'_>) {
        let has_key = |entity: &Node<'_>| {
            let roles = entity.children((METADATA, "SPSSODescriptor"));
            let keys = roles.flat_map(|it| it.children((METADATA, "KeyDescriptor")));
            keys.filter_map(Key::read).any(|key| key.encrypts)
        };
        let entities = node.subtree().filter(|it| it.is(ENTITY)).filter(has_key);
        self.encrypting
            .extend(entities.filter_map(|it| Some(it.attribute("entityID")?.trim().to_owned())));
    }

    fn skip(&mut self, name: &str, cause: &str) {
        self.aggregate
            .skipped
            .push(format!("{}: {cause}", name.chars().take(200).collect::<String>()));
    }
}
