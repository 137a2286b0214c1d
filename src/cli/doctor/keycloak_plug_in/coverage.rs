//! What the plug-in says of one realm, and what is wrong with that.

use std::path::Path;

use serde::Deserialize;

use super::{CHECK, Fault};
use crate::cli::doctor::Report;
use crate::cli::init::shell_word;
use crate::cli::output::count;
use crate::settings::HttpUrl;
use crate::store::Mode;

/// The versions of Keycloak that the plug-in has been run in.
const TESTED: &str = "26.7.";
const IF_OWN: &str = "If it is an application of your own that may have everything, set `mode = \"monitor\"` in its [[partners]] block.";

/// What the plug-in's `Coverage` says.
#[derive(Deserialize)]
pub(super) struct Coverage {
    keycloak: String,
    url: String,
    realm: String,
    realms: Vec<String>,
    is_covered: bool,
    #[serde(default)]
    is_set_to_observe: bool,
    clients: Vec<Client>,
    /// Why there is no answer from pactgate.
    fault: Option<String>,
    pactgate: Option<Partners>,
}

#[derive(Deserialize)]
struct Partners {
    mode: Mode,
    unknown: Vec<String>,
    /// Those that are set to get everything.
    monitored: Vec<String>,
}

#[derive(Deserialize)]
struct Client {
    id: String,
    uuid: String,
    protocol: String,
    is_own: bool,
    has_users: bool,
    service_account: Option<String>,
    /// Those of its service account.
    admin_roles: Vec<String>,
    gets_upstream_tokens: bool,
    redirect_uris: Vec<String>,
}

impl Coverage {
    pub(super) fn check(&self, report: &mut Report, url: &HttpUrl) {
        let Self { realm, keycloak, .. } = self;
        if !keycloak.starts_with(TESTED) {
            let detail =
                format!("The plug-in has been run in Keycloak {TESTED}x, and this is {keycloak}.");
            report.note(
                CHECK,
                detail,
                "Log in to a client of each protocol, and compare with the records.",
            );
        }
        if !self.is_covered {
            let all = [&self.realms[..], std::slice::from_ref(realm)].concat().join(",");
            let fix =
                format!("Set `spi-pactgate--realms={all}` in keycloak.conf, and restart Keycloak.");
            return report.finding(
                CHECK,
                format!("No client of the realm {realm} is covered."),
                &fix,
            );
        }
        if self.realms.len() != 1 {
            let detail = format!(
                "Other realms are covered beside {realm}, and users or clients that share a name count as one."
            );
            report.note(
                CHECK,
                detail,
                "If names can repeat, run a Keycloak and a pactgate for each realm.",
            );
        }
        if let Some(Fault(detail, fix)) = self.fault.as_deref().map(|it| self.explain(it)) {
            report.finding(
                CHECK,
                format!("{detail} No partner of the realm {realm} gets a login."),
                &fix,
            );
        }
        if let Some(Partners { mode, .. }) = self.pactgate {
            report.plug_in_mode(
                CHECK,
                self.is_set_to_observe,
                mode,
                "`spi-pactgate--observe=true` in keycloak.conf",
            );
        }
        let mut covered = 0;
        for client in &self.clients {
            let name = format!("The client {} of the realm {realm}", client.id);
            if let Some(Fault(detail, fix)) = self.gap(client, url) {
                report.finding(CHECK, format!("{name} {detail}"), &fix);
            } else if !client.is_own && client.has_users {
                covered += 1;
                self.check_partner(report, client, &name);
            }
        }
        if self.fault.is_none() {
            let detail = format!(
                "It reaches pactgate, and covers {} of the realm {realm}.",
                count(covered, "client")
            );
            report.fine(CHECK, detail);
        }
    }

    fn explain(&self, fault: &str) -> Fault {
        let url = &self.url;
        let correct = "set `spi-pactgate--url` in keycloak.conf to the address of `listen` under [admin], such as \
                       http://127.0.0.1:8444, and restart Keycloak";
        match fault {
            "BAD_URL" => Fault::new(
                "The plug-in has no usable URL.",
                format!("In Keycloak's folder, {correct}."),
            ),
            "BAD_TIMEOUT" => Fault::new(
                "The plug-in's timeout is not a number of seconds.",
                "Set `spi-pactgate--timeout-seconds=3` in keycloak.conf, and restart Keycloak.",
            ),
            "UNREACHABLE" | "SLOW" => Fault::new(
                format!("The plug-in gets no answer from {url}."),
                format!("Run `pactgate serve`. If it is running, {correct}."),
            ),
            "UNTRUSTED" => Fault::new(
                format!("The plug-in cannot make a trusted TLS connection to {url}."),
                "Copy the certificate of `tls` under [admin], or its authority's, to conf/truststores, and restart Keycloak. \
                 If there is no `tls`, `spi-pactgate--url` must start with http://.",
            ),
            "WRONG_TOKEN" | "REFUSED" => Fault::new(
                format!("The pactgate at {url} does not take the plug-in's token."),
                format!("Restart pactgate if its tokens have changed. Otherwise {correct}."),
            ),
            _ => Fault::new(
                format!("What answers at {url} is not a working decision API."),
                format!("If pactgate's log shows no error, {correct}."),
            ),
        }
    }

    /// How data can reach a client unfiltered.
    fn gap(&self, client: &Client, url: &HttpUrl) -> Option<Fault> {
        let Self { realm, .. } = self;
        let origin = format!("{}/", url.origin().ascii_serialization());
        let is_elsewhere = |uri: &String| !uri.starts_with('/') && !uri.starts_with(&origin);
        Some(if client.is_own {
            let elsewhere = client.redirect_uris.iter().find(|it| is_elsewhere(it))?;
            let own: Vec<_> = client.redirect_uris.iter().filter(|it| !is_elsewhere(it)).collect();
            let change = format!("redirectUris={}", serde_json::json!(own));
            Fault::new(
                format!("is Keycloak's own and not covered, but sends its tokens to {elsewhere}."),
                format!(
                    "Run {}, and give that application a client of its own.",
                    client.update(realm, &change)
                ),
            )
        } else if !["openid-connect", "saml"].contains(&client.protocol.as_str()) {
            Fault::new(
                format!("is not covered, because its protocol is {}.", client.protocol),
                format!(
                    "Run {}, or move it to a realm that has no partners.",
                    client.update(realm, "enabled=false")
                ),
            )
        } else if client.gets_upstream_tokens {
            Fault::new(
                "may fetch the tokens of the providers behind the broker, which are not covered.",
                format!(
                    "Run {}.",
                    client.update(realm, r#"attributes."external.token.enabled"=false"#)
                ),
            )
        } else {
            return None;
        })
    }

    /// What is amiss only if the client is not meant to get everything.
    fn check_partner(&self, report: &mut Report, client: &Client, name: &str) {
        let Some(Partners { mode, unknown, monitored }) = &self.pactgate else { return };
        if unknown.contains(&client.id) {
            let protocol = if client.protocol == "saml" { "saml" } else { "oidc" };
            let id = toml::Value::from(client.id.as_str());
            let detail = format!("{name} is no partner, so it gets no login in enforce mode.");
            let fix = format!(
                "Add a [[partners]] block with `id = {id}`, `protocol = \"{protocol}\"` and its `policy`. {IF_OWN}"
            );
            match mode {
                Mode::Enforce => report.finding(CHECK, detail, &fix),
                Mode::Monitor | Mode::Observe => report.note(CHECK, detail, &fix),
            }
        }
        let account = client.service_account.as_ref().filter(|_| !client.admin_roles.is_empty());
        if let Some(account) = account.filter(|_| !monitored.contains(&client.id)) {
            let detail = format!(
                "{name} is not covered: its service account has admin roles, which open the admin API."
            );
            let roles: Vec<_> = client.admin_roles.iter().map(|it| quoted(it)).collect();
            let fix = format!(
                "Run `kcadm.sh remove-roles -r {} --uusername {} --cclientid realm-management --rolename {}`, and take \
                 from the account any group or role that gives them. {IF_OWN}",
                quoted(&self.realm),
                quoted(account),
                roles.join(" --rolename ")
            );
            report.finding(CHECK, detail, &fix);
        }
    }
}

fn quoted(text: &str) -> String {
    shell_word(Path::new(text))
}

impl Client {
    fn update(&self, realm: &str, change: &str) -> String {
        let [path, realm, change] = [&format!("clients/{}", self.uuid), realm, change].map(quoted);
        format!("`kcadm.sh update {path} -r {realm} -s {change}`")
    }
}
