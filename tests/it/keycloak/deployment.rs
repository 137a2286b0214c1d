//! Puts pactgate in front of a running Keycloak, with only what `init` and the manual give.

use std::fs::read_to_string;

use serde_json::json;

use crate::command::Directory;
use crate::support::browser::Browser;
use crate::support::keycloak::Keycloak;
use crate::support::keys::Keys;
use crate::support::process::{Port, Scratch};
use crate::support::sidecar::{Plan, Sidecar};

/// The operator's addition to the home policy.
const RULES: &str = "rules:
  - {id: contracts, effect: allow, data: [displayName, givenName, sn, mail, role], obligations: [{do: delete, within: 2y}]}
  - {id: no-secret-roles, effect: deny, priority: 1, data: [role], when: value starts_with 'canary'}
";

/// A deployment between `init` and its first start.
pub struct Draft {
    pub keycloak: Keycloak,
    pub plan: Plan,
    /// The text of pactgate.toml.
    pub configuration: String,
    /// The lines that Keycloak runs with.
    pub lines: String,
    admin: Port,
}

pub struct Deployment {
    pub keycloak: Keycloak,
    pub sidecar: Sidecar,
    pub configuration: String,
    pub lines: String,
    admin: Port,
}

impl Draft {
    /// Runs `init` on the realm `staff`, and restarts Keycloak with the lines that it had and those that `init` wrote.
    pub fn init(keycloak: Keycloak, had: &str) -> Self {
        Self::init_in("monitor", keycloak, had)
    }

    pub fn init_in(mode: &str, keycloak: Keycloak, had: &str) -> Self {
        let (dir, port, admin) = (Scratch::new("sidecar"), Port::reserve(), Port::reserve());
        let discovery = keycloak.realm_url("staff") + "/.well-known/openid-configuration";
        let output = Directory::with(&[]).run(&[
            "init",
            &discovery,
            "--mode",
            mode,
            "--dir",
            dir.path().to_str().unwrap(),
            "--upstream",
            &keycloak.url(),
            "--listen",
            &port.address(),
            "--admin-listen",
            &admin.address(),
        ]);
        assert!(output.code == Some(0) && output.stdout.contains("To undo:"), "{output:#?}");

        let read = |name| read_to_string(dir.path().join(name)).unwrap();
        let keys = match mode {
            "observe" => Keys::generate("unused"),
            _ => Keys {
                key_pem: read("keys/pactgate.key"),
                certificate_pem: read("keys/pactgate.crt"),
            },
        };
        dir.write("home.yaml", read("home.yaml").replacen("rules:\n", RULES, 1));
        let configuration = read("pactgate.toml");
        let lines = format!("{had}\n{}", read("keycloak.conf"));
        let plan = Plan { dir, port, keys, postgres: None };
        Self { keycloak: keycloak.restart(&lines), plan, configuration, lines, admin }
    }

    /// Lists a further realm, for both protocols.
    pub fn realm(&mut self, name: &str) {
        self.plan
            .dir
            .write(&format!("keys/{name}.xml"), descriptor(&self.keycloak.realm_url(name)));
        self.configuration +=
            &format!("\n[[realms]]\nname = \"{name}\"\nidp_certificates = [\"keys/{name}.xml\"]\n");
    }

    /// Lists a partner, whose contract is good for these terms. It also wants `mail`, but keeps that for too long.
    pub fn partner(&mut self, id: &str, protocol: &str, terms: &str) {
        let file = format!("contracts/{}.yaml", hex::encode(id));
        let contract = format!(
            "pactgate: 1\nparty: {id}\nrules:
  - {{id: account, effect: allow, data: [{terms}], obligations: [{{do: delete, within: 1y}}]}}
  - {{id: archive, effect: allow, data: [mail], obligations: [{{do: delete, within: 4y}}]}}"
        );
        self.plan.dir.write(&file, contract);
        self.configuration += &format!(
            "\n[[partners]]\nid = \"{id}\"\nprotocol = \"{protocol}\"\npolicy = \"{file}\"\n"
        );
    }

    /// Takes the steps for a SAML client in each of these realms.
    pub fn saml_partner(&mut self, realms: &[&str], id: &str, metadata: &str) {
        self.plan.dir.write(&format!("partners/{}.xml", hex::encode(id)), metadata);
        self.partner(id, "saml", "givenName, sn, role");
        for realm in realms {
            let client = self.keycloak.client(realm, id);
            self.keycloak.update(&client, &json!({"attributes": {"saml.encrypt": "false"}}));
        }
    }

    /// Adds a line to a section of the configuration.
    pub fn set(&mut self, section: &str, line: &str) {
        let heading = format!("\n[{section}]\n");
        assert!(self.configuration.contains(&heading));
        self.configuration = self.configuration.replace(&heading, &format!("{heading}{line}\n"));
    }

    pub fn start(mut self) -> Deployment {
        self.configuration =
            self.configuration.replace("\nmode = \"monitor\"", "\nmode = \"enforce\"");
        self.start_as_written()
    }

    /// In monitor mode, until that is changed.
    pub fn start_as_written(self) -> Deployment {
        let Self { keycloak, plan, configuration, lines, admin } = self;
        Deployment { keycloak, sidecar: plan.start(&configuration), configuration, lines, admin }
    }
}

impl Deployment {
    /// Stops pactgate.
    pub fn stop(self) -> Draft {
        let Self { keycloak, sidecar, configuration, lines, admin } = self;
        Draft { keycloak, plan: sidecar.kill(), configuration, lines, admin }
    }

    pub fn issuer(&self, realm: &str) -> String {
        format!("{}/realms/{realm}", self.sidecar.url())
    }
}

/// A realm's SAML metadata.
pub fn descriptor(realm_url: &str) -> String {
    let page = Browser::new().get(&format!("{realm_url}/protocol/saml/descriptor"));
    assert!(page.status.is_success(), "{page:#?}");
    page.body
}
