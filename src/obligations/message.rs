//! What a notification says. A partner's name is its own text, so it is cut to one quoted line.

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::federation::Snapshot;
use crate::policy::Party;
use crate::release::Contact;
use crate::store::{Cause, Duty};

const MAX_NAME_CHARS: usize = 100;

pub(super) struct Letter {
    pub subject: String,
    pub text: String,
}

pub(super) fn for_user(snapshot: &Snapshot, duty: &Duty) -> Letter {
    let (name, vocabulary) = (name(snapshot, duty), &snapshot.home.policy.vocabulary);
    let (subject, news) = match &duty.terms.cause {
        Cause::Release => (
            format!("Your data was shared with {name}"),
            format!("When you signed in to {name}, your organisation shared this data with it:"),
        ),
        Cause::Access { used, .. } => {
            let purpose = vocabulary.purposes.label(used.purpose.as_deref().unwrap_or_default());
            (
                format!("Your data was used by {name}"),
                format!("Your organisation let {name} use this data, for {purpose}:"),
            )
        }
        Cause::Violation { by, action, .. } => {
            let promise = vocabulary.obligations.label(action);
            let fault = match by {
                Party::Partner => format!("{name} has not confirmed in time that it kept"),
                Party::Home => "Your organisation has not in time kept".to_owned(),
            };
            (
                "A promise about your data is overdue".to_owned(),
                format!("{fault} its promise ({promise}) about this data:"),
            )
        }
    };
    let data = duty.terms.data.iter().map(|it| format!("  - {}\n", vocabulary.data.label(it)));
    let desk = snapshot.home.settings.release.help_desk.as_deref().unwrap_or("your help desk");
    let (data, time, record) = (data.collect::<String>(), time(duty.released), &duty.record);
    let text = format!(
        "{news}\n\n{data}\nTime: {time}\nReference: {record}\n\nIf you have questions, contact {desk} and quote the reference.\n"
    );
    Letter { subject, text }
}

pub(super) fn for_admin(snapshot: &Snapshot, duty: &Duty) -> Letter {
    let name = name(snapshot, duty);
    let (subject, more) = match &duty.terms.cause {
        Cause::Release => (format!("Data was released to {name}"), ""),
        Cause::Access { .. } => (format!("Access was permitted to {name}"), ""),
        Cause::Violation { action, .. } => (
            format!("A duty to {action} was violated, concerning {name}"),
            "Further violations of this kind today send no mail. ",
        ),
    };
    let text = format!(
        "{}\n\nConcerning: {name}\nData: {}\nTime: {}\nDecision: {}\n\n{more}See Obligations in pactgate's console.\n",
        reason(duty),
        Vec::from_iter(duty.terms.data.iter().map(String::as_str)).join(", "),
        time(duty.released),
        duty.record,
    );
    Letter { subject: format!("[pactgate] {subject}"), text }
}

pub(super) fn for_hook(snapshot: &Snapshot, duty: &Duty, contact: &Contact) -> Value {
    let partner = snapshot.known(&duty.partner);
    json!({
        "type": format!("duty.{}", duty.terms.action),
        "id": duty.id,
        "user": {"hash": duty.user, "id": contact.identifier, "address": contact.address},
        "partner": {"id": duty.partner, "name": partner.map(|it| it.name())},
        "data": duty.terms.data,
        "cause": duty.terms.cause,
        "record": duty.record,
        "released": duty.released,
        "due": duty.due,
    })
}

/// Why a duty exists, for the operator.
pub(super) fn reason(duty: &Duty) -> String {
    match &duty.terms.cause {
        Cause::Release => "The home policy asks for this after a release.".to_owned(),
        Cause::Access { .. } => "The home policy asks for this after an access.".to_owned(),
        Cause::Violation { by: Party::Partner, action, .. } => {
            format!("The partner did not confirm `{action}` by its deadline.")
        }
        Cause::Violation { by: Party::Home, action, .. } => {
            format!("pactgate could not carry out `{action}` in time.")
        }
    }
}

fn name(snapshot: &Snapshot, duty: &Duty) -> String {
    let name = match (snapshot.known(&duty.partner), &duty.terms.cause) {
        (Some(partner), _) => partner.name(),
        (None, Cause::Access { application, .. }) => application,
        (None, _) if duty.partner.is_empty() => return "an application".to_owned(),
        (None, _) => &duty.partner,
    };
    // The ranges are the separators and the marks that turn the direction of text.
    let breaks = |c: char| {
        c.is_control()
            || c.is_whitespace()
            || matches!(c, '"' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let line = name.split(breaks).filter(|it| !it.is_empty()).collect::<Vec<_>>().join(" ");
    // A mail reader would decode `=?...?=` in the subject into other text.
    format!("\"{}\"", line.replace("=?", "= ?").chars().take(MAX_NAME_CHARS).collect::<String>())
}

fn time(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M UTC").to_string()
}
