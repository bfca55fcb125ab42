//! `record`, and the recorder behind `monitor`.

use std::fs::File;
use std::time::Duration;

use anyhow::{Result, ensure};
use eegmon_acquisition::Origin;
use eegmon_acquisition::serial::ReferenceMonitor;

use crate::beds::Claim;
use crate::cli::LiveArgs;
use crate::config::Config;
use crate::console;
use crate::recorder::{Live, Recorder, Request, Server};
use crate::source::{self, Hints};

/// A short file may end before the screen that `monitor` is opening has attached.
const FIRST_SCREEN_PATIENCE: Duration = Duration::from_secs(3);

pub fn record(args: &LiveArgs, config: Config) -> Result<()> {
    let (recorder, server) = start(args, config)?;
    recorder.warnings().iter().for_each(console::warn);
    console::note(&recorder);
    let outcome = recorder.run(&|_| {});
    server.end(&outcome, Duration::ZERO);
    // The terminal may be long gone, and the night was a success all the same.
    let _ = console::print(outcome?);
    Ok(())
}

/// Tells `monitor` the bed's name, and from then on has no terminal.
pub fn in_background(args: &LiveArgs, config: Config) -> Result<()> {
    rustix::process::setsid()?;
    let (recorder, server) = start(args, config)?;
    // A `monitor` that has gone is no reason not to record.
    let _ = console::print(server.bed_name());
    let nowhere = File::options().write(true).open("/dev/null")?;
    rustix::stdio::dup2_stdout(&nowhere)?;
    rustix::stdio::dup2_stderr(&nowhere)?;
    let outcome = recorder.run(&|_| {});
    server.end(&outcome, FIRST_SCREEN_PATIENCE);
    outcome.map(drop)
}

fn start(args: &LiveArgs, config: Config) -> Result<(Recorder, Server)> {
    let claim = Claim::take(args.bed.as_deref())?;
    let listener = claim.listen()?;
    let reference = args
        .reference
        .as_deref()
        .map(|port| ReferenceMonitor::open(port.strip_prefix("bis:").unwrap_or(port)))
        .transpose()?;
    let hints = Hints {
        file: &args.session.file,
        device: &args.device,
        names: &args.session.channels,
        configured_names: &config.channels,
    };
    let opened = source::open(&args.source, hints)?;
    let is_amplifier = opened.stream.origin == Origin::Amplifier;
    ensure!(
        !is_amplifier || args.speed.is_none(),
        "an amplifier sets its own pace; --speed is for files and the simulator"
    );
    let live = Live {
        bed: claim.name.clone(),
        speed: args.speed.unwrap_or(1.0),
        resume: args.resume,
        drills: args.drill.clone(),
        reference,
    };
    let request = Request {
        flags: &args.session,
        config: config.overridden_by(&args.session),
        live: Some(live),
    };
    let recorder = Recorder::start(opened, request)?;
    let server = Server::start(claim, listener, &recorder)?;
    Ok((recorder, server))
}
