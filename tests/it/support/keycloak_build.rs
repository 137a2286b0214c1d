//! Keycloak, built for one set of providers. A build and its first database take most of a minute, so both are kept.

use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use aws_lc_rs::digest::{Context, SHA256};

use super::browser::PASSWORD;
use super::keycloak::{ADMIN, Tuning};
use super::process::{Port, Process, Scratch, command};

/// What `kc.sh` passes, but for the [`Tuning`]. The script itself would outlive its own killing.
const JVM: &str = "-XX:-UsePerfData -Dfile.encoding=UTF-8 \
    -Djava.net.preferIPv4Stack=true -Djava.util.logging.manager=org.jboss.logmanager.LogManager \
    -Djava.util.concurrent.ForkJoinPool.common.threadFactory=io.quarkus.bootstrap.forkjoin.QuarkusForkJoinWorkerThreadFactory \
    --add-opens=java.base/java.util=ALL-UNNAMED --add-opens=java.base/java.util.concurrent=ALL-UNNAMED \
    --add-opens=java.base/java.security=ALL-UNNAMED --add-opens=java.base/java.lang=ALL-UNNAMED";
const QUICK_START: &str = "-Xms256m -Xmx768m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC";
const AS_SHIPPED: &str = "-Xms64m -Xmx512m -XX:MetaspaceSize=96M -XX:MaxMetaspaceSize=256m -XX:+UseG1GC \
    -Djava.security.egd=file:/dev/urandom";
const START_TIMEOUT: Duration = Duration::from_secs(600);
const DATABASE: &str = "data/h2/keycloakdb.mv.db";

pub struct Build(PathBuf);

/// Where scripts/install-tools puts it.
pub fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("target/keycloak")
}

impl Build {
    pub fn of(providers: &[PathBuf], arguments: &[String]) -> Self {
        let mut digest = Context::new(&SHA256);
        providers.iter().for_each(|jar| digest.update(&fs::read(jar).unwrap()));
        digest.update(format!("{arguments:?}").as_bytes());
        let name = format!("build-{}", hex::encode(&digest.finish().as_ref()[..8]));
        let build = Self(folder().join(name));

        let lock = File::create(folder().join("lock")).unwrap();
        lock.lock().unwrap();
        if !build.0.join("complete").exists() {
            build.augment(providers, arguments);
            build.create_database();
            fs::write(build.0.join("complete"), "").unwrap();
        }
        build
    }

    /// A home folder for one server.
    pub fn home(&self) -> Scratch {
        let dir = Scratch::new("keycloak");
        for shared in ["lib", "providers"] {
            symlink(self.0.join(shared), dir.path().join(shared)).unwrap();
        }
        if let Ok(database) = fs::read(folder().join(DATABASE)) {
            dir.write(DATABASE, database);
        }
        dir
    }

    /// Starts a server. The second port is that of its management interface.
    pub fn serve(
        &self,
        dir: &Scratch,
        ports: &[Port; 2],
        configuration: &str,
        tuning: Tuning,
    ) -> Process {
        let has_hostname = configuration.lines().any(|line| line.starts_with("hostname="));
        let hostname = if has_hostname { "" } else { "hostname-strict=false\n" };
        dir.write("conf/keycloak.conf", format!("http-enabled=true\n{hostname}{configuration}\n"));
        // Arguments override the file, so no test can lead it off loopback.
        let mut java = self.java(dir.path(), tuning);
        java.args(["start", "--optimized", "--cache=local", "--shutdown-delay=0s"])
            .args(["--http-host=127.0.0.1", "--http-management-host=127.0.0.1"])
            .arg(format!("--http-port={}", ports[0].number()))
            .arg(format!("--http-management-port={}", ports[1].number()))
            .env("KC_BOOTSTRAP_ADMIN_USERNAME", ADMIN)
            .env("KC_BOOTSTRAP_ADMIN_PASSWORD", PASSWORD);
        let mut process = Process::spawn("keycloak", &mut java, dir);
        let deadline = Instant::now() + START_TIMEOUT;
        while !ports[0].is_listening() {
            let pause = deadline.min(Instant::now() + Duration::from_secs(1));
            process.wait_until(|| ports[0].is_listening() || Instant::now() > pause);
            assert!(Instant::now() < deadline, "Keycloak did not become ready");
        }
        process
    }

    fn augment(&self, providers: &[PathBuf], arguments: &[String]) {
        // What an interrupted run has left, if anything.
        let _ = fs::remove_dir_all(&self.0);
        // A build rewrites only lib/quarkus, so the rest is linked.
        let server = folder().join("server");
        run(command("cp").arg("-al").arg(&server).arg(&self.0));
        fs::remove_dir_all(self.0.join("lib/quarkus")).unwrap();
        run(command("cp").arg("-a").arg(server.join("lib/quarkus")).arg(self.0.join("lib")));
        for jar in providers {
            fs::copy(jar, self.0.join("providers").join(jar.file_name().unwrap())).unwrap();
        }
        run(self
            .java(&self.0, Tuning::QuickStart)
            .args(["build", "--db=dev-file"])
            .args(arguments));
    }

    /// One with the schema and the master realm, which all builds share.
    fn create_database(&self) {
        let kept = folder().join(DATABASE);
        if kept.exists() {
            return;
        }
        let dir = self.home();
        let mut process =
            self.serve(&dir, &[Port::reserve(), Port::reserve()], "", Tuning::QuickStart);
        process.terminate();
        process.exit_code();
        fs::create_dir_all(kept.parent().unwrap()).unwrap();
        fs::copy(dir.path().join(DATABASE), kept.with_extension("draft")).unwrap();
        fs::rename(kept.with_extension("draft"), kept).unwrap();
    }

    fn java(&self, home: &Path, tuning: Tuning) -> Command {
        let tuning = match tuning {
            Tuning::QuickStart => QUICK_START,
            Tuning::AsShipped => AS_SHIPPED,
        };
        let mut java = command("java");
        java.args(tuning.split_whitespace())
            .args(JVM.split_whitespace())
            .arg(format!("-Dkc.home.dir={}", home.display()))
            .arg(format!("-Djboss.server.config.dir={}/conf", home.display()))
            .arg("-cp")
            .arg(self.0.join("lib/quarkus-run.jar"))
            .arg("io.quarkus.bootstrap.runner.QuarkusEntryPoint");
        java
    }
}

fn run(command: &mut Command) {
    let output = command.output().unwrap();
    let printed = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{command:?}:\n{}", String::from_utf8_lossy(&printed));
}
