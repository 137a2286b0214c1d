//! pactgate as a client of its own provider, through which users enter their page.

use jiff::Timestamp;

use super::claims::ClaimIndex;
use super::decide::{Question, Session};
use super::verify::{Channel, Expected};
use super::{Endpoint, Oidc, OidcError};
use crate::jose::{Claims, name, text};
use crate::policy::Protocol;
use crate::release::Request;

impl Oidc {
    pub async fn path_of(&self, endpoint: Endpoint) -> Result<String, OidcError> {
        let provider = self.provider().await?;
        provider.path(endpoint).map(str::to_owned).ok_or(OidcError::Unreachable)
    }

    /// Checks the provider's own token response (OpenID Connect Core, 3.1.3.7), and names its user as a login would.
    pub async fn identify(
        &self,
        response: &Claims,
        client: &str,
        nonce: &str,
        now: Timestamp,
    ) -> Result<Option<String>, OidcError> {
        let token =
            text(response, "id_token").ok_or(OidcError::Refused("the response has no ID token"))?;
        let claims = self
            .verify_current(token, Expected::by(Channel::Back, Some(client)), now)
            .await?
            .claims;
        let sub = &*name(&claims, "sub")
            .filter(|_| super::client::answers(&claims, client, nonce))
            .ok_or(OidcError::Refused("the ID token answers another request"))?;

        let snapshot = self.gate.federation.snapshot();
        let (_, mut attributes) =
            ClaimIndex::new(snapshot.home.clone(), Some(sub.to_owned()), &[&claims])?;
        let question = Question {
            flow: "",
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
            flow: "",
            partner: String::new(),
            attributes,
            subject: None,
            is_interactive: true,
        };
        Ok(self.gate.user_of(&snapshot, &evidence).await?)
    }
}
