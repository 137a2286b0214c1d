//! The files that every deployment of one kind needs, whatever its IdP.

use serde_json::json;
use url::Url;

use super::Arguments;
use super::plan::File;
use crate::keys::{PemPair, Secret};

/// Where the token lies with which an IdP asks for decisions.
pub(super) const IDP_TOKEN: &str = "keys/idp.token";

const HOME_POLICY: &str = include_str!("../../../config/home.yaml");

/// The shipped `pactgate.toml`, edited line by line so that its comments stay.
pub(super) struct Configuration(String);

/// For a proxy. `configure` fills in the section of the IdP's protocol.
pub(super) fn proxy_files(
    arguments: &Arguments,
    public: &Url,
    party: &str,
    pair: PemPair,
    configure: impl FnOnce(Configuration) -> Configuration,
) -> Vec<File> {
    let configuration = Configuration::new(arguments)
        .set("proxy", "listen", arguments.listen.to_string())
        .set("proxy", "public_url", public.origin().ascii_serialization())
        .set("proxy", "upstream", arguments.upstream.without_slash());
    let mut files = files(arguments, configure(configuration), party);
    files.extend([
        File::new("keys/pactgate.key", "a new signing key", pair.key),
        File::new("keys/pactgate.crt", "its certificate", pair.certificate),
    ]);
    files
}

/// For a sidecar that serves only the decision API.
pub(super) fn decision_api_files(
    arguments: &Arguments,
    party: &str,
    configure: impl FnOnce(Configuration) -> Configuration,
) -> Vec<File> {
    let configuration =
        Configuration::new(arguments).without("proxy").without("saml").with_idp_token();
    let mut files = files(arguments, configure(configuration), party);
    files.push(idp_token(arguments));
    files
}

pub(super) fn idp_token(arguments: &Arguments) -> File {
    let present = std::fs::read(arguments.dir.join(IDP_TOKEN)).ok().filter(|_| arguments.add_keys);
    File::new(
        IDP_TOKEN,
        "the token with which the IdP asks",
        present.unwrap_or_else(|| Secret::generate().into()),
    )
}

/// Whether a file is needed only once pactgate signs.
pub(super) fn is_for_signing(name: &str) -> bool {
    name == "idp-metadata.xml"
        || (name.starts_with("keys/")
            && !["keys/secret.key", "keys/idp.crt", IDP_TOKEN].contains(&name))
}

/// The step that puts an observing proxy in the path of logins, and the one that takes it out.
pub(super) fn traffic_steps(arguments: &Arguments, public: &Url) -> [String; 2] {
    let origin = public.origin().ascii_serialization();
    [
        format!(
            "Send the traffic of {origin} to {}. Under [proxy] in pactgate.toml, set `tls` if pactgate is to end TLS, \
             or list your load balancer in `trusted_proxies`.",
            arguments.listen
        ),
        format!("Send the traffic of {origin} to the IdP again."),
    ]
}

fn files(arguments: &Arguments, configuration: Configuration, party: &str) -> Vec<File> {
    let line = HOME_POLICY.lines().find(|line| line.starts_with("party: "));
    let policy = line.iter().fold(HOME_POLICY.to_owned(), |policy, line| {
        policy.replacen(line, &format!("party: {}", json!(party)), 1)
    });
    vec![
        File::new(
            "pactgate.toml",
            format!("the configuration, in {} mode", arguments.mode.name()),
            configuration.0,
        ),
        File::new("home.yaml", "the home policy, after common federation practice", policy),
        File::new(
            "keys/secret.key",
            "the secret behind pseudonyms: back it up",
            Secret::generate(),
        ),
    ]
}

impl Configuration {
    fn new(arguments: &Arguments) -> Self {
        let shipped = Self(include_str!("../../../config/pactgate.toml").to_owned());
        shipped.set("", "mode", arguments.mode.name()).set(
            "admin",
            "listen",
            arguments.admin_listen.to_string(),
        )
    }

    /// Gives a setting a value, and turns it and its section on if they are commented out.
    pub(super) fn set(self, section: &str, key: &str, value: impl Into<toml::Value>) -> Self {
        let start = format!("{key} = ");
        let mut setting = Some(format!("{start}{}", value.into()));
        self.edit(section, |line| match line.trim_start_matches("# ") {
            heading if heading.starts_with('[') => Some(heading.to_owned()),
            other => setting.take_if(|_| other.starts_with(&start)),
        })
    }

    pub(super) fn with_idp_token(self) -> Self {
        let token = toml::toml! { name = "idp" role = "idp" file = IDP_TOKEN };
        self.set("admin", "tokens", vec![token])
    }

    /// Puts lines after a section's heading.
    pub(super) fn add(self, section: &str, lines: &str) -> Self {
        let heading = format!("[{section}]");
        self.edit(section, |line| {
            (line == heading).then(|| format!("{line}\n{lines}").trim_end().to_owned())
        })
    }

    /// Puts sections at the end.
    pub(super) fn append(self, sections: &str) -> Self {
        Self(self.0 + sections)
    }

    /// Comments a whole section out.
    pub(super) fn without(self, section: &str) -> Self {
        let is_on = |line: &str| !line.is_empty() && !line.starts_with('#');
        self.edit(section, |line| is_on(line).then(|| format!("# {line}")))
    }

    /// Offers `replace` each line of a section, its heading included.
    fn edit(self, section: &str, mut replace: impl FnMut(&str) -> Option<String>) -> Self {
        let (mut text, mut current) = (String::new(), "");
        for line in self.0.lines() {
            let bare = line.trim_start_matches("# ");
            if bare.starts_with('[') && bare.ends_with(']') {
                current = bare.trim_matches(['[', ']']);
            }
            let new = if current == section { replace(line) } else { None };
            text += new.as_deref().unwrap_or(line);
            text.push('\n');
        }
        Self(text)
    }
}
