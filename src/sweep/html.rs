//! A sweep as one page that needs nothing else: no script, no font, no image.

use std::collections::HashMap;
use std::io::Write;

use askama::Template;

use super::{Cell, Finding, FindingKind, PartnerReport, Standing, Sweep};
use crate::analysis::Outcome;
use crate::html::Prose;

#[derive(Template)]
#[template(path = "sweep.html")]
struct Report<'a> {
    sweep: &'a Sweep,
    terms: Vec<(&'a str, [usize; 3])>,
    /// The partners that ask for something, the worst first.
    rows: Vec<&'a PartnerReport>,
    /// Each distinct reason once, as a numbered note with the count of verdicts that it explains.
    notes: Vec<(Note<'a>, usize)>,
    numbers: HashMap<Note<'a>, usize>,
    findings: Vec<(FindingKind, Vec<(&'a PartnerReport, &'a Finding)>)>,
}

/// The condition, what is wrong, and what would mend it.
type Note<'a> = (Option<&'a str>, [&'a str; 2]);

impl Sweep {
    /// Writes the report as one page that needs no other file, with the worst partners first.
    pub fn write_html(&self, mut out: impl Write) -> std::io::Result<()> {
        let mut rows: Vec<_> = self
            .partners
            .iter()
            .filter(|it| !it.data.is_empty() || !it.unmapped.is_empty())
            .collect();
        rows.sort_by_cached_key(|it| {
            (std::cmp::Reverse(it.standing), it.source, it.name.to_lowercase())
        });
        let (mut notes, mut numbers) = (Vec::<(Note<'_>, usize)>::new(), HashMap::new());
        for note in rows.iter().flat_map(|partner| partner.data.values()).filter_map(note) {
            let number = *numbers.entry(note).or_insert_with(|| {
                notes.push((note, 0));
                notes.len()
            });
            notes[number - 1].1 += 1;
        }
        let all = || {
            self.partners
                .iter()
                .flat_map(|partner| partner.findings.iter().map(move |finding| (partner, finding)))
        };
        let by_kind = FindingKind::LISTED.iter().map(|(kind, ..)| {
            (*kind, all().filter(|(_, it)| it.kind == *kind).collect::<Vec<_>>())
        });
        let findings = by_kind.filter(|(_, found)| !found.is_empty()).collect();
        Report { sweep: self, terms: self.terms(), rows, notes, numbers, findings }
            .write_into(&mut out)?;
        out.flush()
    }
}

impl<'a> Report<'a> {
    /// For each column: the cell, if the partner has one there, and the number of its note.
    fn cells(&self, partner: &'a PartnerReport) -> Vec<Option<(&'a Cell, Option<usize>)>> {
        let cells = self.terms.iter().map(|(term, _)| partner.data.get(*term));
        cells
            .map(|cell| {
                cell.map(|cell| {
                    (cell, note(cell).and_then(|note| self.numbers.get(&note).copied()))
                })
            })
            .collect()
    }

    fn style(standing: &Standing) -> Outcome {
        match standing {
            Standing::Compliant => Outcome::Release,
            Standing::Conditional => Outcome::Conditional,
            Standing::NonCompliant => Outcome::Withhold,
        }
    }
}

fn note(cell: &Cell) -> Option<Note<'_>> {
    Some((cell.condition.as_deref(), cell.why()?))
}
