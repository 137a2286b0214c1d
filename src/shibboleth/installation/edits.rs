//! Makes a change in copies of the IdP's files, or finds that it is still to be made.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Path, PathBuf};

use super::changes::{CLIENT_PROPERTIES, CONSENT_CONFIGURATION, Edited, FOLDER, What, reference};
use super::file::TextFile;
use super::properties::{ADDITIONAL, MAIN, entries};
use super::{Installation, Place, Service};
use crate::input::InputError;
use crate::xml::escape;

pub(super) struct Edits<'a> {
    idp: &'a Installation,
    copies: BTreeMap<PathBuf, TextFile>,
    own: BTreeMap<PathBuf, Edited>,
}

/// A change that has not been made.
pub(crate) struct Missing {
    pub place: Place,
    /// The line that belongs there, or `None` for a file that pactgate writes whole.
    pub line: Option<String>,
}

impl<'a> Edits<'a> {
    pub(super) fn new(idp: &'a Installation) -> Self {
        Self { idp, copies: BTreeMap::new(), own: BTreeMap::new() }
    }

    pub(super) fn make(&mut self, what: &What) -> Result<(), InputError> {
        if let What::File(name, content) = what {
            self.own.insert(name.into(), Edited { before: None, after: content.clone().into() });
            return Ok(());
        }
        let Some(Missing { place, line: Some(line) }) = self.idp.missing(what)? else {
            return Ok(());
        };
        match what {
            What::File(..) => Ok(()),
            What::Property(name, _) => self.set(name, &line),
            What::ClientProperties => self.set(ADDITIONAL, &line),
            What::Loads(service, _) => self.extend_list(&place.file, *service, &line, true),
            What::Polls(_) => self.extend_list(&place.file, Service::Filter, &line, false),
            What::ConsentImports(_) => {
                let file = self.copy(&place.file)?;
                let root = file.inspect(|root| root.offset()..root.end())?;
                fill(file, root, &format!("    {line}\n"), true);
                Ok(())
            }
        }
    }

    pub(super) fn finish(mut self) -> Result<BTreeMap<PathBuf, Edited>, InputError> {
        for (path, copy) in self.copies {
            let before = Some(TextFile::read(&path)?.bytes());
            let name = path.strip_prefix(&self.idp.home).unwrap_or(&path).to_owned();
            self.own.insert(name, Edited { before, after: copy.bytes() });
        }
        Ok(self.own)
    }

    /// Replaces a property wherever it is set, so that the order of the files cannot matter.
    fn set(&mut self, name: &str, line: &str) -> Result<(), InputError> {
        let sets_it = |file: &&TextFile| entries(file).iter().any(|it| it.name == name);
        let holders: Vec<_> = self.idp.properties.files.iter().filter(sets_it).collect();
        for holder in &holders {
            let file = self.copy(&holder.path)?;
            let places = entries(file).into_iter().rev().filter(|it| it.name == name);
            places.for_each(|entry| file.splice(entry.range, line));
        }
        if holders.is_empty() {
            let file = self.copy(&self.idp.home.join(MAIN))?;
            let end = file.text.len();
            file.splice(end..end, &format!("\n# For pactgate.\n{line}\n"));
        }
        Ok(())
    }

    fn extend_list(
        &mut self,
        path: &Path,
        service: Service,
        line: &str,
        keeps: bool,
    ) -> Result<(), InputError> {
        let idp = self.idp;
        let file = self.copy(path)?;
        if let Some(list) = idp.resources_in(file, service)? {
            fill(file, list.range, &format!("        {line}\n    "), keeps);
        }
        Ok(())
    }

    fn copy(&mut self, path: &Path) -> Result<&mut TextFile, InputError> {
        Ok(match self.copies.entry(path.to_owned()) {
            Entry::Occupied(copy) => copy.into_mut(),
            Entry::Vacant(place) => place.insert(TextFile::read(path)?),
        })
    }
}

/// Puts text at the end of an element, after or in place of what it `keeps`.
fn fill(file: &mut TextFile, element: std::ops::Range<usize>, new: &str, keeps: bool) {
    let old = &file.text[element.clone()];
    let head = old.split_inclusive('>').next().unwrap_or_default();
    let name = head[1..].split(|it: char| it.is_whitespace() || "/>".contains(it)).next();
    let name = name.unwrap_or_default();
    let (kept, close) = match head.strip_suffix("/>") {
        Some(start) => (start.len(), ">"),
        None if keeps => (old[..old.rfind("</").unwrap_or(old.len())].trim_end().len(), ""),
        None => (head.len(), ""),
    };
    let rest = format!("{close}\n{new}</{name}>");
    file.splice(element.start + kept..element.end, &rest);
}

impl Installation {
    pub(crate) fn missing(&self, what: &What) -> Result<Option<Missing>, InputError> {
        let lacks = |place, line: String| Missing { place, line: Some(line) };
        Ok(match what {
            What::File(name, content) => {
                let file = self.home.join(name);
                let is_there = std::fs::read(&file).is_ok_and(|it| it == content.as_bytes());
                (!is_there).then_some(Missing { place: Place { file, line: None }, line: None })
            }
            What::Property(name, value) => (self.property(name) != Some(self.expand(value)))
                .then(|| lacks(self.place_of(name), format!("{name} = {value}"))),
            What::ClientProperties => {
                let listed = self.properties.raw(ADDITIONAL).filter(|it| !it.is_empty());
                let is_there = listed.as_ref().is_some_and(|it| it.contains(CLIENT_PROPERTIES));
                let others = listed.map(|it| it + ", ").unwrap_or_default();
                let line = format!("{ADDITIONAL} = {others}/{CLIENT_PROPERTIES}");
                (!is_there).then(|| lacks(self.place_of(ADDITIONAL), line))
            }
            What::Loads(service, name) => {
                let list = self.resources(*service)?;
                let is_there = list.files.contains(&self.home.join(FOLDER).join(name));
                (!is_there)
                    .then(|| lacks(list.place, format!("<value>{}</value>", reference(name))))
            }
            What::Polls(url) => {
                let list = self.resources(Service::Filter)?;
                let is_there = list.files.is_empty()
                    && matches!(&list.others[..], [only] if only.contains(url));
                (!is_there).then(|| lacks(list.place, polled(url)))
            }
            What::ConsentImports(name) => {
                let (file, resource) =
                    (TextFile::read(&self.home.join(CONSENT_CONFIGURATION))?, reference(name));
                let line = format!("<import resource=\"{resource}\"/>");
                file.inspect(|root| {
                    let is_there =
                        root.elements().any(|it| it.attribute("resource") == Some(&resource));
                    (!is_there).then(|| lacks(file.place_at(root.end()), line))
                })?
            }
        })
    }
}

/// The IdP keeps its last copy beside those of its metadata, since it may write there.
fn polled(url: &str) -> String {
    format!(
        "<bean class=\"net.shibboleth.shared.spring.httpclient.resource.FileBackedHTTPResource\">\
         <constructor-arg name=\"client\" ref=\"shibboleth.InternalHttpClient\"/>\
         <constructor-arg name=\"url\" value=\"{}\"/>\
         <constructor-arg name=\"backingFile\" value=\"%{{idp.home}}/metadata/pactgate-filter.xml\"/></bean>",
        escape(url)
    )
}
