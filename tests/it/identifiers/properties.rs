//! Seeded random users, through every channel of both gates and every hook.

use std::collections::BTreeMap;

use aws_lc_rs::digest::{SHA256, digest};
use axum::Json;
use axum::response::{Html, Redirect as Found};
use pactgate::jose::base64url;
use pactgate::keys::{base64, from_base64};
use pactgate::saml::binding::Redirect;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use reqwest::Method;
use serde_json::{Value, json};

use super::oidc::without_uid;
use super::saml::PERSISTENT;
use crate::oidc::cast::CLIENT;
use crate::oidc::scripted::{Scripted, body, merged};
use crate::saml::logout::request;
use crate::saml::scripted::{PARTNER, Rig, Setup};
use crate::support::browser::{Browser, Page};
use crate::support::mock_idp::{
    CONSUMER, ENTITY_ID, Login, SUCCESS, message, post_page, sign, status,
};
use crate::support::process::Port;
use crate::support::sidecar::Sidecar;

/// The withheld attributes: each one's SAML name and its claim.
const WITHHELD: [(&str, &str); 4] = [
    ("uid", "preferred_username"),
    ("mail", "email"),
    ("telephoneNumber", "phone_number"),
    ("eduPersonPrincipalName", "eduperson_principal_name"),
];
/// How providers make an identifier of a value.
const DERIVATIONS: [fn(&str) -> String; 12] = [
    |it| it.to_owned(),
    |it| it.to_uppercase(),
    |it| it.split('@').next().unwrap().to_owned(),
    |it| format!(r"CAMPUS\{it}"),
    |it| format!("f:0b6f1c1e-6d0a-4c53-9a55-3f2f6f0f9b11:{it}"),
    |it| format!("uid={it},ou=people,dc=campus"),
    |it| format!("samlp|campus|{it}"),
    |it| format!("https://id.campus.test/{}", utf8_percent_encode(it, NON_ALPHANUMERIC)),
    |it| format!("{}#EXT#", it.replace('@', "_")),
    |it| base64(format!("ldap:{it}")),
    |it| base64url([&[10, it.len() as u8], it.as_bytes(), b"\x12\x04ldap"].concat()),
    |it| format!("_{}", hex::encode(it)),
];

struct User {
    canaries: Vec<String>,
    /// In the order of [`WITHHELD`].
    values: Vec<String>,
    identifier: String,
    session: String,
    /// A withheld copy of the identifier, under a name that proves nothing.
    copy: Option<&'static str>,
}

struct Gates {
    saml: Rig,
    oidc: Scripted,
    admin: [Port; 2],
}

fn random(seed: usize, purpose: &str) -> Vec<u8> {
    digest(&SHA256, format!("{seed} {purpose}").as_bytes()).as_ref().to_vec()
}

impl User {
    fn new(seed: usize) -> Self {
        let word = |(name, _): &(&str, &str)| {
            let bytes = random(seed, name);
            bytes[1..7 + usize::from(bytes[0] % 5)]
                .iter()
                .map(|it| char::from(b'g' + it % 20))
                .collect::<String>()
        };
        let canaries: Vec<_> = WITHHELD.iter().map(word).collect();
        let value = |(place, it): (usize, &String)| {
            if place % 2 == 1 { format!("{it}@campus.test") } else { it.clone() }
        };
        let values = canaries.iter().enumerate().map(value).collect();
        let [identifier, session] =
            ["identifier", "session"].map(|it| hex::encode(random(seed, it)));
        Self { canaries, values, identifier, session, copy: None }
    }

    fn derived(&self, seed: usize) -> String {
        DERIVATIONS[seed % DERIVATIONS.len()](
            &self.values[usize::from(random(seed, "source")[0]) % WITHHELD.len()],
        )
    }

    fn attributes(&self, is_oidc: bool) -> Value {
        let names = WITHHELD.iter().map(|(saml, oidc)| if is_oidc { *oidc } else { *saml });
        let copy = self.copy.map(|name| (name, &self.identifier));
        json!(BTreeMap::from_iter(names.zip(&self.values).chain(copy)))
    }
}

impl Gates {
    fn start(mode: &str) -> Self {
        let admin = [Port::reserve(), Port::reserve()];
        let [saml, oidc] = admin.each_ref().map(|port| {
            let tokens = "[{name = 'idp', role = 'idp', file = 'idp.token'}]";
            format!("mode = '{mode}'\nadmin = {{listen = '{}', tokens = {tokens}}}", port.address())
        });
        Self {
            saml: Setup { top: &saml, ..Setup::default() }.start(),
            oidc: without_uid(&oidc, ""),
            admin,
        }
    }

    /// All that leaves, decoded, by channel.
    fn run(&self, user: &User) -> Vec<(&'static str, String)> {
        let pages =
            [self.through_saml(user), self.through_oidc(user), self.through_hooks(user)].concat();
        let read = |page: &Page| {
            let location = page.location().map(String::from);
            let parts = [Some(page.body.clone()), location, page.saml()];
            decoded(&parts.into_iter().flatten().collect::<Vec<_>>().join("\n"), 3)
        };
        pages.iter().map(|(channel, page)| (*channel, read(page))).collect()
    }

    fn through_saml(&self, user: &User) -> Vec<(&'static str, Page)> {
        let (rig, session) = (&self.saml, pactgate::xml::escape(&user.session).to_string());
        let attributes = user.attributes(false);
        let attributes = attributes.as_object().unwrap().iter();
        let login = Login {
            attributes: attributes
                .map(|(name, it)| (name.clone(), vec![it.as_str().unwrap().to_owned()]))
                .collect(),
            ..Login::new(PARTNER, &[]).named(PERSISTENT, &user.identifier)
        };
        let statement = r#"<saml:AuthnStatement AuthnInstant="2026-01-01T00:00:00Z"/>"#;
        let xml = login.xml().replace(
            statement,
            &statement.replace("/>", &format!(" SessionIndex=\"{session}\"/>")),
        );
        let (signed, keys) = (rig.idp.sign(&xml), &rig.idp.keys);
        let query = Redirect::build("SAMLResponse", &xml, Some(&keys.credential())).unwrap();
        let artifact = message("ArtifactResponse", ENTITY_ID, &(status(SUCCESS, "") + &signed));
        let subject = "<saml:Subject><saml:NameID>x</saml:NameID></saml:Subject>";
        let index = format!("</saml:NameID><samlp:SessionIndex>{session}</samlp:SessionIndex>");
        let logout = request(ENTITY_ID, &pactgate::xml::escape(&user.identifier))
            .replace("</saml:NameID>", &index);
        vec![
            ("post", rig.deliver(&signed)),
            ("redirect", rig.fetch(Found::to(&format!("{CONSUMER}?{query}")))),
            ("ecp", rig.soap(&message("AuthnRequest", PARTNER, ""), &signed)),
            ("artifact", rig.soap(&message("ArtifactResolve", PARTNER, ""), &artifact)),
            (
                "query",
                rig.soap(
                    &message("AttributeQuery", PARTNER, subject),
                    &rig.idp.sign(&login.xml().replace(statement, "")),
                ),
            ),
            (
                "logout",
                rig.fetch(Html(post_page("SAMLRequest", &sign(&logout, &["LogoutRequest"], keys)))),
            ),
        ]
    }

    fn through_oidc(&self, user: &User) -> Vec<(&'static str, Page)> {
        let scripted = &self.oidc;
        let claims =
            merged(user.attributes(true), json!({"sub": user.identifier, "sid": user.session}));
        let (tokens, id_token) = (scripted.tokens(&claims), scripted.sign(claims.clone()));
        let form = format!("<form method=post><input name=id_token value='{id_token}'>");
        let url = format!("https://wiki.example/cb#id_token={id_token}");
        let login = scripted.redeem(&tokens);
        let ours = merged(json!({"access_token": "none", "refresh_token": "none"}), body(&login));
        let mut pages = vec![
            ("token", login),
            ("refresh", scripted.refresh(&ours["refresh_token"])),
            ("fragment", scripted.get(&scripted.provider.script(move || Found::to(&url)))),
            ("form_post", scripted.get(&scripted.provider.script(move || Html(form.clone())))),
        ];
        for grant in [
            "urn:ietf:params:oauth:grant-type:device_code",
            "urn:ietf:params:oauth:grant-type:token-exchange",
            "urn:ietf:params:oauth:grant-type:uma-ticket",
            "urn:openid:params:grant-type:ciba",
        ] {
            pages.push(("another grant", scripted.post("token", CLIENT, &[("grant_type", grant)])));
        }
        scripted.answer("userinfo", Json(claims.clone()));
        pages.push(("userinfo", scripted.userinfo(&ours["access_token"])));
        scripted.answer("userinfo", scripted.sign(claims.clone()));
        pages.push(("signed userinfo", scripted.userinfo(&ours["access_token"])));
        scripted.answer("userinfo", http::StatusCode::UNAUTHORIZED);
        scripted.answer(
            "token/introspect",
            Json(merged(claims, json!({"active": true, "username": user.values[0]}))),
        );
        let token = [("token", ours["access_token"].as_str().unwrap())];
        pages.push(("introspection", scripted.post("token/introspect", CLIENT, &token)));
        pages
    }

    /// A hook answers with what the IdP is to send. Where it says "as it is", that is what the IdP had.
    fn through_hooks(&self, user: &User) -> Vec<(&'static str, Page)> {
        let ask =
            |(sidecar, port): (&Sidecar, &Port), path: &str, question: Value, as_it_is: &str| {
                let token = std::fs::read_to_string(sidecar.dir.path().join("idp.token")).unwrap();
                let mut page = Browser::new().send(Method::POST, &(port.url() + path), |it| {
                    it.bearer_auth(token.trim()).json(&question)
                });
                assert!([200, 204, 403].contains(&page.status.as_u16()), "{page:#?}");
                if page.status == 204 || page.body.contains("\"pseudonym\":null") {
                    page.body += as_it_is;
                }
                page
            };
        let (saml, oidc) =
            ((&self.saml.sidecar, &self.admin[0]), (&self.oidc.sidecar, &self.admin[1]));
        let (name, attributes, claims) =
            (&user.identifier, user.attributes(false), user.attributes(true));
        let login = json!({"partner": PARTNER, "attributes": attributes, "subject": name, "subject_format": PERSISTENT});
        let client =
            json!({"partner": CLIENT, "protocol": "oidc", "attributes": claims, "subject": name});
        let account = json!({"user": {"id": name, "attributes": {"username": user.values[0]}}});
        let document = merged(claims.clone(), json!({"sub": name, "sid": user.session}));
        let tokens =
            json!({"partner": CLIENT, "flow": "login", "documents": {"id_token": document}});
        let claims = merged(claims, json!({"sid": user.session}));
        let session =
            json!({"id_token": {"id_token_claims": {"sub": name, "ext": claims}, "subject": name}});
        let hydra = json!({"session": session, "request": {"client_id": CLIENT}});
        let evaluations =
            WITHHELD.map(|(name, _)| json!({"resource": {"type": "attribute", "id": name}}));
        let authzen = json!({
            "subject": {"type": "user", "id": "x", "properties": {"attributes": attributes}},
            "action": {"name": "release"}, "context": {"partner": PARTNER}, "evaluations": evaluations,
        });
        vec![
            ("release", ask(saml, "/api/v1/release", login.clone(), name)),
            ("release of claims", ask(oidc, "/api/v1/release", client, name)),
            (
                "keycloak's assertion",
                ask(saml, "/api/v1/keycloak/assertion", merged(login, account.clone()), name),
            ),
            (
                "keycloak's claims",
                ask(oidc, "/api/v1/keycloak/claims", merged(tokens, account), ""),
            ),
            ("hydra", ask(oidc, "/api/v1/hydra/token-hook", hydra, &format!("{name} {claims}"))),
            ("authzen", ask(saml, "/access/v1/evaluations", authzen, "")),
            ("shibboleth", self.call_out(user)),
        ]
    }

    /// It answers with places, which are put back into values here as the IdP's filter would.
    fn call_out(&self, user: &User) -> Page {
        let token =
            std::fs::read_to_string(self.saml.sidecar.dir.path().join("idp.token")).unwrap();
        let offered = WITHHELD
            .iter()
            .zip(&user.values)
            .map(|((name, _), value)| (format!("attribute.{name}"), value.as_str()));
        let form: Vec<_> = offered.chain([("partner".to_owned(), PARTNER)]).collect();
        let url = self.admin[0].url() + "/api/v1/shibboleth/release";
        let page =
            Browser::new().send(Method::POST, &url, |it| it.bearer_auth(token.trim()).form(&form));
        let (passing, attributes) = (body(&page)["passing"].clone(), user.attributes(false));
        Page {
            body: passing
                .as_object()
                .unwrap()
                .keys()
                .map(|id| attributes[id].to_string())
                .collect(),
            ..page
        }
    }
}

/// The text in lower case, with all that percent-decoding, base64 and hex make of any run in it.
fn decoded(text: &str, depth: usize) -> String {
    let mut all = percent_decode_str(text).decode_utf8_lossy().replace("\\\\", "\\");
    let runs: Vec<_> = all
        .split(|it: char| !it.is_ascii_alphanumeric() && !"+/-_".contains(it))
        .map(str::to_owned)
        .collect();
    all.make_ascii_lowercase();
    for run in runs.iter().filter(|run| depth > 0 && run.len() >= 8) {
        let standard = run.replace('-', "+").replace('_', "/");
        let padded = format!("{standard}{}", "=".repeat((4 - run.len() % 4) % 4));
        for bytes in [from_base64(padded), hex::decode(run.trim_start_matches('_')).ok()]
            .into_iter()
            .flatten()
        {
            all += &decoded(&String::from_utf8_lossy(&bytes), depth - 1);
        }
    }
    all
}

fn cases() -> usize {
    std::env::var("PACTGATE_TEST_CASES").map_or(24, |it| it.parse().unwrap())
}

/// Every other dozen has the canary in its session's name, and not in its own.
fn revealing(seed: usize) -> User {
    let user = User::new(seed);
    match (seed / DERIVATIONS.len()).is_multiple_of(2) {
        true => User { identifier: user.derived(seed), ..user },
        false => User { session: user.derived(seed), ..user },
    }
}

#[test]
fn no_canary_leaves_by_any_channel() {
    let gates = Gates::start("enforce");
    for seed in 0..cases() {
        let user = revealing(seed);
        for (channel, left) in gates.run(&user) {
            let found = user.canaries.iter().find(|it| left.contains(*it));
            assert_eq!(found, None, "seed {seed}, {channel}: {} {}", user.identifier, user.session);
        }
    }
}

/// The control of the test above: where nothing is withheld, each channel shows a canary, however it is encoded.
#[test]
fn in_monitor_mode_each_channel_shows_a_canary() {
    let gates = Gates::start("monitor");
    for seed in 0..DERIVATIONS.len() {
        let user = revealing(seed);
        assert!(
            user.canaries.iter().any(|it| decoded(&user.identifier, 1).contains(it)),
            "{}",
            user.identifier
        );
        for (channel, left) in gates.run(&user) {
            assert!(user.canaries.iter().any(|it| left.contains(it)), "seed {seed}, {channel}");
        }
    }
}

#[test]
fn an_opaque_identifier_arrives_unchanged() {
    let gates = Gates::start("enforce");
    for seed in 0..cases() {
        let (bytes, user) = (random(seed, "opaque"), User::new(seed));
        let hex = hex::encode(&bytes);
        let identifier = match seed % 5 {
            0 => format!(
                "{}-{}-{}-{}-{}",
                &hex[..8],
                &hex[8..12],
                &hex[12..16],
                &hex[16..20],
                &hex[20..32]
            ),
            1 => base64(&bytes[..20]),
            2 => base64url(&bytes),
            3 => bytes[..21].iter().map(|it| (it % 10).to_string()).collect(),
            _ => format!("00u{}", &hex[..17]),
        };
        let copy =
            [None, Some("pairwise-id"), Some("subject-id"), Some("urn:example:account")][seed % 4];
        let user = User { identifier, copy, ..user };
        // These three carry no identifier, or cannot withhold and so refuse.
        let mut channels = gates.run(&user);
        channels.retain(|(channel, _)| !["authzen", "shibboleth", "hydra"].contains(channel));
        for (channel, left) in channels {
            assert!(
                left.contains(&user.identifier.to_lowercase()),
                "seed {seed}, {channel}: {}",
                user.identifier
            );
        }
    }
}
