//! Reads a metadata document: one entity, or a federation's aggregate.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Entity, Key, Snapshot};
use crate::input::InputError;
use crate::xml::ns::METADATA;
use crate::xml::{self, Name, Node, Streamed, Trust};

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
        Ok(Reading::read(path, trust, now, None, progress)?.aggregate)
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
        let mut reader = Reader::new(name, now, None);
        let visit = |node: Node<'_>, read: usize| {
            reader.batch(node);
            progress(read as f64 / text.len() as f64);
        };
        let streamed = xml::stream(text.trim_start(), trust, |root| root.is(GROUP), visit)
            .map_err(|error| blame(error.into()))?;
        Ok(reader.finish(streamed, trust))
    }

    /// As [`Self::parse`], but it holds only a part of the document at a time. The entities share what they can
    /// with those of the `earlier` snapshot, beside which they will be held.
    pub(super) fn stream(
        name: &str,
        source: impl Read,
        trust: Option<&Trust>,
        now: Timestamp,
        earlier: Option<&Snapshot>,
    ) -> Result<Self, InputError> {
        let mut reader = Reader::new(name, now, earlier);
        match Streamed::read(source, trust, |root| root.is(GROUP), |node| reader.batch(node)) {
            Ok(Ok(streamed)) => Ok(reader.finish(streamed, trust)),
            Ok(Err(error)) => Err(InputError::from(error).in_file(name)),
            Err(error) => Err(unreadable(&error).in_file(name)),
        }
    }

    pub(super) fn usable(mut self) -> Result<Self, InputError> {
        self.fault.take().map_or(Ok(self), Err)
    }

    pub(super) fn read(
        path: &Path,
        trust: Option<&Trust>,
        now: Timestamp,
        earlier: Option<&Snapshot>,
        progress: &dyn Fn(f64),
    ) -> Result<Self, InputError> {
        let file = |path: &Path, progress: &dyn Fn(f64)| {
            let source = MetadataFile::open(path, progress)?;
            Self::stream(&path.display().to_string(), source, trust, now, earlier)
        };
        if !path.is_dir() {
            return file(path, progress)?.usable();
        }
        let files = Aggregate::files_in(path)
            .map_err(|error| unreadable(&error).in_file(path.display()))?;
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

/// A file that tells the share of it that has been read, and fails beyond [`Aggregate::MAX_BYTES`].
pub(super) struct MetadataFile<'a> {
    file: File,
    size: u64,
    read: usize,
    progress: &'a dyn Fn(f64),
}

impl<'a> MetadataFile<'a> {
    pub(super) fn open(path: &Path, progress: &'a dyn Fn(f64)) -> Result<Self, InputError> {
        let open = || {
            let file = File::open(path)?;
            Ok(Self { size: file.metadata()?.len(), file, read: 0, progress })
        };
        open().map_err(|error| unreadable(&error).in_file(path.display()))
    }
}

impl Read for MetadataFile<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.read += count;
        // A pipe has no size, and a file may grow.
        let size = self.size.max(self.read as u64);
        if size > Aggregate::MAX_BYTES as u64 {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        (self.progress)(self.read as f64 / size.max(1) as f64);
        Ok(count)
    }
}

fn unreadable(error: &io::Error) -> InputError {
    match error.kind() {
        io::ErrorKind::FileTooLarge => crate::input::too_large(Aggregate::MAX_BYTES),
        _ => InputError::new(format!("cannot be read: {error}")),
    }
}

struct Reader<'a> {
    /// What the root passes down. Its extensions come in the first batch, and apply to the later ones.
    root: Result<Entity, String>,
    aggregate: Aggregate,
    expired: Vec<Arc<Entity>>,
    encrypting: Vec<String>,
    seen: HashSet<String>,
    now: Timestamp,
    earlier: Option<&'a Snapshot>,
}

impl<'a> Reader<'a> {
    fn new(name: &str, now: Timestamp, earlier: Option<&'a Snapshot>) -> Self {
        Self {
            root: Ok(Entity::default()),
            aggregate: Aggregate { name: name.to_owned(), ..Aggregate::default() },
            expired: Vec::new(),
            encrypting: Vec::new(),
            seen: HashSet::new(),
            now,
            earlier,
        }
    }

    fn batch(&mut self, node: Node<'_>) {
        let root = self.root.clone().and_then(|group| match node {
            _ if node.is(GROUP) || node.is(ENTITY) => group.inherit(node),
            _ => Err(
                "it is not SAML metadata: its root must be EntitiesDescriptor or EntityDescriptor"
                    .to_owned(),
            ),
        });
        match &root {
            Ok(group) if node.is(GROUP) => self.members(node, group),
            Ok(group) => self.entity(node, group),
            Err(_) => self.note_keys(node),
        }
        self.root = root;
    }

    fn finish(self, streamed: Streamed, trust: Option<&Trust>) -> Reading {
        let Self { root, aggregate, expired, encrypting, now, .. } = self;
        let valid_until = root.as_ref().ok().and_then(|it| it.valid_until);
        let expiry = valid_until.filter(|expiry| *expiry <= now).map(|expiry| {
            let help = "fetch a fresh copy; to inspect an old one, pass an earlier time with --at"
                .to_owned();
            InputError::new(format!("the metadata expired at {expiry}")).help(help)
        });
        let fault =
            root.err().map(InputError::new).or(expiry).map(|it| it.in_file(&aggregate.name));
        let signature = match (trust, streamed.has_signature) {
            (Some(_), _) => SignatureState::Verified,
            (None, true) => SignatureState::NotChecked,
            (None, false) => SignatureState::Absent,
        };
        let aggregate = Aggregate { signature, valid_until, ..aggregate };
        Reading { aggregate, expired, encrypting, fault }
    }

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
                self.expired.push(self.shared(entity));
            }
            Ok(Some(entity)) if !self.seen.insert(entity.id.clone()) => {
                self.skip(&name, "an earlier entity has its entityID")
            }
            Ok(Some(entity)) => self.aggregate.providers.push(self.shared(entity)),
            Err(cause) => {
                self.skip(&name, &cause);
                self.note_keys(node);
            }
        }
    }

    fn shared(&self, mut entity: Entity) -> Arc<Entity> {
        match self.earlier.and_then(|it| it.known(&entity.id)?.entity.as_ref()) {
            Some(old) if **old == entity => return old.clone(),
            // A new validUntil on the root changes every entity, but not the certificates that are much of its size.
            Some(old) if old.keys == entity.keys => entity.keys.clone_from(&old.keys),
            _ => {}
        }
        Arc::new(entity)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::federation::{Federation, Home, Inputs};
    use crate::keys::PemPair;
    use crate::settings::Settings;

    #[test]
    fn a_refresh_shares_what_is_unchanged_and_replaces_the_rest() {
        let mut inputs = Inputs::new(Arc::new(Home::load(Settings::default()).unwrap()));
        inputs.metadata.push(Arc::default());
        let federation = Federation::new(inputs);
        let refresh = |root: &str, keys: &PemPair| {
            let xml = format!(
                "<EntitiesDescriptor xmlns='{METADATA}' {root}><EntityDescriptor entityID='urn:sp'><SPSSODescriptor>\
                 <KeyDescriptor><X509Certificate>{}</X509Certificate></KeyDescriptor>\
                 </SPSSODescriptor></EntityDescriptor></EntitiesDescriptor>",
                keys.certificate
            );
            let (now, earlier) = (Timestamp::UNIX_EPOCH, federation.snapshot());
            let reading = Reading::stream("md", xml.as_bytes(), None, now, Some(&earlier)).unwrap();
            federation.update(|inputs| inputs.set_metadata(0, reading));
            federation.snapshot().known("urn:sp").unwrap().entity.clone().unwrap()
        };
        let der = |entity: &Entity| entity.keys[0].certificate.as_ref().unwrap().der().as_ptr();
        let [keys, new_keys] = ["old", "new"].map(|name| PemPair::generate(name, true).unwrap());
        let first = refresh("", &keys);
        assert!(Arc::ptr_eq(&refresh("", &keys), &first));

        let dated = refresh("validUntil='2030-01-01T00:00:00Z'", &keys);
        assert!(dated.valid_until.is_some());
        assert_eq!(der(&dated), der(&first));

        assert_ne!(refresh("", &new_keys).keys, first.keys);
    }
}
