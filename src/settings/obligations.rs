//! The `[obligations]` section: the means by which pactgate carries out home's duties.

use std::collections::BTreeMap;
use std::path::PathBuf;

use lettre::message::Mailbox;
use serde::Deserialize;

use super::{HttpUrl, Interval, Settings};
use crate::input::{InputError, did_you_mean};
use crate::policy::{Dimension, Effect, Obligation, Party, Policy};

/// `[obligations]`: how pactgate carries out home's duties and the sanctions, and how long it keeps them.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ObligationSettings {
    /// The mail server. Without it, only a hook can carry out `notify-user` and `notify-admin`.
    pub smtp: Option<SmtpSettings>,
    /// Who gets `notify-admin` by mail.
    pub admin: Option<MailAddress>,
    /// The data term that holds a user's address.
    pub address: String,
    /// By the obligation that each carries out.
    pub hooks: BTreeMap<String, HookSettings>,
    /// How long a notification also stands for later releases of the same data.
    pub repeat: Interval,
    /// The wait after a first failure. It doubles with each further one.
    pub retry: Interval,
    /// How long one replica has a duty to itself.
    pub lease: Interval,
    /// How long a duty is listed after it has ended.
    pub keep: Interval,
}

/// `[obligations.smtp]`: the server through which notifications are mailed.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SmtpSettings {
    /// The server's host name, without a port.
    pub host: String,
    /// `None` means the usual one for `security`: 587 with `starttls`, 465 with `tls` and 25 with `none`.
    pub port: Option<u16>,
    /// How the connection is encrypted. The default is STARTTLS.
    #[serde(default)]
    pub security: SmtpSecurity,
    /// The sender of every mail, such as `Example University <no-reply@example.edu>`.
    pub from: MailAddress,
    /// The user name and the password's file, for a server that demands a login.
    pub login: Option<SmtpLogin>,
    /// More certificate authorities for the server.
    pub ca: Option<PathBuf>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SmtpLogin {
    pub user: String,
    pub password_file: PathBuf,
}

/// How the connection to the mail server is protected.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SmtpSecurity {
    /// It starts in the clear, and is upgraded to TLS before any mail is sent. This is the default.
    #[default]
    Starttls,
    /// It uses TLS from the start.
    Tls,
    /// It is not encrypted, which suits only a relay on this host.
    None,
}

/// A signed webhook that carries out one kind of obligation: `hooks.NAME` under `[obligations]`.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HookSettings {
    /// Gets a POST for each duty. Any 2xx answer ends the duty.
    pub url: HttpUrl,
    /// The file with the key that signs each call.
    pub secret: PathBuf,
}

/// An address, with or without a name.
#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct MailAddress(pub Mailbox);

/// How one of home's duties is carried out.
#[derive(Debug, Clone, Copy)]
pub enum Means<'a> {
    /// By a signed call of this webhook.
    Hook(&'a HookSettings),
    /// By mail to the user, through this server.
    MailUser(&'a SmtpSettings),
    /// By mail through this server to this address, which is `[obligations] admin`.
    MailAdmin(&'a SmtpSettings, &'a MailAddress),
    /// By the entry that the end of every duty leaves in the audit log.
    Log,
    /// By suspending the partner, so that everything is withheld from it.
    Suspend,
}

impl ObligationSettings {
    /// A hook comes before mail. One for `delete` also serves for `dispose`, which `delete` implies.
    pub fn means(&self, action: &str, home: &Policy) -> Option<Means<'_>> {
        let kinds = &home.vocabulary.obligations;
        let implying = || self.hooks.iter().find(|it| kinds.is_within(it.0, action)).map(|it| it.1);
        match (action, self.hooks.get(action).or_else(implying)) {
            (Obligation::LOG, _) => Some(Means::Log),
            (Obligation::SUSPEND, _) => Some(Means::Suspend),
            (_, Some(hook)) => Some(Means::Hook(hook)),
            (Obligation::NOTIFY_USER, _) => Some(Means::MailUser(self.smtp.as_ref()?)),
            (Obligation::NOTIFY_ADMIN, _) => {
                Some(Means::MailAdmin(self.smtp.as_ref()?, self.admin.as_ref()?))
            }
            _ => None,
        }
    }
}

impl Settings {
    /// Refuses a home policy that promises what these settings give no means to do.
    pub fn check_means(&self, home: &Policy) -> Result<(), InputError> {
        let (own, kinds) = (&self.obligations, &home.vocabulary.obligations);
        let in_section = |error: InputError| error.in_file("[obligations]");
        home.vocabulary.require(Dimension::Data, &own.address).map_err(in_section)?;
        for name in own.hooks.keys() {
            if [Obligation::LOG, Obligation::SUSPEND].contains(&name.as_str()) {
                let message = format!("pactgate does `{name}` itself, so it takes no hook");
                return Err(in_section(InputError::new(message)));
            }
            if !kinds.contains(name) {
                let error = InputError::new(format!("a hook for the unknown obligation `{name}`"));
                return Err(in_section(error.help(did_you_mean(name, kinds.names()))));
            }
        }
        let require = |action: &str, asker: String| match own.means(action, home) {
            Some(_) => Ok(()),
            None => Err(in_section(lacking(action, &asker))),
        };
        let is_confirmed = self.partners.iter().any(|it| it.confirms);
        for rule in home.rules.iter().filter(|it| it.effect == Effect::Allow) {
            for it in &rule.obligations {
                let actions = match it.by {
                    Party::Home => it.on_violation.iter().chain([&it.action]).cloned().collect(),
                    Party::Partner if is_confirmed => it.sanctions(kinds),
                    Party::Partner => continue,
                };
                for action in &actions {
                    require(action, format!("the rule `{}` (line {})", rule.id, rule.line))?;
                }
            }
        }
        for partner in &self.partners {
            let asker = || format!("the partner `{}`", partner.id);
            let blame = |error: InputError| error.in_file(asker());
            for name in &partner.sanctions {
                if !Obligation::SANCTIONS.contains(&name.as_str()) {
                    let error = InputError::new(format!("`{name}` is not a sanction"));
                    let known = Obligation::SANCTIONS.join("`, `");
                    return Err(blame(error.help(format!("the sanctions are `{known}`"))));
                }
                if !partner.confirms {
                    return Err(blame(InputError::new("`sanctions` need `confirms = true`")));
                }
                require(name, asker())?;
            }
        }
        Ok(())
    }
}

fn lacking(action: &str, asker: &str) -> InputError {
    let other = match action {
        Obligation::NOTIFY_USER => "set `smtp`, or ",
        Obligation::NOTIFY_ADMIN => "set `smtp` and `admin`, or ",
        _ => "",
    };
    InputError::new(format!("{asker} has pactgate do `{action}`, and it has no means to"))
        .help(format!("{other}add `hooks.{action} = {{ url = \"...\", secret = \"...\" }}`"))
}

impl TryFrom<String> for MailAddress {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.trim().parse().map(Self).map_err(|_| format!("`{text}` is not an e-mail address"))
    }
}

impl Default for ObligationSettings {
    fn default() -> Self {
        Self {
            smtp: None,
            admin: None,
            address: "mail".to_owned(),
            hooks: BTreeMap::new(),
            repeat: Interval::seconds(30 * 86_400),
            retry: Interval::seconds(10),
            lease: Interval::seconds(60),
            keep: Interval::seconds(90 * 86_400),
        }
    }
}
