//! What `pactgate init` writes for an OpenID provider that asks for decisions itself, above all for Keycloak.

use std::net::Ipv4Addr;

use super::Arguments;
use super::basics::{IDP_TOKEN, decision_api_files};
use super::plan::{File, Plan, shell_word};
use crate::input::InputError;
use crate::jose::Claims;
use crate::settings::RealmUrl;

const LINES: &str = "keycloak/keycloak.conf";
const RESTART: &str = "Restart Keycloak, after `kc.sh build` if you start it with --optimized.";
const JAR: &str = "pactgate-keycloak.jar";
const THEIR_TOKEN: &str = "conf/pactgate.token";

pub(super) fn plan(arguments: &Arguments, discovery: &Claims) -> Result<Plan, InputError> {
    let issuer = super::oidc::issuer(discovery)?;
    let Some(realm) = realm(issuer)? else {
        return Ok(Plan {
            files: decision_api_files(arguments, issuer, |it| it),
            steps: vec![format!("Have the provider ask pactgate, with the token in {IDP_TOKEN}.")],
            ..Plan::default()
        });
    };
    let mut files = decision_api_files(arguments, issuer, |it| {
        it.set("doctor", "keycloak_realms", vec![issuer])
    });
    files.push(File::new(
        LINES,
        "the lines for Keycloak's configuration",
        lines(arguments, &realm),
    ));
    Ok(Plan { files, steps: steps(arguments), undo: undo(), ..Plan::default() })
}

/// The realm's name, if this is the issuer of one.
fn realm(issuer: &str) -> Result<Option<String>, InputError> {
    let Some(url) = RealmUrl::of(issuer) else { return Ok(None) };
    let name = url.name();
    if name.contains([',', '$']) {
        return Err(InputError::new(
            "keycloak.conf cannot list a realm with `,` or `$` in its name",
        )
        .help("rename the realm, or connect it by the proxy".to_owned()));
    }
    Ok(Some(name.into_owned()))
}

fn lines(arguments: &Arguments, realm: &str) -> String {
    let mut address = arguments.admin_listen;
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let realm = property(realm);
    let observe = match arguments.observes() {
        true => {
            "# pactgate: logins go on when it gives no answer. Remove this before you enforce.\nspi-pactgate--observe=true\n"
        }
        false => "",
    };
    // The first line is empty in case the file that this is appended to does not end its last.
    format!(
        "
# pactgate: its decision API, and the token for it.
spi-pactgate--url=http://{address}
spi-pactgate--token-file=${{kc.home.dir}}/{THEIR_TOKEN}
# pactgate: the realms whose clients are partners, separated by commas. Without this line, every realm's are.
spi-pactgate--realms={realm}
# pactgate: with this line Keycloak does not start without the plug-in, and so never runs unfiltered.
spi-realm-restapi-extension--provider-default=pactgate
{observe}"
    )
}

/// Text as a value in a Java properties file.
fn property(text: &str) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte.is_ascii_graphic() && byte != b'\\' => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    text.encode_utf16().map(escape).collect()
}

fn steps(arguments: &Arguments) -> Vec<String> {
    let [token, lines] = [IDP_TOKEN, LINES].map(|name| shell_word(&arguments.dir.join(name)));
    vec![
        "In pactgate.toml, list each OIDC client under [[partners]], with its client ID as `id` and a policy, a feed or \
         categories. Put each SAML client's metadata in partners/."
            .to_owned(),
        format!(
            "Set KEYCLOAK_HOME to Keycloak's folder. In pactgate's source, build the plug-in and install it:\n \
             mvn -f deploy/keycloak package\n \
             cp deploy/keycloak/target/{JAR} \"$KEYCLOAK_HOME/providers/\""
        ),
        format!(
            "Set KEYCLOAK_USER to the account that runs Keycloak. Give it the token, and add the lines. If Keycloak runs \
             in a container or on another host, first correct `spi-pactgate--url` in them, and `listen` under [admin].\n \
             install -m 400 -o \"$KEYCLOAK_USER\" {token} \"$KEYCLOAK_HOME/{THEIR_TOKEN}\"\n \
             cat {lines} >> \"$KEYCLOAK_HOME/conf/keycloak.conf\""
        ),
        match arguments.observes() {
            true => RESTART.to_owned(),
            false => format!(
                "{RESTART} From then on the realm's partners get no login while pactgate is not running, so on a live \
                 server start pactgate first."
            ),
        },
    ]
}

fn undo() -> Vec<String> {
    vec![
        format!(
            "Remove the plug-in, its token and its lines. It has changed no realm and no client.\n \
             rm -f \"$KEYCLOAK_HOME/providers/{JAR}\" \"$KEYCLOAK_HOME/{THEIR_TOKEN}\"\n \
             sed -i -E '/^(# pactgate:|spi-pactgate--|spi-realm-restapi-extension--provider-default=pactgate)/d' \
             \"$KEYCLOAK_HOME/conf/keycloak.conf\""
        ),
        RESTART.to_owned(),
    ]
}
