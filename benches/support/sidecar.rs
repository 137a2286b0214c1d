//! Child processes, and the real `pactgate serve` among them.

use std::fs::File;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use pactgate::keys::{PemPair, Secret};
use pactgate::store::Store;
use tempfile::TempDir;

use super::{Outcome, aggregate, idp};

/// Linux reports CPU time in these units, whatever the kernel's own tick.
const TICKS_PER_SECOND: f64 = 100.0;

/// RSA-2048 throughout.
pub struct Keys {
    pub idp: PemPair,
    pub pactgate: PemPair,
    pub partner: PemPair,
}

/// A server that is stopped when this is dropped.
pub struct Process {
    child: Child,
    pub address: SocketAddr,
}

pub struct Sidecar {
    pub process: Process,
    pub folder: TempDir,
}

pub fn free_address() -> Outcome<SocketAddr> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?)
}

/// Under `target/`, which is on a real disk where the system's temporary folder may not be.
pub fn scratch() -> Outcome<TempDir> {
    Ok(TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?)
}

impl Keys {
    pub fn generate() -> Outcome<Self> {
        let generate = |name| PemPair::generate(name, true);
        Ok(Self {
            idp: generate("idp")?,
            pactgate: generate("pactgate")?,
            partner: generate("partner")?,
        })
    }
}

impl Process {
    /// Returns once it listens.
    pub fn start(command: &mut Command, address: SocketAddr, log: &Path) -> Outcome<Self> {
        let output = File::create(log)?;
        let mut process =
            Self { child: command.stdout(output.try_clone()?).stderr(output).spawn()?, address };
        let deadline = Instant::now() + Duration::from_secs(60);
        while TcpStream::connect(address).is_err() {
            if process.child.try_wait()?.is_some() || Instant::now() > deadline {
                return Err(format!(
                    "{command:?} did not start:\n{}",
                    std::fs::read_to_string(log)?
                )
                .into());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(process)
    }

    /// User and system time, of all its threads.
    pub fn cpu_seconds(&self) -> Outcome<f64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let ticks = stat
            .rsplit(") ")
            .next()
            .unwrap_or_default()
            .split(' ')
            .skip(11)
            .take(2)
            .map(str::parse::<f64>);
        Ok(ticks.sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
    }

    pub fn resident_megabytes(&self) -> Outcome<f64> {
        self.megabytes("VmRSS:")
    }

    /// The most that was ever resident.
    pub fn peak_megabytes(&self) -> Outcome<f64> {
        self.megabytes("VmHWM:")
    }

    fn megabytes(&self, field: &str) -> Outcome<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let kibibytes =
            status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next());
        Ok(kibibytes.ok_or("the process has no resident size")?.parse::<f64>()? * 1024.0 / 1e6)
    }
}

impl Drop for Process {
    /// SIGTERM, so that nginx and gunicorn take their workers with them. Both fail only if it is already gone.
    fn drop(&mut self) {
        let _ = Command::new("sh").args(["-c", &format!("kill {}", self.child.id())]).status();
        let _ = self.child.wait();
    }
}

impl Sidecar {
    /// With the shipped home policy, default logging, and `partners` entities. Returns after its first sweep.
    pub fn start(keys: &Keys, upstream: SocketAddr, partners: usize, more: &str) -> Outcome<Self> {
        Self::in_mode("enforce", keys, upstream, partners, more)
    }

    pub fn in_mode(
        mode: &str,
        keys: &Keys,
        upstream: SocketAddr,
        partners: usize,
        more: &str,
    ) -> Outcome<Self> {
        let (folder, address) = (scratch()?, free_address()?);
        let configuration = format!(
            "mode = '{mode}'\n[proxy]\nlisten = '{address}'\npublic_url = '{}'\nupstream = 'http://{upstream}'\n\
             [keys]\nkey = 'key'\ncertificate = 'crt'\nsecret = 'secret'\n\
             [saml]\nentity_id = '{}'\nidp_certificates = ['idp.crt']\n[[metadata]]\npath = 'metadata.xml'\n{more}",
            idp::ORIGIN,
            idp::ENTITY_ID,
        );
        let Keys { idp, pactgate, partner } = keys;
        for (name, text) in [
            ("pactgate.toml", &configuration),
            ("key", &pactgate.key),
            ("crt", &pactgate.certificate),
            ("secret", &Secret::generate()),
            ("idp.crt", &idp.certificate),
        ] {
            std::fs::write(folder.path().join(name), text)?;
        }
        aggregate::write(&folder.path().join("metadata.xml"), partners, partner)?;
        let mut serve = Command::new(env!("CARGO_BIN_EXE_pactgate"));
        let process = Process::start(
            serve.arg("serve").current_dir(folder.path()),
            address,
            &folder.path().join("log"),
        )?;
        let sidecar = Self { process, folder };
        sidecar.await_sweeps(1).map(|()| sidecar)
    }

    pub fn sweeps(&self) -> Outcome<usize> {
        Ok(std::fs::read_to_string(self.folder.path().join("log"))?.matches(" swept ").count())
    }

    pub fn await_sweeps(&self, count: usize) -> Outcome {
        for _ in 0..600 {
            if self.sweeps()? >= count {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        Err("no sweep came".into())
    }

    /// Makes it read all its metadata again, and sweep.
    pub fn touch_metadata(&self) -> Outcome {
        Ok(File::options()
            .append(true)
            .open(self.folder.path().join("metadata.xml"))?
            .set_modified(std::time::SystemTime::now())?)
    }

    /// Fails unless the store has at least this many decisions.
    pub async fn check_records(&self, answered: usize) -> Outcome {
        let store = Store::open_file(&self.folder.path().join("state/pactgate.db")).await?;
        let recorded = store.recent_decisions(u32::try_from(answered)?).await?.len();
        if recorded == answered {
            Ok(())
        } else {
            Err(format!("{answered} answers have {recorded} records").into())
        }
    }
}
