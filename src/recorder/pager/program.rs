//! The `on_alarm` program.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::Access;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::config::Config;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub(super) struct Program {
    name: String,
    arguments: Vec<String>,
    timeout: Duration,
}

impl Program {
    /// A mistyped program is refused now, rather than found out at three in the morning.
    pub(super) fn configured(config: &Config) -> Result<Option<Self>> {
        let [name, arguments @ ..] = config.on_alarm.as_slice() else { return Ok(None) };
        let folders: Vec<_> = match std::env::var_os("PATH") {
            Some(path) if !name.contains('/') => std::env::split_paths(&path).collect(),
            _ => vec![PathBuf::new()],
        };
        let is_program =
            |path: PathBuf| path.is_file() && rustix::fs::access(&path, Access::EXEC_OK).is_ok();
        ensure!(
            folders.iter().any(|folder| is_program(folder.join(name))),
            "on_alarm: {name:?} is not a program that can be run; give its full path, and its \
             arguments as further items"
        );
        Ok(Some(Self {
            name: name.clone(),
            arguments: arguments.to_vec(),
            timeout: config.on_alarm_timeout.unwrap_or(DEFAULT_TIMEOUT),
        }))
    }

    /// Runs the program until it ends or its time is up.
    pub(super) fn call(&self, input: &str) -> Result<()> {
        let mut child = Command::new(&self.name)
            .args(&self.arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            // In a group of its own, so that what it starts is ended with it.
            .process_group(0)
            .spawn()
            .context("cannot start it")?;
        if let Some(mut stdin) = child.stdin.take() {
            // The write must not block, since the program may never read its input.
            if rustix::io::ioctl_fionbio(&stdin, true).is_ok() {
                let _ = stdin.write_all(input.as_bytes());
            }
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
}
