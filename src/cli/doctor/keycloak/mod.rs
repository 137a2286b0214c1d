//! Keycloak behind the proxy: its own options, each realm's keys and, with an administrator's help, each client.

mod admin;
mod clients;

use serde_json::Value;

use super::idp::{Idp, SHARED_KEY, find, holds};
use crate::oidc::DISCOVERY_PATH;
use crate::policy::Protocol;
use crate::saml::{UNSPECIFIED, idp_certificates};
use crate::settings::{LogoutNameId, MASTER, ProxySettings, RealmUrl, SamlSettings};
use crate::transport::Upstream;

impl Idp<'_> {
    /// Says whether it is Keycloak. Then nothing else needs checking.
    pub(super) async fn keycloak(&mut self) -> bool {
        let Some(first) = self.settings.realm() else { return false };
        let Some(master) = first.sibling(MASTER) else { return false };
        let Some(issuer) = self.issuer_of(&master).await else { return false };
        self.proxy_headers(&master).await;
        if issuer == master.issuer() {
            self.admin_console(&master).await;
        } else if self.issuer_of(&first).await == Some(first.issuer()) {
            let detail = format!("The master realm is at {issuer}, so its console is not here.");
            self.report.note(
                "hostname",
                detail,
                "If it should be, clear that realm's Frontend URL.",
            );
        }
        self.saml_settings();

        let further =
            self.settings.realms.iter().filter_map(|it| self.settings.for_realm(&it.name));
        for settings in [self.settings.clone()].into_iter().chain(further) {
            let upstream = self.upstream.clone();
            Idp { report: self.report, settings: &settings, upstream, ..*self }.realm().await;
        }
        self.inventory(&master).await;
        true
    }

    async fn realm(&mut self) {
        let (Some(realm), Some(oidc)) = (self.settings.realm(), &self.settings.oidc) else {
            return;
        };
        let (name, public) = (realm.name(), self.proxy.public_url.without_slash());
        match self.issuer_of(&realm).await {
            None => {
                let fix = "Correct `issuer` under [oidc], or its `name` under [[realms]]; or enable the realm.";
                return self.report.finding("realms", format!("There is no realm {name}."), fix);
            }
            Some(issuer) if issuer != oidc.issuer => {
                let detail =
                    format!("The realm {name} calls itself {issuer}, and not {}.", oidc.issuer);
                let fix = format!(
                    "In keycloak.conf, set `hostname={public}{}`, and clear any Frontend URL in the realm's settings.",
                    realm.base
                );
                return self.report.finding("hostname", detail, &fix);
            }
            Some(issuer) => self.report.fine("hostname", format!("The realm {name} is {issuer}.")),
        }
        self.oidc(oidc).await;
        if let Some(saml) = &self.settings.saml {
            self.realm_keys(&realm, saml).await;
        }
    }

    async fn realm_keys(&mut self, realm: &RealmUrl, saml: &SamlSettings) {
        let (name, path) = (realm.name(), realm.descriptor_path());
        let Some(theirs) =
            self.get(&path).await.and_then(|it| Some(find(&it, saml)?.signing_certificates()))
        else {
            let detail = format!("The realm {name} does not have the entityID {}.", saml.entity_id);
            let fix = format!("Set `entity_id = \"{}\"` under [saml].", realm.issuer());
            return self.report.finding("idp keys", detail, &fix);
        };
        let fix = format!(
            "Save {}{path} as {}, and reload pactgate.",
            self.proxy.upstream.without_slash(),
            saml.idp_certificates
                .first()
                .map_or("a file in `idp_certificates`".into(), |it| it.to_string_lossy()),
        );
        let Some(trusted) =
            self.report.need("idp keys", idp_certificates(self.settings, saml), &fix)
        else {
            return;
        };
        // Keycloak lists the keys by priority, and signs with the first that is active.
        let untrusted = theirs.iter().position(|it| !holds(&trusted, it));
        match untrusted {
            None => {
                self.report.fine("idp keys", format!("Each key of the realm {name} is trusted."))
            }
            Some(0) => {
                let detail = format!("The realm {name} signs with a key that is not trusted.");
                self.report.finding("idp keys", detail, &fix);
            }
            Some(_) => {
                let detail = format!("The realm {name} has a further key, which is not trusted.");
                self.report.note("idp keys", detail, &fix);
            }
        }
        if trusted.iter().chain(&theirs).any(|it| holds(&self.own.certificates, it)) {
            let fix = format!("Delete that key in the realm's settings, under Keys. {fix}");
            self.report.finding("separate keys", SHARED_KEY, &fix);
        }
    }

    fn saml_settings(&mut self) {
        let Some(saml) = &self.settings.saml else { return };
        if saml.logout_name_id == LogoutNameId::Restore {
            self.report.finding(
                "logout",
                "Keycloak would refuse a SAML logout that pactgate has signed in a client's stead.",
                "Set `logout_name_id = \"keep\"` under [saml].",
            );
        }
        if !self.settings.attributes.keys().any(|it| it.trim().eq_ignore_ascii_case(UNSPECIFIED)) {
            self.report.finding(
                "name id",
                "Keycloak's default NameID is the user name, and would leave as if it were opaque.",
                &format!("Add `\"{UNSPECIFIED}\" = \"uid\"` under [attributes]."),
            );
        }
    }

    /// One of Keycloak's pages says whether its request came by https, and only a header could tell it so.
    async fn proxy_headers(&mut self, master: &RealmUrl) {
        let path = format!("{}/protocol/openid-connect/login-status-iframe.html", master.path());
        let mut pages = Vec::new();
        for claimed in ["http://pactgate.invalid", "https://pactgate.invalid"] {
            let Ok(public_url) = claimed.to_owned().try_into() else { return };
            let proxy = ProxySettings { public_url, ..self.proxy.clone() };
            let Ok(upstream) = Upstream::new(self.settings, &proxy) else { return };
            pages.push(upstream.look_at(&path).await.map(|(_, _, body)| body));
        }
        match pages[0] == pages[1] {
            true => self.report.finding(
                "proxy headers",
                "Keycloak ignores pactgate's X-Forwarded headers, so it takes every user for a local one.",
                "In keycloak.conf, set `proxy-headers=xforwarded`, and have any `proxy-trusted-addresses` include pactgate.",
            ),
            false => self.report.fine("proxy headers", "Keycloak reads the X-Forwarded headers."),
        }
    }

    async fn admin_console(&mut self, master: &RealmUrl) {
        let page = self.get(&format!("{}/admin/{MASTER}/console/", master.base)).await;
        let page = String::from_utf8_lossy(page.as_deref().unwrap_or_default());
        let stated = page.split_once("\"adminBaseUrl\": \"").and_then(|it| it.1.split_once('"'));
        let client = self.partner_id(MASTER, "security-admin-console");
        let is_listed = self.settings.oidc.iter().any(|it| it.admin_clients.contains(&client));
        let own = format!("{}{}", self.proxy.public_url.without_slash(), master.base);
        if let Some((address, _)) = stated.filter(|it| it.0 != own && !is_listed) {
            let fix = format!(
                "Add \"{client}\" to `admin_clients` under [oidc], or remove `hostname-admin` from keycloak.conf."
            );
            let detail =
                format!("The admin console is at {address}, and would get no tokens there.");
            self.report.finding("admin console", detail, &fix);
        }
    }

    /// What the configuration calls a client.
    fn partner_id(&self, realm: &str, client: &str) -> String {
        let is_first = self.settings.realm().is_some_and(|it| it.name() == realm);
        self.settings.qualified(Some(realm).filter(|_| !is_first), client).into_owned()
    }

    fn is_listed(&self, id: &str, protocol: Protocol) -> bool {
        let mut partners = self.settings.partners.iter();
        partners.any(|it| it.id == id && it.protocol.is_none_or(|it| it == protocol))
    }

    async fn issuer_of(&self, realm: &RealmUrl) -> Option<String> {
        let document = self.get(&(realm.path() + DISCOVERY_PATH)).await?;
        Some(serde_json::from_slice::<Value>(&document).ok()?["issuer"].as_str()?.to_owned())
    }
}
