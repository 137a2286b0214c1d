//! A scripted browser that stays on loopback and remembers everything it was sent.

use std::io::Read;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::read::DeflateDecoder;
use html5gum::{DefaultEmitter, Token, Tokenizer};
use percent_encoding::percent_decode_str;
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::{HeaderMap, LOCATION};
use reqwest::redirect::Policy;
use reqwest::{Method, StatusCode};
use url::{Host, Url};

/// What the browser types into a login form. No attribute value contains either.
pub const USERNAME: &str = "test-user";
pub const PASSWORD: &str = "test-password";

const MAX_STEPS: usize = 20;
const SAML_FIELDS: [&str; 2] = ["SAMLRequest", "SAMLResponse"];

/// Clones share their cookies and history.
#[derive(Clone)]
pub struct Browser {
    client: Client,
    history: Arc<Mutex<Vec<Page>>>,
}

/// One HTTP response.
#[derive(Clone, Debug)]
pub struct Page {
    pub url: Url,
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: String,
}

/// A form whose method is POST.
#[derive(Clone, Debug)]
pub struct Form {
    pub action: Url,
    pub fields: Vec<(String, String)>,
}

impl Browser {
    pub fn new() -> Self {
        Self::trusting(&[])
    }

    /// It also speaks HTTPS to those who have these certificates.
    pub fn trusting(certificates: &[&str]) -> Self {
        let parse = |pem: &&str| reqwest::Certificate::from_pem(pem.as_bytes()).unwrap();
        let client = Client::builder()
            .cookie_store(true)
            .redirect(Policy::none())
            .no_proxy()
            .tls_certs_only(certificates.iter().map(parse))
            .timeout(Duration::from_secs(60))
            .build()
            .unwrap();
        Self { client, history: Arc::default() }
    }

    /// Follows redirects, logs in and submits SAML forms until a page leads nowhere.
    pub fn visit(&self, url: &str) -> Page {
        self.follow(self.get(url), |_| false)
    }

    /// Like [`Self::visit`], but returns the form with the `SAMLResponse` instead of submitting it.
    pub fn visit_until_response(&self, url: &str) -> Form {
        let response = |page: &Page| page.form().filter(|form| form.get("SAMLResponse").is_some());
        let page = self.follow(self.get(url), |page| response(page).is_some());
        response(&page).unwrap_or_else(|| panic!("no SAMLResponse: {page:#?}"))
    }

    /// Submits a form and carries on like [`Self::visit`].
    pub fn submit(&self, form: &Form) -> Page {
        self.follow(self.post(form), |_| false)
    }

    /// Carries on from a page until `stop` holds or a page leads nowhere.
    pub fn follow(&self, mut page: Page, stop: impl Fn(&Page) -> bool) -> Page {
        let mut logged_in = false;
        for _ in 0..MAX_STEPS {
            if stop(&page) {
                return page;
            }
            page = match (page.location(), page.form()) {
                (Some(location), _) => self.get(location.as_str()),
                (_, Some(form)) if form.saml().is_some() => self.post(&form),
                (_, Some(mut form)) if form.get("password").is_some() && !logged_in => {
                    logged_in = true;
                    form.set("username", USERNAME);
                    form.set("password", PASSWORD);
                    self.post(&form)
                }
                // A Shibboleth IdP's login page, and those that use the browser's storage, which is empty at first.
                (_, Some(mut form)) if form.get("j_password").is_some() && !logged_in => {
                    logged_in = true;
                    form.set("j_username", USERNAME);
                    form.set("j_password", PASSWORD);
                    form.set("_eventId_proceed", "");
                    self.post(&form)
                }
                (_, Some(mut form))
                    if form.fields.iter().any(|it| it.0.starts_with("shib_idp_ls_")) =>
                {
                    let is_flag =
                        |name: &str| name.contains("_success") || name.ends_with("_supported");
                    form.fields
                        .iter_mut()
                        .filter(|it| is_flag(&it.0))
                        .for_each(|it| it.1 = "true".into());
                    self.post(&form)
                }
                _ => return page,
            };
        }
        panic!("still moving after {MAX_STEPS} steps: {page:#?}");
    }

    /// One GET, which follows nothing.
    pub fn get(&self, url: &str) -> Page {
        self.send(Method::GET, url, |request| request)
    }

    /// One POST, which follows nothing.
    pub fn post(&self, form: &Form) -> Page {
        self.send(Method::POST, form.action.as_str(), |request| request.form(&form.fields))
    }

    /// One request of any shape, which follows nothing.
    pub fn send(
        &self,
        method: Method,
        url: &str,
        build: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Page {
        let url = Url::parse(url).unwrap();
        assert!(is_loopback(&url), "refusing to leave loopback for {url}");
        let response = build(self.client.request(method, url.clone()))
            .send()
            .unwrap_or_else(|error| panic!("{url}: {error:?}"));
        let (status, headers) = (response.status(), response.headers().clone());
        let page = Page { url, status, headers, body: response.text().unwrap() };
        self.history.lock().unwrap().push(page.clone());
        page
    }

    /// A browser with the same cookies, whose pages stay out of this one's history.
    pub fn unrecorded(&self) -> Self {
        Self { client: self.client.clone(), history: Arc::default() }
    }

    pub fn history(&self) -> Vec<Page> {
        self.history.lock().unwrap().clone()
    }

    /// The XML of every SAML message that came in a redirect or a form, oldest first.
    pub fn saml_messages(&self) -> Vec<String> {
        self.history().iter().filter_map(Page::saml).collect()
    }

    /// Whether the text was in any URL, header, body or SAML message, escaped or not.
    /// It cannot see into encrypted elements.
    pub fn saw(&self, text: &str) -> bool {
        self.history().iter().flat_map(Page::texts).any(|seen| {
            seen.contains(text)
                || without_entities(&seen).contains(text)
                || percent_decode_str(&seen.replace('+', " ")).decode_utf8_lossy().contains(text)
        })
    }
}

impl Page {
    /// Where a redirect leads.
    pub fn location(&self) -> Option<Url> {
        let location = self.headers.get(LOCATION).filter(|_| self.status.is_redirection())?;
        self.url.join(location.to_str().ok()?).ok()
    }

    /// The first form whose method is POST.
    pub fn form(&self) -> Option<Form> {
        let mut emitter = DefaultEmitter::default();
        emitter.naively_switch_states(true);
        let mut form: Option<Form> = None;
        for token in Tokenizer::new_with_emitter(self.body.as_str(), emitter).flatten() {
            let tag = match token {
                Token::StartTag(tag) => tag,
                Token::EndTag(tag) if tag.name == b"form" && form.is_some() => break,
                _ => continue,
            };
            let attribute = |name: &str| {
                let value = tag.attributes.get(name.as_bytes());
                value.map(|value| String::from_utf8_lossy(value).into_owned()).unwrap_or_default()
            };
            match (tag.name.as_slice(), &mut form) {
                (b"form", None) if attribute("method").eq_ignore_ascii_case("post") => {
                    let action = self.url.join(&attribute("action")).ok()?;
                    form = Some(Form { action, fields: Vec::new() });
                }
                (b"input", Some(form)) if !attribute("name").is_empty() => {
                    form.fields.push((attribute("name"), attribute("value")));
                }
                _ => {}
            }
        }
        form
    }

    /// The XML of the SAML message that this redirect or form carries.
    pub fn saml(&self) -> Option<String> {
        let Some(location) = self.location() else {
            return self.form()?.saml();
        };
        let (_, value) = location.query_pairs().find(|(name, _)| SAML_FIELDS.contains(&&**name))?;
        let mut xml = String::new();
        DeflateDecoder::new(decode_base64(&value).as_slice()).read_to_string(&mut xml).unwrap();
        Some(xml)
    }

    fn texts(&self) -> Vec<String> {
        let headers = self.headers.values().map(|value| String::from_utf8_lossy(value.as_bytes()));
        let mut texts = vec![self.url.to_string(), self.body.clone()];
        texts.extend(headers.map(String::from));
        texts.extend(self.saml());
        // A redirect can have a form in its body as well.
        texts.extend(self.form().and_then(|form| form.saml()));
        texts
    }
}

impl Form {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields.iter().find(|(field, _)| field == name).map(|(_, value)| value.as_str())
    }

    pub fn set(&mut self, name: &str, value: &str) {
        self.fields.retain(|(field, _)| field != name);
        self.fields.push((name.to_owned(), value.to_owned()));
    }

    /// The XML of the form's `SAMLRequest` or `SAMLResponse`.
    pub fn saml(&self) -> Option<String> {
        let value = SAML_FIELDS.iter().find_map(|name| self.get(name))?;
        Some(String::from_utf8(decode_base64(value)).unwrap())
    }

    pub fn set_saml_response(&mut self, xml: &str) {
        self.set("SAMLResponse", &STANDARD.encode(xml));
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    }
}

/// Shibboleth breaks its base64 into lines.
fn decode_base64(text: &str) -> Vec<u8> {
    STANDARD.decode(text.split_whitespace().collect::<String>()).unwrap()
}

/// Resolves character references everywhere, also inside tags.
fn without_entities(markup: &str) -> String {
    let text = markup.replace('<', "&lt;");
    let pieces = Tokenizer::new(text.as_str()).flatten().filter_map(|token| match token {
        Token::String(piece) => Some(String::from_utf8_lossy(&piece).into_owned()),
        _ => None,
    });
    pieces.collect()
}
