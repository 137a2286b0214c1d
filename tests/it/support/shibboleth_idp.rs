//! A Shibboleth IdP in Tomcat: a copy of the installation that `SHIBBOLETH_IDP_HOME` names, with keys, users and
//! partners of its own.

use std::io::Write;
use std::path::{Path, PathBuf};

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use pactgate::keys::base64;

use super::browser::{PASSWORD, USERNAME};
use super::fill;
use super::keys::Keys;
use super::process::{self, Port, Process, Scratch, command};

pub const ENTITY_ID: &str = "https://idp.example.org/idp/shibboleth";
const VARIABLE: &str = "SHIBBOLETH_IDP_HOME";
const TOMCAT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/tomcat");

macro_rules! peer {
    ($name:literal) => {
        include_str!(concat!("../../peers/shibboleth/", $name))
    };
}

/// An IdP's home folder.
pub struct Home {
    pub dir: Scratch,
    pub signing: Keys,
    pub encryption: Keys,
    /// The one that it is a copy of.
    installation: Option<PathBuf>,
}

/// A container's own folder.
pub struct Tomcat {
    pub base: Scratch,
    running: Option<Process>,
}

/// No package has the IdP, so its tests are skipped unless the variable names one, under `PACTGATE_TEST_PEERS` too.
#[expect(clippy::explicit_write, reason = "the test harness would capture `eprintln!`")]
pub fn installation() -> Option<PathBuf> {
    let Some(path) = std::env::var_os(VARIABLE).map(PathBuf::from) else {
        let test = std::thread::current();
        let why = format!("{VARIABLE} is not set, and no package has the Shibboleth IdP");
        writeln!(std::io::stderr(), "skipped {}: {why}", test.name().unwrap_or("a test")).unwrap();
        return None;
    };
    assert!(path.join("dist/webapp").is_dir(), "{VARIABLE} names no installation of IdP 5");
    let is_ready = super::shibboleth::available()
        && process::installed("it with scripts/install-tools", &[TOMCAT]);
    is_ready.then(|| path.canonicalize().unwrap())
}

impl Home {
    /// The installation's own credentials, metadata, directory and relying parties are left behind.
    pub fn copy_of(installation: &Path, url: &str) -> Self {
        let dir = Scratch::new("shibboleth");
        let folders = ["conf", "flows", "messages", "views"].map(|it| installation.join(it));
        succeed(command("cp").arg("-rL").args(folders).arg(dir.path()));
        std::os::unix::fs::symlink(installation.join("dist"), dir.path().join("dist")).unwrap();
        let home = Self::configured(dir, Some(installation.to_owned()), url);

        let store = home.path("credentials/sealer.jks");
        let sealer = "-genseckey -alias secret1 -keyalg AES -keysize 128 -storetype JCEKS -storepass sealer -keypass sealer";
        succeed(command("keytool").args(sealer.split(' ')).arg("-keystore").arg(store));
        home.dir.write("credentials/sealer.kver", "CurrentVersion=1\n");
        // What `bin/module.sh -e idp.intercept.Consent` does.
        let library = installation.join("dist/webapp/WEB-INF/lib").read_dir().unwrap().flatten();
        let jar = library
            .map(|it| it.path())
            .find(|it| it.to_string_lossy().contains("idp-conf-impl"))
            .unwrap();
        let files =
            ["views/intercept/attribute-release.vm", "conf/intercept/consent-intercept-config.xml"];
        let unpacked = Scratch::new("module");
        let inside = files.map(|it| format!("net/shibboleth/idp/module/{it}"));
        succeed(command("jar").arg("xf").arg(jar).args(&inside).current_dir(unpacked.path()));
        for (name, inside) in files.iter().zip(inside) {
            home.dir.write(name, std::fs::read(unpacked.path().join(inside)).unwrap());
        }
        home
    }

    /// As much of a home folder as `init` and `doctor` read. It cannot run.
    pub fn skeleton(url: &str) -> Self {
        let dir = Scratch::new("shibboleth");
        dir.write("conf/idp.properties", peer!("skeleton/idp.properties"));
        dir.write("conf/services.xml", peer!("skeleton/services.xml"));
        dir.write("conf/global.xml", "<beans/>");
        dir.write("dist/plugin-webapp/WEB-INF/lib/nashorn-core.jar", "");
        Self::configured(dir, None, url)
    }

    fn configured(dir: Scratch, installation: Option<PathBuf>, url: &str) -> Self {
        let (signing, encryption) =
            (Keys::generate("idp-signing"), Keys::generate("idp-encryption"));
        signing.write(&dir, "credentials/idp-signing");
        encryption.write(&dir, "credentials/idp-encryption");
        let hash = base64(digest(&SHA1_FOR_LEGACY_USE_ONLY, PASSWORD.as_bytes()));
        let secrets = "idp.sealer.storePassword=sealer\nidp.sealer.keyPassword=sealer\nidp.persistentId.salt=a-salt-for-tests-alone\n";
        let values = [
            ("entity_id", ENTITY_ID),
            ("url", url),
            ("signing", &signing.certificate_base64()),
            ("encryption", &encryption.certificate_base64()),
        ];
        for (name, text) in [
            ("credentials/users.htpasswd", &*format!("{USERNAME}:{{SHA}}{hash}\n")),
            ("credentials/secrets.properties", secrets),
            ("metadata/idp-metadata.xml", &fill(peer!("idp-metadata.xml"), &values)),
            ("conf/attribute-resolver.xml", peer!("attribute-resolver.xml")),
            ("conf/attribute-filter.xml", peer!("attribute-filter.xml")),
            ("conf/metadata-providers.xml", peer!("metadata-providers.xml")),
            ("conf/relying-party.xml", peer!("relying-party.xml")),
            ("conf/saml-nameid.xml", peer!("saml-nameid.xml")),
            ("conf/authn/password-authn-config.xml", peer!("password-authn-config.xml")),
        ] {
            dir.write(name, text);
        }
        let home = Self { dir, signing, encryption, installation };
        home.register(&[]);
        for (name, value) in [
            ("idp.entityID", ENTITY_ID),
            ("idp.scope", "example.org"),
            ("idp.updateCheck.enable", "false"),
            ("idp.persistentId.sourceAttribute", "uid"),
        ] {
            home.set(name, value);
        }
        home
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap()).into_owned()
    }

    #[track_caller]
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read(name);
        assert!(text.contains(old), "{name} lacks {old}");
        self.dir.write(name, text.replace(old, new));
    }

    /// Sets a property in `idp.properties`, which outranks the other files.
    pub fn set(&self, name: &str, value: &str) {
        let text = self.read("conf/idp.properties");
        let others =
            text.lines().filter(|line| line.split('=').next().map(str::trim) != Some(name));
        let others: String = others.map(|line| format!("{line}\n")).collect();
        self.dir.write("conf/idp.properties", format!("{others}{name} = {value}\n"));
    }

    /// Makes these entities its partners.
    pub fn register(&self, entities: &[String]) {
        let namespace = "urn:oasis:names:tc:SAML:2.0:metadata";
        let xml = format!(
            "<EntitiesDescriptor xmlns=\"{namespace}\">{}</EntitiesDescriptor>",
            entities.concat()
        );
        self.dir.write("metadata/partners.xml", xml);
    }
}

impl Tomcat {
    pub fn new(home: &Home) -> Self {
        let base = Scratch::new("tomcat");
        for name in ["web.xml", "context.xml", "catalina.properties"] {
            base.write(
                &format!("conf/{name}"),
                std::fs::read(Path::new(TOMCAT).join("conf").join(name)).unwrap(),
            );
        }
        let installation = home.installation.as_ref().unwrap().to_str().unwrap();
        base.write(
            "conf/Catalina/localhost/idp.xml",
            fill(peer!("context.xml"), &[("installation", installation)]),
        );
        Self { base, running: None }
    }

    /// Stops it if it runs, and starts it. With `tls`, a certificate and its key, it speaks HTTPS.
    pub fn start(&mut self, home: &Home, port: &Port, tls: Option<[&Path; 2]>) {
        self.stop();
        let secure = tls.map_or("/>".to_owned(), |[certificate, key]| {
            format!(
                r#" SSLEnabled="true" scheme="https" secure="true"><SSLHostConfig>
                <Certificate certificateFile={certificate:?} certificateKeyFile={key:?}/></SSLHostConfig></Connector>"#
            )
        });
        let connector =
            format!(r#"<Connector address="127.0.0.1" port="{}"{secure}"#, port.number());
        self.base.write("conf/server.xml", fill(peer!("server.xml"), &[("connector", &connector)]));
        let log = self.base.write("tomcat.log", "");
        let mut java = command("java");
        java.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx768m"])
            .arg(format!("-Didp.home={}", home.dir.path().display()))
            .arg(format!("-Didp.logfiles={}", self.base.path().display()))
            .arg(format!("-Dcatalina.home={TOMCAT}"))
            .arg(format!("-Dcatalina.base={}", self.base.path().display()))
            .args(["-cp", &format!("{TOMCAT}/bin/bootstrap.jar:{TOMCAT}/bin/tomcat-juli.jar")])
            .args(["org.apache.catalina.startup.Bootstrap", "start"]);
        let mut process = Process::spawn("tomcat", &mut java, &self.base);
        process.wait_until(|| std::fs::read_to_string(&log).unwrap().contains("Server startup in"));
        self.running = Some(process);
    }

    pub fn stop(&mut self) {
        self.running = None;
    }
}

impl Drop for Tomcat {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = std::fs::read_to_string(self.base.path().join("idp-process.log"))
                .unwrap_or_default();
            let lines = log
                .lines()
                .filter(|it| ["WARN", "ERROR", "Caused by"].iter().any(|word| it.contains(word)));
            eprintln!("---- the IdP's warnings ----\n{}", lines.collect::<Vec<_>>().join("\n"));
        }
    }
}

fn succeed(command: &mut std::process::Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
}
