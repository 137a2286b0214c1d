//! `[[realms]]`: the provider's further realms, behind the same host as the one under `[oidc]`.

use std::borrow::Cow;
use std::collections::HashSet;
use std::path::PathBuf;

use serde::Deserialize;
use url::Url;

use super::{OidcSettings, SamlSettings, Settings};
use crate::input::InputError;

/// The realm of Keycloak's administrators, which the admin console needs whether or not it is listed.
pub(crate) const MASTER: &str = "master";

/// One `[[realms]]` entry: a realm of the provider besides the one under `[oidc]`.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RealmSettings {
    /// The realm's bare name, with no slash. A client there is the partner `NAME/CLIENT`.
    #[serde(deserialize_with = "super::types::trimmed")]
    pub name: String,
    /// For any provider but Keycloak, whose issuers follow from their names.
    pub issuer: Option<String>,
    /// The keys that it signs SAML with. Without any, it serves only OpenID Connect.
    #[serde(default)]
    pub idp_certificates: Vec<PathBuf>,
}

/// The address of one Keycloak realm.
#[derive(Debug, Clone)]
pub(crate) struct RealmUrl {
    origin: String,
    /// The path under which Keycloak is served, such as `/auth`. It is empty for the root.
    pub base: String,
    /// As it is written in a URL.
    pub segment: String,
}

impl RealmUrl {
    /// `None` unless the issuer ends in `/realms/NAME`.
    pub(crate) fn of(issuer: &str) -> Option<Self> {
        let url = Url::parse(issuer).ok()?;
        let (rest, segment) = url.path().rsplit_once('/').filter(|it| !it.1.is_empty())?;
        Some(Self {
            origin: url.origin().ascii_serialization(),
            base: rest.strip_suffix("/realms")?.to_owned(),
            segment: segment.to_owned(),
        })
    }

    pub(crate) fn name(&self) -> Cow<'_, str> {
        percent_encoding::percent_decode_str(&self.segment).decode_utf8_lossy()
    }

    /// Another realm of the same server.
    pub(crate) fn sibling(&self, name: &str) -> Option<Self> {
        let mut url = Url::parse(&self.issuer()).ok()?;
        url.path_segments_mut().ok()?.pop().push(name);
        Self::of(url.as_str()).filter(|it| it.name() == name && !name.contains('/'))
    }

    pub(crate) fn path(&self) -> String {
        format!("{}/realms/{}", self.base, self.segment)
    }

    /// It is the SAML entityID too.
    pub(crate) fn issuer(&self) -> String {
        format!("{}{}", self.origin, self.path())
    }

    pub(crate) fn descriptor_path(&self) -> String {
        format!("{}/protocol/saml/descriptor", self.path())
    }
}

impl Settings {
    /// The realm under `[oidc]`, if the provider is Keycloak.
    pub(crate) fn realm(&self) -> Option<RealmUrl> {
        RealmUrl::of(&self.oidc.as_ref()?.issuer)
    }

    /// The names of the realms that the proxy serves besides that one.
    pub(crate) fn further_realms(&self) -> Vec<&str> {
        let mut names = Vec::from_iter(self.realms.iter().map(|it| it.name.as_str()));
        if self.realm().is_some_and(|first| first.name() != MASTER) && !names.contains(&MASTER) {
            names.push(MASTER);
        }
        names
    }

    /// The configuration as it would be for a further realm alone. The users' own page belongs to the first.
    pub(crate) fn for_realm(&self, name: &str) -> Option<Self> {
        let listed = self.realms.iter().find(|it| it.name == name);
        let issuer = match self.realm() {
            Some(first) => first.sibling(name)?.issuer(),
            None => listed?.issuer.clone()?,
        };
        let certificates = listed.map(|it| it.idp_certificates.clone()).filter(|it| !it.is_empty());
        let saml =
            self.saml.clone().zip(certificates).map(|(saml, idp_certificates)| SamlSettings {
                entity_id: issuer.clone(),
                idp_certificates,
                issuers: Vec::new(),
                ..saml
            });
        let oidc = Some(OidcSettings { issuer, ..self.oidc.clone()? });
        Some(Self { saml, oidc, realms: Vec::new(), preferences: None, ..self.clone() })
    }

    /// A user's or a client's name, made unique across realms: in a further one it is `REALM/NAME`. A name in the first
    /// that looks like that gets a slash in front.
    pub(crate) fn qualified<'a>(&self, realm: Option<&str>, name: &'a str) -> Cow<'a, str> {
        let poses_as_qualified = || {
            let start = name.trim().trim_start_matches('/').split_once('/')?.0.to_lowercase();
            Some(self.further_realms().iter().any(|it| it.to_lowercase() == start))
        };
        match realm {
            Some(realm) => format!("{realm}/{name}").into(),
            None if poses_as_qualified() == Some(true) => format!("/{name}").into(),
            None => name.into(),
        }
    }

    pub(super) fn validate_realms(&self) -> Result<(), InputError> {
        let fault = |message: String| Err(InputError::new(message));
        let Some(first) = self.realm() else { return self.validate_issuers() };
        // A user's hash does not tell letter case apart.
        let mut seen = vec![first.name().to_lowercase()];
        for RealmSettings { name, issuer, idp_certificates } in &self.realms {
            let is_like_master = name != MASTER && name.eq_ignore_ascii_case(MASTER);
            if first.sibling(name).is_none() {
                return fault(format!("`{name}` is not the bare name of a realm"));
            } else if seen.contains(&name.to_lowercase()) || is_like_master {
                return fault(format!("the realm `{name}` is named twice, whatever its case"));
            } else if issuer.is_some() {
                return fault(format!("the Keycloak realm `{name}` needs no `issuer`"));
            } else if self.saml.is_none() && !idp_certificates.is_empty() {
                return fault(format!("SAML in the realm `{name}` needs a [saml] section"));
            }
            seen.push(name.to_lowercase());
        }
        Ok(())
    }

    /// The realms of a provider that is not Keycloak. A request's path says which one it is for.
    fn validate_issuers(&self) -> Result<(), InputError> {
        let place = |issuer: &str| {
            let url = Url::parse(issuer).ok()?;
            Some((url.origin(), url.path().trim_end_matches('/').to_lowercase()))
        };
        let first = self.oidc.as_ref().and_then(|oidc| place(&oidc.issuer));
        let (mut names, mut paths) = (HashSet::new(), HashSet::new());
        for RealmSettings { name, issuer, idp_certificates } in &self.realms {
            let fault = match (&first, issuer.as_deref().and_then(place)) {
                (None, _) | (_, None) => {
                    "needs a URL as its `issuer`, or a Keycloak realm's URL as `issuer` under [oidc]"
                }
                _ if name.is_empty() || name.contains('/') => "needs a name without a slash",
                _ if !names.insert(name.to_lowercase()) => "is named twice, whatever its case",
                _ if !idp_certificates.is_empty() => "can serve SAML only if it is Keycloak's",
                (Some(first), Some((origin, _))) if first.0 != origin => {
                    "needs an `issuer` on the same host as the one under [oidc]"
                }
                (Some(first), Some((_, path))) => {
                    match !path.is_empty() && path != first.1 && paths.insert(path) {
                        true => continue,
                        false => "needs an `issuer` with a path of its own",
                    }
                }
            };
            return Err(InputError::new(format!("the realm `{name}` {fault}")));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::input::Source;

    fn settings(realms: &str) -> Result<Settings, InputError> {
        let text =
            format!("realms = [{realms}]\noidc.issuer = 'https://idp.test/auth/realms/staff'");
        Settings::parse(&Source::new("pactgate.toml", &text), Path::new(""))
    }

    #[test]
    fn no_name_in_one_realm_is_a_name_in_another() {
        let settings = settings("{name = 'guests'}").unwrap();
        let names = ["ann", "guests/ann", "/guests/ann", "master/ann", "other/ann"];
        let mut seen = HashSet::new();
        for realm in [None, Some("guests"), Some(MASTER)] {
            assert!(names.iter().all(|name| seen.insert(settings.qualified(realm, name))));
        }
        assert_eq!(settings.qualified(None, "Guests/ann"), "/Guests/ann");
        assert_eq!(settings.qualified(None, "https://sp.test/a"), "https://sp.test/a");
    }

    #[test]
    fn a_further_realm_lies_beside_the_first() {
        let further = settings("{name = 'our guests'}").unwrap().for_realm("our guests").unwrap();
        assert_eq!(further.oidc.unwrap().issuer, "https://idp.test/auth/realms/our%20guests");
    }

    #[test]
    fn another_providers_realm_needs_an_issuer_of_its_own_on_the_same_host() {
        let parse = |realm: &str| {
            let text = format!("realms = [{{{realm}}}]\noidc.issuer = 'https://idp.test/a/'");
            Settings::parse(&Source::new("pactgate.toml", &text), Path::new(""))
        };
        let sound = parse("name = 'b', issuer = 'https://idp.test/b'").unwrap();
        assert_eq!(sound.for_realm("b").unwrap().oidc.unwrap().issuer, "https://idp.test/b");
        assert_eq!(sound.further_realms(), ["b"]);
        for (realm, fault) in [
            ("name = 'b'", "needs a URL"),
            ("name = 'b/c', issuer = 'https://idp.test/b'", "without a slash"),
            ("name = 'b', issuer = 'https://other.test/b'", "the same host"),
            ("name = 'b', issuer = 'https://idp.test/A'", "a path of its own"),
        ] {
            assert!(parse(realm).unwrap_err().one_line().contains(fault), "{realm}");
        }
    }

    #[test]
    fn a_realm_that_could_be_taken_for_another_is_refused() {
        for name in ["Staff", "Master", "", "..", "a/b"] {
            assert!(settings(&format!("{{name = '{name}'}}")).is_err(), "{name}");
        }
    }
}
