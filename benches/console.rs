//! How long the console's pages take with a million records, written through the real gate's store.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use pactgate::input::Source;
use pactgate::keys::{PemPair, Secret};
use pactgate::policy::Protocol;
use pactgate::release::{Gate, Sample};
use pactgate::server::Server;
use pactgate::settings::Settings;
use pactgate::store::Record;

use crate::support::{Outcome, conclude};

const RECORDS: usize = 1_000_000;
const PARTNERS: usize = 1000;
const USERS: usize = 50_000;
const DAYS: i64 = 90;
const BUDGET: Duration = Duration::from_millis(100);
const RUNS: usize = 20;

#[tokio::main]
pub async fn run() -> Outcome {
    let folder = tempfile::TempDir::new()?;
    let server = Server::start(settings(folder.path())?).await?;
    let began = Instant::now();
    let oldest = fill(&server.gate).await?;
    let megabytes = folder.path().join("state/pactgate.db").metadata()?.len() >> 20;
    println!(
        "{RECORDS} records of {PARTNERS} partners over {DAYS} days: written in {:.1?}, {megabytes} MiB",
        began.elapsed()
    );

    let origin = format!("http://{}", server.admin.as_ref().ok_or("there is no console")?.address);
    let token = std::fs::read_to_string(folder.path().join("state/admin.token"))?;
    let client = reqwest::Client::builder().no_proxy().cookie_store(true).build()?;
    client
        .post(format!("{origin}/login"))
        .form(&[("token", token)])
        .send()
        .await?
        .error_for_status()?;

    let long_ago = (Timestamp::now() - SignedDuration::from_hours(24 * (DAYS - 5))).strftime("%F");
    let mut slowest = Duration::ZERO;
    // Each with a text that shows that it found what it should.
    let (some, none) = ("rel=\"next\"", "No decision matches");
    for (path, expected) in [
        ("/decisions".to_owned(), some),
        (format!("/decisions?until={long_ago}"), some),
        ("/decisions?partner=sp0".to_owned(), some),
        (format!("/decisions?partner=sp{}", PARTNERS - 1), some),
        ("/decisions?protocol=saml".to_owned(), some),
        ("/decisions?attribute=mail&outcome=withheld".to_owned(), some),
        (
            format!("/decisions?attribute=mail&outcome=released&protocol=oidc&until={long_ago}"),
            some,
        ),
        ("/decisions?outcome=blocked".to_owned(), &oldest.id),
        ("/decisions?attribute=jpegPhoto".to_owned(), none),
        ("/decisions?user=user0".to_owned(), &oldest.id),
        (format!("/decisions/{}", oldest.id), "telephoneNumber"),
        ("/?period=30d".to_owned(), "Attributes over time"),
    ] {
        let mut times = Vec::new();
        for _ in 0..RUNS {
            let began = Instant::now();
            let page = client
                .get(format!("{origin}{path}"))
                .send()
                .await?
                .error_for_status()?
                .text()
                .await?;
            times.push(began.elapsed());
            if !page.contains(expected) {
                return Err(format!("{path} lacks {expected}").into());
            }
        }
        times.sort();
        println!("{:>8.1?} median {:>8.1?} worst  {path}", times[RUNS / 2], times[RUNS - 1]);
        if path.starts_with("/decisions") {
            slowest = slowest.max(times[RUNS - 1]);
        }
    }
    let began = Instant::now();
    let report = server.gate.store.verify(None).await?;
    println!(
        "verified {} entries in {:.1?}; intact: {}",
        report.entries,
        began.elapsed(),
        report.intact
    );
    conclude("console/slowest-page-against-100-ms", BUDGET.div_duration_f64(slowest), 1.0);
    server.shut_down().await;
    Ok(())
}

fn settings(folder: &std::path::Path) -> Outcome<Settings> {
    let pair = PemPair::generate("bench", true)?;
    for (name, text) in
        [("key", pair.key), ("certificate", pair.certificate), ("secret", Secret::generate())]
    {
        std::fs::write(folder.join(name), text)?;
    }
    let mut text = "keys = {key = 'key', certificate = 'certificate', secret = 'secret'}\n\
                    saml = {entity_id = 'idp', idp_certificates = ['certificate']}\nadmin.listen = '127.0.0.1:0'\n\
                    proxy = {listen = '127.0.0.1:0', public_url = 'http://127.0.0.1', upstream = 'http://127.0.0.1:1'}\n"
        .to_owned();
    for partner in 0..PARTNERS {
        let category = ["research-and-scholarship", "pseudonymous", "personalized"][partner % 3];
        text += &format!("[[partners]]\nid = 'sp{partner}'\ncategories = ['{category}']\n");
    }
    Ok(Settings::parse(&Source::new("the benchmark's settings", &text), folder)?)
}

/// Real decisions on five kinds of user, with most logins at a few partners. Returns the oldest, the only blocked one.
async fn fill(gate: &Arc<Gate>) -> Outcome<Record> {
    let (snapshot, now) = (gate.federation.snapshot(), Timestamp::now());
    let mut decided = Vec::new();
    for partner in 0..PARTNERS {
        for extra in ["uid", "eduPersonEntitlement", "mobile", "schacHomeOrganization", "givenName"]
        {
            let user = format!(
                "{{mail: a, displayName: a, sn: a, eduPersonScopedAffiliation: a, telephoneNumber: a, {extra}: a}}"
            );
            let record = Sample::parse(&Source::new("", &user))?.log_in(
                &snapshot,
                &gate.verdicts,
                &format!("sp{partner}"),
                now,
            );
            decided.push(Record {
                protocol: if partner % 4 == 1 { Protocol::Oidc } else { Protocol::Saml },
                ..record
            });
        }
    }
    let record = |number: usize| {
        let at = now
            - SignedDuration::from_millis(
                DAYS * 86_400_000 / RECORDS as i64 * (RECORDS - number) as i64,
            );
        let like = &decided[((number as f64 * std::f64::consts::SQRT_2).fract().powi(3)
            * decided.len() as f64) as usize];
        let Record { id, .. } = Record::new(at, like.protocol, "", "");
        let user = Some(gate.user_hash(&format!("user{}", number % USERS)));
        Record {
            id,
            at,
            user,
            blocked: (number == 0).then(|| "the oldest".to_owned()),
            ..like.clone()
        }
    };
    let mut oldest = None;
    for first in (0..RECORDS).step_by(1000) {
        let records: Vec<_> = (first..first + 1000).map(record).collect();
        let commits = records
            .iter()
            .map(|it| gate.store.commit(it, vec![snapshot.home.policy.clone()], Vec::new()));
        futures_util::future::try_join_all(commits).await?;
        oldest = oldest.or(records.into_iter().next());
    }
    Ok(oldest.ok_or("there are no records")?)
}
