//! Tells the world outside of each new alarm: a line on standard error, and the `on_alarm`
//! program. Neither can hold the recorder up.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use chrono::{DateTime, FixedOffset, SecondsFormat};
use eegmon_acquisition::Origin;
use eegmon_analysis::alarm::Alarm;
use eegmon_store::Header;
use rustix::fs::Access;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::config::Config;
use crate::console;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_RUNNING: usize = 16;
const POLL: Duration = Duration::from_millis(20);

pub(super) struct Pager {
    /// Each running call holds a clone, which is how they are counted.
    program: Arc<Program>,
    log: SyncSender<String>,
    last_id: AtomicU32,
}

struct Program {
    /// Empty if there is none.
    command: Vec<String>,
    timeout: Duration,
    failures: Mutex<Vec<String>>,
}

impl Pager {
    /// A mistyped program is refused now, rather than found out at three in the morning.
    pub(super) fn new(config: &Config) -> Result<Self> {
        if let Some(name) = config.on_alarm.first() {
            let folders: Vec<_> =
                std::env::var_os("PATH").filter(|_| !name.contains('/')).map_or_else(
                    || vec![PathBuf::new()],
                    |path| std::env::split_paths(&path).collect(),
                );
            let is_program = |path: PathBuf| {
                path.is_file() && rustix::fs::access(&path, Access::EXEC_OK).is_ok()
            };
            ensure!(
                folders.iter().any(|folder| is_program(folder.join(name))),
                "on_alarm: {name:?} is not a program that can be run; give its full \
                     path, and its arguments as further items"
            );
        }
        let (log, lines) = sync_channel(64);
        thread::spawn(move || lines.iter().for_each(console::note));
        let program = Program {
            command: config.on_alarm.clone(),
            timeout: config.on_alarm_timeout.unwrap_or(DEFAULT_TIMEOUT),
            failures: Mutex::default(),
        };
        Ok(Self { program: Arc::new(program), log, last_id: AtomicU32::new(0) })
    }

    /// Passes an alarm on if it is new and its cause holds.
    pub(super) fn page(
        &self,
        alarm: &Alarm,
        time: Option<DateTime<FixedOffset>>,
        header: &Header,
        session: &Path,
    ) {
        if alarm.cleared_s.is_some()
            || self.last_id.fetch_max(alarm.id, Ordering::Relaxed) >= alarm.id
        {
            return;
        }
        let [kind, priority]: [&str; 2] = [alarm.kind.into(), alarm.kind.priority().into()];
        // A terminal that has stalled misses lines; the session has them all.
        let _ = self.log.try_send(format!(
            "{} alarm ({priority}): {}",
            eegmon_store::text::elapsed(alarm.raised_s),
            alarm.message
        ));
        if self.program.command.is_empty() {
            return;
        }
        let json = serde_json::json!({
            "version": 1,
            "id": alarm.id,
            "kind": kind,
            "priority": priority,
            "message": alarm.message,
            "raised_s": alarm.raised_s,
            "time": time.map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, false)),
            "bed": header.bed,
            "subject": header.subject,
            "session": session.to_string_lossy(),
            "simulated": header.stream.origin == Origin::Simulator,
        });
        let (program, id) = (Arc::clone(&self.program), alarm.id);
        let call = move || {
            program
                .call(&format!("{json}\n"))
                .unwrap_or_else(|error| program.fail(id, &format!("{error:#}")))
        };
        if Arc::strong_count(&self.program) > MAX_RUNNING + 1
            || thread::Builder::new().spawn(call).is_err()
        {
            self.program.fail(id, "too many earlier calls are still running");
        }
    }

    /// A call that failed, in words, for the session.
    pub(super) fn take_failure(&self) -> Option<String> {
        let failure = self.program.failures.lock().unwrap_or_else(PoisonError::into_inner).pop()?;
        let _ = self.log.try_send(format!("warning: {failure}"));
        Some(failure)
    }

    /// Waits for the calls that are running. Each has its time limit.
    pub(super) fn wait(&self) {
        while Arc::strong_count(&self.program) > 1 {
            thread::sleep(POLL);
        }
    }
}

impl Program {
    fn call(&self, input: &str) -> Result<()> {
        let [name, arguments @ ..] = self.command.as_slice() else { return Ok(()) };
        let mut command = Command::new(name);
        // In a group of its own, so that what it starts is ended with it.
        command
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0);
        let mut child = command.spawn().context("cannot start it")?;
        if let Some(mut stdin) = child.stdin.take() {
            // It need not read its input, and one that does not must not keep us waiting.
            let _ =
                rustix::io::ioctl_fionbio(&stdin, true).map(|()| stdin.write_all(input.as_bytes()));
        }
        let began = Instant::now();
        while began.elapsed() < self.timeout {
            if let Some(status) = child.try_wait()? {
                ensure!(status.success(), "{status}");
                return Ok(());
            }
            thread::sleep(POLL);
        }
        kill_process_group(Pid::from_child(&child), Signal::KILL)?;
        child.wait()?;
        bail!("killed after {} s", self.timeout.as_secs_f64())
    }

    fn fail(&self, id: u32, why: &str) {
        self.failures
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(format!("on_alarm failed for alarm {id}: {why}"));
    }
}
