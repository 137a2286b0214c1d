//! Refuses the endpoints through which data would leave unfiltered, and the pages that an IdP keeps for its own
//! machine, however their path is spelt.

use percent_encoding::percent_decode;

use super::Fault;
use super::known_paths::{ISSUING, LOCAL, OIDC, UNFILTERABLE};

/// Servers decode once, and some twice. A path that is still encoded after this many rounds is refused.
const MAX_DECODINGS: usize = 4;

pub(crate) struct PathGuard {
    refused: Vec<Pattern>,
    local: Vec<Pattern>,
    /// The operator's exceptions from `local`, each without a trailing slash.
    open: Vec<String>,
    oidc: Vec<Pattern>,
}

/// A run of segments, in lower case.
struct Pattern {
    segments: Vec<String>,
    is_anchored: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Route {
    Own,
    Upstream,
    /// To be refused, unless it is an endpoint that the OIDC gate filters.
    Oidc,
}

impl PathGuard {
    pub(crate) fn new(more: &[String], open: &[String]) -> Self {
        let more = more.iter().map(|path| Pattern::anywhere(path));
        let built_in =
            |patterns: &[&str]| Vec::from_iter(patterns.iter().map(|it| Pattern::of(it)));
        let refused = built_in(UNFILTERABLE).into_iter().chain(more);
        Self {
            refused: refused.filter(|pattern| !pattern.segments.is_empty()).collect(),
            local: built_in(LOCAL),
            open: open.iter().map(|path| path.trim().trim_end_matches('/').to_owned()).collect(),
            oidc: built_in(OIDC),
        }
    }

    pub(crate) fn route(&self, path: &str) -> Result<Route, Fault> {
        if path.starts_with("/pactgate/") {
            return Ok(Route::Own);
        }
        let (is_open, mut route) = (self.is_open(path), Route::Upstream);
        each_reading(path, true, |segments| {
            let occurs = |pattern: &Pattern| pattern.occurs_in(segments);
            if self.refused.iter().any(occurs) {
                return Err(Fault::RefusedPath);
            }
            if self.oidc.iter().any(occurs) {
                route = Route::Oidc;
            }
            if !is_open && self.local.iter().any(occurs) { Err(Fault::LocalPath) } else { Ok(()) }
        })?;
        Ok(route)
    }

    /// All that observe mode refuses: the pages for loopback, and a path that some server might read as one.
    pub(crate) fn refuse_local(&self, path: &str) -> Result<(), Fault> {
        let is_open = self.is_open(path);
        each_reading(path, false, |segments| {
            let is_local = self.local.iter().any(|pattern| pattern.occurs_in(segments));
            if is_local && !is_open { Err(Fault::LocalPath) } else { Ok(()) }
        })
    }

    /// Only the spelling that the operator gave is opened, since no server can take that for another page.
    fn is_open(&self, path: &str) -> bool {
        self.open.iter().any(|open| crate::http::is_below(path, open))
    }
}

/// The IdP may stop decoding at any round, so `check` is given the segments after each, in lower case.
fn each_reading(
    path: &str,
    must_be_utf_8: bool,
    mut check: impl FnMut(&[&str]) -> Result<(), Fault>,
) -> Result<(), Fault> {
    if !path.starts_with('/') {
        return Err(Fault::BadPath);
    }
    let mut spelling = path.to_owned();
    for _ in 0..MAX_DECODINGS {
        let folded = spelling.to_uppercase().to_lowercase();
        // Browsers resolve `..` before they send. One that arrives could mean different things to different servers.
        if folded.contains(char::is_control)
            || folded.split(['/', '\\']).any(|it| it.trim_start().starts_with(".."))
        {
            return Err(Fault::BadPath);
        }
        check(&segments(&folded))?;
        let decoded = percent_decode(spelling.as_bytes()).decode_utf8_lossy();
        if must_be_utf_8 && decoded.contains(char::REPLACEMENT_CHARACTER) {
            return Err(Fault::BadPath);
        }
        if decoded == spelling {
            return Ok(());
        }
        spelling = decoded.into_owned();
    }
    Err(Fault::BadPath)
}

/// Whether a canonical path is, by its name, an endpoint that issues tokens or assertions.
pub(crate) fn may_issue(path: &[String]) -> bool {
    let path = Vec::from_iter(path.iter().map(String::as_str));
    UNFILTERABLE.iter().chain(ISSUING).any(|it| Pattern::of(it).occurs_in(&path))
}

/// Whether a canonical path ends as such an endpoint's begins, as `/idp/profile` and `/realms/staff` do.
pub(crate) fn is_above_issuing(path: &[String]) -> bool {
    // Keycloak's admin API has the realms' names too.
    let is_admin = path.windows(2).any(|it| it == ["admin", "realms"]);
    let starts = ISSUING.iter().filter(|_| !is_admin).map(|it| Pattern::of(it).segments);
    starts.into_iter().any(|pattern| {
        (1..pattern.len().min(path.len() + 1)).any(|length| {
            let mut pairs = path[path.len() - length..].iter().zip(&pattern);
            pairs.all(|(segment, wanted)| wanted == "*" || segment == wanted)
        })
    })
}

impl Pattern {
    fn of(built_in: &str) -> Self {
        let is_anchored = built_in.starts_with('^');
        Self { is_anchored, ..Self::anywhere(built_in.trim_start_matches('^')) }
    }

    fn anywhere(path: &str) -> Self {
        let segments = segments(&path.to_lowercase()).into_iter().map(str::to_owned).collect();
        Self { segments, is_anchored: false }
    }

    fn occurs_in(&self, path: &[&str]) -> bool {
        // Apache's MultiViews and Java's suffix matching serve `name` and `name.ext` alike.
        let same = |(segment, wanted): (&&str, &String)| {
            wanted == "*"
                || segment.as_bytes().first() == wanted.as_bytes().first()
                    && (segment.starts_with(wanted) || wanted.starts_with(segment))
                    && segment.split('.').next() == wanted.split('.').next()
        };
        let places = if self.is_anchored { 1 } else { path.len() };
        let mut runs = path.windows(self.segments.len()).take(places);
        runs.any(|run| run.iter().zip(&self.segments).all(same))
    }
}

/// The segments that remain of a path after every decoding, in lower case.
pub(crate) fn canonical(path: &str) -> Vec<String> {
    let decode = |path: String, _| percent_decode(path.as_bytes()).decode_utf8_lossy().into_owned();
    let path = (0..MAX_DECODINGS).fold(path.to_owned(), decode).to_uppercase().to_lowercase();
    segments(&path).into_iter().map(str::to_owned).collect()
}

/// Whether a server might route one canonical path to the other. PHP ignores further segments, and Rails an extension.
pub(crate) fn leads_to(asked: &[String], endpoint: &[String]) -> bool {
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
        let guard = PathGuard::new(&["/Legacy/Export/".to_owned()], &[]);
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
            "/legacy/export",
        ] {
            assert!(guard.route(path).is_err(), "{path}");
        }
    }

    #[test]
    fn no_spelling_reaches_a_page_that_is_kept_for_loopback() {
        let guard = PathGuard::new(&[], &[]);
        for path in [
            "/idp/status",
            "/status",
            "/shibboleth-idp/status",
            "//idp/./Status;jsessionid=1",
            "/idp/%73tatus/",
            "/idp/profile/status",
            "/idp/profile/admin/reload-service",
            "/idp/profile;x/%2561dmin/metrics/all",
            "/simplesaml/module.php/admin/phpinfo",
            "/simplesamlphp/admin/phpinfo.php/x",
            "/metrics",
            "/adfs/services/policystoretransfer",
            "/cas/actuator/env",
            "/manager/html",
            "/server-status",
        ] {
            assert_eq!(guard.route(path), Err(Fault::LocalPath), "{path}");
        }
    }

    #[test]
    fn a_named_path_is_open_again_and_nothing_beside_it() {
        let open = ["/idp/profile/admin/webauthn-registration/", "/idp/profile/admin/hello"];
        let guard = PathGuard::new(&[], &open.map(str::to_owned));
        for (rest, is_open) in [
            ("webauthn-registration", true),
            ("webauthn-registration/key", true),
            ("webauthn-registration-admin", false),
            ("webauthn-registration/%2e%2e/metrics", false),
            ("webauthn-registration/..;/metrics", false),
            ("metrics/idp/profile/admin/webauthn-registration", false),
            ("hello", false),
        ] {
            assert_eq!(
                guard.route(&format!("/idp/profile/admin/{rest}")).is_ok(),
                is_open,
                "{rest}"
            );
        }
    }

    #[test]
    fn ordinary_paths_pass() {
        let guard = PathGuard::new(&[], &[]);
        for path in [
            "/",
            "/idp/shibboleth",
            "/idp/profile/SAML2/Redirect/SSO;jsessionid=1",
            "/css/cascade.css",
            "/admin/realms/staff/attack-detection/status",
            "/simplesaml/module.php/core/loginuserpass.php",
            "/a%20b/100%25",
        ] {
            assert_eq!(guard.route(path), Ok(Route::Upstream), "{path}");
        }
    }
}
