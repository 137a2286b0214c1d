//! `init`'s steps, and what `doctor` says of each way of getting them wrong.

use std::fs;
use std::path::Path;

use reqwest::{Method, StatusCode};
use serde_json::json;

use super::client::open;
use super::realm::{ADDRESS, Realm, oidc_client, reveals};
use super::site::{Site, THEIR_TOKEN, Written, doctor, finding, shell, with_plug_in};
use crate::command::Directory;
use crate::support::between;
use crate::support::browser::{Browser, PASSWORD};
use crate::support::keycloak::{ADMIN, Keycloak};
use crate::support::process::Scratch;

#[test]
fn inits_commands_are_undone_by_its_others() {
    let discovery = json!({"issuer": "https://login.example.org/auth/realms/b%C3%BCro"});
    let directory = Directory::with(&[("discovery.json", &discovery.to_string())]);
    let folder = directory.path().join("it's here");
    let output = directory.run(&[
        "init",
        "discovery.json",
        "--connect",
        "call-out",
        "--dir",
        folder.to_str().unwrap(),
    ]);
    let run = |programs: &[&str], home: &Path| {
        let commands = output.stdout.lines().filter_map(|it| it.strip_prefix("     "));
        commands
            .filter(|it| programs.iter().any(|name| it.starts_with(name)))
            .for_each(|it| shell(it, home));
    };
    let home = Scratch::new("keycloak");
    let file = home.write("conf/keycloak.conf", "db=postgres");
    run(&["install", "cat"], home.path());
    let lines = fs::read_to_string(&file).unwrap();
    assert!(lines.contains("\nspi-pactgate--realms=b\\u00fcro\n"), "{output:#?}\n{lines}");
    assert!(home.path().join(THEIR_TOKEN).exists());

    run(&["rm", "sed"], home.path());
    assert_eq!(fs::read_to_string(&file).unwrap(), "db=postgres\n");
    assert!(!home.path().join(THEIR_TOKEN).exists());
}

/// The server starts with the JAR and only one of its lines, which must already stop every partner.
pub fn install_step_by_step() -> Site {
    let server = Keycloak::start(&with_plug_in(
        "spi-pactgate--token-file=${kc.home.dir}/conf/pactgate.token",
    ));
    let realm = Realm::create(&server);
    let written = Written::by_init(&realm.issuer);
    let stopped = json!({"error": "temporarily_unavailable"});
    finding(&written.plan, &["cannot read a token", "install -m 400"]);
    assert_eq!(realm.client("wiki").login(&Browser::new(), ""), stopped);

    written.run("install", server.dir.path());
    finding(&written.plan, &["no usable URL", "spi-pactgate--url"]);
    assert!(doctor(&written.plan, "note")[0].contains("Other realms are covered"));
    assert_eq!(realm.client("wiki").login(&Browser::new(), ""), stopped);

    let lines = server.dir.write("conf/keycloak.conf", "");
    written.run("cat", server.dir.path());
    let server = server.restart(&fs::read_to_string(lines).unwrap());
    finding(&written.plan, &["gets no answer", "pactgate serve"]);

    let sidecar = written.serve(&realm);
    assert_eq!(doctor(&sidecar, "finding"), [""; 0]);
    assert!(doctor(&sidecar, "fine")[0].contains("covers 5 clients of the realm staff"));
    Site { server, realm, sidecar }
}

pub fn doctor_finds_each_client_that_is_not_covered(site: &Site) {
    let server = &site.server;
    let own =
        json!({"redirectUris": ["/realms/staff/account/*", "https://app.example.org/it's/*"]});
    server.update(&server.client("staff", "account-console"), &own);
    mend(site, &finding(&site.sidecar, &["account-console", "not covered", "app.example.org"]));

    server.update(
        &server.client("staff", "wiki"),
        &json!({"attributes": {"external.token.enabled": "true"}}),
    );
    mend(site, &finding(&site.sidecar, &["wiki", "behind the broker"]));

    let management = server.client("staff", "realm-management");
    let role = json!([server.get(&format!("{management}/roles/view-users"))]);
    let account = server.get(&format!("{}/service-account-user", server.client("staff", "wiki")));
    let (account, management) = (account["id"].as_str().unwrap(), &management["/staff".len()..]);
    server.admin(
        Method::POST,
        &format!("/staff/users/{account}/role-mappings{management}"),
        Some(&role),
    );
    let own = site.realm.client("wiki").call("grant", json!({"grant_type": "client_credentials"}));
    assert!(open(&site.realm.admin_api(), &own).body.contains(ADDRESS));
    let found = finding(&site.sidecar, &["wiki", "not covered", "service account"]);
    mend(site, &found);
    assert_eq!(open(&site.realm.admin_api(), &own).status, StatusCode::FORBIDDEN);

    server.create("/staff/clients", &json!({"clientId": "registry", "protocol": "docker-v2"}));
    mend(site, &finding(&site.sidecar, &["registry", "not covered", "docker-v2"]));
}

pub fn doctor_finds_a_wrong_token(site: &Site) {
    site.server.dir.write(THEIR_TOKEN, "a-token-of-another-deployment-of-pactgate");
    let refused = site.realm.client("wiki").login(&Browser::new(), "");
    assert_eq!(refused, json!({"error": "temporarily_unavailable"}));
    let found = finding(&site.sidecar, &["another token"]);
    shell(between(&found, "`", "`").unwrap(), site.server.dir.path());
    assert_eq!(doctor(&site.sidecar, "finding"), [""; 0]);

    let stranger = Browser::new().get(&format!("{}/pactgate/coverage", site.realm.issuer));
    assert!(
        stranger.status == StatusCode::FORBIDDEN && !stranger.body.contains("wiki"),
        "{stranger:#?}"
    );
}

pub fn a_new_client_is_covered_at_once(site: Site) -> Site {
    site.server.create("/staff/clients", &oidc_client("intranet", &json!({})));
    let client = site.realm.client("intranet");
    assert_eq!(client.login(&Browser::new(), ""), json!({"error": "unauthorized_client"}));
    finding(&site.sidecar, &["no partner", "id = \"intranet\""]);

    let listed = "\n[[partners]]\nid = 'intranet'\nprotocol = 'oidc'\n# its mode\n\n[[partners]]\n";
    let site = site.reconfigured("\n[[partners]]\n", listed);
    let tokens = client.login(&Browser::new(), "");
    assert!(tokens["access_token"].is_string() && !reveals(&tokens), "{tokens:#}");

    let site = site.reconfigured("# its mode", "mode = 'monitor'");
    assert_eq!(client.login(&Browser::new(), "")["claims"]["id_token"]["email"], ADDRESS);
    assert_eq!(doctor(&site.sidecar, "finding"), [""; 0]);
    site
}

pub fn doctor_finds_a_realm_that_is_not_covered(site: Site) -> Site {
    let site = site.reconfigured("/realms/staff\"]", "/realms/guests\"]");
    finding(&site.sidecar, &["no such realm", "keycloak_realms"]);
    site.server.create_realm(json!({"realm": "guests"}));
    finding(&site.sidecar, &["No client of the realm guests", "spi-pactgate--realms=staff,guests"]);
    site.reconfigured("/realms/guests\"]", "/realms/staff\"]")
}

/// Runs the `kcadm.sh` command in a finding, after which there must be none.
fn mend(site: &Site, finding: &str) {
    let tool = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/keycloak/server/bin");
    let login = format!(
        "--no-config --server {} --realm master --user {ADMIN} --password {PASSWORD}",
        site.server.url()
    );
    shell(
        &format!("'{}'/{} {login}", tool.display(), between(finding, "`", "`").unwrap()),
        site.server.dir.path(),
    );
    assert_eq!(doctor(&site.sidecar, "finding"), [""; 0]);
}
