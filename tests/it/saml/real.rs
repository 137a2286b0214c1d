//! Debian's SimpleSAMLphp IdP and Shibboleth SP, with pactgate between them.

use crate::support::browser::Browser;
use crate::support::shibboleth::{ReservedSp, Sp};
use crate::support::sidecar::{Plan, Sidecar};
use crate::support::simplesamlphp::{ENTITY_ID, Idp, METADATA_PATH, PartnerOptions};

pub const PARTNER: &str = "https://sp.example.org/shibboleth";

pub const HOME: &str = "
pactgate: 1
party: https://idp.example.org/idp
vocabulary:
  variables: {user.birth_year: integer}
rules:
  - id: basics
    effect: allow
    data: [name, mail, eduPersonTargetedID, eduPersonScopedAffiliation]
    purposes: [service-provision]
    obligations: [{do: delete, within: 2y}]
  - id: adults
    effect: allow
    data: [eduPersonEntitlement]
    when: user.birth_year < 2008
  - id: no-student-status
    effect: deny
    data: [eduPersonScopedAffiliation]
    when: value starts_with 'student@'
";

/// It keeps `mail` for too long, and home allows no use of `uid`.
pub const CONTRACT: &str = "
pactgate: 1
party: https://sp.example.org/shibboleth
rules:
  - id: account
    effect: allow
    data: [sn, displayName, uid, eduPersonTargetedID, eduPersonScopedAffiliation, eduPersonEntitlement]
    purposes: [service-provision]
    obligations: [{do: delete, within: 1y}]
  - id: archive
    effect: allow
    data: [mail]
    purposes: [service-provision]
    obligations: [{do: delete, within: 4y}]
";

pub const PERMITTED: [&str; 5] = [
    "displayName",
    "eduPersonEntitlement",
    "eduPersonScopedAffiliation",
    "eduPersonTargetedID",
    "sn",
];

pub struct Deployment {
    pub idp: Idp,
    pub sidecar: Sidecar,
    pub sp: Sp,
}

impl Deployment {
    /// `saml` and `partner` are more lines for those sections of the configuration.
    pub fn start(
        sp: ReservedSp,
        options: impl FnOnce(&Plan) -> PartnerOptions,
        saml: &str,
        partner: &str,
    ) -> Self {
        let plan = Plan::new();
        let mut idp = Idp::builder().public_url(&plan.url()).start();
        idp.register(&sp, &options(&plan));
        plan.dir.write("home.yaml", HOME);
        plan.dir.write("contract.yaml", CONTRACT);
        plan.dir.write("sp.xml", sp.metadata());
        let configuration = format!(
            "policy.home = 'home.yaml'\nvariables.'user.birth_year' = 'schacYearOfBirth'\n{}{}{saml}\n\
             [[metadata]]\npath = 'sp.xml'\n[[partners]]\nid = '{PARTNER}'\npolicy = 'contract.yaml'\n{partner}\n",
            plan.proxy_section(&idp.private_url()),
            plan.saml_section(ENTITY_ID, &idp.keys),
        );
        let sidecar = plan.start(&configuration);
        let sp = sp.start(&Browser::new().get(&idp.public_url(METADATA_PATH)).body);
        Self { idp, sidecar, sp }
    }
}
