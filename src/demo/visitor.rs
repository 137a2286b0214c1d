//! Clicks through the demonstration as a browser would.

use super::cast::{Partner, User};
use super::{Addresses, Arrival, Error};
use crate::policy::Protocol;

pub(super) async fn log_in(
    addresses: &Addresses,
    partner: &Partner,
    user: &User,
) -> Result<Arrival, Error> {
    let client = http_client()?;
    let login = client
        .get(format!("{}/partners/{}/login", addresses.site, partner.key))
        .send()
        .await?
        .error_for_status()?;
    let (action, page) = (login.url().clone(), login.text().await?);
    let choice =
        [("partner", partner.key), ("request", field(&page, "request")?), ("user", user.login)];
    let answer = client.post(action).form(&choice).header("accept", "application/json");
    let answer = answer.send().await?.error_for_status()?;
    if partner.protocol == Protocol::Oidc {
        return Ok(answer.json().await?);
    }
    let page = answer.text().await?;
    let post = client
        .post(addresses.consumer(partner))
        .form(&[("SAMLResponse", field(&page, "SAMLResponse")?)]);
    Ok(post.header("accept", "application/json").send().await?.error_for_status()?.json().await?)
}

pub(super) fn http_client() -> Result<reqwest::Client, Error> {
    let tls = crate::http::client_tls(None, false)?;
    Ok(reqwest::Client::builder().no_proxy().tls_backend_preconfigured(tls).build()?)
}

/// The value of a hidden field in one of the demonstration's own pages.
fn field<'a>(page: &'a str, name: &str) -> Result<&'a str, Error> {
    let after = page
        .split_once(&format!("name=\"{name}\" value=\""))
        .and_then(|(_, after)| after.split_once('"'));
    Ok(after.ok_or_else(|| format!("a page has no `{name}` field"))?.0)
}
