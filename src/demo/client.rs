//! The OpenID Connect partner: it redeems a code through the proxy, and checks the ID token against the keys there.

use jiff::Timestamp;
use serde_json::Value;

use super::cast::Partner;
use super::{Addresses, Error};
use crate::jose::{Claims, Jwt, KeySet, texts};
use crate::keys::random;

pub(super) fn login_url(addresses: &Addresses, partner: &Partner) -> String {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs([("response_type", "code"), ("scope", "openid"), ("client_id", partner.id)])
        .append_pair("redirect_uri", &addresses.consumer(partner))
        .append_pair("state", &hex::encode(random::<16>()))
        .finish();
    format!("{}/authorize?{query}", addresses.proxy)
}

/// The claims of the ID token.
pub(super) async fn redeem(
    addresses: &Addresses,
    partner: &Partner,
    code: &str,
) -> Result<Claims, Error> {
    let (client, issuer) = (super::visitor::http_client()?, &addresses.proxy);
    let form = [("grant_type", "authorization_code"), ("client_id", partner.id), ("code", code)];
    let tokens = client.post(format!("{issuer}/token")).form(&form).send().await?;
    let tokens: Value = tokens.error_for_status()?.json().await?;
    let keys: Value = client.get(format!("{issuer}/keys")).send().await?.json().await?;

    let keys = KeySet::new(keys["keys"].as_array().ok_or("there are no keys")?);
    let token = Jwt::parse(tokens["id_token"].as_str().ok_or("there is no ID token")?)?;
    let claims = keys.verify(token)?.current(issuer, Timestamp::now())?.claims;
    if texts(&claims, "aud") != [partner.id] {
        return Err("the ID token is for another client".into());
    }
    Ok(claims)
}
