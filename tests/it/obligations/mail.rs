//! Mail through a real SMTP server, across crashes.

use std::net::TcpListener;

use super::api::site;
use super::world::SHOP;
use crate::console::site::Site;
use crate::support::process::{Port, Process, Scratch, command, installed};
use crate::support::sidecar::Plan;
use crate::support::site::eventually;

const TELLS: &str = "data: [telephoneNumber], obligations: [{do: notify-user, by: home}]";
const ASKS: &str = "data: [telephoneNumber]";

fn has_server() -> bool {
    installed("python3-aiosmtpd", &["/usr/lib/python3/dist-packages/aiosmtpd"])
}

/// Starts aiosmtpd, which delivers into a Maildir in `dir`.
fn serve(dir: &Scratch, port: &Port, options: &[&str]) -> Process {
    let mut server = command("/usr/bin/python3");
    server.args(["-m", "aiosmtpd", "-n", "-l", &port.address()]).args(options);
    server.args(["-c", "aiosmtpd.handlers.Mailbox", "mail"]).current_dir(dir.path());
    let mut process = Process::spawn("aiosmtpd", &mut server, dir);
    process.wait_until(|| port.is_listening());
    process
}

fn mails(dir: &Scratch) -> Vec<String> {
    let files = std::fs::read_dir(dir.path().join("mail/new")).unwrap();
    files.map(|it| std::fs::read_to_string(it.unwrap().path()).unwrap()).collect()
}

fn settings(port: &Port, security: &str) -> String {
    format!(
        "[obligations]\nlease = '3s'\nretry = '1s'\nadmin = 'privacy@example.edu'\n\
         [obligations.smtp]\nhost = '127.0.0.1'\nport = {}\nfrom = 'IdP <idp@example.edu>'\n{security}\n",
        port.number()
    )
}

fn count(site: &Site, state: &str) -> u64 {
    site.call("/obligations", None).1["counts"][state].as_u64().unwrap()
}

#[test]
fn a_user_is_notified_although_pactgate_is_killed_between_release_and_notification() {
    if !has_server() {
        return;
    }
    let (dir, port) = (Scratch::new("smtp"), Port::reserve());
    // At first the port takes the call and never speaks, so the kill comes while the duty is leased.
    let mute = TcpListener::bind(port.address()).unwrap();
    mute.set_nonblocking(true).unwrap();
    let mut site = site(&[TELLS], &[ASKS], |_| {
        "name = 'Campus Shop'\n".to_owned() + &settings(&port, "security = 'none'")
    });
    let response = site.log_in(SHOP);
    assert!(response.contains("+1 555 0100") && !response.contains("alice@example.org"));
    let duty = site.call("/obligations", None).1["duties"][0].clone();
    let mut call = None;
    eventually("it calls the server", || {
        call = mute.accept().ok();
        call.is_some()
    });
    let mut secrets = site.sidecar.process.log().into_bytes();
    let plan = site.sidecar.kill();
    drop((mute, call));
    for file in ["pactgate.db", "pactgate.db-wal"] {
        secrets.extend(std::fs::read(plan.dir.path().join("state").join(file)).unwrap());
    }
    let secrets = String::from_utf8_lossy(&secrets);
    assert!(secrets.contains("notify-user") && !secrets.contains("alice"));

    let _server = serve(&dir, &port, &[]);
    assert_eq!(mails(&dir).len(), 0);
    let configuration = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
    site.sidecar = plan.start(&configuration);
    site.sidecar.process.wait_until(|| site.admin.is_listening());
    eventually("the duty is done", || count(&site, "done") == 1);
    site.log_in(SHOP);
    assert_eq!((count(&site, "due"), count(&site, "done")), (0, 1));
    let [mail] = &mails(&dir)[..] else { panic!("not exactly one mail") };
    for part in [
        &format!("Message-ID: <{}@example.edu>", duty["id"].as_str().unwrap()),
        "X-RcptTo: alice@example.org",
        "Subject: Your data was shared with \"Campus Shop\"",
        duty["record"].as_str().unwrap(),
    ] {
        assert!(mail.contains(part), "{part} is not in {mail}");
    }
    assert!(!mail.contains("+1 555"));
    assert!(!site.sidecar.process.log().contains("alice"));
}

#[test]
fn a_partners_name_stays_text_in_a_mail_that_goes_only_to_a_trusted_server() {
    if !has_server() {
        return;
    }
    let (dir, port) = (Scratch::new("smtp"), Port::reserve());
    let keys = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    dir.write("smtp.key", keys.signing_key.serialize_pem());
    let certificate = dir.write("smtp.crt", keys.cert.pem());
    let _server = serve(&dir, &port, &["--tlscert", "smtp.crt", "--tlskey", "smtp.key"]);
    let home = "data: [telephoneNumber], obligations: [{do: notify-admin, by: home}]";
    let start = |trust: &str| {
        let name = r#"name = "Shop\r\nBcc: thief@example.org\r\n\r\n.\r\n=?utf-8?q?x?=""#;
        let site = site(&[home], &[ASKS], |_: &Plan| format!("{name}\n{}", settings(&port, trust)));
        site.log_in(SHOP);
        site
    };

    let wary = start("");
    eventually("the attempt fails", || {
        wary.call("/obligations", None).1["duties"][0]["note"]
            .as_str()
            .is_some_and(|it| it.contains("certificate"))
    });
    assert_eq!(mails(&dir).len(), 0);

    let site = start(&format!("ca = {certificate:?}"));
    eventually("the duty is done", || count(&site, "done") == 1);
    let mail = mails(&dir).remove(0);
    assert!(
        mail.contains("X-RcptTo: privacy@example.edu\n") && mail.contains("thief@example.org"),
        "{mail}"
    );
    assert!(
        !mail.contains("\nBcc:") && !mail.contains("=?utf-8?q?x") && !mail.contains("alice"),
        "{mail}"
    );
}
