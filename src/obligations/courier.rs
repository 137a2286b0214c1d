//! One attempt to deliver a duty, by mail or to a hook. No error from here holds an address.

use jiff::Timestamp;
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::client::{Certificate as Authority, Tls, TlsParameters};
use lettre::transport::smtp::{self, authentication::Credentials};
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};

use super::message::{self, Letter};
use crate::cpu;
use crate::federation::Snapshot;
use crate::http::Webhook;
use crate::input::{InputError, Source};
use crate::keys::Certificate;
use crate::release::{Contact, Gate};
use crate::settings::{HookSettings, Means, Settings, SmtpSecurity, SmtpSettings};
use crate::store::Duty;

type Transport = AsyncSmtpTransport<Tokio1Executor>;

/// Checks that the secrets and certificates of the mail server and the hooks can be read.
pub fn check_couriers(settings: &Settings) -> Result<(), InputError> {
    settings.obligations.smtp.iter().try_for_each(|it| transport(settings, it).map(drop))?;
    settings.obligations.hooks.values().try_for_each(|it| webhook(settings, it).map(drop))
}

pub(super) async fn deliver(
    gate: &Gate,
    snapshot: &Snapshot,
    means: Means<'_>,
    duty: &Duty,
    now: Timestamp,
) -> Result<(), String> {
    let contact: Contact =
        gate.unseal(duty.contact.as_deref()).map_err(|_| "its contact cannot be decrypted")?;
    let (server, to, letter) = match means {
        Means::Hook(hook) => {
            let hook = prepare(snapshot, hook, webhook).await?;
            let body = message::for_hook(snapshot, duty, &contact);
            return hook.send(&duty.id, &body, now).await.map_err(|error| error.to_string());
        }
        Means::MailUser(server) => {
            let address = contact.address.and_then(|it| it.parse().ok());
            let address = address.ok_or("the user has no address")?;
            (server, Mailbox::new(None, address), message::for_user(snapshot, duty))
        }
        Means::MailAdmin(server, admin) => {
            (server, admin.0.clone(), message::for_admin(snapshot, duty))
        }
        Means::Log | Means::Suspend => return Ok(()),
    };
    let mail = mail(server, to, letter, duty).map_err(|_| "the mail cannot be written")?;
    prepare(snapshot, server, transport).await?.send(mail).await.map(drop).map_err(describe)
}

/// Files are read for each delivery, so a new secret needs no reload.
async fn prepare<S: Clone + Send + 'static, T: Send + 'static>(
    snapshot: &Snapshot,
    own: &S,
    make: fn(&Settings, &S) -> Result<T, InputError>,
) -> Result<T, String> {
    let (home, own) = (snapshot.home.clone(), own.clone());
    let made = cpu::blocking(move || make(&home.settings, &own)).await;
    made.map_err(|error| error.to_string())?.map_err(|error| error.one_line())
}

fn webhook(settings: &Settings, hook: &HookSettings) -> Result<Webhook, InputError> {
    let authorities = settings.authorities();
    Webhook::new(&hook.url, Some(&settings.path(&hook.secret)), authorities.as_deref())
}

fn transport(settings: &Settings, server: &SmtpSettings) -> Result<Transport, InputError> {
    let unusable =
        |error: smtp::Error| InputError::new(error.to_string()).in_file("[obligations] smtp");
    let parameters = || {
        let mut parameters = TlsParameters::builder(server.host.clone());
        let authorities = server.ca.as_ref().map(|it| Certificate::read_all(&settings.path(it)));
        for certificate in authorities.transpose()?.unwrap_or_default() {
            let authority = Authority::from_der(certificate.der().to_vec()).map_err(unusable)?;
            parameters = parameters.add_root_certificate(authority);
        }
        parameters.build_rustls().map_err(unusable)
    };
    let (tls, port) = match server.security {
        SmtpSecurity::Starttls => (Tls::Required(parameters()?), smtp::SUBMISSION_PORT),
        SmtpSecurity::Tls => (Tls::Wrapper(parameters()?), smtp::SUBMISSIONS_PORT),
        SmtpSecurity::None => (Tls::None, smtp::SMTP_PORT),
    };
    let mut builder =
        Transport::builder_dangerous(&server.host).tls(tls).port(server.port.unwrap_or(port));
    if let Some(login) = &server.login {
        if server.security == SmtpSecurity::None {
            let error = InputError::new("a password is not sent with `security = \"none\"`");
            return Err(error.in_file("[obligations] smtp"));
        }
        let password = Source::read(&settings.path(&login.password_file))?.text;
        builder =
            builder.credentials(Credentials::new(login.user.clone(), password.trim().to_owned()));
    }
    Ok(builder.build())
}

/// Every attempt has the same `Message-ID`, by which mail systems drop a repeat.
fn mail(
    server: &SmtpSettings,
    to: Mailbox,
    letter: Letter,
    duty: &Duty,
) -> Result<Message, lettre::error::Error> {
    let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
    Message::builder()
        .message_id(Some(format!("<{}@{}>", duty.id, server.from.0.email.domain())))
        .from(server.from.0.clone())
        .to(to)
        .subject(letter.subject)
        .raw_header(HeaderValue::new(automatic, "auto-generated".to_owned()))
        .header(ContentType::TEXT_PLAIN)
        .body(letter.text)
}

/// A server's own words tend to repeat the address, so only its code is kept.
fn describe(error: smtp::Error) -> String {
    match error.status() {
        Some(code) => format!("the mail server answered {code}"),
        None if error.is_response() => "the mail server's answer cannot be read".to_owned(),
        None => format!("the mail server cannot be used ({error})"),
    }
}
