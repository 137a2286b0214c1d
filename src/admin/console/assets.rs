//! The style sheet and the icon. The sign-in page needs them, so they are open to anyone.

use std::sync::LazyLock;

use http::header::{CACHE_CONTROL, CONTENT_TYPE};

use crate::admin::Route;
use crate::policy::Version;
use crate::settings::Role;

const STYLE: &str = include_str!("../../../templates/console/console.css");
const ICON: &str = include_str!("../../../templates/console/icon.svg");

pub(crate) fn routes() -> Vec<Route> {
    let asset = |path, media_type: &'static str, content: &'static str| {
        let headers = [(CONTENT_TYPE, media_type), (CACHE_CONTROL, "max-age=86400")];
        Route::get(Role::Viewer, async move || (headers, content)).page(path).anonymous()
    };
    vec![
        asset("/console.css", "text/css; charset=utf-8", STYLE),
        asset("/icon.svg", "image/svg+xml", ICON),
    ]
}

/// Goes in the style sheet's URL, so that an upgrade does not meet a cached one.
pub(crate) fn style_version() -> Version {
    static VERSION: LazyLock<Version> = LazyLock::new(|| Version::of_bytes(STYLE.as_bytes()));
    *VERSION
}
