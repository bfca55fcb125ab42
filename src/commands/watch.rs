//! `monitor`, `attach`, `ward`, `review` and `stop`.

use std::io::{self, IsTerminal, Read};
use std::path::Path;
use std::process::{self, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use eegmon_analysis::detect::sleep::SleepTask;
use eegmon_analysis::profile::Profile;
use eegmon_store::Session;
use eegmon_store::protocol::{Command, Update};
use eegmon_tui::{Exit, Inbox, Settings, WardEvent};

use crate::broker::Broker;
use crate::client::{self, BedConnection};
use crate::{beds, console, models, sessions, ward};

fn need_terminal(command: &str) -> Result<()> {
    let has_one = io::stdin().is_terminal() && io::stdout().is_terminal();
    ensure!(has_one, "{command} needs a terminal; over SSH, use `ssh -t`");
    Ok(())
}

pub fn monitor(settings: Settings) -> Result<()> {
    let (bed, warnings) = spawn_recorder()?;
    let outcome = show(&bed, settings);
    // The screen cuts long warnings short, so they are printed whole when it closes.
    warnings.iter().for_each(console::warn);
    outcome
}

/// Runs this very command line again as the recorder, for a screen. Returns its bed.
pub fn start_recorder() -> Result<String> {
    let (bed, warnings) = spawn_recorder()?;
    warnings.iter().for_each(console::warn);
    Ok(bed)
}

/// Returns the bed, and the recorder's warnings.
fn spawn_recorder() -> Result<(String, Vec<String>)> {
    need_terminal("this command").map_err(|error| anyhow!("{error}, or use `eegmon record`"))?;
    let mut command = process::Command::new(std::env::current_exe()?);
    command.arg("--background").args(std::env::args_os().skip(1));
    let mut recorder = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .context("cannot start the recorder")?;

    let output = read_all(recorder.stdout.take())?;
    let mut lines = output.lines().map(str::to_owned);
    let Some(bed) = lines.next() else {
        let errors = read_all(recorder.stderr.take())?;
        let status = recorder.wait()?;
        match errors.split_once("error: ") {
            Some((_, cause)) => bail!("{}", cause.trim_end()),
            None => bail!("the recorder ended at once ({status}) {errors}"),
        }
    };
    // Reaps it, should it end while the screen is open.
    std::thread::spawn(move || recorder.wait());
    Ok((bed, lines.collect()))
}

fn read_all(pipe: Option<impl Read>) -> io::Result<String> {
    pipe.map_or(Ok(String::new()), io::read_to_string)
}

pub fn attach(bed: Option<&str>, settings: Settings) -> Result<()> {
    let bed = beds::choose(bed)?;
    need_terminal("`attach`")?;
    show(&bed, settings)
}

pub fn ward(broker: Option<Broker>, settings: Settings) -> Result<()> {
    need_terminal("`ward`")?;
    let connect = |inbox: Inbox<WardEvent>| {
        if let Some(broker) = broker {
            ward::subscribe(broker, inbox.clone());
        }
        ward::Local::watch(inbox)
    };
    eegmon_tui::ward(settings, connect).context("the terminal failed; the recordings go on")
}

pub fn review(session: Option<&Path>, profile: Option<Profile>, settings: Settings) -> Result<()> {
    let session = Session::open(&sessions::find(session)?)?;
    need_terminal("`review`")?;
    let stager = Arc::clone(models::load_one::<SleepTask>(None)?.weights());
    let profile = profile.unwrap_or(session.summary().profile);
    eegmon_tui::review_as(profile, settings, &session, stager).context("the terminal failed")?;
    Ok(())
}

fn show(bed: &str, settings: Settings) -> Result<()> {
    let connection = BedConnection::open(bed)?;
    let exit =
        eegmon_tui::watch(settings, |inbox| client::relay(bed.to_owned(), Some(connection), inbox));
    match exit.context("the terminal failed; the recording goes on")? {
        Exit::Detached => console::note(format!(
            "Bed {bed} is still recording. `eegmon attach {bed}` shows it, `eegmon stop {bed}` ends it."
        )),
        Exit::Lost => bail!(
            "the recorder of bed {bed} is not answering; if it has died, `eegmon \
                 record SOURCE --bed {bed} --resume` continues its session"
        ),
        Exit::Ended(outcome) => console::note(outcome.map_err(|why| anyhow!(why))?),
    }
    Ok(())
}

pub fn stop(bed: Option<&str>) -> Result<()> {
    Ok(console::print(end_recording(&beds::choose(bed)?)?)?)
}

/// Returns the recorder's final status once the session is closed and the bed is free, so that a
/// script can go straight on.
pub fn end_recording(bed: &str) -> Result<String> {
    let mut connection = BedConnection::open(bed)?;
    connection.send(&Command::Stop);
    while let Some(update) = connection.receive() {
        if let Update::Ended(outcome) = update {
            return outcome.map_err(|why| anyhow!(why));
        }
    }
    bail!("the recorder of bed {bed} went without a word; see `eegmon sessions`")
}
