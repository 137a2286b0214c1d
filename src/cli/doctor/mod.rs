//! `pactgate doctor`: checks a deployment, and says how to mend what is wrong.

mod federation;
mod identifiers;
mod idp;
mod issuers;
mod keycloak;
mod keycloak_plug_in;
mod keys;
mod logins;
mod oidc;
mod oidc_logins;
mod shibboleth;
mod shibboleth_live;
mod store;

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use serde_json::json;

use super::output::{self, Table, count};
use super::{Failure, Global, Status};
use crate::federation::Home;
use crate::input::InputError;
use crate::settings::{Settings, UnfilteredPath};
use crate::store::Mode;

#[derive(Args)]
pub(super) struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE", default_value = "pactgate.toml")]
    config: PathBuf,
    /// The path at which the IdP serves its SAML metadata, if it is none of the usual ones
    #[arg(long, value_name = "PATH")]
    metadata_path: Option<String>,
}

#[derive(Default)]
struct Report(Vec<Check>);

#[derive(Serialize)]
struct Check {
    check: &'static str,
    result: Grade,
    detail: String,
    fix: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Grade {
    Fine,
    /// Worth knowing, and perhaps intended.
    Note,
    Finding,
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let mut settings = Settings::read(&arguments.config)?;
    settings.metadata.iter_mut().for_each(|source| source.allow_sha1 |= global.allow_sha1);
    let mut report = Report::default();
    let home = configuration(&mut report, &settings)?;
    let own = keys::check(&mut report, &settings, global.now());
    let installation = shibboleth::check(&mut report, &settings, &own);
    let changed = logins::last_change(&arguments.config, &settings, installation.as_ref());
    store::check(&mut report, &settings, own.secret.as_ref(), changed).await;
    let path = arguments.metadata_path.as_deref();
    let login = idp::check(&mut report, &settings, &own, path, installation.as_ref()).await;
    issuers::check(&mut report, &settings, &own);
    keycloak_plug_in::check(&mut report, &settings).await;
    if let Some(home) = home {
        let federation = federation::check(&mut report, home, global).await?;
        if let Some(federation) = &federation {
            identifiers::check(&mut report, federation, global.now()).await;
        }
        if let Some((login, federation)) = login.zip(federation) {
            shibboleth_live::check(&mut report, &federation.snapshot(), &login).await;
        }
    }

    if settings.observes() {
        report.defer_until_monitor();
    }

    let findings = report.0.iter().filter(|it| it.result == Grade::Finding).count();
    match global.json {
        true => output::print_json(&json!({"findings": findings, "checks": report.0}))?,
        false => output::print(&format!("{}\n{}.\n", report.table(), count(findings, "finding")))?,
    }
    Ok(Status::finding_if(findings > 0))
}

fn configuration(report: &mut Report, settings: &Settings) -> Result<Option<Arc<Home>>, Failure> {
    let overrides: Vec<_> = Settings::overrides()?.into_iter().map(|it| it.variable).collect();
    if !overrides.is_empty() {
        report.fine("environment", format!("Overridden by {}.", overrides.join(", ")));
    }
    match settings.mode {
        Mode::Enforce => report.fine("mode", "The policy is enforced."),
        Mode::Observe => report.note(
            "mode",
            "In observe mode nothing is changed or withheld, whatever a partner's own mode is.",
            "Run `pactgate readiness` to see what the stricter modes would do.",
        ),
        Mode::Monitor => report.note(
            "mode",
            "In monitor mode nothing is withheld.",
            "Set `mode = \"enforce\"` once the records show what you expect.",
        ),
    }
    if let Some(proxy) = &settings.proxy {
        let fix = "Name only the path that needs it.";
        report.need("unfiltered", crate::proxy::check_unfiltered(settings, proxy), fix);
        for UnfilteredPath { path, max_mib } in &proxy.unfiltered_paths {
            let detail = format!(
                "{path} and all below it pass unfiltered, with requests of up to {max_mib} MiB."
            );
            report.note(
                "unfiltered",
                detail,
                "Make sure that it shows no partner what is withheld.",
            );
        }
    }
    let Some(home) = report.need("policy", Home::load(settings.clone()), "Correct that file.")
    else {
        return Ok(None);
    };
    match home.warnings.is_empty() {
        true => report.fine("policy", "The home policy loads, and lint finds nothing."),
        false => report.note("policy", some(&home.warnings), "See `pactgate policy lint`."),
    }
    Ok(Some(Arc::new(home)))
}

/// Whether it serves only the decision API, and so signs nothing and never calls the IdP.
fn is_call_out(settings: &Settings) -> bool {
    settings.admin.is_some()
        && settings.proxy.is_none()
        && settings.saml.is_none()
        && settings.oidc.is_none()
}

impl Report {
    fn fine(&mut self, check: &'static str, detail: impl Into<String>) {
        self.0.push(Check { check, result: Grade::Fine, detail: detail.into(), fix: None });
    }

    fn note(&mut self, check: &'static str, detail: impl Into<String>, fix: &str) {
        let (detail, fix) = (detail.into(), Some(fix.to_owned()));
        self.0.push(Check { check, result: Grade::Note, detail, fix });
    }

    fn finding(&mut self, check: &'static str, detail: impl Into<String>, fix: &str) {
        let (detail, fix) = (detail.into(), Some(fix.to_owned()));
        self.0.push(Check { check, result: Grade::Finding, detail, fix });
    }

    /// What only stops logins once pactgate changes messages is no finding while it observes.
    fn defer_until_monitor(&mut self) {
        let can_wait = |it: &&mut Check| {
            ["clients", "logout", "separate keys", "encryption"].contains(&it.check)
        };
        for check in self.0.iter_mut().filter(can_wait).filter(|it| it.result == Grade::Finding) {
            check.result = Grade::Note;
            check.detail.insert_str(0, "Before you leave observe mode: ");
        }
    }

    /// A plug-in that is set to observe lets a login go on when pactgate gives no answer.
    fn plug_in_mode(&mut self, check: &'static str, observes: bool, mode: Mode, line: &str) {
        match (observes, mode) {
            (true, Mode::Enforce) => self.finding(
                check,
                "The IdP is still set to observe. If it starts while pactgate is down, it releases everything.",
                &format!("Remove the line {line}, and restart the IdP."),
            ),
            (false, Mode::Observe) => self.finding(
                check,
                "pactgate only observes, but the IdP stops every login while pactgate is down.",
                &format!("Add the line {line}, and restart the IdP."),
            ),
            _ => {}
        }
    }

    /// What later checks build on. Its absence is a finding.
    fn need<T>(&mut self, check: &'static str, it: Result<T, InputError>, fix: &str) -> Option<T> {
        it.map_err(|error| self.finding(check, error.one_line(), fix)).ok()
    }

    /// Compares the real clock with what another machine has just said.
    fn clock(&mut self, whose: &str, theirs: Timestamp, tolerance: SignedDuration) {
        let lead = Timestamp::now().duration_since(theirs);
        if lead.abs() <= tolerance {
            let seconds = tolerance.as_secs();
            return self.fine("clock", format!("It is within {seconds} seconds of {whose}."));
        }
        let side = if lead.is_positive() { "ahead of" } else { "behind" };
        let detail = format!("It is {} seconds {side} {whose}.", lead.abs().as_secs());
        self.finding("clock", detail, "Run NTP on both machines.");
    }

    fn table(&self) -> String {
        let mut table = Table::new(&["check", "result", ""]);
        for Check { check, result, detail, fix } in &self.0 {
            let word = match result {
                Grade::Fine => "fine",
                Grade::Note => "note",
                Grade::Finding => "FINDING",
            };
            let fix = fix.iter().map(|fix| format!("Fix: {fix}"));
            table.row(&[check, word], &[detail.clone()].into_iter().chain(fix).collect::<Vec<_>>());
        }
        table.render()
    }
}

/// The first few of what may be thousands.
pub(super) fn some(items: &[String]) -> String {
    match items.split_at_checked(3) {
        Some((first, rest @ [_, ..])) => format!("{}; and {} more", first.join("; "), rest.len()),
        _ => items.join("; "),
    }
}
