//! The `openssl` command, for keys, chains and signatures that pactgate's own libraries do not make.

use super::keys::Keys;
use super::process::{self, Scratch};

const OPENSSL: &str = "/usr/bin/openssl";

pub fn available() -> bool {
    process::installed("openssl", &[OPENSSL])
}

/// A key such as `rsa:1024`, `rsa-pss`, `ed25519` or `ec:P-384`. If its name starts with `ca`, it is an authority.
pub fn generate(kind: &str, name: &str, issuer: Option<&Keys>) -> Keys {
    let dir = Scratch::new("openssl");
    let kind = kind.replace("ec:", "ec -pkeyopt ec_paramgen_curve:");
    let issued = issuer.map_or("", |keys| {
        keys.write(&dir, "issuer");
        "-CA issuer.crt -CAkey issuer.key"
    });
    let authority = if name.starts_with("ca") { "TRUE" } else { "FALSE" };
    run(
        &dir,
        &format!(
            "req -x509 -config /dev/null -nodes -days 3650 -newkey {kind} -subj /CN={name} {issued} \
             -addext basicConstraints=CA:{authority} -keyout new.key -out new.crt"
        ),
    );
    let read = |name| std::fs::read_to_string(dir.path().join(name)).unwrap();
    Keys { key_pem: read("new.key"), certificate_pem: read("new.crt") }
}

/// `options` are those of `openssl dgst`, such as `-sha256`.
pub fn sign(message: &str, keys: &Keys, options: &str) -> Vec<u8> {
    let dir = Scratch::new("openssl");
    dir.write("message", message);
    keys.write(&dir, "signer");
    run(&dir, &format!("dgst -sign signer.key {options} message"))
}

fn run(dir: &Scratch, arguments: &str) -> Vec<u8> {
    let mut command = process::command(OPENSSL);
    let output =
        command.args(arguments.split_whitespace()).current_dir(dir.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}
