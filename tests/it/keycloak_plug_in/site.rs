//! Keycloak with the plug-in, and pactgate beside it, set up as `init` and the manual say.

use std::path::{Path, PathBuf};

use pactgate::store::Record;
use serde_json::Value;

use super::realm::{Realm, SP};
use crate::command::Directory;
use crate::support::keycloak::{Keycloak, Options};
use crate::support::keys::Keys;
use crate::support::process::{Port, Scratch, command};
use crate::support::sidecar::{Plan, Sidecar};

pub const THEIR_TOKEN: &str = "conf/pactgate.token";

const HOME: &str = "
pactgate: 1
party: https://idp.example.org
vocabulary:
  variables: {user.birth_year: integer}
preferences:
  delete_after: {type: duration, default: 2y}
rules:
  - id: basics
    effect: allow
    data: [givenName, uid, mail, c, role]
    obligations: [{do: delete, within: pref.delete_after}]
  - id: adults
    effect: allow
    data: [eduPersonEntitlement]
    when: user.birth_year < 2008
  - id: no-secret-roles
    effect: deny
    data: [role]
    when: value starts_with 'canary'
";

pub struct Site {
    pub server: Keycloak,
    pub realm: Realm,
    pub sidecar: Sidecar,
}

/// The folder that `init` wrote, and the commands that it printed.
pub struct Written {
    pub plan: Plan,
    commands: Vec<String>,
}

/// Builds the JAR with the manual's command. Keycloak's build is given the option that keycloak.conf will have, and a
/// protocol that the plug-in does not cover.
pub fn with_plug_in(configuration: &str) -> Options {
    let source = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut maven = std::process::Command::new("mvn");
    let output =
        maven.args(["-f", "deploy/keycloak", "package"]).current_dir(source).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    Options {
        providers: vec![source.join("deploy/keycloak/target/pactgate-keycloak.jar")],
        build: ["--spi-realm-restapi-extension--provider-default=pactgate", "--features=docker"]
            .map(str::to_owned)
            .into(),
        configuration: configuration.to_owned(),
    }
}

impl Written {
    pub fn by_init(issuer: &str) -> Self {
        let (dir, port) = (Scratch::new("sidecar"), Port::reserve());
        let (source, listen) =
            (format!("{issuer}/.well-known/openid-configuration"), port.address());
        let folder = dir.path().to_str().unwrap();
        let arguments =
            ["init", &source, "--connect", "call-out", "--dir", folder, "--admin-listen", &listen];
        let output = Directory::with(&[]).run(&arguments);
        assert_eq!(output.code, Some(0), "{output:#?}");
        let commands =
            output.stdout.lines().filter_map(|it| it.strip_prefix("     ")).map(str::to_owned);
        Self {
            plan: Plan { dir, port, keys: Keys::generate("unused"), postgres: None },
            commands: commands.collect(),
        }
    }

    /// Runs the printed command that starts with this program.
    pub fn run(&self, program: &str, keycloak_home: &Path) {
        shell(
            self.commands.iter().find(|it| it.starts_with(program)).expect(program),
            keycloak_home,
        );
    }

    /// Lists the partners, as the first step says, and starts pactgate in the mode that `init` chose.
    pub fn serve(self, realm: &Realm) -> Sidecar {
        let dir = &self.plan.dir;
        dir.write("home.yaml", HOME);
        dir.write("partners/sp.xml", realm.sp.metadata());
        let mut configuration = std::fs::read_to_string(dir.path().join("pactgate.toml")).unwrap();
        configuration = configuration.replace("# \"user.birth_year\"", "\"user.birth_year\"");
        let usual = "givenName, c, role, eduPersonEntitlement";
        let partners =
            [("wiki", usual), ("legacy", usual), ("light", usual), (SP, usual), ("api", "uid")];
        for (place, (id, data)) in partners.into_iter().enumerate() {
            let contract = format!(
                "pactgate: 1\nparty: {id}\npreferences:\n  delete_after: {{type: duration, default: 2y}}\nrules:\n  \
                 - {{id: account, effect: allow, data: [{data}], obligations: [{{do: delete, within: pref.delete_after}}]}}\n"
            );
            dir.write(&format!("contract-{place}.yaml"), contract);
            configuration +=
                &format!("\n[[partners]]\nid = '{id}'\npolicy = 'contract-{place}.yaml'\n");
        }
        self.plan.start(&configuration)
    }
}

impl Site {
    pub fn last_record(&self) -> Record {
        self.sidecar.records().remove(0)
    }

    /// Edits pactgate's configuration, and restarts it.
    pub fn reconfigured(self, old: &str, new: &str) -> Self {
        let plan = self.sidecar.kill();
        let text = std::fs::read_to_string(configuration(&plan)).unwrap();
        assert!(text.contains(old), "{text}");
        Self { sidecar: plan.start(&text.replacen(old, new, 1)), ..self }
    }
}

pub fn configuration(plan: &Plan) -> PathBuf {
    plan.dir.path().join("pactgate.toml")
}

/// What `doctor` says of the plug-in with this result, each as its detail and then its fix.
pub fn doctor(plan: &Plan, result: &str) -> Vec<String> {
    let output = Directory::with(&[]).run(&[
        "doctor",
        "--json",
        "--config",
        configuration(plan).to_str().unwrap(),
    ]);
    let checks = output.json()["checks"].as_array().unwrap().clone();
    let text = |it: &Value| it.as_str().unwrap_or_default().to_owned();
    let ours = checks.iter().filter(|it| it["check"] == "plug-in" && it["result"] == result);
    ours.map(|it| format!("{} {}", text(&it["detail"]), text(&it["fix"]))).collect()
}

/// `doctor`'s only finding on the plug-in, which must have these words in it.
#[track_caller]
pub fn finding(plan: &Plan, words: &[&str]) -> String {
    let mut all = doctor(plan, "finding");
    assert!(all.len() == 1 && words.iter().all(|it| all[0].contains(it)), "{words:?} in {all:#?}");
    all.remove(0)
}

pub fn shell(script: &str, keycloak_home: &Path) {
    let script = format!("KEYCLOAK_USER=$(id -u); {script}");
    let output =
        command("sh").args(["-ec", &script]).env("KEYCLOAK_HOME", keycloak_home).output().unwrap();
    assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
}
