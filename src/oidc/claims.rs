//! Takes claims apart into attributes for the gate.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;

use super::verify::CLIENT_CLAIMS;
use crate::federation::Home;
use crate::jose::{Claims, identifier};
use crate::policy::Protocol;
use crate::refusal::IdpFault;
use crate::release::{Attribute, GateError};

/// The claims that also name the user.
pub const ALIASES: &[&str] = &["preferred_username", "username", "upn"];

/// Claims, and members of a token response, that say nothing about the user.
#[rustfmt::skip]
const PROTOCOL: &[&str] = &[
    "iss", "aud", "exp", "nbf", "iat", "jti", "auth_time", "nonce", "acr", "amr", "azp", "at_hash", "c_hash",
    "s_hash", "sid", "session_state", "typ", "scope", "scp", "client_id", "cnf", "events", "active", "token_type",
    "token_use", "expires_in", "refresh_expires_in", "issued_token_type", "not-before-policy", "upgraded",
];

/// Those of them that are objects. An object under any other such name could hold anything.
const STRUCTURED: [&str; 2] = ["cnf", "events"];

/// Aggregated and distributed claims (OpenID Connect Core, 5.6.2). What they lead to cannot be filtered, so they
/// never leave.
pub(super) const ELSEWHERE: [&str; 2] = ["_claim_names", "_claim_sources"];

/// The claims that list what UMA has granted, and the members of a permission that, like `scope`, only say what that is.
const PERMISSIONS: [&str; 2] = ["authorization.permissions", "permissions"];
const GRANTED: [&str; 5] = ["rsid", "rsname", "scopes", "resource_id", "resource_scopes"];

/// The name of Keycloak's roles at any one client.
const CLIENT_ROLES: &str = "resource_access.*.roles";

/// Flags, each with the claim that it goes with.
const COMPANIONS: [(&str, &str); 2] =
    [("email_verified", "email"), ("phone_number_verified", "phone_number")];

/// The claims of all the tokens in one response. A claim that occurs in several is decided once.
pub struct ClaimIndex {
    home: Arc<Home>,
    /// Empty if it is not known.
    client: String,
    subject: Option<String>,
    /// By name: the attribute's place in the request, and the place of each of its values.
    pub(super) places: HashMap<String, (usize, HashMap<String, usize>)>,
}

impl ClaimIndex {
    pub(crate) fn of(
        home: Arc<Home>,
        subject: Option<String>,
        documents: &[&Claims],
    ) -> Result<(Self, Vec<Attribute>), GateError> {
        Self::for_client(home, "", subject, documents)
    }

    /// The same, except that a vendor's claim that only names the client stays, as `client_id` does.
    pub(super) fn for_client(
        home: Arc<Home>,
        client: &str,
        subject: Option<String>,
        documents: &[&Claims],
    ) -> Result<(Self, Vec<Attribute>), GateError> {
        let mut index = Self { home, client: client.to_owned(), subject, places: HashMap::new() };
        let mut found = Vec::new();
        for claims in documents {
            if claims.get("sub").is_some_and(|sub| !sub.is_null() && identifier(sub).is_none()) {
                return Err(IdpFault::SubjectType.into());
            }
            index.map("", claims, &mut |name, value| {
                if !index.is_subject(name, value) {
                    found.push((name.to_owned(), parts(value)));
                }
                None
            });
        }
        let mut attributes = Vec::new();
        let (flags, others): (Vec<(String, Vec<_>)>, _) =
            found.into_iter().partition(|(name, _)| companion_of(name).is_some());
        others.into_iter().for_each(|(name, values)| index.add(name, values, &mut attributes));
        for (name, _) in flags {
            // "true" is no value of the data term, so a flag on its own is decided without one.
            if companion_of(&name).is_some_and(|claim| !index.places.contains_key(claim)) {
                index.add(name, Vec::new(), &mut attributes);
            }
        }
        Ok((index, attributes))
    }

    fn add(&mut self, name: String, values: Vec<String>, attributes: &mut Vec<Attribute>) {
        let (place, known) = self.places.entry(name).or_insert_with_key(|name| {
            attributes.push(Attribute { name: name.clone(), values: Vec::new() });
            (attributes.len() - 1, HashMap::new())
        });
        let listed = &mut attributes[*place].values;
        for value in values {
            known.entry(value).or_insert_with_key(|value| {
                listed.push(value.clone());
                listed.len() - 1
            });
        }
    }

    /// Copies the protocol's claims, and what `keep` makes of each other one. Members of an object go by dotted names.
    pub(super) fn map(
        &self,
        prefix: &str,
        claims: &Claims,
        keep: &mut impl FnMut(&str, &Value) -> Option<Value>,
    ) -> Claims {
        let kept = claims.iter().filter_map(|(key, value)| {
            let name = format!("{prefix}{key}");
            let value = match value {
                _ if ELSEWHERE.contains(&name.as_str()) => keep(&name, value)?,
                _ if self.is_protocol(&name, value) => value.clone(),
                _ if let Some(pattern) = self.pattern(&name, value) => keep(pattern, value)?,
                Value::Object(members) if !members.is_empty() && self.has_known_members(&name) => {
                    let members = self.map(&(name + "."), members, keep);
                    (!members.is_empty()).then_some(members)?.into()
                }
                Value::Array(items)
                    if PERMISSIONS.contains(&name.as_str())
                        && !self.is_mapped(&name)
                        && items.iter().any(|it| it.get("rsid").is_some()) =>
                {
                    let prefix = name + ".";
                    let each = items.iter().filter_map(Value::as_object);
                    each.map(|permission| self.map(&prefix, permission, keep)).collect()
                }
                _ => keep(&name, value)?,
            };
            Some((key.clone(), value))
        });
        kept.collect()
    }

    fn is_protocol(&self, name: &str, value: &Value) -> bool {
        let mut own = self.home.settings.oidc.iter().flat_map(|oidc| &oidc.protocol_claims);
        let is_granted = name
            .rsplit_once('.')
            .is_some_and(|(list, member)| PERMISSIONS.contains(&list) && GRANTED.contains(&member));
        let is_flat = || {
            let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            STRUCTURED.contains(&name) || items.iter().all(|it| !it.is_object() && !it.is_array())
        };
        let names_client = CLIENT_CLAIMS.contains(&name)
            && identifier(value).is_some_and(|it| !it.is_empty() && it == self.client);
        (PROTOCOL.contains(&name) && is_flat())
            || names_client
            || is_granted
            || own.any(|it| it == name)
    }

    /// The mapped name with a `*` that stands for this one, unless that or a member is mapped itself. The longest is the closest.
    fn pattern(&self, name: &str, value: &Value) -> Option<&str> {
        let has_mapped_member =
            value.is_object() && self.home.mappings.has_claims_under(&(name.to_lowercase() + "."));
        if matches!(name, "sub" | "act.sub") || self.is_mapped(name) || has_mapped_member {
            return None;
        }
        let own = self.home.settings.attributes.keys().map(|it| it.trim());
        [CLIENT_ROLES].into_iter().chain(own).filter(|it| fits(it, name)).max_by_key(|it| it.len())
    }

    /// Whether the keys of an object are names. Those of any other may be the user's values, which no record holds.
    fn has_known_members(&self, name: &str) -> bool {
        let (prefix, settings) = (name.to_lowercase() + ".", &self.home.settings);
        let protocol = settings.oidc.iter().flat_map(|oidc| &oidc.protocol_claims);
        let own = protocol.chain(settings.attributes.keys()).map(|it| it.trim().to_lowercase());
        let built_in = PERMISSIONS.into_iter().chain([CLIENT_ROLES, "act.sub"]).map(str::to_owned);
        let leads_there = |known: String| {
            known.starts_with(&prefix)
                || known.split_once('*').is_some_and(|it| prefix.starts_with(it.0))
        };
        !self.is_mapped(name)
            && (self.home.mappings.has_claims_under(&prefix)
                || own.chain(built_in).any(leads_there))
    }

    fn is_mapped(&self, name: &str) -> bool {
        self.home.mappings.term(Protocol::Oidc, name).is_some()
    }

    pub(super) fn is_subject(&self, name: &str, value: &Value) -> bool {
        name == "sub"
            && self.subject.is_some()
            && identifier(value).as_deref() == self.subject.as_deref()
    }
}

/// Whether a name is the pattern with some text in place of its `*`. As in any mapping, letter case does not matter.
fn fits(pattern: &str, name: &str) -> bool {
    let Some((start, end)) = pattern.split_once('*') else { return false };
    let name = name.to_lowercase();
    let rest = name.strip_prefix(&start.to_lowercase());
    rest.and_then(|it| it.strip_suffix(&end.to_lowercase())).is_some_and(|it| !it.is_empty())
}

pub(super) fn companion_of(name: &str) -> Option<&'static str> {
    COMPANIONS.iter().find(|(flag, _)| name.eq_ignore_ascii_case(flag)).map(|(_, claim)| *claim)
}

/// All that a rule on `value` is asked about: each item, and each key and member of an object, however deep.
pub(super) fn parts(claim: &Value) -> Vec<String> {
    match claim {
        Value::Null => Vec::new(),
        Value::Array(items) => items.iter().flat_map(parts).collect(),
        Value::Object(members) => members
            .iter()
            .flat_map(|(key, member)| [key.clone()].into_iter().chain(parts(member)))
            .collect(),
        one => vec![wording(one)],
    }
}

/// A value as a policy's `value` sees it.
fn wording(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
