//! `monitor`, `attach`, `review` and `stop`.

use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::Path;
use std::process::{self, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use eegmon_analysis::sleep::SleepTask;
use eegmon_store::Session;
use eegmon_tui::{Command, Exit, Screen, Settings, Update};

use crate::client::{self, Connection};
use crate::{beds, console, models, sessions};

fn has_terminal() -> bool {
    io::stdin().is_terminal() && io::stdout().is_terminal()
}

/// Runs this very command line again as the recorder, and opens a screen on it.
pub fn monitor(settings: Settings) -> Result<()> {
    ensure!(
        has_terminal(),
        "`monitor` needs a terminal; use `eegmon record` without one, or `ssh -t`"
    );
    let mut command = process::Command::new(std::env::current_exe()?);
    command.arg("--background").args(std::env::args_os().skip(1));
    let mut recorder = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .context("cannot start the recorder")?;

    let mut bed = String::new();
    recorder.stdout.take().map(|out| BufReader::new(out).read_line(&mut bed)).transpose()?;
    if bed.is_empty() {
        let mut complaint = String::new();
        recorder
            .stderr
            .take()
            .map(|mut errors| errors.read_to_string(&mut complaint))
            .transpose()?;
        let status = recorder.wait()?;
        match complaint.split_once("error: ") {
            Some((_, cause)) => bail!("{}", cause.trim_end()),
            None => bail!("the recorder ended at once ({status}) {complaint}"),
        }
    }
    // Reaps it, should it end while the screen is open.
    std::thread::spawn(move || recorder.wait());
    show(bed.trim_end_matches('\n'), settings)
}

pub fn attach(bed: Option<&str>, settings: Settings) -> Result<()> {
    let bed = beds::choose(bed)?;
    ensure!(has_terminal(), "`attach` needs a terminal; over SSH, use `ssh -t`");
    show(&bed, settings)
}

pub fn review(session: Option<&Path>, settings: Settings) -> Result<()> {
    let session = Session::open(&sessions::find(session)?)?;
    ensure!(has_terminal(), "`review` needs a terminal; over SSH, use `ssh -t`");
    let stager = Arc::clone(models::load_one::<SleepTask>(None)?.weights());
    Screen::review(settings, &session, stager)?.run(drop).context("the terminal failed")?;
    Ok(())
}

fn show(bed: &str, settings: Settings) -> Result<()> {
    let (screen, inbox) = Screen::new(settings);
    let send = client::relay(bed.to_owned(), Connection::open(bed)?, inbox);
    match screen.run(send).context("the terminal failed; the recording goes on")? {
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

/// Returns once the session is closed and the bed is free, so that a script can go straight on.
pub fn stop(bed: Option<&str>) -> Result<()> {
    let bed = beds::choose(bed)?;
    let mut connection = Connection::open(&bed)?;
    connection.send(&Command::Stop);
    let mut updates = std::iter::from_fn(|| connection.receive());
    let outcome = updates
        .find_map(|update| if let Update::Ended(outcome) = update { Some(outcome) } else { None });
    let outcome = outcome.with_context(|| {
        format!("the recorder of bed {bed} went without a word; see `eegmon sessions`")
    })?;
    Ok(console::print(outcome.map_err(|why| anyhow!(why))?)?)
}
