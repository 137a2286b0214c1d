//! What `pactgate init` writes for an OpenID provider that asks for decisions itself.

use super::Arguments;
use super::basics::{IDP_TOKEN, decision_api_files};
use super::plan::Plan;
use crate::input::InputError;
use crate::jose::Claims;

pub fn plan(arguments: &Arguments, discovery: &Claims) -> Result<Plan, InputError> {
    Ok(Plan {
        files: decision_api_files(arguments, super::oidc::issuer(discovery)?, |it| it),
        steps: vec![format!("Have the provider ask pactgate, with the token in {IDP_TOKEN}.")],
        ..Plan::default()
    })
}
