//! pactgate's own keys: readable, private, and not about to expire.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};

use super::Report;
use crate::http::server_tls;
use crate::jose::{PrivateKey, Signer};
use crate::keys::{Certificate, Secret};
use crate::settings::Settings;

const NOTICE: SignedDuration = SignedDuration::from_hours(30 * 24);

/// As much as could be read.
pub(super) struct Own {
    pub secret: Option<Secret>,
    /// The one that signs comes first.
    pub certificates: Vec<Certificate>,
    pub signer: Signer,
}

pub(super) fn check(report: &mut Report, settings: &Settings, now: Timestamp) -> Own {
    let fix = "Name an RSA key and its certificate under [keys]. `pactgate init --add-keys` makes a pair.";
    let credentials = match super::is_call_out(settings) {
        true => Vec::new(),
        false => report.need("keys", settings.credentials(), fix).unwrap_or_default(),
    };
    let certificates: Vec<_> = credentials.iter().map(|it| it.certificate.clone()).collect();
    if let Some(signing) = certificates.first() {
        let fix = "Roll over to a new key, with `standby` under [keys].";
        expiry(report, "keys", "The signing key's certificate", signing, now, fix);
    }
    let mut keys: Vec<_> = credentials.into_iter().map(PrivateKey::from).collect();
    for path in settings.oidc.iter().flat_map(|oidc| &oidc.keys).filter(|_| !settings.observes()) {
        let fix = "Name ECDSA or Ed25519 keys in `keys` under [oidc].";
        keys.extend(report.need("keys", PrivateKey::read(&settings.path(path)), fix));
    }
    let secret = Secret::read(&settings.path(&settings.keys.secret));
    let fix = "Restore it from your backup. With a new one, partners see every user as new.";
    let secret = report.need("secret", secret, fix);

    let proxy = settings.proxy.iter().flat_map(|it| &it.tls);
    let listeners: Vec<_> = proxy.chain(settings.admin.iter().flat_map(|it| &it.tls)).collect();
    for tls in &listeners {
        let file = settings.path(&tls.certificate);
        let chain = server_tls(&file, &settings.path(&tls.key)).and(Certificate::read_all(&file));
        let chain = report.need("tls", chain, "Give `tls` a certificate chain and its key.");
        for leaf in chain.iter().flat_map(|chain| chain.first()) {
            let name = tls.certificate.display().to_string();
            expiry(report, "tls", &name, leaf, now, "Renew it, and send pactgate SIGHUP.");
        }
    }
    permissions(report, settings, listeners.iter().map(|tls| &tls.key));
    Own { secret, certificates, signer: Signer::new(keys) }
}

fn expiry(
    report: &mut Report,
    check: &'static str,
    name: &str,
    certificate: &Certificate,
    now: Timestamp,
    fix: &str,
) {
    let date = certificate.expires.strftime("%Y-%m-%d");
    match certificate.expires.duration_since(now) {
        left if left.is_negative() => {
            report.finding(check, format!("{name} expired on {date}."), fix)
        }
        left if left < NOTICE => report.note(check, format!("{name} expires on {date}."), fix),
        _ => report.fine(check, format!("{name} fits its key, and is good until {date}.")),
    }
}

/// A group may read them: that is how Kubernetes and `ssl-cert` hand a key to a service.
fn permissions<'a>(
    report: &mut Report,
    settings: &'a Settings,
    tls_keys: impl Iterator<Item = &'a PathBuf>,
) {
    let tokens = settings.admin.iter().flat_map(|admin| {
        let client = admin.oidc.iter().map(|it| &it.client_secret_file);
        admin.tokens.iter().map(|it| &it.file).chain([&admin.token_file]).chain(client)
    });
    let mail = settings.obligations.smtp.iter().flat_map(|it| &it.login);
    let client = settings.preferences.iter().flat_map(|it| &it.oidc_login);
    let secrets = [&settings.keys.key, &settings.keys.secret]
        .into_iter()
        .chain(settings.keys.standby.iter().map(|it| &it.key))
        .chain(settings.oidc.iter().flat_map(|it| &it.keys))
        .chain(settings.oidc.iter().flat_map(|it| it.secret_files().map(|(_, file)| file)))
        .chain(&settings.store.url_file)
        .chain(&settings.sweep.webhook_secret)
        .chain(settings.obligations.hooks.values().map(|it| &it.secret))
        .chain(mail.map(|login| &login.password_file))
        .chain(client.map(|it| &it.client_secret_file))
        .chain(tls_keys)
        .chain(tokens);
    let open: Vec<_> = secrets
        .map(|path| settings.path(path))
        .filter(|path| path.metadata().is_ok_and(|it| it.permissions().mode() & 0o006 != 0))
        .map(|path| path.display().to_string())
        .collect();
    match open.is_empty() {
        true => report.fine("permissions", "No key or secret is open to every user."),
        false => report.finding(
            "permissions",
            format!("Every user of this machine may read or change {}.", open.join(", ")),
            "Run `chmod o=` on each.",
        ),
    }
}
