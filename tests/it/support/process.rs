//! Ports, directories and child processes that last as long as one test.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream, UdpSocket};
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};
use std::{env, thread};

use tempfile::TempDir;

/// Below the ephemeral range, so the kernel never gives one of these to another socket.
const PORTS: Range<u16> = 20_000..32_000;
const START_TIMEOUT: Duration = Duration::from_secs(60);
const TAIL_LINES: usize = 25;

/// Whether all the files exist. If not, calls [`skip`].
pub fn installed(packages: &str, files: &[&str]) -> bool {
    match files.iter().find(|file| !Path::new(file).exists()) {
        Some(missing) => skip(&format!("{missing} is missing; install {packages}")),
        None => true,
    }
}

/// Says that the test is skipped and returns false, or fails it when `PACTGATE_TEST_PEERS=1`.
#[expect(clippy::explicit_write, reason = "the test harness would capture `eprintln!`")]
pub fn skip(reason: &str) -> bool {
    assert!(env::var("PACTGATE_TEST_PEERS").as_deref() != Ok("1"), "{reason}");
    // The test runner would hide `eprintln!` in a passing test.
    let test = thread::current();
    writeln!(io::stderr(), "skipped {}: {reason}", test.name().unwrap_or("a test")).unwrap();
    false
}

/// A command that inherits only `PATH`, so that proxy settings cannot lead a peer off loopback.
pub fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env_clear().envs(env::var_os("PATH").map(|path| ("PATH", path)));
    command
}

/// A free TCP port on loopback, which no other test takes until this is dropped.
pub struct Port {
    number: u16,
    /// The UDP port of the same number is a lock that works across processes and leaves the TCP
    /// port free for the server.
    _lock: UdpSocket,
}

impl Port {
    pub fn reserve() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        let offset = std::process::id() as usize * 101;
        let found = PORTS.into_iter().find_map(|_| {
            let index = (offset + NEXT.fetch_add(1, Ordering::Relaxed)) % PORTS.len();
            let number = PORTS.start + index as u16;
            let lock = UdpSocket::bind((Ipv4Addr::LOCALHOST, number)).ok()?;
            TcpListener::bind((Ipv4Addr::LOCALHOST, number)).ok()?;
            Some(Self { number, _lock: lock })
        });
        found.expect("no free port on loopback")
    }

    pub fn number(&self) -> u16 {
        self.number
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.number)
    }

    /// Without a trailing slash.
    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    pub fn is_listening(&self) -> bool {
        TcpStream::connect((Ipv4Addr::LOCALHOST, self.number)).is_ok()
    }
}

/// A temporary directory that every user can read, because Apache gives up root.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new(name: &str) -> Self {
        let dir = TempDir::with_prefix(format!("pactgate-{name}-")).unwrap();
        set_mode(dir.path(), 0o755);
        Self(dir)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Replaces a file in one step, so that a running peer never reads half of it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        for dir in path.ancestors().skip(1).take_while(|dir| *dir != self.path()) {
            set_mode(dir, 0o755);
        }
        let draft = path.with_added_extension("draft");
        fs::write(&draft, contents).unwrap();
        set_mode(&draft, 0o644);
        fs::rename(&draft, &path).unwrap();
        path
    }
}

/// A server that does not fork. Dropping it kills it, and prints its log if the test is failing.
pub struct Process {
    name: String,
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Starts the command with its output in `NAME.log`.
    pub fn spawn(name: &str, command: &mut Command, dir: &Scratch) -> Self {
        let log = dir.path().join(format!("{name}.log"));
        let output = File::options().create(true).append(true).open(&log).unwrap();
        let child = command
            .stdin(Stdio::null())
            .stdout(output.try_clone().unwrap())
            .stderr(output)
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {name}: {error}"));
        Self { name: name.to_owned(), child, log }
    }

    pub fn wait_until(&mut self, mut ready: impl FnMut() -> bool) {
        let deadline = Instant::now() + START_TIMEOUT;
        while !ready() {
            if let Some(status) = self.child.try_wait().unwrap() {
                panic!("{} ended before it was ready: {status}", self.name);
            }
            assert!(Instant::now() < deadline, "{} did not become ready", self.name);
            thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Sends SIGTERM.
    pub fn terminate(&self) {
        self.signal("TERM");
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(command("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    pub fn log_tail(&self) -> String {
        let log = self.log();
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(TAIL_LINES)..].join("\n")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if the child is already gone.
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking() {
            eprintln!("---- end of {}'s log ----\n{}", self.name, self.log_tail());
        }
    }
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}
