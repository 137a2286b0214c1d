//! The folder of a Shibboleth IdP: it has each change that `init` writes for it.

use std::collections::HashSet;
use std::path::Path;

use super::Report;
use super::idp::holds;
use super::keys::Own;
use crate::cli::init::shell_word;
use crate::input::{InputError, Source};
use crate::keys::Certificate;
use crate::saml::OwnProvider;
use crate::settings::{Role, Settings};
use crate::shibboleth::installation::changes::{
    CLIENT_PROPERTIES, Change, STALE, TRUSTED_CERTIFICATE, What, local_url,
};
use crate::shibboleth::installation::{ClientSettings, Installation, Missing};

const CHECK: &str = "shibboleth";

struct Examination<'a> {
    report: &'a mut Report,
    settings: &'a Settings,
    idp: &'a Installation,
}

pub(super) fn check(report: &mut Report, settings: &Settings, own: &Own) -> Option<Installation> {
    let home = settings.path(settings.doctor.shibboleth_home.as_ref()?);
    let idp = Installation::read(&home).map_err(|error| error.in_file(home.display()));
    let idp = report.need(
        CHECK,
        idp,
        "Correct `shibboleth_home` under [doctor], or let this user read it.",
    )?;
    let before = report.0.len();
    let examined = Examination { report, settings, idp: &idp }.run(own);
    report.need(CHECK, examined, "Correct that file, or let this user read it.");
    if report.0.len() == before {
        report.fine(CHECK, format!("{} has all that pactgate needs of it.", idp.home.display()));
    }
    Some(idp)
}

impl Examination<'_> {
    fn run(&mut self, own: &Own) -> Result<(), InputError> {
        let changes = self.idp.for_deployment(self.settings)?;
        self.changes(&changes)?;
        if changes.iter().any(|it| matches!(it.what, What::ClientProperties)) {
            self.client();
        }
        match &self.settings.proxy {
            Some(_) if self.settings.observes() => {
                if self.idp.stands_behind_pactgate()? {
                    let place = self.idp.place_of("idp.signing.key");
                    self.report.finding(
                        CHECK,
                        format!("{place}: Partners do not trust this key, and observe mode does not sign anew."),
                        "Set `mode = \"monitor\"`, or run `shibboleth/changes.sh undo` and restart the IdP.",
                    );
                }
                Ok(())
            }
            Some(proxy) => {
                self.keys(own)?;
                self.endpoints(&proxy.public_url)
            }
            None => self.name_ids(),
        }
    }

    fn changes(&mut self, changes: &[Change]) -> Result<(), InputError> {
        let mut said = HashSet::new();
        for Change { what, otherwise } in changes {
            let Some(Missing { place, line }) = self.idp.missing(what)? else { continue };
            let fix = match (what, line) {
                // One command writes all these files.
                (_, None) if !said.insert((otherwise, place.file.exists())) => continue,
                (_, None) => format!(
                    "Run `pactgate init {} --dir {} --update`, and apply that.",
                    shell_word(&self.idp.home),
                    shell_word(&std::path::absolute(self.settings.path(".")).unwrap_or_default()),
                ),
                (What::Polls(_), Some(line)) => format!("Make this the list's only item: {line}"),
                (What::Loads(..) | What::ConsentImports(_), Some(line)) => format!("Add {line}"),
                (_, Some(line)) => format!("Set {line}"),
            };
            // The operator may have changed a timeout, or an earlier version may have written it.
            if matches!(what, What::File(..)) && *otherwise != STALE && place.file.exists() {
                self.report.note(
                    CHECK,
                    format!("{place}: It is not as this version writes it."),
                    &fix,
                );
            } else {
                self.report.finding(CHECK, format!("{place}: {otherwise}"), &fix);
            }
        }
        Ok(())
    }

    /// What the IdP's scripts need.
    fn client(&mut self) {
        if !self.idp.has_scripting() {
            let plugin = shell_word(&self.idp.home.join("bin/plugin.sh"));
            let fix = format!("Run `{plugin} -I net.shibboleth.idp.plugin.nashorn`.");
            self.report.finding(
                CHECK,
                "The IdP has no JavaScript plugin, and so cannot ask pactgate.",
                &fix,
            );
        }
        let file = self.idp.home.join(CLIENT_PROPERTIES);
        let ClientSettings { url, token, observes } = match self.idp.client_settings() {
            Ok(found) => found,
            Err(error) if file.exists() => {
                return self.report.note(
                    CHECK,
                    error.one_line(),
                    "Run this as a user who may read it.",
                );
            }
            Err(_) => Default::default(),
        };
        let (file, admin) = (file.display(), self.settings.admin.as_ref());
        if self.settings.proxy.is_none() {
            let line = format!("`pactgate.observe = true` in {file}");
            self.report.plug_in_mode(CHECK, observes, self.settings.mode, &line);
        }
        let tokens = admin.iter().flat_map(|it| &it.tokens).filter(|it| it.role == Role::Idp);
        let mut tokens = tokens.filter_map(|it| Source::read(&self.settings.path(&it.file)).ok());
        if !tokens.any(|it| it.text.trim() == token) {
            let fix = "Set pactgate.token to what is in the file of a token with the role `idp` under [admin].";
            self.report.finding(
                CHECK,
                format!("{file}: pactgate does not accept the IdP's token."),
                fix,
            );
        }
        let Some(admin) = admin else { return };
        let port = url::Url::parse(&url).ok().and_then(|it| it.port_or_known_default());
        let is_public = admin.public_url.as_ref().is_some_and(|it| it.without_slash() == url);
        if port != Some(admin.listen.port()) && !is_public {
            let fix = format!("Set pactgate.url = {}", local_url(admin.listen));
            self.report.finding(
                CHECK,
                format!("{file}: The IdP asks at another port than `listen` under [admin]."),
                &fix,
            );
        }
    }

    fn keys(&mut self, own: &Own) -> Result<(), InputError> {
        let trusted = self.idp.home.join(TRUSTED_CERTIFICATE);
        let is_among = |path: &Path, all: &[Certificate]| {
            Certificate::read_all(path)
                .is_ok_and(|found| found.first().is_some_and(|it| holds(all, it)))
        };
        if !own.certificates.is_empty() && !is_among(&trusted, &own.certificates[..1]) {
            let fix = format!(
                "Copy {} over it.",
                self.settings.path(&self.settings.keys.certificate).display()
            );
            let detail =
                "It is not the key that pactgate signs with, so the IdP refuses partners' logouts.";
            self.report.finding(CHECK, format!("{}: {detail}", trusted.display()), &fix);
        }
        let flows = self.idp.property("idp.authn.flows").unwrap_or_default();
        let delegates = flows.split('|').any(|it| it.trim() == "SAML");
        if delegates && self.settings.saml.as_ref().is_some_and(|it| !it.sign_requests) {
            let place = self.idp.place_of("idp.authn.flows");
            let detail = format!(
                "{place}: The IdP signs its login requests with a key that an upstream IdP may not know."
            );
            self.report.finding(CHECK, detail, "Set sign_requests = true under [saml].");
        }
        let signing = self.idp.file_in("idp.signing.cert")?;
        if let Ok(certificate) = self.idp.file_in("idp.encryption.cert")
            && certificate != signing
            && !is_among(&certificate, &own.certificates)
        {
            let key = self.idp.file_in("idp.encryption.key")?;
            let [key, certificate] =
                [key, certificate].map(|it| toml::Value::from(it.display().to_string()));
            self.report.finding(
                CHECK,
                "pactgate lacks the IdP's encryption key, so it cannot read the logouts of partners that encrypt to that.",
                &format!("Under [keys], set standby = [{{ key = {key}, certificate = {certificate} }}]"),
            );
        }
        Ok(())
    }

    fn endpoints(&mut self, public: &url::Url) -> Result<(), InputError> {
        if let Some((url, place)) = self.idp.endpoint_outside(public)? {
            let origin = public.origin().ascii_serialization();
            let fix = format!("Close it, and move it to {origin}, there and at your federation.");
            self.report.finding(
                CHECK,
                format!("{place}: Partners that use {url} get around pactgate."),
                &fix,
            );
        }
        if let Some(own) = OwnProvider::new(self.settings)
            && let Some(place) = self.idp.without_logout(&own.entity_id)?
        {
            let detail = format!(
                "{place}: It has no logout endpoint, so users stay signed in at /pactgate/me."
            );
            self.report.finding(
                CHECK,
                detail,
                &format!("Replace that entity with what {} serves.", own.entity_id),
            );
        }
        Ok(())
    }

    fn name_ids(&mut self) -> Result<(), InputError> {
        for place in self.idp.unfiltered_name_ids()? {
            let detail = format!(
                "{place}: This generator makes a NameID of an attribute even if pactgate withholds it."
            );
            self.report.finding(
                CHECK,
                detail,
                "Set useUnfilteredAttributes=\"false\", or use the proxy.",
            );
        }
        Ok(())
    }
}
