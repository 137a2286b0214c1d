//! A realm with one user and its partners. Nothing in it knows of pactgate.

use serde_json::{Value, json};

use super::client::{CALLBACK, Client};
use crate::support::browser::{Browser, USERNAME};
use crate::support::keycloak::{self, Keycloak, merge};
use crate::support::mock_idp::MockIdp;
use crate::support::oidc_provider::CLIENT_SECRET;
use crate::support::shibboleth::Sp;

pub const NAME: &str = "staff";
pub const SP: &str = "https://sp.example.org/shibboleth";
/// Every withheld value but the login name has this in it.
pub const CANARY: &str = "canary";
pub const ADDRESS: &str = "canary-mail@example.org";
pub const ENTITLEMENT: &str = "urn:example:library";

pub struct Realm {
    pub issuer: String,
    pub sp: Sp,
    /// Where the client `legacy` takes logout tokens.
    pub logouts: MockIdp,
    /// The path of the SP's client in the admin API.
    pub sp_client: String,
}

impl Realm {
    pub fn create(server: &Keycloak) -> Self {
        let logouts = MockIdp::start();
        logouts.at("/logout", || ());
        let user = keycloak::user(&json!({
            "email": ADDRESS,
            "lastName": "canary-surname",
            "attributes": {"schacYearOfBirth": ["1985"], "street": ["1 canary-street"], "country": ["NZ"]},
            "realmRoles": ["reader", "canary-role", "default-roles-staff"],
            "clientRoles": {"realm-management": ["view-users"]},
        }));
        server.create_realm(json!({
            "realm": NAME,
            "revokeRefreshToken": true,
            "roles": {"realm": [{"name": "reader"}, {"name": "canary-role"}]},
            "users": [user],
        }));
        for client in oidc_clients(&logouts.url) {
            server.create("/staff/clients", &client);
        }
        let issuer = server.realm_url(NAME);
        let sp = Sp::reserve(SP)
            .attribute("role", "Role")
            .attribute("preferences", "urn:pactgate:preferences");
        let sp_client = server.import_saml_client(NAME, &sp.metadata(), &json!({}));
        add_saml_mappers(server, &sp_client);
        let sp = sp.start(&Browser::new().get(&format!("{issuer}/protocol/saml/descriptor")).body);
        Self { issuer, sp, logouts, sp_client }
    }

    pub fn client(&self, id: &'static str) -> Client {
        Client::new(&self.issuer, id)
    }

    pub fn account_api(&self) -> String {
        format!("{}/account/", self.issuer)
    }

    pub fn admin_api(&self) -> String {
        format!("{}/users", self.issuer.replace("/realms/", "/admin/realms/"))
    }

    /// What the last logout token that `legacy` was sent says.
    pub fn last_logout(&self) -> Value {
        let request = self.logouts.requests().pop().expect("no logout token came");
        let token = String::from_utf8_lossy(request.body()).replace("logout_token=", "");
        self.client("legacy").call("read", json!({"logout_token": token}))["claims"]["logout_token"]
            .take()
    }
}

/// Whether an answer holds anything that the policies withhold from `wiki`.
pub fn reveals(answer: &Value) -> bool {
    [CANARY, USERNAME].iter().any(|it| answer.to_string().contains(it))
}

/// A confidential client with Keycloak's default scopes, and `more`.
pub fn oidc_client(id: &str, more: &Value) -> Value {
    let mut client = json!({"clientId": id, "secret": CLIENT_SECRET, "redirectUris": [CALLBACK]});
    merge(&mut client, more);
    client
}

fn oidc_clients(logouts: &str) -> [Value; 4] {
    let audience =
        |id: &str| mapper(id, "oidc-audience-mapper", &json!({"included.client.audience": id}));
    let fixed = |name: &str, value: &str, more: Value| {
        let mut config = json!({"claim.name": name, "claim.value": value});
        merge(&mut config, &more);
        mapper(name, "oidc-hardcoded-claim-mapper", &config)
    };
    let wiki = json!({
        "implicitFlowEnabled": true,
        "directAccessGrantsEnabled": true,
        "serviceAccountsEnabled": true,
        "authorizationServicesEnabled": true,
        "authorizationSettings": {"policyEnforcementMode": "DISABLED", "resources": [{"name": "pages"}]},
        "webOrigins": ["https://wiki.example.org"],
        "attributes": {"standard.token.exchange.enabled": "true", "oauth2.device.authorization.grant.enabled": "true"},
        "protocolMappers": [
            audience("wiki"),
            audience("api"),
            fixed("eduperson_entitlement", ENTITLEMENT, json!({})),
            fixed("shoe_size", "canary-unmapped", json!({"access.tokenResponse.claim": "true"})),
        ],
    });
    let api =
        json!({"attributes": {"client.introspection.response.allow.jwt.claim.enabled": "true"}});
    let address_as_sub = json!({"user.attribute": "email", "claim.name": "sub"});
    let legacy = json!({
        "attributes": {"backchannel.logout.url": format!("{logouts}/logout")},
        "protocolMappers": [mapper("sub", "oidc-usermodel-property-mapper", &address_as_sub)],
    });
    let light = json!({
        "attributes": {"client.use.lightweight.access.token.enabled": "true"},
        "protocolMappers": [audience("light")],
    });
    [("api", api), ("wiki", wiki), ("legacy", legacy), ("light", light)]
        .map(|(id, it)| oidc_client(id, &it))
}

fn mapper(name: &str, kind: &str, more: &Value) -> Value {
    let mut config = json!({});
    for place in ["id.token", "access.token", "userinfo.token", "introspection.token"] {
        config[format!("{place}.claim")] = "true".into();
    }
    merge(&mut config, more);
    json!({"name": name, "protocol": "openid-connect", "protocolMapper": kind, "config": config})
}

fn add_saml_mappers(server: &Keycloak, client: &str) {
    for (property, name) in
        [("email", "urn:oid:0.9.2342.19200300.100.1.3"), ("firstName", "urn:oid:2.5.4.42")]
    {
        let config = json!({"user.attribute": property, "attribute.name": name, "attribute.nameformat": "URI Reference"});
        let mapper = json!({"name": property, "protocol": "saml", "protocolMapper": "saml-user-property-mapper", "config": config});
        server.create(&format!("{client}/protocol-mappers/models"), &mapper);
    }
    // The SP does not decode the format in which Keycloak sends roles by default.
    let scopes = server.get("/staff/client-scopes");
    let scope = scopes.as_array().unwrap().iter().find(|it| it["name"] == "role_list").unwrap();
    let [scope, mapper] =
        [scope, &scope["protocolMappers"][0]].map(|it| it["id"].as_str().unwrap());
    server.update(
        &format!("/staff/client-scopes/{scope}/protocol-mappers/models/{mapper}"),
        &json!({"config": {"attribute.nameformat": "Unspecified"}}),
    );
}
