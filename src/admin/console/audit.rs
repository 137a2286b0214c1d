//! The state of the log, its verification, and exports.

use askama::Template;
use axum::Json;
use axum::response::IntoResponse;
use http::header::CONTENT_DISPOSITION;
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use super::text;
use crate::admin::route::Fields;
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::policy::Duration;
use crate::settings::Role;
use crate::store::{Checkpoint, Exported, Logged, Verification};

const STATE: Fields = &[
    ("length!", "integer", "The place of the newest entry"),
    ("checkpoint", "object", "The newest checkpoint in the log"),
    ("retention", "string", "How long decisions are kept"),
    ("activity!", "array", "The newest entries on what people did"),
    ("verification", "object", "If it was asked for: `intact`, and the `faults`"),
];

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, async |visit| show(visit, None).await)
            .page("/audit")
            .api("/api/v1/audit", "The state of the log")
            .gives(STATE),
        Route::post(Role::Viewer, verify)
            .page("/audit/verify")
            .api("/api/v1/audit/verify", "Verify the whole log")
            .gives(STATE),
        Route::get(Role::Viewer, checkpoint)
            .page("/audit/checkpoint")
            .api("/api/v1/audit/checkpoint", "Sign the log as it stands")
            .gives(&[
                ("through!", "integer", "The last entry that it covers"),
                ("hash!", "string", "That entry's hash"),
                ("signed_at!", "string", "When it was signed"),
                ("key!", "string", "The Ed25519 public key, in base64"),
                ("signature!", "string", "In base64"),
            ]),
        Route::post(Role::Operator, export)
            .page("/audit/export")
            .api("/api/v1/audit/export", "All that the log holds about one user")
            .takes(&[("user!", "string", "Their identifier, or `hash:` and their hash")])
            .gives(&[
                ("entries!", "array", "Decisions and events, the oldest first"),
                ("duties!", "array", "The duties about their data"),
                ("counters!", "array", "Each `use` of their data, with its number of `permits`"),
            ]),
    ]
}

#[derive(Template, Serialize)]
#[template(path = "console/audit.html")]
struct Page<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    length: i64,
    checkpoint: Option<Logged<Checkpoint>>,
    retention: Option<String>,
    activity: Vec<Exported>,
    verification: Option<Verification>,
}

#[derive(Deserialize)]
struct Subject {
    user: String,
}

async fn show(visit: Visit, verification: Option<Verification>) -> Reply {
    let (store, retention) = (visit.store(), visit.snapshot.home.settings.audit.retention);
    visit.show(&Page {
        visit: &visit,
        length: store.log_length().await?,
        checkpoint: store.last_checkpoint().await?,
        retention: retention.map(|it| Duration(it.0.as_secs().cast_signed()).in_words()),
        activity: store.activity(40).await?,
        verification,
    })
}

async fn verify(visit: Visit) -> Reply {
    // It reads the whole log, and must leave connections for logins.
    static ONE_AT_A_TIME: Semaphore = Semaphore::const_new(1);
    let _turn = ONE_AT_A_TIME.acquire().await.map_err(Problem::unavailable)?;
    let verification = visit.store().verify(None).await?;
    show(visit, Some(verification)).await
}

async fn checkpoint(visit: Visit) -> Reply {
    let checkpoint = visit.store().checkpoint(visit.now).await?;
    Ok(([(CONTENT_DISPOSITION, "attachment; filename=checkpoint.json")], Json(checkpoint))
        .into_response())
}

async fn export(visit: Visit, Input(subject): Input<Subject>) -> Reply {
    let user = super::decisions::user_hash(&visit, &subject.user).await?;
    let account = visit.store().account([user].into()).await?;
    Ok(([(CONTENT_DISPOSITION, "attachment; filename=user.json")], Json(account)).into_response())
}

impl Page<'_> {
    /// Who did it, what they did, and where to see it.
    fn describe(&self, entry: &Exported) -> (String, String, Option<String>) {
        let field = |pointer| {
            entry.event.as_ref().and_then(|it| it.pointer(pointer)?.as_str()).unwrap_or_default()
        };
        let partner = self.visit.partner_name(field("/partner"));
        let exception = |verb| {
            (
                format!("{verb} an exception for `{}` at {partner}", field("/term")),
                Some(format!("/exceptions#{}", field("/id"))),
            )
        };
        let (author, (deed, link)) = match entry.kind.as_str() {
            "exception" if field("/revoked/author").is_empty() => {
                (field("/author"), exception("Granted"))
            }
            "exception" => (field("/revoked/author"), exception("Revoked")),
            "review" => (
                field("/author"),
                (
                    format!("Marked a decision as {}", field("/status")),
                    Some(format!("/decisions/{}", field("/decision"))),
                ),
            ),
            "sign-in" => (field("/name"), (format!("Signed in as {}", field("/role")), None)),
            "home-policy" => (
                "pactgate",
                (
                    "Put a home policy in force".to_owned(),
                    Some(format!("/policies/{}", field("/version"))),
                ),
            ),
            _ => (
                field("/author"),
                (
                    format!("Approved the feed of {partner}"),
                    Some(text::partner_link(field("/partner"))),
                ),
            ),
        };
        (author.to_owned(), deed, link)
    }
}
