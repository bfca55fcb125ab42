//! A private folder for each test, and ways to run and inspect the program in it.

mod broker;
mod coverage;
mod csv_table;
pub mod edf;
pub mod terminal;

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

pub use broker::Mosquitto;
pub use coverage::TimeCoverage;
pub use csv_table::CsvTable;
pub use edf::{SignalCounts, simulate, write_edf};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
pub use terminal::TestTerminal;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_eegmon");
pub const SIXTEEN_SITES: &str = "Fp1,Fp2,F7,F8,F3,F4,T7,T8,C3,C4,P7,P8,P3,P4,O1,O2";
/// Only a test that is failing waits this long.
const TIMEOUT: Duration = Duration::from_mins(1);

const BUS_CONFIGURATION: &str = r#"<busconfig><listen>unix:path=bus</listen><policy context="default">
    <allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
</policy></busconfig>"#;

/// Polls until `condition` holds.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < TIMEOUT, "never happened: {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// A folder that is the working directory, the data folder and the configuration folder.
pub struct TestEnv(TempDir);

impl TestEnv {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// An environment in which `ref/` is the reference data.
    pub fn with_reference() -> Self {
        let folder = std::env::var_os("EEGMON_REFERENCE");
        let folder = PathBuf::from(folder.expect("EEGMON_REFERENCE names the reference folder"));
        let data = folder.join("data").canonicalize().expect("the reference folder holds data/");
        let env = Self::new();
        std::os::unix::fs::symlink(data, env.path("ref")).unwrap();
        env
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// Starts a D-Bus that the programs in this environment take for the system's.
    pub fn start_bus(&self) -> Process {
        self.write("bus.conf", BUS_CONFIGURATION);
        let words = "--config-file bus.conf --nofork --print-address";
        let bus = Process::spawn(&mut self.command_of("dbus-daemon", words));
        bus.wait_for("guid=");
        bus
    }

    /// Any program, run in this environment. `words` are split at spaces.
    pub fn command_of(&self, program: impl AsRef<Path>, words: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(words.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command.env("XDG_DATA_HOME", self.path("data")).env("XDG_CONFIG_HOME", self.path("config"));
        // No test may reach the machine's own Bluetooth.
        command.env("DBUS_SYSTEM_BUS_ADDRESS", format!("unix:path={}", self.path("bus").display()));
        command.env("TERM", "xterm-256color").env("LC_ALL", "C.UTF-8");
        command.env("TZ", "UTC").env_remove("NO_COLOR").env_remove("RUST_BACKTRACE");
        command
    }

    pub fn command(&self, words: &str) -> Command {
        self.command_of(PROGRAM, words)
    }

    /// The output of a command that must succeed.
    #[track_caller]
    pub fn run(&self, words: &str) -> String {
        succeed(&mut self.command(words)).0
    }

    #[track_caller]
    pub fn json(&self, words: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("{words} --json"))).unwrap()
    }

    /// Checks that a command fails with one message, which holds `expected`.
    #[track_caller]
    pub fn refuses(&self, words: &str, expected: &str) {
        fail(&mut self.command(words), expected);
    }

    pub fn start(&self, words: &str) -> Process {
        Process::spawn(&mut self.command(words))
    }

    /// A recorder whose session is open and whose bed can be reached.
    pub fn record(&self, words: &str) -> Process {
        let recorder = self.start(&format!("record {words}"));
        recorder.wait_for(" as bed ");
        recorder
    }

    /// Starts an emulated Cyton whose port is `port`.
    pub fn emulate(&self, words: &str) -> Process {
        self.emulate_device("cyton", words)
    }

    pub fn emulate_device(&self, device: &str, words: &str) -> Process {
        let emulator = self.start(&format!("emulate {device} --link port {words}"));
        emulator.wait_for("Record it with");
        emulator
    }

    /// Exports `NAME.db`, and reads one of the files.
    #[track_caller]
    pub fn export(&self, name: &str, file: &str) -> CsvTable {
        let signals = if file.starts_with("signals") { "--signals" } else { "" };
        self.run(&format!("export {name}.db --out {name} --force {signals}"));
        CsvTable::read(&self.path(name).join(format!("{file}.csv")), b',')
    }

    pub fn coverage(&self, name: &str) -> TimeCoverage {
        TimeCoverage::read(&self.path(&format!("{name}.db")))
    }

    /// Waits until `NAME.db` has reached a length.
    #[track_caller]
    pub fn wait_until_stored(&self, name: &str, duration_s: f64) {
        eventually("the session grows", || self.coverage(name).duration_s >= duration_s);
    }
}

impl Drop for TestEnv {
    /// `monitor` leaves its recorder running, by design.
    fn drop(&mut self) {
        for entry in self.path("data/eegmon/beds").read_dir().into_iter().flatten().flatten() {
            if let Some(bed) = entry.file_name().to_string_lossy().strip_suffix(".sock") {
                let _ = self.command("stop").arg(bed).output();
            }
        }
    }
}

pub fn python() -> std::ffi::OsString {
    std::env::var_os("EEGMON_PYTHON")
        .expect("EEGMON_PYTHON names an interpreter with the packages of .ci/requirements.txt")
}

/// Standard output and standard error.
#[track_caller]
pub fn succeed(command: &mut Command) -> (String, String) {
    let output = command.output().unwrap();
    let [out, errors] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?}: {errors}");
    (out, errors)
}

#[track_caller]
pub fn fail(command: &mut Command, expected: &str) {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{command:?}: {message}");
    assert!(message.contains(expected) && message.lines().count() == 1, "{command:?}: {message}");
}

/// A child that is killed when the test ends.
pub struct Process {
    child: Child,
    printed: Arc<Mutex<String>>,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let printed = Arc::<Mutex<String>>::default();
        let streams: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        for stream in streams {
            let printed = Arc::clone(&printed);
            thread::spawn(move || {
                for line in BufReader::new(stream).lines().map_while(Result::ok) {
                    printed.lock().unwrap().push_str(&(line + "\n"));
                }
            });
        }
        Self { child, printed }
    }

    pub fn output(&self) -> String {
        self.printed.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn wait_for(&self, text: &str) {
        eventually(text, || {
            let printed = self.output();
            assert!(printed.contains(text) || !printed.contains("error:"), "{printed}");
            printed.contains(text)
        });
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }

    /// Waits for the process to end with success.
    #[track_caller]
    pub fn finish(mut self) {
        assert!(self.wait().success(), "{}", self.output());
    }

    /// A figure of `/proc/PID/status`, for as long as the process runs.
    #[cfg_attr(test, allow(dead_code, reason = "the benchmarks use it"))]
    pub fn memory_mb(&self, key: &str) -> Option<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.pid())).ok()?;
        let kibibytes: f64 = status.split_once(key)?.1.split_whitespace().next()?.parse().ok()?;
        Some(kibibytes * 1024.0 / 1e6)
    }

    /// The processor time of its running threads.
    #[cfg_attr(test, allow(dead_code, reason = "the benchmarks use it"))]
    pub fn cpu_s(&self) -> f64 {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.pid())).unwrap().flatten();
        let stats = threads
            .filter_map(|thread| std::fs::read_to_string(thread.path().join("schedstat")).ok());
        stats.map(|stat| stat.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e9).sum()
    }

    /// No file of the process may grow past `bytes`, as on a full disk. `None` lifts the limit.
    pub fn limit_files(&self, bytes: Option<u64>) {
        use rustix::process::{Resource, Rlimit, getrlimit, prlimit};
        let maximum = getrlimit(Resource::Fsize).maximum;
        prlimit(Some(self.pid()), Resource::Fsize, Rlimit { current: bytes.or(maximum), maximum })
            .unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
