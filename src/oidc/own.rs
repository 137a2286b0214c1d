//! pactgate as a client of its own provider, through which users enter their page.

use jiff::Timestamp;

use super::claims::ClaimIndex;
use super::decide::{Question, Session};
use super::verify::{Channel, Expected};
use super::{Endpoint, Oidc};
use crate::jose::{Claims, name, text};
use crate::policy::Protocol;
use crate::refusal::{IdpFault, ServiceFault};
use crate::release::{GateError, Request};
use crate::store::Flow;

impl Oidc {
    pub(crate) async fn endpoint_path(&self, endpoint: Endpoint) -> Result<String, GateError> {
        let provider = self.current_provider().await?;
        provider.path(endpoint).map(str::to_owned).ok_or(ServiceFault::ProviderUnreachable.into())
    }

    /// Checks the provider's own token response (OpenID Connect Core, 3.1.3.7), and names its user as a login would.
    pub(crate) async fn signed_in_user(
        &self,
        response: &Claims,
        client: &str,
        nonce: &str,
        now: Timestamp,
    ) -> Result<Option<String>, GateError> {
        let token = text(response, "id_token").ok_or(IdpFault::NoIdToken)?;
        let claims = self
            .verify_current(token, Expected::by(Channel::Back, Some(client)), now)
            .await?
            .claims;
        let sub = &*name(&claims, "sub")
            .filter(|_| super::client::answers(&claims, client, nonce))
            .ok_or(IdpFault::OtherRequest)?;

        let snapshot = self.gate.federation.snapshot();
        let (_, mut attributes) =
            ClaimIndex::of(snapshot.home.clone(), Some(sub.to_owned()), &[&claims])?;
        let question = Question {
            flow: Flow::Login,
            client,
            sub: Some(sub),
            documents: Vec::new(),
            session: Session::New,
            access_token: text(response, "access_token"),
            is_interactive: true,
            occasion: Default::default(),
        };
        let (known, memory) = self.person(&snapshot.home, &question, sub, &attributes, now).await?;
        // What is learnt here lets the user be recognised at a client that asks for fewer claims.
        self.gate.store.write(memory.into_iter().collect()).await?;
        attributes.extend(known);
        let evidence = Request {
            protocol: Protocol::Oidc,
            flow: Flow::Preview.name(),
            partner: String::new(),
            attributes,
            subject: None,
            is_interactive: true,
        };
        Ok(self.gate.user_of(&snapshot, &evidence).await?)
    }
}
