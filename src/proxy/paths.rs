//! Refuses the endpoints through which data would leave unfiltered, however their path is spelt.

use percent_encoding::percent_decode;

use super::Fault;

/// Runs of path segments, in lower case, wherever they occur in a path.
const UNFILTERABLE: &[&str] = &[
    // Shibboleth: SAML 1, CAS, and the pages that print a user's attributes.
    "profile/saml1",
    "profile/shibboleth",
    "profile/cas",
    "profile/admin/resolvertest",
    "profile/admin/hello",
    // SimpleSAMLphp: the same, and WS-Federation.
    "shib13",
    "module.php/casserver",
    "module.php/adfs",
    "module.php/core/authenticate.php",
    "module.php/admin/test",
    // Keycloak's other protocols, and its account API.
    "protocol/cas",
    "protocol/docker-v2",
    "realms/*/account",
    // AD FS: WS-Trust.
    "adfs/services/trust",
    // CAS under any prefix.
    "cas/validate",
    "servicevalidate",
    "proxyvalidate",
    "samlvalidate",
];

/// OpenID Connect and OAuth, as the same products offer them. Only the OIDC gate may open these.
const OIDC: &[&str] = &[
    "profile/oidc",
    "profile/oauth2",
    "module.php/oidc",
    "protocol/openid-connect",
    "realms/*/clients-registrations",
    "adfs/oauth2",
    "adfs/userinfo",
];

/// Servers decode once, and some twice. A path that is still encoded after this many rounds is refused.
const MAX_DECODINGS: usize = 4;

pub struct PathGuard {
    refused: Vec<Vec<String>>,
    oidc: Vec<Vec<String>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Own,
    Upstream,
    /// To be refused, unless it is an endpoint that the OIDC gate filters.
    Oidc,
}

impl PathGuard {
    pub fn new(more: &[String]) -> Self {
        let patterns = UNFILTERABLE.iter().copied().chain(more.iter().map(String::as_str));
        let split = |pattern: &str| {
            segments(&pattern.to_lowercase()).into_iter().map(str::to_owned).collect::<Vec<_>>()
        };
        Self {
            refused: patterns.map(split).filter(|pattern| !pattern.is_empty()).collect(),
            oidc: OIDC.iter().copied().map(split).collect(),
        }
    }

    pub fn route(&self, path: &str) -> Result<Route, Fault> {
        if path.starts_with("/pactgate/") {
            return Ok(Route::Own);
        }
        if !path.starts_with('/') {
            return Err(Fault::BadPath);
        }
        // The IdP may stop decoding at any round, so the path must be harmless at each.
        let (mut spelling, mut is_oidc) = (path.to_owned(), false);
        for _ in 0..MAX_DECODINGS {
            is_oidc |= self.check(&spelling.to_uppercase().to_lowercase())?;
            let decoded =
                percent_decode(spelling.as_bytes()).decode_utf8().map_err(|_| Fault::BadPath)?;
            if decoded == spelling {
                return Ok(if is_oidc { Route::Oidc } else { Route::Upstream });
            }
            spelling = decoded.into_owned();
        }
        Err(Fault::BadPath)
    }

    /// Says whether the path is one of OpenID Connect's.
    fn check(&self, path: &str) -> Result<bool, Fault> {
        let segments = segments(path);
        // Browsers resolve `..` before they send. One that arrives could mean different things to different servers.
        if path.contains(char::is_control)
            || path.split(['/', '\\']).any(|it| it.trim_start().starts_with(".."))
        {
            return Err(Fault::BadPath);
        }
        // Apache's MultiViews and Java's suffix matching serve `name` and `name.ext` alike.
        let same = |segment: &str, wanted: &str| {
            wanted == "*"
                || segment.split('.').next() == wanted.split('.').next()
                    && (segment.starts_with(wanted) || wanted.starts_with(segment))
        };
        let occurs = |pattern: &Vec<String>| {
            segments
                .windows(pattern.len())
                .any(|run| run.iter().zip(pattern).all(|(segment, wanted)| same(segment, wanted)))
        };
        if self.refused.iter().any(occurs) {
            Err(Fault::RefusedPath)
        } else {
            Ok(self.oidc.iter().any(occurs))
        }
    }
}

/// The segments that remain of a path after every decoding, in lower case.
pub fn canonical(path: &str) -> Vec<String> {
    let decode = |path: String, _| percent_decode(path.as_bytes()).decode_utf8_lossy().into_owned();
    let path = (0..MAX_DECODINGS).fold(path.to_owned(), decode).to_uppercase().to_lowercase();
    segments(&path).into_iter().map(str::to_owned).collect()
}

/// Whether a server might route one canonical path to the other. PHP ignores further segments, and Rails an extension.
pub fn leads_to(asked: &[String], endpoint: &[String]) -> bool {
    let Some((last, before)) = endpoint.split_last() else { return true };
    let rest =
        asked.strip_prefix(before).and_then(|rest| rest.first()?.strip_prefix(last.as_str()));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// The segments as a lenient server sees them: without `;parameters`, and without the trailing dots and spaces
/// that Windows ignores.
fn segments(path: &str) -> Vec<&str> {
    let bare = path
        .split(['/', '\\'])
        .map(|segment| segment.split([';', '?', '#']).next().unwrap_or_default());
    bare.map(|segment| segment.trim().trim_end_matches(['.', ' ']))
        .filter(|segment| !segment.is_empty())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_spelling_reaches_an_unfilterable_endpoint() {
        let guard = PathGuard::new(&["/Legacy/Export/".to_owned()]);
        for path in [
            "/idp/profile/SAML1/SOAP/AttributeQuery",
            "/idp/profile/Shibboleth/SSO",
            "/idp//profile/./cas/login",
            "/idp/profile;jsessionid=1/cas;x/login",
            "/idp/profile/%63as/login",
            "/idp/profile/%2563as/login",
            "/idp/profile%2Fcas%5Clogin",
            "/idp/profile/;%2Fx/cas/login",
            "/idp/PROFILE/Admin/ResolverTest.json",
            "/idp/profile/x/../cas/login",
            "/idp/profile/x/..;/cas/login",
            "/idp/profile/x/%2e%2e/cas/login",
            "/idp/profile/cas%00/login",
            "/idp/profile/%c1%a3as/login",
            "/simplesaml/module/casserver/login",
            "/realms/staff/account",
            "/legacy/export",
        ] {
            assert!(guard.route(path).is_err(), "{path}");
        }
    }

    #[test]
    fn ordinary_paths_pass() {
        let guard = PathGuard::new(&[]);
        for path in [
            "/",
            "/idp/shibboleth",
            "/idp/profile/SAML2/Redirect/SSO;jsessionid=1",
            "/css/cascade.css",
            "/a%20b/100%25",
        ] {
            assert_eq!(guard.route(path), Ok(Route::Upstream), "{path}");
        }
    }
}
