//! The text that tells a partner what to change. Witnesses speak to the operator, so it has words of its own.

use askama::Template;

use super::text;
use crate::admin::Visit;
use crate::analysis::{Pair, Reason, Witness};
use crate::federation::Partner;
use crate::policy::{Condition, Dimension, Effect};
use crate::sweep::PartnerReport;

#[derive(Template)]
#[template(path = "console/letter.txt")]
struct Letter<'a> {
    home: &'a str,
    partner: &'a PartnerReport,
    points: Vec<Point<'a>>,
    /// The preferences that the offers may mention, each with its default.
    preferences: Vec<String>,
}

struct Point<'a> {
    attribute: &'a str,
    fault: String,
    /// What each of home's rules would allow this partner.
    offers: Vec<String>,
}

/// `None` if the partner gets all that it asks for.
pub(super) fn write(
    visit: &Visit,
    partner: &Partner,
    report: &PartnerReport,
) -> askama::Result<Option<String>> {
    let policy = partner.policy(visit.now);
    let mut points = Vec::new();
    for (attribute, cell) in &report.data {
        let (fault, offers) = match (&policy, &cell.witness) {
            (Ok(pair), Some(witness)) if is_forbidden(pair, witness) => {
                (fault(witness), Vec::new())
            }
            (Ok(pair), Some(witness)) => (fault(witness), offers(partner, pair, attribute)),
            (Err(cause), _) => (format!("We have no usable policy of yours: {cause}."), Vec::new()),
            // Released, or waiting for the operator.
            (Ok(_), None) => continue,
        };
        points.push(Point { attribute, fault, offers });
    }
    let unknown =
        "We do not know this attribute. Ask for a standard one, or tell us what it means.";
    points.extend(report.unmapped.iter().map(|name| Point {
        attribute: name,
        fault: unknown.to_owned(),
        offers: Vec::new(),
    }));

    let home = &visit.snapshot.home.policy;
    let defaults = home.default_preferences();
    let mentioned = defaults
        .iter()
        .filter(|(name, _)| points.iter().flat_map(|it| &it.offers).any(|it| it.contains(name)));
    let preferences = mentioned
        .map(|(name, default)| {
            format!("{name} is each user's own choice, and {default} unless they choose.")
        })
        .collect();
    let letter = Letter { home: &home.party, partner: report, points, preferences };
    (!letter.points.is_empty()).then(|| letter.render()).transpose()
}

fn fault(witness: &Witness) -> String {
    let whose = witness
        .partner_rules
        .first()
        .map_or("Your policy".to_owned(), |rule| format!("Your rule \"{}\"", rule.id));
    match witness.reason {
        Reason::UseNotAllowed => {
            let parts = Dimension::HANDLING
                .into_iter()
                .filter_map(|it| Some(format!("{} {}", it.noun(), witness.used.term(it)?)));
            let example = Some(parts.collect::<Vec<_>>().join(", ")).filter(|it| !it.is_empty());
            format!(
                "{whose} allows a use that we do not always allow{}.",
                example.map(|it| format!(" ({it})")).unwrap_or_default()
            )
        }
        Reason::ObligationNotMet => format!("{whose} promises less than we require."),
        Reason::NoDeclaredUse => {
            "Your policy does not say what you use it for, or not in every case.".to_owned()
        }
        Reason::PreferenceNotSupported => {
            "Your policy does not declare a preference of our users that we require.".to_owned()
        }
        Reason::Undecided | Reason::TooComplex => {
            "Your rules for it are too complex for us to check.".to_owned()
        }
    }
}

/// Whether a deny rule decides it. Keeping within an allow rule would then not help.
fn is_forbidden(pair: &Pair, witness: &Witness) -> bool {
    let mut denying = pair.home.rules.iter().filter(|rule| rule.effect == Effect::Deny);
    denying.any(|rule| witness.home_rules.iter().any(|cited| cited.id == rule.id))
}

fn offers(partner: &Partner, pair: &Pair, term: &str) -> Vec<String> {
    let allowing = pair
        .home
        .rules_for(&pair.vocabulary, Some(term))
        .into_iter()
        .filter(|rule| rule.effect == Effect::Allow);
    let open = allowing
        .map(|rule| (rule, rule.when.given(&partner.facts(term))))
        .filter(|(_, when)| *when != Condition::Constant(false));
    open.map(|(rule, when)| text::rule(rule, &when).join(". ")).collect()
}
