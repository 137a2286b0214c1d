//! The OIDC gate, between real peers and in front of a scripted provider.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a peer that misbehaves fails the test")]

mod apache;
pub mod cast;
mod channels;
mod faults;
mod openid_client;
pub mod scripted;
mod setup;
mod tokens;
mod users;
