//! CSV in which no cell can act as a formula.

use std::io::{Result, Write};

/// A CSV writer that makes every cell printable, and keeps a spreadsheet from reading it as a formula.
pub struct Sheet<W: Write>(::csv::Writer<W>);

impl<W: Write> Sheet<W> {
    /// Starts a sheet, with the headings as its first row.
    pub fn new(out: W, headings: &[&str]) -> Result<Self> {
        let mut sheet = Self::without_headings(out);
        sheet.row(headings.iter().copied()).map(|()| sheet)
    }

    /// For the later parts of a sheet that is sent in parts.
    pub fn without_headings(out: W) -> Self {
        Self(::csv::Writer::from_writer(out))
    }

    /// Writes one row. Fails if the writer does, or if the row has another number of cells than the first.
    pub fn row<'a>(&mut self, cells: impl IntoIterator<Item = &'a str>) -> Result<()> {
        Ok(self.0.write_record(cells.into_iter().map(inert))?)
    }

    /// Flushes what is buffered, and reports an error that dropping the sheet would hide.
    pub fn finish(mut self) -> Result<()> {
        self.0.flush()
    }
}

/// Puts an apostrophe before a formula sign wherever a cell could start: at the start, and after a semicolon, at
/// which spreadsheets in many countries split a line.
fn inert(text: &str) -> String {
    let (mut cell, mut at_start) = (String::with_capacity(text.len()), true);
    for c in crate::input::printable(text).chars() {
        if at_start && matches!(c, '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠') {
            cell.push('\'');
        }
        at_start = c == ';' || (at_start && matches!(c, ' ' | '"'));
        cell.push(c);
    }
    cell
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formula_becomes_text_and_other_text_stays() {
        for (text, cell) in [
            ("=1+1", "'=1+1"),
            ("\t@SUM(A1)", " '@SUM(A1)"),
            ("a;\"-2", "a;\"'-2"),
            ("a\n=b", "a =b"),
            ("a@b.c", "a@b.c"),
        ] {
            assert_eq!(inert(text), cell);
        }
    }
}
