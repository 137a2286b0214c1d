//! The OIDC gate, between real peers and in front of a scripted provider.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a peer that misbehaves fails the test")]

mod account;
mod algorithms;
mod apache;
mod callers;
pub mod cast;
mod channels;
mod cors;
mod faults;
mod issuers;
mod older;
mod openid_client;
mod outage;
pub mod scripted;
mod secrets;
mod setup;
mod shapes;
mod tokens;
mod users;
