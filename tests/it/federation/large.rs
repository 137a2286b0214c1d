//! Aggregates that are too large to be held at once.

use std::io;

use axum::body::Body;
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use pactgate::federation::Aggregate;
use pactgate::input::read_limited;
use pactgate::xml::Trust;

use super::remote::source;
use super::rig::{BOTH, PARTNER, World};
use super::sample::{Entity, RESEARCH, group};
use crate::command::Directory;
use crate::support::keys::Keys;
use crate::support::mock_idp::sign;
use crate::support::xmlsec;

/// About 10 MB, which is several windows, with the partner last.
fn large(keys: &Keys) -> String {
    let text = "Ünï cödé\n".repeat(8000);
    let entity =
        |number| Entity::new(&format!("urn:sp:{number:03}")).info("Description", &text).xml("");
    let members: String = (0..100).map(entity).collect();
    let partner = Entity::new(PARTNER).category(RESEARCH).xml("");
    let members = xmlsec::signature_template("_aggregate") + &members + &partner;
    xmlsec::sign(&group("", &members), "EntitiesDescriptor", keys)
}

#[test]
fn a_file_reads_as_its_bytes_do() {
    if !xmlsec::available() {
        return;
    }
    let (keys, directory, now) =
        (Keys::generate("federation"), Directory::with(&[]), Timestamp::now());
    let trust = Trust { certificates: vec![keys.credential().certificate], allow_sha1: false };
    let (signed, path) = (large(&keys), directory.path().join("md.xml"));
    let read = |xml: &str| {
        directory.write("md.xml", xml);
        let name = path.display().to_string();
        let [in_pieces, whole] = [
            Aggregate::read(&path, Some(&trust), now, &|_| {}),
            Aggregate::parse(&name, xml.as_bytes(), Some(&trust), now, &|_| {}),
        ]
        .map(|it| it.map(|it| it.providers).map_err(|error| error.one_line()));
        assert_eq!(in_pieces, whole);
        whole
    };
    assert_eq!(read(&signed).unwrap().len(), 101);
    for id in ["urn:sp:000", "urn:sp:050", PARTNER] {
        assert!(
            read(&signed.replace(id, "urn:x")).unwrap_err().contains("changed after it was signed")
        );
    }
    assert!(read(&signed.replace(PARTNER, "&nbsp;")).unwrap_err().contains("(line 80"));
}

#[test]
fn a_file_that_is_too_large_or_missing_is_refused_as_any_other_is() {
    let path = Directory::with(&[]).path().join("gone.xml");
    let refusal =
        |path| Aggregate::read(path, None, Timestamp::now(), &|_| {}).unwrap_err().one_line();
    assert_eq!(refusal(&path), read_limited(&path, 1).unwrap_err().one_line());

    let sparse = tempfile::NamedTempFile::new().unwrap();
    sparse.as_file().set_len(Aggregate::MAX_BYTES as u64 + 1).unwrap();
    let at_one_kib = read_limited(sparse.path(), 1024).unwrap_err().one_line();
    assert_eq!(refusal(sparse.path()), at_one_kib.replace(" 1 KiB", " 1048576 KiB"));
}

#[test]
fn a_download_is_kept_as_it_came_and_only_if_it_is_complete_and_good() {
    if !xmlsec::available() {
        return;
    }
    let world = World::new();
    let signed = large(&world.keys);
    world.site.publish("/md", signed.clone());
    let source = source(&world, "url", "/md");
    let rig = world.start(&[], &source);
    rig.await_release(&BOTH);

    rig.site.publish("/md", signed.replace("urn:sp:099", "urn:x"));
    rig.await_log("the content was changed after it was signed");
    // All of a good document arrives, and then the connection breaks.
    let other = sign(&group("", &Entity::new(PARTNER).xml("")), &["EntitiesDescriptor"], &rig.keys);
    rig.site.handle("/md", move |_| {
        let failure = stream::once(async {
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            Err(io::Error::other("on purpose"))
        });
        Body::from_stream(stream::iter([Ok(other.clone())]).chain(failure))
    });
    rig.await_log("cannot be fetched: the connection failed");

    assert_eq!(rig.login().unwrap(), BOTH);
    let folder = std::fs::read_dir(rig.sidecar.dir.path().join("state/cache/metadata")).unwrap();
    let kept: Vec<_> =
        folder.map(|it| std::fs::read_to_string(it.unwrap().path()).unwrap()).collect();
    assert!(kept == [signed]);
}
