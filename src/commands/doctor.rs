//! `doctor`. It opens no port and starts no scan, so it is safe beside a running recorder.

use std::io::{self, IsTerminal};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use eegmon_acquisition::FoundDevice;
use eegmon_acquisition::device::{ble, serial};
use eegmon_tui::{MIN_COLUMNS, MIN_ROWS, Settings};
use rustix::fs::Access;
use serde::Serialize;

use crate::cli::ScreenArgs;
use crate::config::Config;
use crate::host::logout::LogoutRisk;
use crate::host::sleep::Inhibitor;
use crate::host::{self, account, paths};
use crate::recorder::disk;
use crate::{console, models};

/// 16 channels at 250 Hz.
const SAMPLES_PER_S: f64 = 4000.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
enum CheckVerdict {
    Ok,
    /// This matters only to some uses.
    Warning,
    /// This would spoil a night.
    Problem,
}

#[derive(Debug, Serialize)]
struct CheckResult {
    check: &'static str,
    verdict: CheckVerdict,
    found: String,
    remedy: Option<String>,
}

impl CheckResult {
    fn passed(check: &'static str, found: impl Into<String>) -> Self {
        Self { check, verdict: CheckVerdict::Ok, found: found.into(), remedy: None }
    }

    /// `text` is a cause and its remedy, joined by a semicolon as in every error here.
    fn failed(check: &'static str, verdict: CheckVerdict, text: &str) -> Self {
        let (found, remedy) =
            text.split_once("; ").map_or((text, None), |(found, remedy)| (found, Some(remedy)));
        Self { check, verdict, found: found.to_owned(), remedy: remedy.map(str::to_owned) }
    }
}

pub fn doctor(ports: &[PathBuf], config: Result<Config>, as_json: bool) -> Result<()> {
    let settings = config.as_ref().ok().cloned().unwrap_or_default().screen(ScreenArgs::default());
    let sleep_model = config.as_ref().ok().and_then(sleep_model);
    let mut results = serial_ports(ports);
    results.extend([
        bluetooth(),
        disk(),
        terminal(&settings),
        logout(),
        configuration(config),
        suspend(),
    ]);
    results.extend(sleep_model);

    let mut rows = Vec::new();
    for CheckResult { check, verdict, found, remedy } in &results {
        rows.push([verdict.to_string(), (*check).to_owned(), found.clone()]);
        if let Some(remedy) = remedy {
            rows.push([String::new(), String::new(), format!("To mend it: {remedy}")]);
        }
    }
    console::print_either(as_json, &results, console::aligned(&rows))?;
    let mut problems: Vec<_> =
        results.iter().filter(|f| f.verdict == CheckVerdict::Problem).map(|f| f.check).collect();
    problems.dedup();
    ensure!(problems.is_empty(), "this machine is not ready: see {}", problems.join(", "));
    Ok(())
}

fn serial_ports(named: &[PathBuf]) -> Vec<CheckResult> {
    let mut ports = named.to_vec();
    if ports.is_empty() {
        let port = |found: FoundDevice| Some(PathBuf::from(found.source.split_once(':')?.1));
        ports.extend(serial::list().into_iter().filter_map(port));
    }
    if ports.is_empty() {
        let text = "no serial adapter is plugged in; if the amplifier has one, plug it in and run this again";
        return vec![CheckResult::failed("Serial port", CheckVerdict::Warning, text)];
    }
    ports.iter().map(|port| serial_port(port)).collect()
}

fn serial_port(port: &Path) -> CheckResult {
    let trouble = match port.metadata() {
        Err(_) => "does not exist; plug it in, and look for it in /dev/serial/by-id".to_owned(),
        Ok(file) if !file.file_type().is_char_device() => {
            "is not a port; `eegmon devices` lists them".to_owned()
        }
        Ok(_) if rustix::fs::access(port, Access::READ_OK | Access::WRITE_OK).is_ok() => {
            let found = format!("{} can be read and written", port.display());
            return CheckResult::passed("Serial port", found);
        }
        Ok(file) => {
            let has_a_group = file.gid() != 0 && file.mode() & 0o060 == 0o060;
            let remedy = match account::group_name(file.gid()).filter(|_| has_a_group) {
                Some(group) => format!("run `sudo usermod -aG {group} $USER`, and log in again"),
                None => {
                    r#"give it GROUP="dialout", MODE="0660" in a udev rule, and join that group"#
                        .to_owned()
                }
            };
            format!("is closed to you; {remedy}")
        }
    };
    CheckResult::failed(
        "Serial port",
        CheckVerdict::Problem,
        &format!("{} {trouble}", port.display()),
    )
}

fn bluetooth() -> CheckResult {
    match ble::check() {
        Ok(()) => CheckResult::passed("Bluetooth", "an adapter is on"),
        Err(error) => CheckResult::failed("Bluetooth", CheckVerdict::Warning, &error.to_string()),
    }
}

fn disk() -> CheckResult {
    let failed = |text: String| CheckResult::failed("Disk space", CheckVerdict::Problem, &text);
    let folder = match paths::data() {
        Ok(folder) => folder,
        Err(error) => return failed(error.to_string()),
    };
    let nearest = folder.ancestors().find(|folder| folder.exists());
    let is_writable =
        |folder: &Path| folder.is_dir() && rustix::fs::access(folder, Access::WRITE_OK).is_ok();
    if !nearest.is_some_and(is_writable) {
        return failed(format!(
            "{} cannot be written; set XDG_DATA_HOME to a folder of your own",
            folder.display()
        ));
    }
    let room_s = disk::room_s(&folder, SAMPLES_PER_S).unwrap_or(0.0);
    let found = format!(
        "{} has room for about {:.0} h of 16 channels at 250 Hz",
        folder.display(),
        room_s / 3600.0
    );
    if room_s < disk::NIGHT_S {
        return failed(format!("{found}; make room, or set XDG_DATA_HOME to a larger disk"));
    }
    match host::network_warning(&folder) {
        Some(warning) => CheckResult::failed("Disk space", CheckVerdict::Warning, &warning),
        None => CheckResult::passed("Disk space", found),
    }
}

fn logout() -> CheckResult {
    let risk = LogoutRisk::of_this_process();
    let verdict = if risk == LogoutRisk::NeedsService {
        CheckVerdict::Warning
    } else {
        CheckVerdict::Problem
    };
    match risk.warning() {
        Some(warning) => CheckResult::failed("Log-out", verdict, warning),
        None => CheckResult::passed("Log-out", "a recorder started here outlives its login"),
    }
}

fn suspend() -> CheckResult {
    match Inhibitor::take("Checking this machine") {
        Ok(_) => CheckResult::passed("Suspend", "a recorder started here keeps the machine awake"),
        Err(refusal) => CheckResult::failed("Suspend", CheckVerdict::Warning, &refusal.warning()),
    }
}

fn terminal(settings: &Settings) -> CheckResult {
    let failed = |text: &str| CheckResult::failed("Terminal", CheckVerdict::Warning, text);
    let size =
        rustix::termios::tcgetwinsize(io::stdout()).ok().filter(|_| io::stdin().is_terminal());
    let Some((columns, rows)) = size.map(|size| (size.ws_col, size.ws_row)) else {
        return failed(
            "there is none here, so only `record` can run a bed; for a screen over SSH, use `ssh -t`",
        );
    };
    let (colors, is_ascii) = settings.abilities();
    if columns < MIN_COLUMNS || rows < MIN_ROWS {
        failed(&format!(
            "{columns}×{rows} is too small for traces; enlarge it to {MIN_COLUMNS}×{MIN_ROWS} or more"
        ))
    } else if is_ascii && settings.ascii.is_none() {
        failed("traces will be drawn in ASCII; use a terminal with UTF-8, and set LANG=C.UTF-8")
    } else {
        CheckResult::passed(
            "Terminal",
            format!("{columns}×{rows}, colours: {}", <&str>::from(colors)),
        )
    }
}

/// `None` if the models cannot be loaded, which the check of the configuration reports.
fn sleep_model(config: &Config) -> Option<CheckResult> {
    let files = models::ModelFiles::read(&config.models).ok()?;
    let id = files.models().ok()?.sleep.id().to_owned();
    let found = match files.robust_sleep_nets.len() {
        0 => format!("{id}; it stages better with RobustSleepNet, see docs/models/sleep.md"),
        count => format!("{id}, with {count} of RobustSleepNet's networks voting"),
    };
    Some(CheckResult::passed("Sleep model", found))
}

fn configuration(config: Result<Config>) -> CheckResult {
    let checked = config.and_then(|config| {
        models::load(&config.models)?;
        config.mqtt.broker(None)
    });
    match checked {
        Ok(None) => CheckResult::passed("Configuration", "it can be used"),
        Ok(Some(_)) => CheckResult::passed(
            "Configuration",
            "it can be read, but its broker was not tried; `eegmon ward` tries it",
        ),
        Err(error) => {
            let result =
                CheckResult::failed("Configuration", CheckVerdict::Problem, &format!("{error:#}"));
            let remedy =
                result.remedy.or(Some("correct it, as the sample config.toml shows".to_owned()));
            CheckResult { remedy, ..result }
        }
    }
}
