//! Real federations' metadata, with the counts and signature results that its README gives.

use std::path::Path;

use pactgate::federation::{Aggregate, Entity};
use serde_json::Value;

use super::sample::{CONDUCT, RESEARCH};
use crate::command::{Directory, Output, shared};

const LONG_AGO: &str = "2010-01-01T00:00:00Z";

fn sweep(folder: &Path, name: &str, more: &[&str]) -> Output {
    let metadata = folder.join(format!("{name}.xml"));
    Directory::with(&[])
        .run(&[&["sweep", "--json", "--metadata", metadata.to_str().unwrap()], more].concat())
}

#[test]
fn each_file_gives_its_counts_and_its_signature_result() {
    let Some(folder) = shared("corpus/metadata") else { return };
    for (name, entities, providers, signature) in [
        ("clarin-spf-2020", 47, 47, "verified"),
        ("switch-aaitest-2019", 296, 262, "verified"),
        ("swamid-1.0", 175, 137, "verified"),
        ("incommon-2010", 442, 311, "verified"),
        ("pyff-six-sps", 6, 6, "absent"),
        ("swedish-eid-fedtest", 45, 43, "absent"),
    ] {
        let certificate = folder.join(format!("{name}.crt"));
        let check = if signature == "verified" {
            vec!["--cert", certificate.to_str().unwrap(), "--allow-sha1"]
        } else {
            Vec::new()
        };
        let report = sweep(&folder, name, &[&["--at", LONG_AGO], &check[..]].concat()).json();
        let source = &report["metadata"][0];
        assert_eq!(
            (&source["entities"], &source["signature"]),
            (&Value::from(entities), &Value::from(signature)),
            "{name}"
        );
        assert_eq!(report["partners"].as_array().unwrap().len(), providers, "{name}");
    }
}

#[test]
fn what_must_fail_does() {
    let Some(folder) = shared("corpus/metadata") else { return };
    let scratch = Directory::with(&[]);
    // The two files that do not verify come with no certificate, so each is tried against its own.
    let own = |name: &str| {
        let xml = std::fs::read_to_string(folder.join(format!("{name}.xml"))).unwrap();
        scratch.write(name, crate::support::between(&xml, "X509Certificate>", "<").unwrap());
        scratch.path().join(name)
    };
    let crt = |name: &str| folder.join(format!("{name}.crt"));
    for (name, certificate, at, cause) in [
        (
            "edugain-excerpt",
            own("edugain-excerpt"),
            LONG_AGO,
            "the content was changed after it was signed",
        ),
        ("adfs-mijnlentiz", own("adfs-mijnlentiz"), LONG_AGO, "the signature is refused"),
        ("swamid-1.0", crt("swamid-1.0"), LONG_AGO, "SHA-1"),
        ("clarin-spf-2020", crt("switch-aaitest-2019"), LONG_AGO, "not made by a trusted key"),
        (
            "clarin-spf-2020",
            crt("clarin-spf-2020"),
            "2020-02-04T00:00:00Z",
            "expired at 2020-02-03",
        ),
        ("pyff-six-sps", crt("clarin-spf-2020"), LONG_AGO, "not signed"),
    ] {
        let output = sweep(&folder, name, &["--cert", certificate.to_str().unwrap(), "--at", at]);
        assert!(
            output.code == Some(2) && output.stdout.is_empty() && output.stderr.contains(cause),
            "{name}: {output:?}"
        );
    }
}

#[test]
fn categories_are_counted_and_the_misplaced_ones_are_not_honoured() {
    let Some(folder) = shared("corpus/metadata") else { return };
    let read = |name: &str| {
        Aggregate::read(
            &folder.join(format!("{name}.xml")),
            None,
            LONG_AGO.parse().unwrap(),
            &|_| {},
        )
        .unwrap()
        .providers
    };
    let count = |name, test: &dyn Fn(&Entity) -> bool| {
        read(name).iter().filter(|entity| test(entity)).count()
    };
    let conduct_v1 = "http://www.geant.net/uri/dataprotection-code-of-conduct/v1";
    // The README's 43 and 44 include those that are misplaced.
    for (category, honoured, misplaced) in [(RESEARCH, 40, 3), (conduct_v1, 43, 1)] {
        assert_eq!(count("clarin-spf-2020", &|it| it.categories.contains(category)), honoured);
        assert_eq!(
            count("clarin-spf-2020", &|it| it.misplaced_categories.contains(category)),
            misplaced
        );
    }
    assert_eq!(count("clarin-spf-2020", &|it| it.privacy_url.is_some()), 44);
    assert_eq!(count("switch-aaitest-2019", &|it| !it.requested.is_empty()), 262);
    assert_eq!(count("pyff-six-sps", &|it| it.categories.contains(CONDUCT)), 2);
}
