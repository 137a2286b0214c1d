//! Keycloak's own consoles, and the operator's tools. They are no partners: their tokens go as they came, and only
//! those tokens open the account API or the admin API.

use jiff::Timestamp;
use url::Url;

use super::issue::GRACE_SECONDS;
use super::vault::after;
use super::{Call, Oidc, Payload};
use crate::http::is_below;
use crate::jose::{Claims, Jwt, seconds, text};
use crate::refusal::{IdpFault, RequestFault};
use crate::release::GateError;
use crate::settings::RealmUrl;

/// A client that is no partner, in a request that only it can have made.
pub(crate) struct Console {
    client: String,
    /// The path below which its access tokens are good.
    api: String,
    /// Whether its session is from before pactgate. Nothing then shows that it is the console's, so its tokens are
    /// not remembered, and are good only until a policy is enforced.
    is_older: bool,
}

impl Oidc {
    /// `None` if the client is a partner.
    pub(crate) async fn console(
        &self,
        call: &Call,
        client: &str,
        now: Timestamp,
    ) -> Result<Option<Console>, GateError> {
        let Some(realm) = &self.realm else { return Ok(None) };
        let Some((page, api)) = self.places(realm, client) else { return Ok(None) };
        let mut console = Console { client: client.to_owned(), api, is_older: false };
        let Some(page) = page else { return Ok(Some(console)) };
        // Anyone can give a console's name. But a code that was sent to its page has been only in the user's browser.
        let is_own = match (call.get("grant_type"), call.get("refresh_token")) {
            (Some("authorization_code"), _) => {
                call.get("redirect_uri").is_some_and(|uri| self.is_page(uri, &page))
            }
            (Some("refresh_token"), Some(token)) => {
                let api: Option<String> =
                    self.vault.read(&self.refresh_row(client, token), now).await?;
                console.is_older = api.is_none() && self.only_monitors();
                console.is_older || api.as_ref() == Some(&console.api)
            }
            _ => false,
        };
        if !is_own {
            return Err(RequestFault::ConsoleElsewhere.into());
        }
        Ok(Some(console))
    }

    /// Remembers the tokens in the provider's answer to a console, which gets them as they are.
    pub(crate) async fn admit(
        &self,
        console: &Console,
        response: Claims,
        now: Timestamp,
    ) -> Result<Payload, GateError> {
        let access = text(&response, "access_token");
        let access = access.ok_or(IdpFault::NoToken)?;
        if text(&Jwt::parse(access)?.unverified_claims, "azp") != Some(&console.client) {
            return Err(IdpFault::OtherClient.into());
        }
        if console.is_older {
            return Ok(Payload::for_console(response));
        }
        let keep = |row, lifetime| {
            let stated = response.get(lifetime).and_then(seconds).filter(|it| *it > 0);
            let lifetime = stated.unwrap_or(self.settings.keep_refresh_tokens.0.as_secs());
            self.vault.save(row, &console.api, after(now, lifetime.saturating_add(GRACE_SECONDS)))
        };
        let mut rows = vec![keep(self.access_row(access), "expires_in")?];
        if let Some(token) = text(&response, "refresh_token") {
            rows.push(keep(self.refresh_row(&console.client, token), "refresh_expires_in")?);
        }
        self.gate.store.write(rows).await?;
        Ok(Payload::for_console(response))
    }

    /// Whether a token was issued to a console, of any realm, whose API has this path.
    pub(crate) async fn opens(
        &self,
        token: &str,
        path: &str,
        now: Timestamp,
    ) -> Result<bool, GateError> {
        let api: Option<String> = self.vault.read(&self.access_row(token), now).await?;
        Ok(api.or_else(|| self.older_api(token)).is_some_and(|api| is_below(path, &api)))
    }

    /// The API for a console's token from before pactgate. Keycloak will check its signature.
    fn older_api(&self, token: &str) -> Option<String> {
        let claims = Jwt::parse(token).ok().filter(|_| self.only_monitors())?.unverified_claims;
        let realm = RealmUrl::of(text(&claims, "iss")?)?;
        Some(self.places(&realm, text(&claims, "azp")?)?.1)
    }

    /// The page of a client that is no partner, unless it is a tool without one, and its API.
    fn places(&self, realm: &RealmUrl, client: &str) -> Option<(Option<String>, String)> {
        let (account, admin) = (realm.path() + "/account", format!("{}/admin", realm.base));
        // The first realm's clients can be named with it too, as `master/admin-cli` is where that is the first.
        let is_here = realm.issuer() == self.settings.issuer;
        let names = [
            is_here.then(|| self.gate.qualified(client).into_owned()),
            Some(format!("{}/{client}", realm.segment)),
        ];
        match client {
            _ if names.iter().flatten().any(|it| self.settings.admin_clients.contains(it)) => {
                Some((None, admin))
            }
            "account-console" => Some((Some(account.clone()), account)),
            "security-admin-console" => {
                Some((Some(format!("{admin}/{}/console", realm.segment)), admin))
            }
            _ => None,
        }
    }

    fn is_page(&self, uri: &str, page: &str) -> bool {
        let (Ok(url), Ok(issuer)) = (Url::parse(uri), Url::parse(&self.settings.issuer)) else {
            return false;
        };
        // A server in front of a partner on the same host might read an escape as a way out of the page.
        let is_plain = url.path().strip_prefix(page).is_some_and(|it| !it.contains(['%', ';']));
        url.origin() == issuer.origin() && is_plain && is_below(url.path(), page)
    }

    fn access_row(&self, token: &str) -> String {
        self.gate.secret.hash("console access token", &[token])
    }

    fn refresh_row(&self, client: &str, token: &str) -> String {
        self.gate.secret.hash("console refresh token", &[&self.gate.qualified(client), token])
    }
}
