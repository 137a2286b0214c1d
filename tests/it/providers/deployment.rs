//! Puts pactgate at a running provider's address and takes it through the modes, with only what `init` gives.

use std::fs::{read_dir, read_to_string};

use pactgate::store::{Mode, Record, Release};

use crate::command::Directory;
use crate::support::keys::Keys;
use crate::support::process::{Port, Scratch};
use crate::support::sidecar::{Plan, Sidecar};
use crate::support::site::eventually;

/// The operator's addition to the home policy.
const RULES: &str = "rules:
  - {id: contracts, effect: allow, data: [displayName, mail], obligations: [{do: delete, within: 2y}]}
";

/// A deployment between `init` and its first start.
pub struct Draft {
    pub plan: Plan,
    configuration: String,
    source: String,
    upstream: Port,
    admin: Port,
}

pub struct Deployment {
    pub sidecar: Sidecar,
    pub upstream: Port,
    source: String,
    _admin: Port,
}

impl Draft {
    /// Runs `init --mode observe` on the provider that listens at `public`.
    pub fn init(source: &str, public: Port) -> Self {
        let (dir, upstream, admin) = (Scratch::new("sidecar"), Port::reserve(), Port::reserve());
        let options = format!(
            "--mode observe --upstream {} --listen {} --admin-listen {}",
            upstream.url(),
            public.address(),
            admin.address()
        );
        init(source, &dir, &options);
        let files = read_dir(dir.path().join("keys")).unwrap().map(|it| it.unwrap().path());
        assert!(!files.map(read_to_string).any(|it| it.unwrap().contains("PRIVATE KEY")));

        let read = |name| read_to_string(dir.path().join(name)).unwrap();
        dir.write("home.yaml", read("home.yaml").replacen("rules:\n", RULES, 1));
        let configuration = read("pactgate.toml");
        let keys = Keys { key_pem: String::new(), certificate_pem: String::new() };
        let plan = Plan { dir, port: public, keys, postgres: None };
        Self { plan, configuration, source: source.to_owned(), upstream, admin }
    }

    /// Lists a partner, whose contract is good for `displayName`. It also wants `mail`, but keeps that for too long.
    pub fn partner(mut self, id: &str, protocol: &str) -> Self {
        let contract = format!(
            "pactgate: 1\nparty: {id}\nrules:
  - {{id: account, effect: allow, data: [displayName], obligations: [{{do: delete, within: 1y}}]}}
  - {{id: archive, effect: allow, data: [mail], obligations: [{{do: delete, within: 4y}}]}}"
        );
        self.plan.dir.write("contract.yaml", contract);
        self.configuration += &format!(
            "\n[[partners]]\nid = \"{id}\"\nprotocol = \"{protocol}\"\npolicy = \"contract.yaml\"\n"
        );
        self
    }

    /// Adds a line to a section of the configuration.
    pub fn set(mut self, section: &str, line: &str) -> Self {
        let heading = format!("\n[{section}]\n");
        assert!(self.configuration.contains(&heading));
        self.configuration = self.configuration.replace(&heading, &format!("{heading}{line}\n"));
        self
    }

    /// `move_provider` frees the public address, and has the provider listen at the port that it is given.
    pub fn start(self, move_provider: impl FnOnce(&Port)) -> Deployment {
        let Self { plan, configuration, source, upstream, admin } = self;
        move_provider(&upstream);
        Deployment { sidecar: plan.start(&configuration), upstream, source, _admin: admin }
    }
}

impl Deployment {
    pub fn add_keys(&self) {
        init(&self.source, &self.sidecar.dir, "--add-keys");
    }

    pub fn change_mode(&self, old: Mode, new: Mode) {
        let reloads = || self.sidecar.process.log().matches("configuration reloaded").count();
        let line = |mode: Mode| format!("\nmode = \"{}\"", mode.name());
        let before = reloads();
        self.sidecar.edit_configuration(&line(old), &line(new));
        eventually("the configuration was reloaded", || reloads() > before);
    }

    /// Waits until each flow has a record in this mode, and checks that those withhold `mail` and not the name.
    #[track_caller]
    pub fn assert_recorded(&self, mode: Mode, flows: &[&str]) {
        let records = || self.sidecar.records().into_iter().filter(|it| it.mode == mode);
        for flow in flows {
            let what = format!("{flow} was recorded in {} mode", mode.name());
            eventually(&what, || records().any(|it| it.flow == *flow));
        }
        let has = |record: &Record, term: &str, release| {
            let mut all = record.attributes.iter();
            all.any(|it| it.term.as_deref() == Some(term) && it.release == release)
        };
        for record in records() {
            assert_eq!(record.blocked, None, "{record:#?}");
            assert!(
                record.flow != "login"
                    || has(&record, "mail", Release::Withheld)
                        && has(&record, "displayName", Release::Released),
                "{record:#?}"
            );
        }
    }
}

fn init(source: &str, dir: &Scratch, options: &str) {
    let mut arguments = vec!["init", source, "--dir", dir.path().to_str().unwrap()];
    arguments.extend(options.split(' '));
    let output = Directory::with(&[]).run(&arguments);
    assert_eq!(output.code, Some(0), "{output:#?}");
}
