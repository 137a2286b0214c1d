//! A sweep in one screen.

use std::collections::BTreeMap;

use crate::cli::output::{Table, count};
use crate::input::printable;
use crate::sweep::{FindingKind, Sweep};

const SHOWN: usize = 10;
const EXAMPLES: usize = 3;

pub(super) fn render(sweep: &Sweep) -> String {
    let sections = [overview(sweep), data(sweep), findings(sweep), changes(sweep)];
    sections
        .into_iter()
        .filter(|section| !section.is_empty())
        .map(|section| section + "\n")
        .collect::<String>()
        + "A verdict proves what a partner declared, not what it does.\n"
}

fn overview(sweep: &Sweep) -> String {
    let mut text = format!("Home      {}\n", printable(&sweep.summary.home));
    for source in &sweep.metadata {
        text += &format!("Metadata  {}\n          {source}\n", printable(&source.name));
        text.extend(
            source
                .skipped
                .iter()
                .take(EXAMPLES)
                .map(|cause| format!("          left out: {}\n", printable(cause))),
        );
        text += &more("          ", source.skipped.len(), EXAMPLES, "left out");
    }
    let mut sources = BTreeMap::new();
    sweep.partners.iter().for_each(|partner| *sources.entry(partner.source).or_insert(0) += 1);
    let sources: Vec<_> =
        sources.iter().map(|(source, partners)| format!("{partners} {source}")).collect();
    if !sources.is_empty() {
        text += &format!("Policies  {}\n", sources.join(", "));
    }
    let totals = sweep.summary.totals;
    let standings = format!(
        "{} compliant, {} conditional, {} non-compliant",
        totals.compliant, totals.conditional, totals.non_compliant
    );
    text + &format!("\n{}: {standings}\n", count(totals.partners, "partner"))
}

fn data(sweep: &Sweep) -> String {
    let (terms, mut table) =
        (sweep.terms(), Table::new(&["data", "released", "conditional", "withheld"]));
    for (term, [released, conditional, withheld]) in terms.iter().take(SHOWN) {
        table.row(
            &[term, &format!("{released:>8}"), &format!("{conditional:>11}")],
            &[format!("{withheld:>8}")],
        );
    }
    if terms.is_empty() {
        String::new()
    } else {
        table.render() + &more("", terms.len(), SHOWN, "data terms")
    }
}

fn findings(sweep: &Sweep) -> String {
    let mut text = String::new();
    for (kind, name, meaning) in FindingKind::LISTED {
        let found: Vec<_> = sweep
            .partners
            .iter()
            .filter_map(|it| Some((&it.id, it.findings.iter().find(|it| it.kind == kind)?)))
            .collect();
        if !found.is_empty() {
            text += &format!("{name} ({}): {meaning}\n", count(found.len(), "partner"));
            text.extend(
                found
                    .iter()
                    .take(EXAMPLES)
                    .map(|(id, it)| format!("  {}  {}\n", printable(id), printable(&it.message))),
            );
            text += &more("  ", found.len(), EXAMPLES, "partners");
        }
    }
    text
}

fn changes(sweep: &Sweep) -> String {
    let Some(earlier) = sweep.summary.compared_with else { return String::new() };
    let (changes, regressions) = (
        count(sweep.changes.len(), "change"),
        count(sweep.summary.totals.regressions, "regression"),
    );
    let mut text =
        format!("Since {}: {changes}, {regressions}\n", earlier.strftime("%Y-%m-%d %H:%M UTC"));
    for change in sweep.changes.iter().take(SHOWN) {
        text += &format!("  {}  {}\n", printable(&change.partner), change.message);
        text.extend(
            change
                .details()
                .iter()
                .take(SHOWN)
                .map(|detail| format!("    {}\n", printable(detail))),
        );
    }
    text + &more("  ", sweep.changes.len(), SHOWN, "changes")
}

pub(super) fn more(indent: &str, total: usize, shown: usize, what: &str) -> String {
    if total > shown {
        format!("{indent}... and {} more {what}\n", total - shown)
    } else {
        String::new()
    }
}
