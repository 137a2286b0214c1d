//! A private copy of the real Keycloak, on loopback, and its admin REST API.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use reqwest::Method;
use reqwest::header::LOCATION;
use serde_json::{Value, json};

use super::browser::{Browser, PASSWORD, Page, USERNAME};
use super::keycloak_build::{self, Build};
use super::process::{self, Port, Process, Scratch};

/// The administrator of the master realm. The password is [`PASSWORD`].
pub const ADMIN: &str = "test-admin";

/// The master realm's access tokens live for a minute.
const TOKEN_LIFE: Duration = Duration::from_secs(30);

pub fn available() -> bool {
    let mark = keycloak_build::folder().join("installed");
    process::installed("Keycloak with scripts/install-tools", &[mark.to_str().unwrap()])
}

#[derive(Clone, Default)]
pub struct Options {
    /// JARs for its `providers` folder. Each new set costs one build, which is kept.
    pub providers: Vec<PathBuf>,
    /// More arguments of `kc.sh build`, such as `--features=scripts`.
    pub build: Vec<String>,
    /// More lines of `keycloak.conf`. Without a `hostname`, it takes its address from each request.
    pub configuration: String,
}

/// The JVM's heap, collector and compilers.
#[derive(Clone, Copy)]
pub enum Tuning {
    /// For tests on a small machine. It does without the optimising compiler.
    QuickStart,
    /// As `kc.sh` has them, for timing.
    AsShipped,
}

pub struct Keycloak {
    pub process: Process,
    /// Its home folder, with `conf/keycloak.conf`.
    pub dir: Scratch,
    build: Build,
    ports: [Port; 2],
    token: Mutex<Option<(String, Instant)>>,
}

impl Keycloak {
    /// It has only the master realm.
    pub fn start(options: &Options) -> Self {
        let build = Build::of(&options.providers, &options.build);
        let (dir, ports) = (build.home(), [Port::reserve(), Port::reserve()]);
        let process = build.serve(&dir, &ports, &options.configuration, Tuning::QuickStart);
        Self { process, dir, build, ports, token: Mutex::default() }
    }

    /// Stops it, and starts it with the same data and ports, and other lines in `keycloak.conf`.
    pub fn restart(self, configuration: &str) -> Self {
        self.restart_with(configuration, Tuning::QuickStart)
    }

    pub fn restart_with(mut self, configuration: &str, tuning: Tuning) -> Self {
        self.process.terminate();
        self.process.exit_code();
        let process = self.build.serve(&self.dir, &self.ports, configuration, tuning);
        Self { process, token: Mutex::default(), ..self }
    }

    /// Where it listens, which behind a proxy is not its public address.
    pub fn url(&self) -> String {
        self.ports[0].url()
    }

    pub fn realm_url(&self, realm: &str) -> String {
        format!("{}/realms/{realm}", self.url())
    }

    /// Creates an enabled realm, from a representation that may hold its users and clients.
    #[track_caller]
    pub fn create_realm(&self, mut realm: Value) {
        realm["enabled"] = true.into();
        self.create("", &realm);
    }

    /// Registers a SAML service as the admin console's import does, then sets `attributes`. Returns the client's path.
    #[track_caller]
    pub fn import_saml_client(&self, realm: &str, metadata: &str, attributes: &Value) -> String {
        let url = self.admin_url(&format!("/{realm}/client-description-converter"));
        let page = Browser::new()
            .send(Method::POST, &url, |it| it.bearer_auth(self.token()).body(metadata.to_owned()));
        let mut client = json_of(&page);
        merge(&mut client["attributes"], attributes);
        self.create(&format!("/{realm}/clients"), &client)
    }

    /// The path of a client.
    #[track_caller]
    pub fn client(&self, realm: &str, client_id: &str) -> String {
        let clients = self.get(&format!("/{realm}/clients"));
        let found = clients.as_array().unwrap().iter().find(|it| it["clientId"] == client_id);
        format!("/{realm}/clients/{}", found.expect(client_id)["id"].as_str().unwrap())
    }

    /// Reads from the admin API. Here and below, a path is what follows `/admin/realms`.
    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        json_of(&self.admin(Method::GET, path, None))
    }

    /// Returns the path of what was created.
    #[track_caller]
    pub fn create(&self, path: &str, representation: &Value) -> String {
        let page = self.admin(Method::POST, path, Some(representation));
        let location = page.headers.get(LOCATION).map_or("", |it| it.to_str().unwrap());
        location.split_once("/admin/realms").unwrap_or_default().1.to_owned()
    }

    /// Changes the members that `changes` has, at any depth.
    #[track_caller]
    pub fn update(&self, path: &str, changes: &Value) {
        let mut representation = self.get(path);
        merge(&mut representation, changes);
        self.admin(Method::PUT, path, Some(&representation));
    }

    /// One call, straight to the server, which must succeed.
    #[track_caller]
    pub fn admin(&self, method: Method, path: &str, body: Option<&Value>) -> Page {
        let page = Browser::new().send(method, &self.admin_url(path), |request| {
            body.into_iter().fold(request.bearer_auth(self.token()), |it, body| it.json(body))
        });
        assert!(page.status.is_success(), "{page:#?}");
        page
    }

    fn admin_url(&self, path: &str) -> String {
        format!("{}/admin/realms{path}", self.url())
    }

    fn token(&self) -> String {
        let mut kept = self.token.lock().unwrap();
        kept.take_if(|(_, issued)| issued.elapsed() > TOKEN_LIFE);
        let ask = || {
            let url = format!("{}/protocol/openid-connect/token", self.realm_url("master"));
            let form = json!({"grant_type": "password", "client_id": "admin-cli", "username": ADMIN, "password": PASSWORD});
            let answer = json_of(&Browser::new().send(Method::POST, &url, |it| it.form(&form)));
            (answer["access_token"].as_str().unwrap().to_owned(), Instant::now())
        };
        kept.get_or_insert_with(ask).0.clone()
    }
}

/// The representation of the user as whom [`Browser`] logs in, with `more` members.
pub fn user(more: &Value) -> Value {
    let mut user = json!({
        "username": USERNAME,
        "enabled": true,
        "email": "alice@example.org",
        "emailVerified": true,
        "firstName": "Alice",
        "lastName": "Müller",
        "credentials": [{"type": "password", "value": PASSWORD}],
    });
    merge(&mut user, more);
    user
}

/// Sets each member of `changes`, at any depth.
pub fn merge(target: &mut Value, changes: &Value) {
    match changes.as_object() {
        Some(members) => members.iter().for_each(|(name, it)| merge(&mut target[name], it)),
        None => *target = changes.clone(),
    }
}

#[track_caller]
fn json_of(page: &Page) -> Value {
    assert!(page.status.is_success(), "{page:#?}");
    serde_json::from_str(&page.body).unwrap()
}
