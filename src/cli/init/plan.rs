//! What `init` is about to write and to say.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use serde_json::{Value, json};

use crate::cli::output::Table;
use crate::input::{InputError, printable};

const WIDTH: usize = 110;

#[derive(Default)]
pub(super) struct Plan {
    pub files: Vec<File>,
    /// What is left for the operator. A line that begins with a space is a command, and is printed as it is.
    pub steps: Vec<String>,
    /// How to take those steps back, in the same form.
    pub undo: Vec<String>,
    /// A step for when pactgate has run for a while.
    pub afterwards: Option<String>,
    /// The files that may exist already.
    pub replaces: Vec<&'static str>,
    pub is_running: bool,
}

pub(super) struct File {
    /// Its path in the folder.
    pub name: String,
    /// Without one, it is not listed: the folder that it lies in is explained by another file.
    pub purpose: String,
    pub content: Vec<u8>,
}

impl File {
    pub(super) fn new(
        name: impl Into<String>,
        purpose: impl Into<String>,
        content: impl Into<Vec<u8>>,
    ) -> Self {
        Self { name: name.into(), purpose: purpose.into(), content: content.into() }
    }
}

impl Plan {
    pub(super) fn write(&self, dir: &Path) -> Result<(), InputError> {
        let is_new = |name: &str| !self.replaces.contains(&name);
        let mut paths =
            self.files.iter().filter(|it| is_new(&it.name)).map(|file| dir.join(&file.name));
        if let Some(existing) = paths.find(|path| path.symlink_metadata().is_ok()) {
            let help = match self.is_running {
                true => "this folder has its keys: change `mode`, and reload pactgate".to_owned(),
                false => "choose an empty folder with --dir".to_owned(),
            };
            return Err(InputError::new("it already exists, so nothing was written")
                .help(help)
                .in_file(existing.display()));
        }
        let fault = |path: &Path, error: std::io::Error| {
            InputError::new(format!("cannot be written: {error}")).in_file(path.display())
        };
        let create =
            |folder: &Path| std::fs::create_dir_all(folder).map_err(|it| fault(folder, it));
        create(&dir.join("partners"))?;
        self.files.iter().try_for_each(|File { name, content, .. }| {
            let path = dir.join(name);
            path.parent().map_or(Ok(()), create)?;
            let is_secret = [".key", ".token", ".properties"].iter().any(|end| name.ends_with(end));
            let mode = match name.ends_with(".sh") {
                true => 0o777,
                false if is_secret => 0o600,
                false => 0o666,
            };
            let file = OpenOptions::new()
                .write(true)
                .truncate(true)
                .create(true)
                .create_new(is_new(name))
                .mode(mode)
                .open(&path);
            file.and_then(|mut it| it.write_all(content).and_then(|()| it.sync_all()))
                .map_err(|error| fault(&path, error))
        })
    }

    pub(super) fn report(&self, dir: &Path) -> String {
        let mut table = Table::new(&["wrote", ""]);
        for file in self.files.iter().filter(|it| !it.purpose.is_empty()) {
            table.row(&[&file.name], std::slice::from_ref(&file.purpose));
        }
        let mut text = format!("{}\nNext:\n{}", table.render(), numbered(&self.all_steps(dir)));
        if !self.undo.is_empty() {
            text += &format!("\nTo undo:\n{}", numbered(&self.undo));
        }
        text
    }

    pub(super) fn to_json(&self, dir: &Path) -> Value {
        let files = Vec::from_iter(self.files.iter().map(|file| dir.join(&file.name)));
        json!({"files": files, "steps": self.all_steps(dir), "undo": self.undo})
    }

    fn all_steps(&self, dir: &Path) -> Vec<String> {
        let file = shell_word(&dir.join("pactgate.toml"));
        let last = match self.is_running {
            true => format!("Check the whole set-up:\n pactgate doctor --config {file}"),
            false => format!(
                "Start pactgate, and check the whole set-up:\n pactgate serve --config {file}\n pactgate doctor --config {file}"
            ),
        };
        self.steps.iter().cloned().chain([last]).chain(self.afterwards.clone()).collect()
    }
}

/// A path as one word of a command.
pub(crate) fn shell_word(path: &Path) -> String {
    let text = printable(&path.display().to_string());
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "/._-+,:@".contains(it);
    match text.chars().all(is_plain) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

fn numbered(steps: &[String]) -> String {
    let mut text = String::new();
    for (index, step) in steps.iter().enumerate() {
        let mut lead = format!("{}. ", index + 1);
        for line in step.lines().map(printable) {
            let options = textwrap::Options::new(WIDTH)
                .break_words(false)
                .word_splitter(textwrap::WordSplitter::NoHyphenation);
            text += &match line.strip_prefix(' ') {
                Some(command) => format!("     {command}"),
                None => {
                    textwrap::fill(&line, options.initial_indent(&lead).subsequent_indent("   "))
                }
            };
            text.push('\n');
            lead = "   ".to_owned();
        }
    }
    text
}
