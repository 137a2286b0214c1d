//! The user, the client and the policies that all the OIDC tests share.

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use crate::support::sidecar::{Plan, Sidecar};

pub const CLIENT: &str = "wiki";
/// Every withheld value has this in it.
pub const CANARY: &str = "canary";
pub const OPAQUE_SUB: &str = "248289761001";
pub const ADDRESS: &str = "canary-mail@example.org";

pub const HOME: &str = "
pactgate: 1
party: https://idp.example.org/idp
vocabulary:
  variables: {user.birth_year: integer}
rules:
  - id: basics
    effect: allow
    data: [displayName, uid, mail, c, role]
    obligations: [{do: delete, within: 2y}]
  - id: adults
    effect: allow
    data: [eduPersonEntitlement]
    when: user.birth_year < 2008
  - id: no-secret-roles
    effect: deny
    data: [role]
    when: value starts_with 'canary'
";

/// It keeps `mail` for too long.
pub const CONTRACT: &str = "
pactgate: 1
party: wiki
rules:
  - id: account
    effect: allow
    data: [displayName, uid, c, street, role, eduPersonEntitlement]
    obligations: [{do: delete, within: 1y}]
  - id: archive
    effect: allow
    data: [mail]
    obligations: [{do: delete, within: 4y}]
";

/// All that the provider has of the user.
pub fn claims() -> Value {
    json!({
        "name": "Alice Müller",
        "preferred_username": "alice",
        "email": ADDRESS,
        "email_verified": true,
        "address": {"country": "NZ", "street_address": "1 canary-street"},
        "realm_access": {"roles": ["reader", "canary-role"]},
        "phone_number": "canary-phone",
        "shoe_size": "canary-unmapped",
    })
}

/// What the policies leave of that.
pub fn permitted() -> Value {
    json!({
        "name": "Alice Müller",
        "preferred_username": "alice",
        "address": {"country": "NZ"},
        "realm_access": {"roles": ["reader"]},
    })
}

/// The part of a token's claims that came from [`claims`].
pub fn personal(token: &Value) -> Value {
    let (all, mut kept) = (claims(), token.as_object().unwrap().clone());
    kept.retain(|name, _| all.get(name).is_some());
    kept.into()
}

/// Starts a sidecar with no `[saml]` section. `top` and `oidc` are more lines of its configuration.
pub fn start_sidecar(plan: Plan, upstream: &str, issuer: &str, top: &str, oidc: &str) -> Sidecar {
    plan.dir.write("home.yaml", HOME);
    plan.dir.write("contract.yaml", CONTRACT);
    for (name, kind) in [("p256", &rcgen::PKCS_ECDSA_P256_SHA256), ("ed", &rcgen::PKCS_ED25519)] {
        let key = rcgen::KeyPair::generate_for(kind).unwrap();
        plan.dir.write(&format!("keys/{name}.key"), key.serialize_pem());
    }
    let configuration = format!(
        "policy.home = 'home.yaml'\n{top}\n{}timeout = '5s'\n\
         [oidc]\nissuer = '{issuer}'\nkeys = ['keys/p256.key', 'keys/ed.key']\n{oidc}\n\
         [[partners]]\nid = '{CLIENT}'\npolicy = 'contract.yaml'\n\
         [[partners]]\nid = 'silent'\n",
        plan.proxy_section(upstream),
    );
    plan.start(&configuration)
}

/// The text, and all that percent-decoding and base64 make of any part of it, in turn.
pub fn decoded(text: &str) -> String {
    let text = percent_decode_str(text).decode_utf8_lossy();
    let runs = text.split(|it: char| !it.is_ascii_alphanumeric() && it != '-' && it != '_');
    let inner = runs.filter(|run| run.len() >= 8).filter_map(pactgate::jose::from_base64url);
    inner.fold(text.to_string(), |all, bytes| {
        all + "\n" + &decoded(&String::from_utf8_lossy(&bytes))
    })
}

/// A JWT's claims, unverified.
pub fn payload(token: &Value) -> Value {
    let part = token.as_str().and_then(|token| token.split('.').nth(1));
    part.and_then(pactgate::jose::decode_part).unwrap_or_else(|| panic!("no JWT: {token}")).into()
}
