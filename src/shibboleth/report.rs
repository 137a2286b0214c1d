//! A comparison summed up, as a spreadsheet, and as one page that needs nothing else.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{Result, Write};

use askama::Template;

use super::comparison::Compared;
use super::{Change, Comparison, Difference};
use crate::analysis::Outcome;
use crate::csv::Sheet;
use crate::html::Prose;
use crate::sweep::Sweep;

/// The losses that have one reason.
pub struct Cause<'a> {
    pub reason: &'a [String; 2],
    pub losses: usize,
}

#[derive(Template)]
#[template(path = "comparison.html")]
struct Page<'a> {
    comparison: &'a Comparison,
    sweep: &'a Sweep,
    causes: Vec<Cause<'a>>,
}

impl Comparison {
    /// Each data term that changes, with how many partners keep it, lose it and gain it. The most changed come first.
    pub fn terms(&self) -> Vec<(&str, [usize; 3])> {
        let mut counts = BTreeMap::<&str, [usize; 3]>::new();
        for (term, it) in self.partners.iter().flat_map(|partner| &partner.data) {
            let kinds = [it.change == Change::Same, it.loses(), it.gains()];
            let counts = counts.entry(term).or_default().iter_mut();
            counts.zip(kinds).for_each(|(count, is)| *count += usize::from(is));
        }
        let mut terms: Vec<_> =
            counts.into_iter().filter(|(_, [_, lost, gained])| lost + gained > 0).collect();
        terms.sort_by_key(|(_, [_, lost, gained])| Reverse(lost + gained));
        terms
    }

    /// The partners with a difference of this kind. Those that require the data come first, then those with most.
    pub fn partners_where(&self, kind: impl Fn(&Difference) -> bool) -> Vec<&Compared> {
        let mut partners: Vec<_> =
            self.partners.iter().filter(|it| it.data.values().any(&kind)).collect();
        partners.sort_by_cached_key(|partner| {
            let found = || partner.data.values().filter(|it| kind(it));
            Reverse((found().any(|it| it.required && it.loses()), found().count()))
        });
        partners
    }

    /// The commonest first.
    pub fn causes(&self) -> Vec<Cause<'_>> {
        let mut counts = BTreeMap::new();
        for reason in
            self.partners.iter().flat_map(|it| it.data.values()).filter_map(|it| it.reason.as_ref())
        {
            *counts.entry(reason).or_insert(0) += 1;
        }
        let mut causes: Vec<_> =
            counts.into_iter().map(|(reason, losses)| Cause { reason, losses }).collect();
        causes.sort_by_key(|cause| Reverse(cause.losses));
        causes
    }

    /// Writes the headings, then one row for each partner and data term, unchanged ones included.
    pub fn write_csv(&self, out: impl Write) -> Result<()> {
        let headings = [
            "partner",
            "name",
            "data",
            "change",
            "required",
            "today",
            "today_condition",
            "permitted_by",
            "verdict",
            "condition",
            "uncertain",
            "reason",
        ];
        let mut sheet = Sheet::new(out, &headings)?;
        for partner in &self.partners {
            for (term, it) in &partner.data {
                let [today, home] = [&it.today_condition, &it.condition]
                    .map(|it| it.as_ref().map(ToString::to_string).unwrap_or_default());
                sheet.row([
                    partner.id.as_str(),
                    &partner.name,
                    term,
                    it.change.name(),
                    &it.required.to_string(),
                    &it.today.to_string(),
                    &today,
                    &it.permitted_by.join(" "),
                    &it.verdict.to_string(),
                    &home,
                    &it.uncertain.to_string(),
                    it.reason.as_ref().map_or("", |[message, _]| message.as_str()),
                ])?;
            }
        }
        sheet.finish()
    }

    /// Writes one page that needs no other file. `sweep` is the one that the comparison was made from.
    pub fn write_html(&self, sweep: &Sweep, mut out: impl Write) -> Result<()> {
        Page { comparison: self, sweep, causes: self.causes() }.write_into(&mut out)?;
        out.flush()
    }
}

impl Difference {
    /// What to add to the term's name, where the change is less than certain and complete.
    pub fn caveat(&self) -> &'static str {
        match [self.today, self.verdict] {
            _ if self.change == Change::Same => "",
            _ if self.uncertain => " (perhaps)",
            outcomes if !outcomes.contains(&Outcome::Withhold) => " (in part)",
            _ => "",
        }
    }
}

impl Change {
    /// Its word in a report, the same as in JSON: `lost`, `changed`, `gained` or `same`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lost => "lost",
            Self::Changed => "changed",
            Self::Gained => "gained",
            Self::Same => "same",
        }
    }
}

impl<'a> Page<'a> {
    /// Those that lose, then those that only gain.
    fn rows(&self) -> Vec<&'a Compared> {
        self.comparison.partners_where(|it| it.change != Change::Same)
    }

    /// What a partner would lose, gain and keep.
    fn columns(partner: &Compared) -> [Vec<(&String, &Difference)>; 3] {
        let kinds: [fn(&Difference) -> bool; 3] =
            [Difference::loses, Difference::gains, |it| it.change == Change::Same];
        kinds.map(|kind| partner.data.iter().filter(|(_, it)| kind(it)).collect())
    }

    fn number(&self, difference: &Difference) -> Option<usize> {
        let reason = difference.reason.as_ref()?;
        Some(1 + self.causes.iter().position(|cause| cause.reason == reason)?)
    }
}
