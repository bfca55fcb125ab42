//! `doctor`. It opens no port and starts no scan, so it is safe beside a running recorder.

use std::io::{self, IsTerminal};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use eegmon_acquisition::device::{ble, serial};
use eegmon_tui::{MIN_COLUMNS, MIN_ROWS, Settings};
use rustix::fs::Access;
use serde::Serialize;

use crate::cli::ScreenArgs;
use crate::config::Config;
use crate::host::logout::Fate;
use crate::host::sleep::Inhibitor;
use crate::host::{self, account, paths};
use crate::recorder::disk;
use crate::{console, models};

/// 16 channels at 250 Hz.
const SAMPLES_PER_S: f64 = 4000.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
enum Verdict {
    Ok,
    /// It matters only to some uses.
    Warning,
    /// It would spoil a night.
    Problem,
}

#[derive(Debug, Serialize)]
struct Finding {
    check: &'static str,
    verdict: Verdict,
    found: String,
    remedy: Option<String>,
}

impl Finding {
    fn fine(check: &'static str, found: impl Into<String>) -> Self {
        Self { check, verdict: Verdict::Ok, found: found.into(), remedy: None }
    }

    /// `text` is a cause and its remedy, joined by a semicolon as in every error here.
    fn flawed(check: &'static str, verdict: Verdict, text: &str) -> Self {
        let (found, remedy) =
            text.split_once("; ").map_or((text, None), |(found, remedy)| (found, Some(remedy)));
        Self { check, verdict, found: found.to_owned(), remedy: remedy.map(str::to_owned) }
    }
}

pub fn doctor(ports: &[PathBuf], config: Result<Config>, as_json: bool) -> Result<()> {
    let settings = config.as_ref().ok().cloned().unwrap_or_default().screen(ScreenArgs::default());
    let mut findings = serial_ports(ports);
    findings.extend([
        bluetooth(),
        disk(),
        terminal(&settings),
        logout(),
        configuration(config),
        suspend(),
    ]);

    let lines = |Finding { check, verdict, found, remedy }: &Finding| {
        let remedy = remedy
            .iter()
            .map(|remedy| [String::new(), String::new(), format!("To mend it: {remedy}")]);
        [[verdict.to_string(), (*check).to_owned(), found.clone()]]
            .into_iter()
            .chain(remedy)
            .collect::<Vec<_>>()
    };
    let rows: Vec<_> = findings.iter().flat_map(lines).collect();
    console::print_either(as_json, &findings, console::aligned(&rows))?;
    let mut problems: Vec<_> =
        findings.iter().filter(|f| f.verdict == Verdict::Problem).map(|f| f.check).collect();
    problems.dedup();
    ensure!(problems.is_empty(), "this machine is not ready: see {}", problems.join(", "));
    Ok(())
}

fn serial_ports(named: &[PathBuf]) -> Vec<Finding> {
    let plugged_in = || {
        serial::list()
            .into_iter()
            .filter_map(|found| Some(found.source.split_once(':')?.1.into()))
            .collect()
    };
    let ports: Vec<PathBuf> = if named.is_empty() { plugged_in() } else { named.to_vec() };
    if ports.is_empty() {
        let text = "no serial adapter is plugged in; if the amplifier has one, plug it in and run this again";
        return vec![Finding::flawed("Serial port", Verdict::Warning, text)];
    }
    ports.iter().map(|port| serial_port(port)).collect()
}

fn serial_port(port: &Path) -> Finding {
    let trouble = match port.metadata() {
        Err(_) => "does not exist; plug it in, and look for it in /dev/serial/by-id".to_owned(),
        Ok(file) if !file.file_type().is_char_device() => {
            "is not a port; `eegmon devices` lists them".to_owned()
        }
        Ok(_) if rustix::fs::access(port, Access::READ_OK | Access::WRITE_OK).is_ok() => {
            return Finding::fine(
                "Serial port",
                format!("{} can be read and written", port.display()),
            );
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
    Finding::flawed("Serial port", Verdict::Problem, &format!("{} {trouble}", port.display()))
}

fn bluetooth() -> Finding {
    match ble::check() {
        Ok(()) => Finding::fine("Bluetooth", "an adapter is on"),
        Err(error) => Finding::flawed("Bluetooth", Verdict::Warning, &error.to_string()),
    }
}

fn disk() -> Finding {
    let flawed = |text: String| Finding::flawed("Disk space", Verdict::Problem, &text);
    let folder = match paths::data() {
        Ok(folder) => folder,
        Err(error) => return flawed(error.to_string()),
    };
    let nearest = folder.ancestors().find(|folder| folder.exists());
    if !nearest.is_some_and(|folder| {
        folder.is_dir() && rustix::fs::access(folder, Access::WRITE_OK).is_ok()
    }) {
        return flawed(format!(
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
        return flawed(format!("{found}; make room, or set XDG_DATA_HOME to a larger disk"));
    }
    match host::network_warning(&folder) {
        Some(warning) => Finding::flawed("Disk space", Verdict::Warning, &warning),
        None => Finding::fine("Disk space", found),
    }
}

fn logout() -> Finding {
    let fate = Fate::of_this_process();
    let verdict = if fate == Fate::NeedsService { Verdict::Warning } else { Verdict::Problem };
    match fate.warning() {
        Some(warning) => Finding::flawed("Log-out", verdict, warning),
        None => Finding::fine("Log-out", "a recorder started here outlives its login"),
    }
}

fn suspend() -> Finding {
    match Inhibitor::take("Checking this machine") {
        Ok(_) => Finding::fine("Suspend", "a recorder started here keeps the machine awake"),
        Err(refusal) => Finding::flawed("Suspend", Verdict::Warning, &refusal.warning()),
    }
}

fn terminal(settings: &Settings) -> Finding {
    let flawed = |text: &str| Finding::flawed("Terminal", Verdict::Warning, text);
    let size =
        rustix::termios::tcgetwinsize(io::stdout()).ok().filter(|_| io::stdin().is_terminal());
    let Some((columns, rows)) = size.map(|size| (size.ws_col, size.ws_row)) else {
        return flawed(
            "there is none here, so only `record` can run a bed; for a screen over SSH, use `ssh -t`",
        );
    };
    let (colors, is_ascii) = settings.abilities();
    if columns < MIN_COLUMNS || rows < MIN_ROWS {
        flawed(&format!(
            "{columns}×{rows} is too small for traces; enlarge it to {MIN_COLUMNS}×{MIN_ROWS} or more"
        ))
    } else if is_ascii && settings.ascii.is_none() {
        flawed("traces will be drawn in ASCII; use a terminal with UTF-8, and set LANG=C.UTF-8")
    } else {
        Finding::fine("Terminal", format!("{columns}×{rows}, colours: {}", <&str>::from(colors)))
    }
}

fn configuration(config: Result<Config>) -> Finding {
    let checked = config.and_then(|config| {
        models::load(&config.models)?;
        config.mqtt.broker(None)
    });
    match checked {
        Ok(None) => Finding::fine("Configuration", "it can be used"),
        Ok(Some(_)) => Finding::fine(
            "Configuration",
            "it can be read, but its broker was not tried; `eegmon ward` tries it",
        ),
        Err(error) => {
            let finding = Finding::flawed("Configuration", Verdict::Problem, &format!("{error:#}"));
            let remedy =
                finding.remedy.or(Some("correct it, as the sample config.toml shows".to_owned()));
            Finding { remedy, ..finding }
        }
    }
}
