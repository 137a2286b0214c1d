//! pactgate with a preferences page, in front of the scripted IdP.

use axum::response::Html;
use jiff::{SignedDuration, Timestamp};
use pactgate::xml::Document;
use reqwest::Method;
use serde_json::Value;

use crate::support::between;
use crate::support::browser::{Browser, Form, Page};
use crate::support::mock_idp::{CONSUMER, ENTITY_ID, Login, MockIdp, post_page};
use crate::support::process::Port;
use crate::support::sidecar::{Plan, Sidecar};
use crate::support::site::eventually;

pub const SHOP: &str = "https://shop.example.org/sp";
pub const HOST: &str = "https://host.example.org/sp";
pub const SURNAME: &str = "Canary-Müller";
pub const MAIL: &str = "canary-inbox@example.org";

pub const HOME: &str = "
pactgate: 1
party: https://idp.example.org/idp
preferences:
  delete_after: {type: duration, default: 5y, label: Keep for}
  offers: {type: boolean, default: false}
rules:
  - id: basics
    effect: allow
    data: [sn, mail]
    purposes: [service-provision, analytics]
    obligations: [{do: delete, within: pref.delete_after}, {do: delete, within: 6y}]
  - {id: offers, effect: allow, data: [mobile], when: pref.offers}
";

pub struct Rig {
    pub idp: MockIdp,
    pub sidecar: Sidecar,
    pub admin: Port,
}

/// A browser, and who sits at it.
pub struct User<'a> {
    pub rig: &'a Rig,
    pub uid: &'static str,
    pub browser: Browser,
}

/// It keeps `sn` for a year, and `mail` for this long.
pub fn contract(keeps_mail: &str) -> String {
    let rule = |data, within| {
        format!(
            "  - {{id: {data}, effect: allow, data: [{data}], purposes: [service-provision], \
             recipients: [partner], obligations: [{{do: delete, within: {within}}}]}}\n"
        )
    };
    format!("pactgate: 1\nparty: any\nrules:\n{}{}", rule("sn", "1y"), rule("mail", keeps_mail))
}

/// The text of every element with this local name in the message on a page.
#[track_caller]
pub fn texts(page: &Page, name: &str) -> Vec<String> {
    let xml = page.saml().unwrap_or_else(|| panic!("no message: {page:#?}"));
    let document = Document::parse(xml.as_bytes()).unwrap();
    let found = document.root().subtree().filter(|it| it.local_name() == name);
    found.map(|it| it.text().into_owned()).collect()
}

#[track_caller]
pub fn values(page: &Page) -> Vec<String> {
    texts(page, "AttributeValue")
}

impl Rig {
    pub fn new() -> Self {
        Self::with(&[], "", "")
    }

    /// `preferences` is more for that section, and `shop` for that partner's.
    pub fn with(files: &[(&str, &str)], preferences: &str, shop: &str) -> Self {
        let (plan, idp, admin) = (Plan::new(), MockIdp::start(), Port::reserve());
        let (long, short) = (contract("4y"), contract("1y"));
        for (name, text) in
            [("home.yaml", HOME), ("shop.yaml", &long), ("host.yaml", &short)].iter().chain(files)
        {
            plan.dir.write(name, text);
        }
        let configuration = format!(
            "policy.home = 'home.yaml'\nadmin.listen = '{}'\n{}{}[release]\nuser_id = ['uid']\n\
             [preferences]\nsaml_login = '{}/sso'\n{preferences}\n\
             [[partners]]\nid = '{HOST}'\npolicy = 'host.yaml'\n\
             [[partners]]\nid = '{SHOP}'\nname = 'Shop <b>'\npolicy = 'shop.yaml'\n{shop}\n",
            admin.address(),
            plan.proxy_section(&idp.url),
            plan.saml_section(ENTITY_ID, &idp.keys),
            plan.url(),
        );
        Self { sidecar: plan.start(&configuration), idp, admin }
    }

    pub fn url(&self, path: &str) -> String {
        self.sidecar.url() + path
    }

    pub fn visitor(&self, uid: &'static str) -> User<'_> {
        User { rig: self, uid, browser: Browser::new() }
    }

    /// One who is signed in to their page.
    pub fn user(&self, uid: &'static str) -> User<'_> {
        let user = self.visitor(uid);
        let page = user.browser.submit(&user.voucher(|xml| xml).form().unwrap());
        assert!(page.body.contains("Who has your data"), "{page:#?}");
        user
    }

    /// The address of an IdP's page that posts this Response, signed.
    pub fn posting(&self, xml: &str, action: &str) -> String {
        let page = post_page("SAMLResponse", &self.idp.sign(xml)).replace(CONSUMER, action);
        let answer = ([("set-cookie", "idp-session=1")], Html(page));
        self.url(&self.idp.script(move || answer.clone()))
    }

    /// Replaces the shop's contract, and waits until that is in force.
    pub fn change_contract(&self, text: &str) {
        let version = || {
            self.visitor("probe").log_in(SHOP);
            self.sidecar.records().remove(0).partner_version
        };
        let before = version();
        self.sidecar.dir.write("shop.yaml", text);
        eventually("the contract is read", || version() != before);
    }

    /// A call by an operator. With a body it is a POST.
    pub fn operate(&self, path: &str, body: Option<Value>) -> Page {
        let token =
            std::fs::read_to_string(self.sidecar.dir.path().join("state/admin.token")).unwrap();
        let method = if body.is_some() { Method::POST } else { Method::GET };
        let page = Browser::new().send(method, &(self.admin.url() + path), |request| {
            body.iter().fold(request.bearer_auth(token.trim()), |request, body| request.json(body))
        });
        assert!(page.status.is_success(), "{page:#?}");
        page
    }
}

impl User<'_> {
    /// Begins a login to the page, and returns what the browser gets for the IdP's answer as `edit` leaves it.
    pub fn voucher(&self, edit: impl Fn(String) -> String) -> Page {
        let request = self.browser.get(&self.rig.url("/pactgate/me/login")).saml().unwrap();
        let consumer = self.rig.url("/pactgate/me/acs");
        let data = format!(
            r#"Recipient="{consumer}" InResponseTo="{}" NotOnOrAfter="{:.0}""#,
            between(&request, " ID=\"", "\"").unwrap(),
            Timestamp::now() + SignedDuration::from_mins(5),
        );
        let xml = self.login(&self.rig.url("/pactgate/me/metadata")).xml();
        let xml = xml.replace(&format!(r#"Recipient="{CONSUMER}""#), &data);
        self.browser.get(&self.rig.posting(&edit(xml), &consumer))
    }

    pub fn login(&self, partner: &str) -> Login {
        Login::new(partner, &[("uid", &[self.uid]), ("sn", &[SURNAME]), ("mail", &[MAIL])])
    }

    /// The page that posts the Response to the partner, or the question.
    pub fn log_in(&self, partner: &str) -> Page {
        self.deliver(&self.login(partner).xml())
    }

    pub fn deliver(&self, xml: &str) -> Page {
        let first = self.browser.get(&self.rig.posting(xml, CONSUMER));
        self.browser.follow(first, |page| page.location().is_none())
    }

    pub fn answer(&self, question: &Page, answer: &str) -> Page {
        assert_eq!(question.url.path(), "/pactgate/me/question", "{question:#?}");
        let mut form = question.form().unwrap();
        form.set("answer", answer);
        self.browser.post(&form)
    }

    pub fn page(&self, path: &str) -> Page {
        self.browser.get(&self.rig.url(&format!("/pactgate/me{path}")))
    }

    /// One of the page's forms, with its CSRF token.
    pub fn form(&self, path: &str, fields: &[(&str, &str)]) -> Form {
        let mut form = self.page("").form().unwrap();
        form.action.set_path(&format!("/pactgate/me{path}"));
        fields.iter().for_each(|(name, value)| form.set(name, value));
        form
    }

    /// Posts a form as a browser does that says where it came from.
    pub fn post_from(&self, site: &str, form: &Form) -> Page {
        self.browser.send(Method::POST, form.action.as_str(), |it| {
            it.header("sec-fetch-site", site).form(&form.fields)
        })
    }

    #[track_caller]
    pub fn save(&self, path: &str, fields: &[(&str, &str)]) {
        let page = self.browser.post(&self.form(path, fields));
        assert_eq!(page.status, 303, "{page:#?}");
    }

    #[track_caller]
    pub fn keep_for(&self, time: &str) {
        self.save("/preferences", &[("pref.delete_after", time)]);
    }

    pub fn export(&self) -> Value {
        serde_json::from_str(&self.page("/export").body).unwrap()
    }
}
