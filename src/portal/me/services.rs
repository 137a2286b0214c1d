//! The page that lists who received which data under what promises, with the user's choices for each partner.

use std::collections::BTreeSet;

use askama::Template;
use http::StatusCode;

use super::promises::describe;
use super::visit::{PageResult, Posted, Visit};
use crate::portal::{Locale, ME};
use crate::release::{Earlier, ForPartner};
use crate::store::Mode;

/// A user's choices are read at each of their logins, so they must stay small.
const MAX_PARTNERS: usize = 1000;

#[derive(Template)]
#[template(path = "me/services.html")]
struct Page<'a> {
    visit: &'a Visit,
    locale: &'a Locale,
    services: Vec<Service<'a>>,
}

struct Service<'a> {
    id: &'a str,
    name: &'a str,
    notes: Vec<String>,
    is_withdrawn: bool,
    rows: Vec<Row>,
}

struct Row {
    term: String,
    label: String,
    since: Option<String>,
    /// The terms of the latest release, and the older ones that still bind the partner.
    declared: Vec<String>,
    still_binding: BTreeSet<String>,
    /// The text that says what the user has chosen.
    standing: Option<&'static str>,
    /// The name of the button, and its label for a screen reader.
    action: Option<(&'static str, String)>,
}

pub(super) async fn show(visit: Visit) -> PageResult {
    let earlier = visit.earlier_releases().await?;
    let received = earlier.iter().map(|it| &it.disclosure.partner);
    let mut services = Vec::new();
    for id in received.chain(visit.chosen.partners.keys()).collect::<BTreeSet<_>>() {
        let mut own = visit.chosen.partners.get(id).cloned().unwrap_or_default();
        let lapsed = visit.site.gate.drop_lapsed(&visit.snapshot, id, &mut own, visit.now).await;
        lapsed.map_err(|error| visit.failed(&error))?;
        let earlier: Vec<_> = earlier.iter().filter(|it| it.disclosure.partner == *id).collect();
        services.push(Service::new(&visit, id, &own, &earlier));
    }
    services.sort_by_cached_key(|it| it.name.to_lowercase());
    Ok(visit
        .locale
        .render(StatusCode::OK, &Page { visit: &visit, locale: &visit.locale, services }))
}

pub(super) async fn change(Posted(visit, form): Posted) -> PageResult {
    let id = form.get("partner").ok_or_else(|| visit.stale())?;
    if !visit.chosen.partners.contains_key(id) {
        let is_known = visit.snapshot.known(id).is_some()
            || visit.earlier_releases().await?.iter().any(|it| it.disclosure.partner == *id);
        if !is_known || visit.chosen.partners.len() >= MAX_PARTNERS {
            return Err(visit.stale());
        }
    }
    let field = |name| form.get(name).map(String::as_str);
    match (field("refuse"), field("allow"), field("consent")) {
        (Some(term), None, None) if visit.is_data(term) => {
            visit.choose(ME, |it| it.partner(id).refuse(term)).await
        }
        (None, Some(term), None) => visit.choose(ME, |it| it.partner(id).undo(term)).await,
        (None, None, Some("withdraw")) => visit.choose(ME, |it| it.partner(id).withdraw()).await,
        (None, None, Some("restore")) => {
            visit.choose(ME, |it| it.partner(id).withdrawn = false).await
        }
        _ => Err(visit.stale()),
    }
}

impl<'a> Service<'a> {
    fn new(visit: &'a Visit, id: &'a str, own: &ForPartner, earlier: &[&Earlier]) -> Self {
        let (locale, partner) = (&visit.locale, visit.snapshot.known(id));
        let name = partner.map_or(id, |it| it.name());
        let bound: BTreeSet<_> =
            earlier.iter().flat_map(|it| &it.bound).map(|it| visit.data(it)).collect();
        let mut notes = Vec::new();
        if own.withdrawn {
            notes.push(locale.say("services.withdrawn").to_owned());
        }
        if !bound.is_empty() {
            notes.push(
                locale.fill("services.bound", &[("list", &Vec::from_iter(bound).join(", "))]),
            );
        }
        if partner.and_then(|it| it.settings.as_ref()?.mode) == Some(Mode::Monitor) {
            notes.push(locale.say("services.monitor").to_owned());
        }
        let received = earlier.iter().flat_map(|it| &it.disclosure.terms);
        let terms: BTreeSet<_> = received.chain(&own.refused).chain(own.answers.keys()).collect();
        let mut rows: Vec<_> =
            terms.into_iter().map(|term| Row::new(visit, name, own, earlier, term)).collect();
        rows.sort_by_cached_key(|it| it.label.to_lowercase());
        Self { id, name, notes, is_withdrawn: own.withdrawn, rows }
    }
}

impl Row {
    fn new(
        visit: &Visit,
        service: &str,
        own: &ForPartner,
        earlier: &[&Earlier],
        term: &String,
    ) -> Self {
        let (locale, home, label) = (&visit.locale, &visit.snapshot.home.policy, visit.data(term));
        let releases = || earlier.iter().filter(|it| it.disclosure.terms.contains(term));
        let bound = releases().filter(|it| it.bound.contains(term));
        let declared = match releases().next_back() {
            Some(latest) if latest.bound.contains(term) => Vec::new(),
            Some(latest) => describe(locale, home, latest, term),
            None => vec![locale.say("services.not-received").to_owned()],
        };
        let (standing, action) = match own.answers.get(term) {
            _ if own.withdrawn => (Some("services.refused"), None),
            _ if own.refused.contains(term) => (Some("services.refused"), Some("allow")),
            Some(answer) if answer.share => (Some("services.answered-share"), Some("allow")),
            Some(_) => (Some("services.answered-without"), Some("allow")),
            None if visit.chosen.refuses_everywhere(&home.vocabulary.data, term) => {
                (Some("services.refused-everywhere"), None)
            }
            None => (None, Some("refuse")),
        };
        let blanks = [("data", label), ("service", service)];
        let date = |it: &&Earlier| it.disclosure.at.strftime("%Y-%m-%d").to_string();
        Self {
            term: term.clone(),
            label: label.to_owned(),
            since: releases()
                .next()
                .map(|first| locale.fill("services.since", &[("date", &date(first))])),
            declared,
            still_binding: bound.flat_map(|it| describe(locale, home, it, term)).collect(),
            standing,
            action: action
                .map(|name| (name, locale.fill(&format!("services.{name}-label"), &blanks))),
        }
    }
}
