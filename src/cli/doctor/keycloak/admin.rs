//! What only Keycloak's admin API can tell: which realms there are, with their clients and their upstream IdPs.

use bytes::Bytes;
use http::{Request, header};
use serde_json::Value;
use url::form_urlencoded;

use super::Idp;
use crate::oidc::Fetch;
use crate::saml::upstream_logout_urls;
use crate::settings::{MASTER, RealmUrl};

const SIGN_IN: &str = "Set KEYCLOAK_ADMIN and KEYCLOAK_ADMIN_PASSWORD to a user of the master realm, or to the ID and \
    secret of a service account there, that may view every realm, client and identity provider.";

impl Idp<'_> {
    pub(super) async fn inventory(&mut self, master: &RealmUrl) {
        let [name, password] = ["KEYCLOAK_ADMIN", "KEYCLOAK_ADMIN_PASSWORD"].map(std::env::var);
        let (Ok(name), Ok(password)) = (name, password) else {
            let detail = "Keycloak's list of realms, and its clients, were not checked.";
            return self.report.note("clients", detail, SIGN_IN);
        };
        let Some(token) = self.sign_in(master, &name, &password).await else {
            return self.report.finding("clients", "Keycloak refused the sign-in.", SIGN_IN);
        };
        let all = format!("{}/admin/realms", master.base);
        let Some(realms) = self.list(&format!("{all}?briefRepresentation=true"), &token).await
        else {
            return;
        };
        let enabled = realms.iter().filter(|it| it["enabled"] != false);
        for realm in enabled.filter_map(|it| master.sibling(it["realm"].as_str()?)) {
            let name = realm.name();
            let is_first = self.settings.realm().is_some_and(|it| it.name() == name);
            if !is_first && !self.settings.further_realms().contains(&&*name) {
                let detail = format!("The realm {name} is not listed, so nobody can log in to it.");
                let fix = format!("Add [[realms]] with `name = {}`.", Value::from(&*name));
                self.report.finding("realms", detail, &fix);
                continue;
            }
            let path = format!("{all}/{}", realm.segment);
            if let Some(clients) = self.list(&format!("{path}/clients"), &token).await {
                self.clients(&realm, is_first, &clients);
            }
            let path = format!("{path}/identity-provider/instances?max=1000");
            for provider in self.list(&path, &token).await.unwrap_or_default() {
                self.upstream_idp(&provider);
            }
        }
    }

    fn upstream_idp(&mut self, provider: &Value) {
        let url = provider["config"]["singleLogoutServiceUrl"].as_str().filter(|it| !it.is_empty());
        let Some(url) = url.filter(|_| provider["enabled"] == true) else { return };
        if !upstream_logout_urls(self.settings).iter().any(|it| it == url) {
            let detail =
                format!("Logout at the identity provider {} would fail.", provider["alias"]);
            let fix = format!("Add {} to `upstream_logout_urls` under [saml].", Value::from(url));
            self.report.finding("brokering", detail, &fix);
        }
    }

    async fn sign_in(&self, master: &RealmUrl, name: &str, password: &str) -> Option<String> {
        let as_user = [("client_id", "admin-cli"), ("username", name), ("password", password)];
        let as_client = [("client_id", name), ("client_secret", password)];
        for (grant, fields) in [("password", &as_user[..]), ("client_credentials", &as_client)] {
            let form = form_urlencoded::Serializer::new(String::new())
                .append_pair("grant_type", grant)
                .extend_pairs(fields)
                .finish();
            let request = Request::post(format!("{}/protocol/openid-connect/token", master.path()))
                .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
            let (_, _, body) = self.upstream.call(request.body(Bytes::from(form)).ok()?).await?;
            let answer: Value = serde_json::from_slice(&body).unwrap_or_default();
            if let Some(token) = answer["access_token"].as_str() {
                return Some(token.to_owned());
            }
        }
        None
    }

    async fn list(&mut self, path: &str, token: &str) -> Option<Vec<Value>> {
        let answer = Fetch::get(&self.upstream, path, Some(token)).await;
        let items = answer.and_then(|(_, body)| serde_json::from_slice(&body).ok());
        if items.is_none() {
            let detail = format!("The administrator of {MASTER} cannot read {path}.");
            self.report.finding("clients", detail, SIGN_IN);
        }
        items
    }
}
