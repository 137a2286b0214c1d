//! The released interface, used as a program that was written against it would.

#![allow(deprecated, reason = "these items are kept for older programs, and must go on working")]
#![allow(clippy::panic, clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

use std::sync::Arc;
use std::time::Duration;

use askama::Template;
use bytes::Bytes;
use http::header::{ACCEPT_LANGUAGE, COOKIE};
use http::{HeaderMap, HeaderValue, Request};
use jiff::Timestamp;
use pactgate::federation::{Federation, Home, Inputs};
use pactgate::keys::Secret;
use pactgate::oidc::{Call, OidcError};
use pactgate::pages::{BlockedPage, CookieKey, Face, Jar, Look, Session};
use pactgate::policy::Protocol;
use pactgate::refusal::{IdpFault, SetupFault};
use pactgate::release::{BlockKind, Blocked, Gate};
use pactgate::saml::{Channel, Saml, SamlError};
use pactgate::settings::Settings;
use pactgate::store::Record;

use crate::saml::real::{CONTRACT, HOME, PARTNER};
use crate::saml::scripted::{assert_filtered, user};
use crate::support::keys::Keys;
use crate::support::mock_idp::{ENTITY_ID, sign};
use crate::support::process::Port;
use crate::support::refusal::{Saying, assert_cause};
use crate::support::sidecar::Plan;

/// A gate in this process. Nothing listens, and nothing is connected to.
struct Program {
    home: Arc<Home>,
    gate: Arc<Gate>,
    idp_keys: Keys,
    _plan: Plan,
}

impl Program {
    async fn start() -> Self {
        let (plan, idp_keys) = (Plan::on_sqlite(), Keys::generate("idp"));
        plan.dir.write("home.yaml", HOME);
        plan.dir.write("contract.yaml", CONTRACT);
        let configuration = format!(
            "policy.home = 'home.yaml'\n{}{}[[partners]]\nid = '{PARTNER}'\npolicy = 'contract.yaml'\n",
            plan.proxy_section(&Port::reserve().url()),
            plan.saml_section(ENTITY_ID, &idp_keys),
        );
        let settings = Settings::read(&plan.dir.write("pactgate.toml", configuration)).unwrap();
        let home = Arc::new(Home::load(settings).unwrap());
        let store = home.settings.open_store().await.unwrap();
        let federation = Federation::new(Inputs::load(home.clone(), Timestamp::now()).unwrap());
        let gate = Gate::new(Arc::new(federation), store, Secret::new(b"the program's secret"));
        Self { home, gate: Arc::new(gate), idp_keys, _plan: plan }
    }

    fn saml(&self) -> Arc<Saml> {
        let settings = &self.home.settings;
        Arc::new(Saml::load(settings, settings.saml.as_ref().unwrap(), self.gate.clone()).unwrap())
    }

    async fn refuse(&self, cause: &str) -> Blocked {
        self.gate.refuse(Protocol::Saml, "login", PARTNER, cause.to_owned(), Timestamp::now()).await
    }

    async fn record(&self, id: &str) -> Record {
        let records = self.gate.store.recent_decisions(10).await.unwrap();
        records.into_iter().find(|it| it.id == id).unwrap()
    }
}

#[tokio::test]
async fn a_signed_response_is_filtered_and_recorded() {
    let program = Program::start().await;
    let (saml, channel) = (program.saml(), Channel { is_interactive: true, ..Channel::default() });
    let xml = sign(&user().xml(), &["Assertion", "Response"], &program.idp_keys);
    let filtered = saml.outbound(xml.into_bytes(), &channel, Timestamp::now()).await.unwrap();
    assert_filtered(&filtered.xml.unwrap());
    let record = program.record(&filtered.record.unwrap().id).await;
    assert!(record.partner == PARTNER && record.blocked.is_none(), "{record:#?}");
}

#[tokio::test]
async fn an_unsigned_response_is_refused_and_its_block_has_the_code() {
    let (program, now) = (Program::start().await, Timestamp::now());
    let saml = program.saml();
    let outcome = saml.outbound(user().xml().into_bytes(), &Channel::default(), now).await;
    let error = outcome.err().unwrap();
    assert!(
        matches!(error, SamlError::Refused("an assertion is not covered by any signature")),
        "{error:?}"
    );
    let blocked = saml.block(error, now).await;
    assert_eq!(blocked.kind, BlockKind::Unreadable);
    assert_cause(&program.record(&blocked.reference).await, IdpFault::UnsignedAssertion);
}

#[test]
fn a_call_names_its_client_and_an_ambiguous_one_is_a_bad_request() {
    let read = |target: &str| Call::read(&Request::post(target).body(Bytes::new()).unwrap());
    assert_eq!(read("/token?client_id=wiki").unwrap().client().unwrap().as_deref(), Some("wiki"));
    assert!(matches!(
        read("/token?client_id=wiki&client_id=shop"),
        Err(OidcError::BadRequest("a parameter is repeated"))
    ));
}

#[tokio::test]
async fn a_programs_own_cause_is_recorded_in_its_words() {
    let program = Program::start().await;
    let blocked = program.refuse("the account is locked").await;
    assert_eq!(blocked.cause, "the account is locked");
    let record = program.record(&blocked.reference).await;
    assert_cause(&record, SetupFault::Embedder.saying("the account is locked"));
    assert_eq!([&record.partner, &record.flow], [PARTNER, "login"]);
}

#[tokio::test]
async fn the_blocked_page_has_the_browsers_language_and_the_reference_but_not_the_cause() {
    let program = Program::start().await;
    let blocked = program.refuse("the account is locked").await;
    let mut headers = HeaderMap::new();
    headers.insert(ACCEPT_LANGUAGE, HeaderValue::from_static("de"));
    let face: Face = Look::load(&program.home.settings).unwrap().face(&headers);
    let page = BlockedPage { blocked: &blocked, home: &program.home, face: &face };
    assert!(page.status() == 502 && page.respond().status() == 502);
    let html = page.render().unwrap();
    assert!(face.tag() == "de" && html.contains("lang=\"de\""), "{html}");
    assert!(html.contains(&blocked.reference) && !html.contains(&blocked.cause), "{html}");
}

#[tokio::test]
async fn a_session_is_resumed_by_its_cookie_until_it_ends() {
    let (program, now) = (Program::start().await, Timestamp::now());
    let (gate, jar) = (&*program.gate, Jar::new(&program.home.settings));
    let lifetime = Duration::from_secs(60);
    let set = Session::begin(gate, jar, "alice".to_owned(), lifetime, now).await.unwrap();
    let cookie = set.to_str().unwrap().split(';').next().unwrap();
    let mut headers = HeaderMap::new();
    headers.insert(COOKIE, HeaderValue::from_str(cookie).unwrap());

    let session = Session::resume(gate, jar, &headers, now).await.unwrap().unwrap();
    assert_eq!(session.user, "alice");
    let token = session.key().csrf(&gate.secret);
    assert!(session.key().accepts(&gate.secret, &token));
    assert!(!CookieKey::generate().accepts(&gate.secret, &token));

    session.end(gate, jar, now).await.unwrap();
    assert!(Session::resume(gate, jar, &headers, now).await.unwrap().is_none());
}
