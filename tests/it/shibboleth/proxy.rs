//! The real IdP behind the proxy. Its partners keep the metadata that they had, and are never restarted.

use std::os::unix::fs::PermissionsExt;

use regex::Regex;
use reqwest::Method;
use serde_json::json;

use super::gate::{Gate, assert_says};
use super::site::{
    ASKS, MAIL, PERMITTED, SHOP, SILENT, Site, WIKI, WITHHELD, assert_filtered, enforce, entity,
};
use crate::saml::scripted::texts;
use crate::support::browser::{Browser, Page};
use crate::support::mock_idp::sign;
use crate::support::process::Port;
use crate::support::shibboleth::{PROTECTED_PAGE, Sp};
use crate::support::{shibboleth_idp, simplesamlphp};

const VALVE: &str = "conf/Catalina/localhost/context.xml.default";
const BLOG: &str = "https://blog.example.org/sp";
/// An override has its users log in at an upstream IdP.
const DELEGATED: &str = "https://delegated.example.org/sp";
const ME: &str = "/pactgate/me";

struct Proxied {
    gate: Gate,
    site: Site,
    private: Port,
    /// At their defaults. The first keeps its real NameID, and the second gets a pseudonym.
    defaults: [Sp; 2],
}

#[test]
fn behind_the_proxy() {
    let Some(mut site) = Site::new() else { return };
    let defaults = [BLOG, SHOP].map(|id| {
        let sp = Sp::reserve(id).at_defaults().start(&site.home.read("metadata/idp-metadata.xml"));
        site.add_partner(Browser::new().get(&sp.handler_url("Metadata")).body);
        sp
    });
    let _upstream = add_upstream(&mut site);
    site.start_in_public();
    let before = site.assert_nothing_is_withheld();
    assert_eq!(defaults[1].login(&site.browser()).name_id.unwrap().value, MAIL);
    assert_eq!(site.browser().get(&site.url("/idp/profile/admin/metrics")).status, 200);
    assert_eq!(site.consent(SILENT).len(), 8);

    let mut proxied = Proxied::set_up(site, defaults);
    let Proxied { gate, site, .. } = &proxied;
    assert_says(&gate.doctor("finding"), &[]);
    assert!(gate.doctor("note").iter().any(|it| it.starts_with("logins: None has passed")));
    let browser = site.browser();
    let session = site.wiki.login(&browser);
    assert_filtered(&session, &PERMITTED);
    assert_eq!(session.name_id, before.name_id);
    assert!(!WITHHELD.iter().any(|it| browser.saw(it)));
    assert!(
        gate.doctor("fine")
            .iter()
            .any(|it| it.starts_with(&format!("logins: One to {WIKI} passed")))
    );

    proxied.the_other_profiles_are_still_on_and_filtered();
    proxied.the_pages_for_loopback_are_closed();
    proxied.consent_is_asked_only_for_what_leaves();
    proxied.logout_works_from_each_side();
    proxied.an_upstream_idp_sees_the_key_that_it_knows();
    proxied.doctor_finds_what_the_running_idp_lacks();

    let Proxied { gate, site, .. } = &mut proxied;
    gate.stop();
    gate.changes("undo").unwrap();
    site.start_in_public();
    assert_eq!(site.assert_nothing_is_withheld(), before);
}

impl Proxied {
    /// The steps that `init` prints, and those of the manual for the users' page.
    fn set_up(mut site: Site, defaults: [Sp; 2]) -> Self {
        let private = Port::reserve();
        let mut gate = Gate::init(
            &site.home,
            &["--upstream", &private.url(), "--listen", &site.public.address()],
        );
        site.tomcat.stop();
        site.tomcat.base.write(VALVE, gate.read("shibboleth/tomcat/context.xml.default"));
        let [certificate, key] = &site.tls;
        std::fs::set_permissions(key, PermissionsExt::from_mode(0o600)).unwrap();
        gate.configure(
            "# tls = {",
            &format!("tls = {{ certificate = {certificate:?}, key = {key:?} }}\n#"),
        );
        gate.changes("apply").unwrap();

        enforce(&gate, &[WIKI, BLOG, SHOP, ASKS]);
        gate.configure("# user_id = [", "user_id = ['uid']\n#");
        gate.append(&format!(
            "[preferences]\nsaml_login = '{}'\n",
            site.url("/idp/profile/SAML2/Redirect/SSO")
        ));
        gate.serve(Some(&site.public));
        site.add_partner(site.browser().get(&site.url("/pactgate/me/metadata")).body);
        site.tomcat.start(&site.home, &private, None);
        Self { gate, site, private, defaults }
    }

    fn the_other_profiles_are_still_on_and_filtered(&self) {
        let Self { gate, site, .. } = self;
        let (wiki, artifact, ecp) = (&site.wiki, site.browser(), site.browser());
        let page = artifact.visit(&wiki.artifact_login_url());
        assert!(page.body == PROTECTED_PAGE, "{page:#?}");
        let page = wiki.ecp_login(&ecp, &site.url("/idp/profile/SAML2/SOAP/ECP"));
        assert!(page.body == PROTECTED_PAGE, "{page:#?}");
        [artifact, ecp]
            .iter()
            .for_each(|it| assert_filtered(&wiki.session(it).unwrap(), &PERMITTED));

        let (browser, transient) =
            (site.browser(), "urn:oasis:names:tc:SAML:2.0:nameid-format:transient");
        browser.visit(&wiki.handler_url(&format!(
            "Login?NameIDFormat={transient}&target={}",
            wiki.protected_url()
        )));
        let name = wiki.session(&browser).unwrap().name_id.unwrap().value;
        let query = format!(
            r#"<samlp:AttributeQuery xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" ID="_query" Version="2.0"
            xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" IssueInstant="{:.0}"><saml:Issuer>{WIKI}</saml:Issuer><saml:Subject>
            <saml:NameID Format="{transient}">{name}</saml:NameID></saml:Subject></samlp:AttributeQuery>"#,
            jiff::Timestamp::now()
        );
        let query = sign(&query, &["AttributeQuery"], &wiki.signing_keys);
        let envelope = format!(
            r#"<S:Envelope xmlns:S="{}"><S:Body>{query}</S:Body></S:Envelope>"#,
            pactgate::xml::ns::SOAP
        );
        let answer =
            browser.send(Method::POST, &site.url("/idp/profile/SAML2/SOAP/AttributeQuery"), |it| {
                it.header("content-type", "text/xml").body(envelope)
            });
        let xml = crate::support::xmlsec::decrypt(&answer.body, &wiki.encryption_keys)
            .expect(&answer.body);
        assert!(
            texts(&xml, "AttributeValue").len() == 3 && !WITHHELD.iter().any(|it| xml.contains(it)),
            "{xml}"
        );
        let flows: Vec<_> = gate.records().into_iter().map(|it| it.flow).collect();
        assert_eq!(flows[..4], ["attribute-query", "login", "ecp", "artifact"]);
    }

    fn the_pages_for_loopback_are_closed(&mut self) {
        let Self { gate, site, .. } = self;
        let status = |path: &str| site.browser().get(&site.url(path)).status;
        let paths =
            ["status", "profile/status", "profile/admin/metrics", "profile;x/%61dmin//metrics"];
        paths.iter().for_each(|path| assert_eq!(status(&format!("/idp/{path}")), 403, "{path}"));
        gate.configure("# open_paths = [", "open_paths = ['/idp/profile/admin/metrics']\n#");
        gate.serve(Some(&site.public));
        assert_eq!(status("/idp/profile/admin/metrics"), 200);
        assert_eq!(status("/idp/profile/admin/reload-service?id=shibboleth.LoggingService"), 403);
    }

    fn consent_is_asked_only_for_what_leaves(&self) {
        let earlier = self.gate.records().len();
        assert_eq!(
            self.site.consent(ASKS),
            ["displayName", "eduPersonScopedAffiliation", "family-name"]
        );
        assert_eq!(self.site.consent(SILENT), [""; 0]);
        // One record for each login, and it still shows what was withheld.
        let records = self.gate.records();
        assert_eq!((records.len() - earlier, records[0].attributes.len()), (2, 8));
    }

    fn logout_works_from_each_side(&self) {
        let Self { site, defaults: [blog, shop], .. } = self;
        for start in [blog.logout_url(), shop.logout_url(), site.url("/idp/profile/Logout")] {
            let browser = site.browser();
            assert!(blog.login(&browser).name_id.unwrap().format.ends_with("persistent"));
            assert_ne!(shop.login(&browser).name_id.unwrap().value, MAIL);
            let is_signed_in =
                || browser.unrecorded().get(&site.url(ME)).body.contains("Who has your data");
            browser.unrecorded().visit(&site.url(ME));
            assert!(is_signed_in());

            let results = log_out_everywhere(&browser, &start);
            assert_eq!(results.len(), if start.contains("/idp/") { 3 } else { 2 }, "{start}");
            assert!(results.iter().all(|it| it.body.contains("Success")), "{start}: {results:#?}");
            assert_eq!(
                (blog.session(&browser), shop.session(&browser), is_signed_in()),
                (None, None, false)
            );
            assert!(!browser.saw(MAIL));
            let asks_password = |page: &Page| page.body.contains("j_password");
            let next = browser.follow(browser.get(&blog.protected_url()), asks_password);
            assert!(asks_password(&next), "the IdP's session lives on after {start}");
        }
    }

    fn an_upstream_idp_sees_the_key_that_it_knows(&mut self) {
        let Self { gate, site, .. } = self;
        let is_asked_upstream = || {
            let (browser, path) =
                (site.browser(), "/idp/profile/SAML2/Unsolicited/SSO?providerId=");
            let asks = |page: &Page| page.form().is_some_and(|it| it.get("password").is_some());
            let page = browser.follow(browser.get(&site.url(&format!("{path}{DELEGATED}"))), asks);
            assert_ne!(page.url.port(), Some(site.public.number()), "{page:#?}");
            asks(&page)
        };
        assert!(is_asked_upstream());
        gate.configure("sign_requests = true", "sign_requests = false");
        gate.serve(Some(&site.public));
        assert!(!is_asked_upstream());
        assert_says(&gate.doctor("finding"), &[&["upstream IdP", "sign_requests = true"]]);
        gate.configure("sign_requests = false", "sign_requests = true");
    }

    fn doctor_finds_what_the_running_idp_lacks(&mut self) {
        let Self { gate, site, private, .. } = self;
        site.home.set("idp.trust.signatures", "shibboleth.ExplicitKeySignatureTrustEngine");
        site.tomcat.start(&site.home, private, None);
        let line: &[&str] = &["idp.properties:", "Set idp.trust.signatures = pactgate.TrustEngine"];
        assert_says(&gate.doctor("finding"), &[line, &["logout: The running IdP does not accept"]]);
        gate.changes("undo").unwrap_err();
        site.home
            .dir
            .write("conf/idp.properties", gate.read("shibboleth/after/conf/idp.properties"));

        std::fs::remove_file(site.tomcat.base.path().join(VALVE)).unwrap();
        site.tomcat.start(&site.home, private, None);
        assert_eq!(site.browser().visit(&site.wiki.protected_url()).status, 400);
        let findings: [&[&str]; 2] =
            [&["each login gets a 400", "RemoteIpValve"], &["every client for the proxy"]];
        assert_says(&gate.doctor("finding"), &findings);
    }
}

/// SimpleSAMLphp, which knows the IdP's present key and demands its signature.
fn add_upstream(site: &mut Site) -> simplesamlphp::Idp {
    let mut upstream = simplesamlphp::Idp::builder().start();
    let entry = json!({
        "certData": site.home.signing.certificate_base64(),
        "AssertionConsumerService": site.url("/idp/profile/Authn/SAML2/POST/SSO"),
        "validate.authnrequest": true,
    });
    upstream.register_entry(shibboleth_idp::ENTITY_ID, entry);
    site.add_partner(upstream.metadata().split_once("?>").unwrap().1.to_owned());
    site.add_partner(entity(DELEGATED, ""));
    site.home.set("idp.authn.flows", "Password|SAML");
    site.home.set("idp.authn.SAML.order", "2000");
    site.home.set("idp.authn.SAML.proxyEntityID", simplesamlphp::ENTITY_ID);
    upstream
}

/// Chooses to log out everywhere, and loads each frame as the page's script would. Returns how each ended.
fn log_out_everywhere(browser: &Browser, start: &str) -> Vec<Page> {
    let question = browser.visit(start);
    let mut form = question.form().unwrap_or_else(|| panic!("no session was found: {question:#?}"));
    form.set("_eventId", "propagate");
    let page = browser.submit(&form);
    let keys = Regex::new(r#"SessionKey=\w+"#).unwrap();
    let mut frames: Vec<_> = keys.find_iter(&page.body).map(|it| it.as_str()).collect();
    frames.dedup();
    let load = |key| {
        browser
            .visit(page.url.join(&format!("/idp/profile/PropagateLogout?{key}")).unwrap().as_str())
    };
    frames.into_iter().map(load).collect()
}
