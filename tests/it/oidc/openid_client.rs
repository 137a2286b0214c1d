//! oidc-provider and openid-client, in every flow, with pactgate between them and without.

use serde_json::{Value, json};

use super::cast::{self, ADDRESS, CANARY, CLIENT, OPAQUE_SUB, decoded, permitted, personal};
use crate::observe::{await_flows, remove_keys, remove_store};
use crate::support::oidc_provider::{self, CLIENT_SECRET, Options, Provider, peer};
use crate::support::process::{Port, command};
use crate::support::sidecar::{Plan, Sidecar};

const CANARIES: [&str; 5] =
    ["canary-mail", "canary-street", "canary-role", "canary-phone", "canary-unmapped"];

struct Run {
    steps: Value,
    /// Every header and body that the client and its browser received, decoded.
    received: String,
}

struct Peers {
    provider: Provider,
    sidecar: Option<Sidecar>,
    port: Port,
    client: Value,
}

impl Peers {
    fn start(options: &Options, metadata: &Value, is_filtered: bool) -> Self {
        Self::in_mode(options, metadata, is_filtered.then_some("enforce"))
    }

    fn in_mode(options: &Options, metadata: &Value, mode: Option<&str>) -> Self {
        let (port, plan) = (Port::reserve(), mode.map(|_| Plan::new()));
        let observes = mode == Some("observe");
        let own_logout = format!("{}/logout", port.url());
        let mut client = oidc_provider::client(CLIENT, &format!("{}/callback", port.url()));
        client.as_object_mut().unwrap().extend(metadata.as_object().unwrap().clone());
        client["backchannel_logout_uri"] = match plan.as_ref().filter(|_| !observes) {
            Some(plan) => format!("{}/pactgate/oidc/logout", plan.url()).into(),
            None => own_logout.as_str().into(),
        };
        let provider = Provider::start(&Options {
            issuer: plan.as_ref().map(Plan::url),
            claims: cast::claims(),
            clients: vec![client],
            ..options.clone()
        });
        // Clients get pactgate's keys alone, so a token that went around it would fail their checks.
        let oidc =
            format!("publish_provider_keys = false\nlogout_relays.{CLIENT} = '{own_logout}'");
        let sidecar = plan.zip(mode).map(|(plan, mode)| {
            let top = format!("mode = '{mode}'");
            let sidecar = cast::start_sidecar(plan, &provider.url(), &provider.issuer, &top, &oidc);
            if !observes {
                return sidecar;
            }
            remove_keys(sidecar.dir.path());
            sidecar.restart()
        });
        let client = json!({
            "issuer": provider.issuer,
            "clientId": CLIENT,
            "secret": CLIENT_SECRET,
            "port": port.number(),
            "metadata": metadata,
            "jwtAccessTokens": options.jwt_access_tokens,
        });
        Self { provider, sidecar, port, client }
    }

    fn run(&self) -> Run {
        assert!(!self.port.is_listening());
        let mut node = command("node");
        let output = node.arg(peer("client.js")).arg(self.client.to_string()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        Run { steps: result["steps"].clone(), received: decoded(&result["received"].to_string()) }
    }
}

/// Runs all flows twice. `carriers` are the steps in which the provider sends the user's claims.
fn compare(options: &Options, metadata: &Value, carriers: &[&str]) -> (Run, Peers) {
    let control = Peers::start(options, metadata, false).run();
    let peers = Peers::start(options, metadata, true);
    let filtered = peers.run();
    for step in carriers {
        assert_eq!(personal(&control.steps[step]), cast::claims(), "{step}");
        assert_eq!(personal(&filtered.steps[step]), permitted(), "{step}");
    }
    for run in [&control, &filtered] {
        assert_eq!(run.steps["revoked"]["error"], "invalid_grant");
        assert_eq!(run.steps["pending"]["error"], "authorization_pending");
        assert_eq!(run.steps["service"]["type"], "bearer");
        assert_eq!(run.steps["logout"]["state"], "gone");
        for step in carriers.iter().chain(&["refresh", "fragment", "device", "logoutToken"]) {
            assert_eq!(run.steps[step]["sub"], run.steps["code"]["sub"], "{step}");
        }
    }
    assert_eq!(control.steps["code"]["sub"], options.subject);
    assert!(CANARIES.iter().all(|canary| control.received.contains(canary)));
    assert!(!filtered.received.contains(CANARY), "{}", filtered.received);

    let sidecar = peers.sidecar.as_ref().unwrap();
    let kept = sidecar.stored_text();
    assert!(!decoded(&(kept + &sidecar.process.log())).contains("canary-"));
    (filtered, peers)
}

const ID_TOKENS: [&str; 5] = ["code", "refresh", "fragment", "formPost", "device"];

#[test]
fn claims_in_userinfo_and_introspection() {
    if !oidc_provider::available() {
        return;
    }
    let (run, peers) = compare(&Options::default(), &json!({}), &["userinfo", "introspection"]);
    assert_eq!(run.steps["code"]["sub"], OPAQUE_SUB);

    // The ID tokens hold only `sub`, and yet each record has the hash that a SAML login with this `uid` would.
    let sidecar = peers.sidecar.unwrap();
    let secret = pactgate::keys::Secret::read(&sidecar.dir.path().join("keys/secret.key")).unwrap();
    let mut flows = Vec::new();
    for record in sidecar.records() {
        let user = (record.flow != "client-credentials").then(|| secret.hash("user", &["alice"]));
        assert_eq!((record.partner.as_str(), record.user), (CLIENT, user), "{}", record.flow);
        flows.push(record.flow);
    }
    flows.sort();
    flows.dedup();
    assert_eq!(
        flows.join(" "),
        "client-credentials device front-channel introspection login refresh userinfo"
    );
}

#[test]
fn claims_in_the_id_token_and_signed_userinfo_with_each_algorithm() {
    if !oidc_provider::available() {
        return;
    }
    for algorithm in ["RS256", "PS256", "ES256", "EdDSA"] {
        let options = Options { algorithm, claims_in_id_token: true, ..Options::default() };
        let metadata = json!({
            "id_token_signed_response_alg": algorithm,
            "userinfo_signed_response_alg": algorithm,
        });
        compare(&options, &metadata, &[&ID_TOKENS[..], &["userinfo", "introspection"]].concat());
    }
}

#[test]
fn jwt_access_tokens() {
    if !oidc_provider::available() {
        return;
    }
    let options = Options { jwt_access_tokens: true, ..Options::default() };
    compare(&options, &json!({}), &[&ID_TOKENS[..], &["accessToken"]].concat());
}

#[test]
fn a_sub_that_is_a_withheld_address_is_one_pseudonym_everywhere_also_after_new_provider_keys() {
    if !oidc_provider::available() {
        return;
    }
    let options = Options { subject: ADDRESS, ..Options::default() };
    let (run, mut peers) = compare(&options, &json!({}), &["userinfo", "introspection"]);
    peers.provider = peers.provider.restart();
    assert_eq!(peers.run().steps["userinfo"]["sub"], run.steps["code"]["sub"]);
}

#[test]
fn in_observe_mode_every_flow_gets_everything_with_no_key_and_with_no_store() {
    if !oidc_provider::available() {
        return;
    }
    for jwt_access_tokens in [false, true] {
        let options = Options { jwt_access_tokens, claims_in_id_token: true, ..Options::default() };
        let peers = Peers::in_mode(&options, &json!({}), Some("observe"));
        let sidecar = peers.sidecar.as_ref().unwrap();
        let gets_everything = || {
            let run = peers.run();
            assert!(ID_TOKENS.iter().all(|step| personal(&run.steps[step]) == cast::claims()));
            assert_eq!(run.steps["logoutToken"]["sub"], OPAQUE_SUB);
        };
        gets_everything();
        await_flows(|| sidecar.records(), &["login", "refresh", "front-channel", "device"]);
        let report = sidecar.run(&["readiness", "--json"]).json();
        let partner = &report["partners"][0];
        assert!(
            partner["losses"]["mail"].is_object() && partner["impact"] == "loses-optional",
            "{report:#}"
        );
        assert!(!decoded(&(sidecar.stored_text() + &sidecar.process.log())).contains("canary-"));
        if sidecar.postgres.is_none() {
            remove_store(sidecar.dir.path());
        }
        gets_everything();
    }
}
