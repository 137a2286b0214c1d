//! The container, Kubernetes and systemd files, as far as they can be checked without running them.

use std::path::Path;

use pactgate::input::Source;
use pactgate::policy::Policy;
use pactgate::settings::Settings;
use serde_json::Value;

use super::{shipped, succeed, text};
use crate::command::Directory;
use crate::support::process::{command, installed};

fn yaml(path: &str) -> Value {
    serde_saphyr::from_str(&text(path)).unwrap()
}

fn settings(path: &str) -> Settings {
    Settings::parse(&Source::read(&shipped(path)).unwrap(), Path::new("/etc/pactgate")).unwrap()
}

fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    list.as_array().unwrap().iter().find(|it| it["name"] == name).unwrap()
}

#[test]
fn the_pod_fits_its_configuration() {
    let (settings, deployment) =
        (settings("kubernetes/pactgate.toml"), yaml("kubernetes/deployment.yaml"));
    Policy::parse(&Source::new("home.yaml", &text("kubernetes/home.yaml"))).unwrap();
    let sidecar = named(&deployment["spec"]["template"]["spec"]["containers"], "pactgate");
    let (proxy, admin) = (settings.proxy().unwrap(), settings.admin.as_ref().unwrap());
    for (name, address) in [("public", proxy.listen), ("admin", admin.listen)] {
        assert_eq!(named(&sidecar["ports"], name)["containerPort"], address.port());
    }
    let mount = |name| named(&sidecar["volumeMounts"], name)["mountPath"].as_str().unwrap();
    let (keys, store) = (&settings.keys, &settings.store);
    for secret in [&keys.key, &keys.secret, store.url_file.as_ref().unwrap(), &admin.token_file] {
        assert!(settings.path(secret).starts_with(mount("secrets")), "{secret:?}");
    }
    assert!(store.cache.starts_with(mount("state")));
    let routes = serde_json::to_string(&yaml("kubernetes/service.yaml")["spec"]["ports"]).unwrap();
    assert!(routes.contains(r#""targetPort":"public""#) && !routes.contains("admin"));
}

#[test]
fn the_environment_of_each_service_names_real_settings() {
    let compose = yaml("docker/compose.yaml");
    let compose = compose["services"]["pactgate"]["environment"].as_object().unwrap();
    let compose = compose.iter().map(|(name, value)| format!("{name}={}", value.as_str().unwrap()));
    let variable = regex::Regex::new(r"PACTGATE__\w+=\S+").unwrap();
    let found = |path| variable.find_iter(&text(path)).map(|it| it.as_str().to_owned()).collect();
    for variables in
        [compose.collect::<Vec<_>>(), found("docker/Dockerfile"), found("systemd/pactgate.service")]
    {
        assert!(!variables.is_empty());
        let dir =
            Directory::with(&[("pactgate.toml", include_str!("../../../config/pactgate.toml"))]);
        // This reads the configuration, and then fails for another reason.
        let mut backup = command(env!("CARGO_BIN_EXE_pactgate"));
        backup.args(["store", "backup", "pactgate.toml"]).current_dir(dir.path());
        let output = backup.envs(variables.iter().filter_map(|it| it.split_once('='))).output();
        let error = String::from_utf8(output.unwrap().stderr).unwrap();
        assert!(error.contains("exists already") || error.contains("/run/secrets/"), "{error}");
    }
}

#[test]
fn systemd_accepts_the_unit_and_finds_it_hardened() {
    if !installed("systemd", &["/usr/bin/systemd-analyze"]) {
        return;
    }
    let unit = text("systemd/pactgate.service");
    let unit = unit.replace("/usr/local/bin/pactgate", env!("CARGO_BIN_EXE_pactgate"));
    let analyze = |unit: &str, arguments: &[&str]| {
        let dir = Directory::with(&[("pactgate.service", unit)]);
        succeed(command("systemd-analyze").args(arguments).arg(dir.path().join("pactgate.service")))
    };
    assert_eq!(analyze(&unit, &["verify"]), "");
    assert!(
        analyze(&unit.replace("PrivateTmp", "PrivateTemp"), &["verify"]).contains("PrivateTemp")
    );
    analyze(&unit, &["security", "--offline=true", "--threshold=15"]);
}
