//! What pactgate serves to partners, under `/pactgate/` on the public listener.

pub(crate) mod announce;
pub(crate) mod home_feed;
