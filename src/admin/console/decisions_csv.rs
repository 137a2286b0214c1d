//! Decisions as CSV, with a row for each attribute.

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};

use crate::csv::Sheet;
use crate::store::{Record, Search, Store};

const EXPORT_PAGE: u32 = 1000;

/// Every decision that matches, read from the store as the client takes it.
pub(super) fn download(store: Store, search: Search) -> Response {
    let start = (store, search, true);
    let pages = futures_util::stream::try_unfold(start, async |(store, search, is_first)| {
        let records = store.search(&search, EXPORT_PAGE).await?;
        let before = records.last().map(|last| last.id.clone()).or(search.before.clone());
        let page =
            (is_first || !records.is_empty()).then(|| csv(&records, is_first)).transpose()?;
        Ok::<_, axum::BoxError>(
            page.map(|page| (page, (store, Search { before, ..search }, false))),
        )
    });
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=decisions.csv"),
    ];
    (headers, Body::from_stream(pages)).into_response()
}

fn csv(records: &[Record], with_heading: bool) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut table = Sheet::without_headings(&mut bytes);
    if with_heading {
        table.row([
            "id",
            "time",
            "partner",
            "protocol",
            "flow",
            "mode",
            "user",
            "outcome",
            "attribute",
            "release",
            "why",
        ])?;
    }
    for record in records {
        let (time, user) = (record.at.to_string(), record.user.as_deref().unwrap_or_default());
        let lead = [
            &record.id,
            &time,
            &record.partner,
            record.protocol.name(),
            &record.flow,
            record.mode.name(),
            user,
            record.summary().name(),
        ];
        let attributes = record.attributes.iter().map(|it| {
            let excepted = it.exception.as_ref().map(|it| format!("Exception {}.", it.id));
            let why = it.refusal.as_ref().map(|refusal| refusal.explain()[0].clone());
            [it.title().to_owned(), it.release.to_string(), why.or(excepted).unwrap_or_default()]
        });
        let whole = (record.attributes.is_empty() || record.blocked.is_some())
            .then(|| [String::new(), String::new(), record.cause().unwrap_or_default().to_owned()]);
        for rest in whole.into_iter().chain(attributes) {
            table.row(lead.into_iter().chain(rest.iter().map(String::as_str)))?;
        }
    }
    table.finish().map(|()| bytes)
}
