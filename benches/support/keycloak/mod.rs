//! A real Keycloak with a client of each protocol, and pactgate in front of it as docs/keycloak.md says.

pub mod login;
mod realm;

use std::fs::{create_dir_all, read_to_string, write};
use std::path::Path;

use pactgate::keys::{Credential, PemPair};
use pactgate::store::Store;

use super::Outcome;
use super::peers::keycloak::{self, Keycloak, Options, Tuning};
use super::peers::process::{Port, command};
use super::sidecar::{Process, Sidecar, scratch};
use login::Protocol;

const PACTGATE: &str = env!("CARGO_BIN_EXE_pactgate");
const HOME_RULES: &str = "rules:
  - {id: contracts, effect: allow, data: [displayName, givenName, sn, mail, role], obligations: [{do: delete, within: 2y}]}
";
/// Each partner would keep `mail` for longer than the home policy allows, so that is withheld.
const CONTRACT_RULES: &str = "rules:
  - {id: account, effect: allow, data: [displayName, givenName, sn, role], obligations: [{do: delete, within: 1y}]}
  - {id: archive, effect: allow, data: [mail], obligations: [{do: delete, within: 4y}]}
";

pub struct Deployment {
    sidecar: Sidecar,
    keycloak: Keycloak,
    /// The SAML client's key. It signs the requests, and pactgate encrypts to it.
    partner: Credential,
}

impl Deployment {
    pub fn start() -> Outcome<Self> {
        if !keycloak::available() {
            return Err("Keycloak is not installed".into());
        }
        let (keycloak, folder) = (Keycloak::start(&Options::default()), scratch()?);
        let partner = PemPair::generate("partner", true)?.credential()?;
        let metadata = realm::saml_metadata(&partner);
        realm::create(&keycloak, &metadata);

        let (gate, public, admin) = (folder.path(), Port::reserve(), Port::reserve());
        init(gate, &keycloak, &public, &admin)?;
        enforce(gate, &metadata)?;
        // With the tests' tuning Keycloak is slower, which would make pactgate's share look smaller.
        let lines = read_to_string(gate.join("keycloak.conf"))?;
        let keycloak = keycloak.restart_with(&lines, Tuning::AsShipped);

        let process = Process::start(
            command(PACTGATE).arg("serve").current_dir(gate),
            public.address().parse()?,
            &gate.join("log"),
        )?;
        Ok(Self { sidecar: Sidecar { process, folder }, keycloak, partner })
    }

    /// Keycloak's own description of the user's password hash, which takes most of a login's time.
    pub fn password_hashing(&self) -> Outcome<String> {
        realm::password_hashing(&self.keycloak)
    }

    /// Fails unless the protocol's partner has exactly one record for each login.
    #[tokio::main(flavor = "current_thread")]
    pub async fn check_records(&self, protocol: Protocol, logins: usize) -> Outcome {
        let store = Store::open_file(&self.sidecar.folder.path().join("state/pactgate.db")).await?;
        let records = store.recent_decisions(u32::MAX).await?;
        match records.iter().filter(|it| it.partner == protocol.client()).count() {
            recorded if recorded == logins => Ok(()),
            recorded => Err(format!("{logins} {protocol} logins have {recorded} records").into()),
        }
    }
}

fn init(gate: &Path, keycloak: &Keycloak, public: &Port, admin: &Port) -> Outcome {
    let discovery = keycloak.realm_url(realm::NAME) + "/.well-known/openid-configuration";
    let output = command(PACTGATE)
        .args(["init", &discovery, "--upstream", &keycloak.url()])
        .args(["--listen", &public.address(), "--admin-listen", &admin.address(), "--dir"])
        .arg(gate)
        .output()?;
    if output.status.success() {
        Ok(())
    } else {
        Err(format!("init failed: {}", String::from_utf8_lossy(&output.stderr)).into())
    }
}

/// The operator's steps after `init`: the partners, their contracts, a rule in the home policy, and the mode.
fn enforce(gate: &Path, saml_metadata: &str) -> Outcome {
    let mut configuration = read_to_string(gate.join("pactgate.toml"))?
        .replace("\nmode = \"monitor\"", "\nmode = \"enforce\"");
    create_dir_all(gate.join("contracts"))?;
    for protocol in Protocol::ALL {
        let (id, contract) = (protocol.client(), format!("contracts/{protocol}.yaml"));
        write(gate.join(&contract), format!("pactgate: 1\nparty: {id}\n{CONTRACT_RULES}"))?;
        configuration += &format!(
            "\n[[partners]]\nid = '{id}'\nprotocol = '{protocol}'\npolicy = '{contract}'\n"
        );
    }
    write(gate.join("pactgate.toml"), configuration)?;
    write(gate.join("partners/library.xml"), saml_metadata)?;
    let home = read_to_string(gate.join("home.yaml"))?;
    Ok(write(gate.join("home.yaml"), home.replacen("rules:\n", HOME_RULES, 1))?)
}
