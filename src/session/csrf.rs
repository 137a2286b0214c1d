//! Tells a form that its user meant to send from one that another site made their browser send.

use aws_lc_rs::constant_time::verify_slices_are_equal;
use http::HeaderMap;

use crate::keys::Secret;

/// What a form must send, to show that it came from a page that was made for the holder of this cookie's key.
pub(crate) fn token(secret: &Secret, key: &str) -> String {
    secret.hash("user's form", &[key])
}

/// `key` is that of the cookie which the request relies on. One that relies on none needs no token.
pub(crate) fn is_intended(
    secret: &Secret,
    headers: &HeaderMap,
    key: Option<&str>,
    given: Option<&str>,
) -> bool {
    let is_foreign =
        headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none");
    let fits = |key| {
        verify_slices_are_equal(token(secret, key).as_bytes(), given.unwrap_or_default().as_bytes())
            .is_ok()
    };
    !is_foreign && key.is_none_or(fits)
}
