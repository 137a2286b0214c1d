//! A running sidecar with a scripted IdP behind it, and a web site for it to fetch from.

use jiff::{SignedDuration, Timestamp};
use pactgate::federation::Feed;
use pactgate::store::Record;
use pactgate::xml::Document;

use super::sample::Entity;
use crate::support::browser::{Browser, Page};
use crate::support::keys::Keys;
use crate::support::mock_idp::{ENTITY_ID, Login, MockIdp};
use crate::support::sidecar::{Plan, Sidecar};
use crate::support::site::{Site, eventually};

pub const PARTNER: &str = "https://sp.example.org/shibboleth";
pub const FEED: &str = "/feed.jws";
pub const BOTH: [&str; 2] = ["mail", "sn"];
pub const NOTHING: [&str; 0] = [];

/// It allows any use of both attributes, with `mail` deleted within two years.
pub const HOME: &str = "
pactgate: 1
party: https://idp.example.org/idp
rules:
  - {id: names, effect: allow, data: [sn]}
  - {id: contact, effect: allow, data: [mail], obligations: [{do: delete, within: 2y}]}
  - {id: research, effect: allow, priority: 1, data: [mail], purposes: [authentication, access-control, service-provision, academic-research],
     when: 'partner.categories contains \"http://refeds.org/category/research-and-scholarship\"', actions: [read, store], recipients: [partner, processors]}
";

/// What a test sets up before the sidecar starts.
pub struct World {
    pub site: Site,
    pub idp: MockIdp,
    /// The key of the partner, or of the federation.
    pub keys: Keys,
}

pub struct Rig {
    pub sidecar: Sidecar,
    world: World,
}

/// A partner's policy that uses both attributes, and keeps `mail` this long.
pub fn keeping_mail(within: &str) -> String {
    format!(
        "pactgate: 1\nparty: {PARTNER}\nrules:\n- {{id: names, effect: allow, data: [sn]}}\n\
         - {{id: contact, effect: allow, data: [mail], obligations: [{{do: delete, within: {within}}}]}}\n"
    )
}

/// A time relative to now, in seconds.
pub fn after(seconds: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_secs(seconds)
}

/// The names of the attributes that a page posts. `None` if it posts no message.
pub fn attributes_in(page: &Page) -> Option<Vec<String>> {
    let document = Document::parse(page.saml()?.as_bytes()).unwrap();
    let attributes = document.root().subtree().filter(|it| it.local_name() == "Attribute");
    Some(attributes.map(|it| it.attribute("Name").unwrap().to_owned()).collect())
}

impl World {
    pub fn new() -> Self {
        Self { site: Site::start(), idp: MockIdp::start(), keys: Keys::generate("signer") }
    }

    /// A partner whose metadata names its feed.
    pub fn partner(&self) -> Entity {
        Entity::new(PARTNER)
            .attribute("urn:pactgate:feed", &self.site.url(FEED))
            .signs_with(&self.keys)
    }

    pub fn signed(&self, policy: &str, issued: i64, expires: i64) -> String {
        Feed::sign(PARTNER, policy, after(issued), after(expires), &self.keys.credential()).unwrap()
    }

    pub fn publish(&self, policy: &str) {
        self.site.publish(FEED, self.signed(policy, 0, 3600));
    }

    /// `more` continues the `[feeds]` section.
    pub fn start(self, files: &[(&str, &str)], more: &str) -> Rig {
        let plan = Plan::new();
        for (name, text) in [
            ("home.yaml", HOME),
            ("ca.crt", &self.site.authority),
            ("signer.crt", &self.keys.certificate_pem),
        ]
        .iter()
        .chain(files)
        {
            plan.dir.write(name, text);
        }
        let configuration = format!(
            "policy.home = 'home.yaml'\n{}{}[feeds]\nca = 'ca.crt'\n{more}\n",
            plan.proxy_section(&self.idp.url),
            plan.saml_section(ENTITY_ID, &self.idp.keys),
        );
        Rig { sidecar: plan.start(&configuration), world: self }
    }

    /// With the partner in a metadata file, and feeds allowed from loopback.
    pub fn start_with(self, partner: &Entity, more: &str) -> Rig {
        let more = format!(
            "allow_networks = ['127.0.0.1/32']\nannounce_gap = '1s'\n{more}\n[[metadata]]\npath = 'sp.xml'"
        );
        self.start(&[("sp.xml", &partner.xml(""))], &more)
    }
}

impl Rig {
    pub fn login_page(&self, partner: &str) -> Page {
        self.page_of(&Login::new(partner, &[("mail", &["a@example.org"]), ("sn", &["Surname"])]))
    }

    pub fn page_of(&self, login: &Login) -> Page {
        Browser::new().get(&(self.sidecar.url() + &self.idp.login(login)))
    }

    /// The attributes that reach the partner in a login. `None` if the login is blocked.
    pub fn login(&self) -> Option<Vec<String>> {
        attributes_in(&self.login_page(PARTNER))
    }

    #[track_caller]
    pub fn await_release(&self, attributes: &[&str]) {
        eventually(&format!("the partner gets {attributes:?}"), || {
            self.login().is_some_and(|got| got == attributes)
        });
    }

    #[track_caller]
    pub fn await_log(&self, text: &str) {
        eventually(&format!("the log says `{text}`"), || self.sidecar.process.log().contains(text));
    }

    pub fn announce(&self, partner: &str) -> u16 {
        let url = self.sidecar.url() + "/pactgate/feeds/changed";
        Browser::new()
            .send(reqwest::Method::POST, &url, |it| it.form(&[("partner", partner)]))
            .status
            .as_u16()
    }

    pub fn last_record(&self) -> Record {
        self.sidecar.records().swap_remove(0)
    }

    /// `None` if the test must be skipped.
    pub fn with_false_clock(self) -> Option<Self> {
        Some(Self { sidecar: self.sidecar.restart_with_false_clock(&[])?, ..self })
    }

    pub fn restart(self) -> Self {
        Self { sidecar: self.sidecar.restart(), ..self }
    }
}

impl std::ops::Deref for Rig {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}
