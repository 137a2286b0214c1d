//! Writing to the terminal: plain text, JSON and tables.

use std::io::{self, ErrorKind, IsTerminal, Write};

use serde::Serialize;

use crate::analysis::{Outcome, Verdict};
use crate::input::printable;
use crate::store::Record;

const WIDTH: usize = 110;

/// Writes a command's result. A reader that has gone away, such as `head`, is no error.
pub(super) fn print(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

pub(super) fn print_json(value: &impl Serialize) -> io::Result<()> {
    print(&(serde_json::to_string_pretty(value)? + "\n"))
}

/// Writes a remark to standard error.
pub(super) fn note(text: &str) {
    // There is nowhere left to report a failure to.
    let _ = io::stderr().write_all(text.as_bytes());
}

/// "1 partner", "2 partners".
pub(super) fn count(number: impl ToString, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// Aligned columns. Only the last may have several paragraphs, and on a terminal it is wrapped.
pub(super) struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(super) fn new(headings: &[&str]) -> Self {
        Self { rows: vec![headings.iter().map(|heading| heading.to_uppercase()).collect()] }
    }

    /// Adds a row of `cells` and then the `paragraphs` of its last column.
    pub(super) fn row(&mut self, cells: &[&str], paragraphs: &[String]) {
        let last = paragraphs.iter().map(|it| printable(it)).collect::<Vec<_>>().join("\n");
        self.rows.push(cells.iter().map(|cell| printable(cell)).chain([last]).collect());
    }

    pub(super) fn render(&self) -> String {
        let columns = self.rows.first().map_or(0, |headings| headings.len().saturating_sub(1));
        let width_of =
            |column| self.rows.iter().filter_map(move |row: &Vec<String>| row.get(column));
        let widths: Vec<_> = (0..columns)
            .map(|column| {
                width_of(column).map(|cell: &String| cell.chars().count()).max().unwrap_or(0) + 2
            })
            .collect();
        let indent = " ".repeat(widths.iter().sum());
        let is_terminal = io::stdout().is_terminal();
        let room =
            if is_terminal { WIDTH.saturating_sub(indent.len()).max(50) } else { usize::MAX };
        let wrapping = textwrap::Options::new(room)
            .break_words(false)
            .word_splitter(textwrap::WordSplitter::NoHyphenation);
        let mut text = String::new();
        for row in &self.rows {
            let mut lead: String =
                row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
            for line in textwrap::wrap(row.last().map_or("", String::as_str), &wrapping) {
                text += format!("{lead}{line}").trim_end();
                text.push('\n');
                lead.clone_from(&indent);
            }
        }
        text
    }
}

/// The lines that explain a verdict in a table.
pub(super) fn explanation(verdict: &Verdict) -> Vec<String> {
    let condition =
        verdict.condition.iter().map(|condition| format!("Released when `{condition}`."));
    let witness =
        verdict.witness.iter().flat_map(|witness| [witness.message.clone(), witness.mend.clone()]);
    condition.chain(witness).collect()
}

/// A verdict as a word in a sentence about data.
pub(super) fn participle(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Release => "released",
        Outcome::Conditional => "conditional",
        Outcome::Withhold => "withheld",
    }
}

/// A table of what became of each attribute.
pub(super) fn decision_table(record: &Record) -> String {
    if record.attributes.is_empty() {
        return "The message holds no personal data.\n".to_owned();
    }
    let mut table = Table::new(&["attribute", "outcome", "why"]);
    let mut attributes: Vec<_> = record.attributes.iter().collect();
    attributes.dedup();
    for attribute in attributes {
        let why: Vec<_> = attribute.refusal.iter().flat_map(|refusal| refusal.explain()).collect();
        table.row(&[&attribute.heading(), &attribute.release.to_string()], &why);
    }
    table.render()
}
