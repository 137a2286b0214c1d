//! User-Managed Access, as Keycloak has it: answers that are no tokens, and the owners of resources.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::decide::{Question, Session};
use super::{Grant, Oidc, Payload};
use crate::jose::Claims;
use crate::refusal::{IdpFault, RequestFault};
use crate::release::{GateError, Given};
use crate::store::Flow;

pub(crate) const UMA_GRANT: &str = "urn:ietf:params:oauth:grant-type:uma-ticket";

/// A client that calls the protection API, where it registers its resources and gets tickets.
pub(crate) struct ResourceServer {
    pub client: String,
    /// Its access token, as the provider issued it.
    pub token: String,
    /// Whether that token is a user's, whose `sub` the client must not learn.
    pub hides_sub: bool,
}

impl Oidc {
    /// Filters the answer to `response_mode=decision` or `permissions`. `about` is the token that names the user.
    pub(crate) async fn permissions(
        &self,
        answer: Value,
        client: &str,
        about: Option<&Grant>,
        now: Timestamp,
    ) -> Result<Payload, GateError> {
        let result = answer["result"].as_bool();
        let listed = answer.is_array().then(|| ("permissions".to_owned(), answer));
        if result.is_none() && listed.is_none() {
            return Err(IdpFault::NotPermissions.into());
        }
        let mut claims = Claims::from_iter(listed);
        let is_own = about.is_some_and(|it| it.client == client);
        // Keycloak does not check that the token is the named client's, so its holder could borrow that one's policy.
        if about.is_some() && !is_own {
            let permissions = claims.values_mut().filter_map(Value::as_array_mut).flatten();
            permissions.filter_map(Value::as_object_mut).for_each(|it| drop(it.remove("claims")));
        }
        let question = Question {
            flow: Flow::Uma,
            client,
            sub: about.and_then(|it| it.sub.as_deref()),
            documents: vec![&claims],
            session: if is_own { Session::Continued } else { Session::Observed },
            access_token: None,
            is_interactive: false,
            occasion: Default::default(),
        };
        let mut kept = self.decide(question, now).await?.apply(&claims);
        Ok(Payload::filtered(match result {
            Some(result) => json!({"result": result}),
            None => kept.remove("permissions").unwrap_or_else(|| json!([])),
        }))
    }

    pub(crate) async fn resource_server(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<ResourceServer, GateError> {
        let Grant { client, sub, original, .. } = self.access_grant(token, now).await?;
        let hides_sub = match sub {
            Some(sub) => self.given(&client, &sub).await? != Some(Given::Original),
            None => false,
        };
        Ok(ResourceServer {
            client,
            hides_sub,
            token: original.unwrap_or_else(|| token.to_owned()),
        })
    }

    /// The provider's name for an owner. It would also take a user name, with which a client could test its guesses.
    pub(crate) async fn restore_owner(
        &self,
        server: &ResourceServer,
        owner: &str,
    ) -> Result<String, GateError> {
        let client = &server.client;
        if owner == client || self.given(client, owner).await? == Some(Given::Original) {
            return Ok(owner.to_owned());
        }
        let original = self.gate.original_subject(&self.gate.qualified(client), owner).await?;
        original.ok_or(RequestFault::UnknownOwner.into())
    }

    /// The protection API's answer, which is one resource or a list of them.
    pub(crate) async fn hide_owners(
        &self,
        server: &ResourceServer,
        mut answer: Value,
    ) -> Result<Payload, GateError> {
        let resources = match &mut answer {
            Value::Array(resources) => &mut resources[..],
            one => std::slice::from_mut(one),
        };
        for resource in resources {
            self.hide_owner(server, resource).await?;
        }
        Ok(Payload::filtered(answer))
    }

    /// Leaves of a resource's owner only the `sub` by which the client knows them, if it does.
    async fn hide_owner(
        &self,
        server: &ResourceServer,
        resource: &mut Value,
    ) -> Result<(), GateError> {
        let owner = resource.as_object_mut().and_then(|it| it.remove("owner"));
        let Some(sub) = owner.as_ref().and_then(|it| it["id"].as_str()) else { return Ok(()) };
        let known_as = match self.given(&server.client, sub).await? {
            Some(Given::Original) => sub.to_owned(),
            Some(_) => self.gate.pseudonym(&self.gate.qualified(&server.client), sub),
            None => return Ok(()),
        };
        resource["owner"] = json!({"id": known_as});
        Ok(())
    }
}
