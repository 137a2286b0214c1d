//! A comparison with the current attribute filter, in one screen.

use super::summary::more;
use crate::cli::output::{Table, count};
use crate::input::printable;
use crate::shibboleth::{Comparison, Difference};
use crate::sweep::Sweep;

const SHOWN: usize = 10;
const EXAMPLES: usize = 5;

pub(super) fn render(comparison: &Comparison, sweep: &Sweep, has_metadata: bool) -> String {
    let sections = [
        overview(comparison, sweep, has_metadata),
        data(comparison),
        partners(
            comparison,
            "Released today, and withheld under the home policy (* required by the partner)",
            Difference::loses,
        ),
        causes(comparison),
        partners(
            comparison,
            "Not released today, and allowed by the home policy",
            Difference::gains,
        ),
        list(
            "Not translated exactly, so what turns on it is marked \"perhaps\"",
            comparison.untranslated.iter().map(ToString::to_string).collect(),
        ),
        list("Named in the filter, but in no metadata", comparison.not_in_metadata.clone()),
    ];
    sections.into_iter().filter(|it| !it.is_empty()).map(|it| it + "\n").collect::<String>()
        + "A verdict proves what a partner declared, not what it does.\n"
}

fn overview(comparison: &Comparison, sweep: &Sweep, has_metadata: bool) -> String {
    let mut text = format!(
        "Today     {}\nHome      {}\n",
        printable(&comparison.files.join(", ")),
        printable(&sweep.summary.home)
    );
    if has_metadata {
        text.extend(
            sweep
                .metadata
                .iter()
                .map(|it| format!("Metadata  {}\n          {it}\n", printable(&it.name))),
        );
    } else {
        text += "Partners  those that the filter names, and a stand-in for each category and group that it names\n          \
                 Add --metadata to see your real partners, with their categories and requests.\n";
    }
    let totals = &comparison.totals;
    text + &format!(
        "\n{}: {} unchanged, {} would lose data ({} of them data that they require), {} would gain data\n",
        count(totals.partners, "partner"),
        totals.unchanged,
        totals.losing,
        totals.losing_required,
        totals.gaining
    )
}

fn data(comparison: &Comparison) -> String {
    let (terms, mut table) =
        (comparison.terms(), Table::new(&["data", "keep it", "lose it", "gain it"]));
    for (term, [kept, lost, gained]) in terms.iter().take(SHOWN) {
        table.row(&[term, &format!("{kept:>7}"), &format!("{lost:>7}")], &[format!("{gained:>7}")]);
    }
    if terms.is_empty() {
        String::new()
    } else {
        table.render() + &more("", terms.len(), SHOWN, "data terms")
    }
}

fn partners(comparison: &Comparison, heading: &str, kind: fn(&Difference) -> bool) -> String {
    let lines = comparison.partners_where(kind).into_iter().map(|partner| {
        let mut terms: Vec<_> = partner.data.iter().filter(|(_, it)| kind(it)).collect();
        terms.sort_by_key(|(_, it)| !it.required);
        let star = |it: &Difference| if it.required && it.loses() { "*" } else { "" };
        let shown: Vec<_> = terms
            .iter()
            .take(EXAMPLES)
            .map(|(term, it)| format!("{term}{}{}", star(it), it.caveat()))
            .collect();
        let rest = if terms.len() > EXAMPLES {
            format!(" and {} more", terms.len() - EXAMPLES)
        } else {
            String::new()
        };
        format!("{}\n{}{rest}", printable(&partner.id), shown.join(", "))
    });
    list(heading, lines.collect())
}

fn causes(comparison: &Comparison) -> String {
    let causes = comparison.causes();
    let lines = causes.iter().map(|it| {
        format!("{} ({}×)\n{}", printable(&it.reason[0]), it.losses, printable(&it.reason[1]))
    });
    list("Why", lines.collect())
}

/// The first few entries. The later lines of each are indented further.
fn list(heading: &str, entries: Vec<String>) -> String {
    if entries.is_empty() {
        return String::new();
    }
    let indented = |entry: &String| {
        format!("  {}\n", entry.lines().map(printable).collect::<Vec<_>>().join("\n      "))
    };
    format!(
        "{heading}\n{}{}",
        entries.iter().take(EXAMPLES).map(indented).collect::<String>(),
        more("  ", entries.len(), EXAMPLES, "like these")
    )
}
