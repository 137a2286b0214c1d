//! Metadata, contracts and feeds, fetched afresh. The deployment's kept copies are neither used nor changed.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::{Failure, Global, Report, count, some};
use crate::federation::{
    Aggregate, Federation, Home, Inputs, LoginFault, PolicySource, Refresher, Snapshot,
};
use crate::policy::Effect;

const NOTICE: SignedDuration = SignedDuration::from_hours(48);
const SOURCE_FIX: &str =
    "Check its [[metadata]] block, and the certificate against the federation's.";

/// Returns the partners, if they could be loaded.
pub(super) async fn check(
    report: &mut Report,
    home: Arc<Home>,
    global: &Global,
) -> Result<Option<Arc<Federation>>, Failure> {
    let fix = "Correct [sweep] webhook and its secret.";
    report.need("webhook", crate::sweep::webhook(&home.settings), fix);
    self_service(report, &home);
    let federation = Arc::new(Federation::new(Inputs::new(home.clone())));
    let refresher = Refresher::new(federation.clone(), &home, None, global.at);
    let refresher = report.need("feeds", refresher, "Correct `ca` under [feeds].");
    let inputs = report.need("metadata", Inputs::load(home, global.now()), "Correct that file.");
    let (Some(refresher), Some(inputs)) = (refresher, inputs) else { return Ok(None) };
    refresher.install(inputs).await?;
    if report.need("metadata", refresher.fetch_all(|_, _| {}).await, SOURCE_FIX).is_none() {
        return Ok(None);
    }
    let snapshot = federation.snapshot();
    for (settings, source) in snapshot.home.settings.metadata.iter().zip(&snapshot.metadata) {
        match settings.mdq {
            None => metadata(report, source, global.now()),
            Some(_) => report.note(
                "metadata",
                format!("{} is asked only for one partner at a time.", source.name),
                "Try it with `pactgate explain --partner ID`.",
            ),
        }
    }
    expired(report, &snapshot, global.now());
    partners(report, &snapshot, global.now());
    logins(report, &snapshot, global.now());
    Ok(Some(federation))
}

/// The ways in which a partner can help itself, which older configurations leave open.
fn self_service(report: &mut Report, home: &Home) {
    let settings = &home.settings;
    let may_have_feeds =
        !settings.metadata.is_empty() || settings.partners.iter().any(|it| it.feed.is_some());
    if may_have_feeds && !settings.feeds.hold_beyond_category {
        report.note(
            "feeds",
            "A partner's first feed can add to its categories without your approval.",
            "Set `hold_beyond_category = true` under [feeds].",
        );
    }
    for rule in &home.policy.rules {
        let is_on_request = rule
            .when
            .variables()
            .any(|it| matches!(&*it.name, "partner.requires" | "partner.requests"));
        if rule.effect == Effect::Allow && rule.data.is_empty() && is_on_request {
            report.note(
                "policy",
                format!("The rule `{}` lists no data, so a partner can get a birth date or a home address by requiring it.", rule.id),
                "Give the rule a `data` list, as in the home.yaml that `pactgate init` writes, and name that file under [policy] home.",
            );
        }
    }
    let named = home.policy.rules.iter().find(|it| it.is_named_never_release());
    if let Some(rule) = named.filter(|_| home.policy.never_release().is_empty()) {
        report.note(
            "policy",
            format!("Only its name makes the rule `{}` the never-release list, and a higher priority or a layer can outrank it.", rule.id),
            "List its data under the key `never_release`.",
        );
    }
}

fn expired(report: &mut Report, snapshot: &Snapshot, now: Timestamp) {
    let current = snapshot.partners().filter(|it| !it.is_expired(now));
    let mut faults: Vec<_> = current
        .chain(snapshot.expired(now))
        .filter_map(|it| Some(format!("{}: {}", it.id, it.metadata_fault(snapshot, now)?)))
        .collect();
    faults.sort();
    if !faults.is_empty() {
        let fix = "Get current metadata, or set `encrypt = false` where a key is gone for good. Until then, `enforce` blocks these partners' logins.";
        report.finding("metadata", some(&faults), fix);
    }
}

fn logins(report: &mut Report, snapshot: &Snapshot, now: Timestamp) {
    let (mut blocked, mut doubtful) = (Vec::new(), Vec::new());
    for partner in snapshot.partners() {
        for fault in partner.login_faults(snapshot, now) {
            let (list, cause) = match fault {
                LoginFault::Blocked(cause) => (&mut blocked, cause),
                LoginFault::Doubtful(cause) => (&mut doubtful, cause),
            };
            list.push(format!("{}: {cause}", partner.id));
        }
    }
    for (mut faults, outcome) in [(blocked, "are blocked"), (doubtful, "may fail")] {
        faults.sort();
        if !faults.is_empty() {
            let fix = format!(
                "Have them correct their metadata: until then, their logins {outcome}. `pactgate sweep` has them all, as `login-fails`."
            );
            report.finding("partners", some(&faults), &fix);
        }
    }
}

fn metadata(report: &mut Report, source: &Aggregate, now: Timestamp) {
    let name = &source.name;
    if let Some(cause) = &source.unavailable {
        return report.finding("metadata", format!("{name}: {cause}"), SOURCE_FIX);
    }
    report.fine("metadata", format!("{name} has {}.", count(source.providers.len(), "partner")));
    if let Some(expiry) = source.valid_until.filter(|it| it.duration_since(now) < NOTICE) {
        let fix = "Get a newer copy: after that, its partners get nothing.";
        report.note("metadata", format!("{name} expires at {expiry}."), fix);
    }
    if !source.skipped.is_empty() {
        let detail = format!("Left out of {name}: {}", some(&source.skipped));
        report.note("metadata", detail, "Have their owners correct them.");
    }
}

fn partners(report: &mut Report, snapshot: &Snapshot, now: Timestamp) {
    let has_mdq = snapshot.home.settings.metadata.iter().any(|it| it.mdq.is_some());
    if snapshot.partners().len() == 0 && !has_mdq {
        let fix = "Add their metadata under [[metadata]], or list them under [[partners]].";
        return report.finding("partners", "There are none, so nothing can be released.", fix);
    }
    for (check, source, noun, fix) in [
        ("feeds", PolicySource::Feed, "feed", "Tell the partner: until then it gets nothing."),
        ("contracts", PolicySource::Local, "contract", "Correct that file."),
    ] {
        let all: Vec<_> = snapshot.partners().filter(|it| it.source == source).collect();
        let mut faults: Vec<_> = all
            .iter()
            .filter_map(|it| Some(format!("{}: {}", it.id, it.policy(now).err()?)))
            .collect();
        faults.sort();
        if !faults.is_empty() {
            report.finding(check, some(&faults), fix);
        } else if !all.is_empty() {
            report.fine(check, format!("{} can be used.", count(all.len(), noun)));
        }
    }
}
