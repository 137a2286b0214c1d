//! The sample users and partners.

use crate::policy::Protocol;

pub(super) const IDP: &str = "https://idp.example.edu/idp";
pub(super) const HOME_POLICY: &str = include_str!("../../config/demo/home.yaml");

pub(super) struct User {
    pub login: &'static str,
    pub about: &'static str,
    /// Values by data term.
    pub attributes: &'static [(&'static str, &'static [&'static str])],
}

pub(super) struct Partner {
    /// Its name in URLs and file names.
    pub key: &'static str,
    pub id: &'static str,
    pub name: &'static str,
    pub protocol: Protocol,
    /// How it stands to the home policy: a word, and the style of its badge.
    pub standing: (&'static str, &'static str),
    pub about: &'static str,
    pub policy: Option<&'static str>,
    pub category: Option<&'static str>,
    /// The IdP sends it all of these, and it requires the first.
    pub requests: &'static [&'static str],
    /// Whether the IdP names users to it by their e-mail address.
    pub wants_address_as_subject: bool,
}

pub(super) const USERS: [User; 2] = [
    User {
        login: "lecturer",
        about: "A lecturer, born in 1985",
        attributes: &[
            ("uid", &["lecturer"]),
            ("eduPersonPrincipalName", &["lecturer@id.example.edu"]),
            ("displayName", &["Zoë Sample"]),
            ("mail", &["zoe.sample@example.edu"]),
            ("eduPersonScopedAffiliation", &["staff@example.edu", "member@example.edu"]),
            ("eduPersonEntitlement", &["urn:example:careers:mentor"]),
            ("schacYearOfBirth", &["1985"]),
        ],
    },
    User {
        login: "student",
        about: "A student, born in 2009",
        attributes: &[
            ("uid", &["student"]),
            ("eduPersonPrincipalName", &["student@id.example.edu"]),
            ("displayName", &["Sam Example"]),
            ("mail", &["sam.example@example.edu"]),
            ("eduPersonScopedAffiliation", &["student@example.edu", "member@example.edu"]),
            (
                "eduPersonEntitlement",
                &["urn:example:careers:applicant", "urn:example:counselling:client"],
            ),
            ("schacYearOfBirth", &["2009"]),
        ],
    },
];

pub(super) const PARTNERS: [Partner; 5] = [
    Partner {
        key: "library",
        id: "https://library.example.org/sp",
        name: "Research Library",
        protocol: Protocol::Saml,
        standing: ("compliant", "release"),
        about: "Uses your name, address and role to lend you books, and deletes them when you ask it to.",
        policy: Some(include_str!("../../config/demo/library.yaml")),
        category: None,
        requests: &["eduPersonScopedAffiliation", "displayName", "mail"],
        wants_address_as_subject: false,
    },
    Partner {
        key: "wiki",
        id: "https://wiki.example.org/sp",
        name: "Project Wiki",
        protocol: Protocol::Saml,
        standing: ("compliant", "release"),
        about: "Publishes no policy. pactgate derives one from its Research and Scholarship category.",
        policy: None,
        category: Some("http://refeds.org/category/research-and-scholarship"),
        requests: &["eduPersonPrincipalName", "displayName", "mail"],
        wants_address_as_subject: false,
    },
    Partner {
        key: "careers",
        id: "https://careers.example.com/sp",
        name: "Careers Portal",
        protocol: Protocol::Saml,
        standing: ("conditional", "conditional"),
        about: "Passes your details on to recruiters, which the university allows only for people born before 2005.",
        policy: Some(include_str!("../../config/demo/careers.yaml")),
        category: None,
        requests: &["eduPersonEntitlement", "displayName", "mail"],
        wants_address_as_subject: false,
    },
    Partner {
        key: "shop",
        id: "https://shop.example.net/sp",
        name: "Discount Shop",
        protocol: Protocol::Saml,
        standing: ("non-compliant", "withhold"),
        about: "Would send you marketing, and keep your name for four years. It also wants your address as its user name.",
        policy: Some(include_str!("../../config/demo/shop.yaml")),
        category: None,
        requests: &["mail", "displayName", "eduPersonScopedAffiliation"],
        wants_address_as_subject: true,
    },
    Partner {
        key: "notes",
        id: "lecture-notes",
        name: "Lecture Notes",
        protocol: Protocol::Oidc,
        standing: ("non-compliant", "withhold"),
        about: "Logs you in by OpenID Connect, under the same rules. It would keep your address for five years.",
        policy: Some(include_str!("../../config/demo/notes.yaml")),
        category: None,
        requests: &["eduPersonScopedAffiliation", "displayName", "mail"],
        wants_address_as_subject: false,
    },
];

/// The users' own page, which the IdP knows as one more service provider. Its ID follows from the proxy's address.
pub(super) const PREFERENCES: Partner = Partner {
    key: "me",
    id: "",
    name: "your privacy preferences",
    protocol: Protocol::Saml,
    standing: ("", ""),
    about: "",
    policy: None,
    category: None,
    requests: &[],
    wants_address_as_subject: false,
};

impl User {
    pub(super) fn named(login: &str) -> Option<&'static Self> {
        USERS.iter().find(|user| user.login == login)
    }

    pub(super) fn values(&self, term: &str) -> &'static [&'static str] {
        self.attributes.iter().find(|(name, _)| *name == term).map_or(&[], |(_, values)| values)
    }
}

impl Partner {
    /// What it asks for, and what pactgate needs in order to know the user and their age.
    pub(super) fn is_sent(&self) -> impl Iterator<Item = &'static str> {
        self.requests.iter().copied().chain(["uid", "schacYearOfBirth"])
    }

    pub(super) fn with_key(key: &str) -> Option<&'static Self> {
        PARTNERS.iter().chain([&PREFERENCES]).find(|partner| partner.key == key)
    }
}
