//! The list of partners, as the last sweep found them.

use askama::Template;
use serde::{Deserialize, Serialize};

use super::text;
use crate::admin::{Input, Reply, Route, Visit};
use crate::settings::Role;
use crate::sweep::{FindingKind, PartnerReport};

const PAGE: usize = 50;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, list)
            .page("/partners")
            .api("/api/v1/partners", "List the partners, the worst standing first")
            .takes(&[
                ("q", "string", "A part of the name or the id"),
                ("standing", "string", "`compliant`, `conditional` or `non-compliant`"),
                ("finding", "string", "A kind of finding, such as `required-withheld`"),
                ("offset", "integer", "How many to skip"),
            ])
            .gives(&[
                ("total!", "integer", "How many match"),
                ("partners!", "array", "Up to fifty of them, each as a sweep reports it"),
            ]),
    ]
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Filter {
    q: String,
    standing: String,
    finding: String,
    offset: usize,
}

#[derive(Template, Serialize)]
#[template(path = "console/partners.html")]
struct List<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    #[serde(skip)]
    filter: Filter,
    total: usize,
    partners: Vec<&'a PartnerReport>,
}

/// How many of a partner's attributes are released, conditional and withheld.
pub(crate) fn verdicts(partner: &PartnerReport) -> [usize; 3] {
    let mut counts = [0, 0, partner.unmapped.len()];
    partner.data.values().for_each(|cell| counts[cell.verdict as usize] += 1);
    counts
}

pub(crate) fn worst_first(partners: &mut [&PartnerReport]) {
    partners.sort_by_cached_key(|it| (std::cmp::Reverse(it.standing), it.name.to_lowercase()));
}

async fn list(visit: Visit, Input(filter): Input<Filter>) -> Reply {
    let (sweep, wanted) = (visit.sweep().await?, filter.q.trim().to_lowercase());
    let matches = |it: &&PartnerReport| {
        [&it.name, &it.id].iter().any(|text| text.to_lowercase().contains(&wanted))
            && (filter.standing.is_empty() || it.standing.to_string() == filter.standing)
            && (filter.finding.is_empty()
                || it.findings.iter().any(|it| it.kind.to_string() == filter.finding))
    };
    let mut partners: Vec<_> = sweep.partners.iter().filter(matches).collect();
    worst_first(&mut partners);
    let total = partners.len();
    let partners = partners.into_iter().skip(filter.offset).take(PAGE).collect();
    visit.show(&List { visit: &visit, filter, total, partners })
}

impl List<'_> {
    fn findings(&self) -> [(&'static str, String); FindingKind::LISTED.len()] {
        FindingKind::LISTED.map(|(_, name, _)| (name, name.replace('-', " ")))
    }

    /// The label and the link of the pages before and after this one.
    fn neighbours(&self) -> Vec<(&str, String)> {
        let Filter { q, standing, finding, offset } = &self.filter;
        let pages =
            [("Previous", offset.saturating_sub(PAGE)), ("Next", offset.saturating_add(PAGE))];
        let pages = pages.into_iter().filter(|(_, other)| other != offset && *other < self.total);
        let link = |offset: usize| {
            text::link(
                "/partners",
                &[
                    ("q", q),
                    ("standing", standing),
                    ("finding", finding),
                    ("offset", &offset.to_string()),
                ],
            )
        };
        pages.map(|(label, offset)| (label, link(offset))).collect()
    }
}
