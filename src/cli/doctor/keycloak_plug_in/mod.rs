//! The realms that the Keycloak plug-in must cover: it is there, it reaches pactgate, and no client gets around it.

mod coverage;

use std::path::{Path, PathBuf};
use std::time::Duration;

use aws_lc_rs::digest::{SHA256, digest};
use coverage::Coverage;
use http::StatusCode;

use super::Report;
use crate::cli::init::shell_word;
use crate::input::Source;
use crate::settings::{HttpUrl, Role, Settings};

const CHECK: &str = "plug-in";
const TIMEOUT: Duration = Duration::from_secs(30);

/// A finding, and its fix.
struct Fault(String, String);

pub(super) async fn check(report: &mut Report, settings: &Settings) {
    for realm in &settings.doctor.keycloak_realms {
        match fetch(realm, settings).await {
            Ok(coverage) => coverage.check(report, realm),
            Err(Fault(detail, fix)) => {
                report.finding(CHECK, format!("{}: {detail}", realm.without_slash()), &fix);
            }
        }
    }
}

/// Each of several Keycloaks may have a token of its own.
async fn fetch(realm: &HttpUrl, settings: &Settings) -> Result<Coverage, Fault> {
    let tokens = settings.admin.iter().flat_map(|it| &it.tokens).filter(|it| it.role == Role::Idp);
    let files: Vec<PathBuf> = tokens.map(|it| settings.path(&it.file)).collect();
    let mut result = Err(Fault::new(
        "pactgate has no token for the plug-in.",
        "Under [admin], set `tokens = [{ name = \"idp\", role = \"idp\", file = \"keys/idp.token\" }]`.",
    ));
    for file in files {
        result = fetch_with(realm, &file).await;
        if result.is_ok() {
            break;
        }
    }
    result
}

async fn fetch_with(realm: &HttpUrl, file: &Path) -> Result<Coverage, Fault> {
    let token = Source::read(file).map_err(|error| {
        Fault::new(error.one_line(), "Start pactgate, which generates a token that is missing.")
    })?;
    let proof = hex::encode(digest(&SHA256, format!("coverage:{}", token.text.trim()).as_bytes()));
    let (status, body) = get(realm, "pactgate/coverage", &proof).await?;
    if let Ok(coverage) = serde_json::from_slice(&body) {
        return Ok(coverage);
    }
    let answer: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
    let install = format!(
        "install -m 400 -o \"$KEYCLOAK_USER\" {} \"$KEYCLOAK_HOME/conf/pactgate.token\"",
        shell_word(file)
    );
    Err(match answer["fault"].as_str() {
        Some("WRONG_TOKEN") => Fault::new(
            "The plug-in has another token than pactgate, so no partner gets a login.",
            format!("Run `{install}`."),
        ),
        Some("NO_TOKEN") => Fault::new(
            "The plug-in cannot read a token, so no partner gets a login.",
            format!(
                "Run `{install}`. keycloak.conf needs `spi-pactgate--token-file=${{kc.home.dir}}/conf/pactgate.token`."
            ),
        ),
        _ if !get(realm, ".well-known/openid-configuration", "").await?.0.is_success() => {
            Fault::new(
                "There is no such realm.",
                "Correct `keycloak_realms` under [doctor]. Each URL is a realm's issuer, and ends in /realms/NAME.",
            )
        }
        _ if status == StatusCode::NOT_FOUND => Fault::new(
            "Keycloak runs without the plug-in, so nothing is filtered.",
            "Run `cp deploy/keycloak/target/pactgate-keycloak.jar \"$KEYCLOAK_HOME/providers/\"` and `kc.sh build`, \
             and restart Keycloak.",
        ),
        _ => Fault::new(
            format!("The answer at pactgate/coverage ({status}) is not the plug-in's."),
            "Let that path through your reverse proxy, or name Keycloak's own address in `keycloak_realms`.",
        ),
    })
}

async fn get(
    realm: &HttpUrl,
    path: &str,
    proof: &str,
) -> Result<(StatusCode, bytes::Bytes), Fault> {
    let unreachable = |cause: String| {
        Fault::new(
            format!("Keycloak does not answer: {cause}."),
            "Start it, or correct `keycloak_realms` under [doctor]. SSL_CERT_FILE names a private authority.",
        )
    };
    let client = crate::http::client(None, true).map_err(|error| unreachable(error.one_line()))?;
    let exchange = async {
        let request = client.build()?.get(format!("{}/{path}", realm.without_slash()));
        let response = request.header("pactgate-proof", proof).timeout(TIMEOUT).send().await?;
        Ok((response.status(), response.bytes().await?))
    };
    exchange.await.map_err(|error: reqwest::Error| {
        unreachable(crate::http::FetchError::from(error).to_string())
    })
}

impl Fault {
    fn new(detail: impl Into<String>, fix: impl Into<String>) -> Self {
        Self(detail.into(), fix.into())
    }
}
