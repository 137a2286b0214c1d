//! npm's oidc-provider, with one account and a login form that [`super::browser::Browser`] fills in.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::process::{self, Port, Process, Scratch};

/// Every client's secret. It is long enough to be an HS256 key.
pub const CLIENT_SECRET: &str = "test-secret-test-secret-test-secret";

pub fn available() -> bool {
    let package = peer("node_modules/oidc-provider");
    process::installed("the Node packages with scripts/install-tools", &[package.to_str().unwrap()])
}

/// A file under tests/peers/oidc.
pub fn peer(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/peers/oidc").join(name)
}

#[derive(Clone)]
pub struct Options {
    /// The URL of a proxy in front of it. Without one, it is its own.
    pub issuer: Option<String>,
    pub algorithm: &'static str,
    pub subject: &'static str,
    /// The account's claims, all of which the scope `profile` asks for.
    pub claims: Value,
    /// Otherwise they are only in userinfo.
    pub claims_in_id_token: bool,
    pub jwt_access_tokens: bool,
    /// The metadata of each client. See [`client`].
    pub clients: Vec<Value>,
}

pub struct Provider {
    pub process: Process,
    pub issuer: String,
    port: Port,
    dir: Scratch,
}

/// The metadata of a confidential client that may use every grant.
pub fn client(id: &str, redirect_uri: &str) -> Value {
    json!({
        "client_id": id,
        "client_secret": CLIENT_SECRET,
        "redirect_uris": [redirect_uri],
        "post_logout_redirect_uris": [redirect_uri],
    })
}

impl Default for Options {
    fn default() -> Self {
        Self {
            issuer: None,
            algorithm: "RS256",
            subject: "248289761001",
            claims: json!({"name": "Alice Müller", "email": "alice@example.org"}),
            claims_in_id_token: false,
            jwt_access_tokens: false,
            clients: Vec::new(),
        }
    }
}

impl Provider {
    pub fn start(options: &Options) -> Self {
        let (port, dir) = (Port::reserve(), Scratch::new("provider"));
        let issuer = options.issuer.clone().unwrap_or_else(|| port.url());
        let file = json!({
            "issuer": issuer,
            "port": port.number(),
            "algorithm": options.algorithm,
            "subject": options.subject,
            "claims": options.claims,
            "claimsInIdToken": options.claims_in_id_token,
            "jwtAccessTokens": options.jwt_access_tokens,
            "clients": options.clients,
        });
        dir.write("options.json", file.to_string());
        Self { process: spawn(&port, &dir), issuer, port, dir }
    }

    /// Starts it again, with new keys and no sessions.
    pub fn restart(self) -> Self {
        drop(self.process);
        Self { process: spawn(&self.port, &self.dir), ..self }
    }

    /// Where it listens, which behind a proxy is not its issuer.
    pub fn url(&self) -> String {
        self.port.url()
    }
}

fn spawn(port: &Port, dir: &Scratch) -> Process {
    let mut node = process::command("node");
    node.arg(peer("provider.js")).arg(dir.path().join("options.json"));
    let mut process = Process::spawn("oidc-provider", &mut node, dir);
    process.wait_until(|| port.is_listening());
    process
}
