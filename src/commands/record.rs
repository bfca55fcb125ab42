//! `record`, and the recorder behind `monitor`.

use std::fs::File;
use std::time::Duration;

use anyhow::{Result, ensure};
use eegmon_acquisition::Origin;
use eegmon_acquisition::device::serial::ReferenceMonitor;
use eegmon_store::protocol::Phase;

use crate::beds::BedLock;
use crate::broker::Broker;
use crate::cli::LiveArgs;
use crate::config::Config;
use crate::console;
use crate::host::logout::LogoutRisk;
use crate::host::sleep::{InhibitError, Inhibitor};
use crate::recorder::{
    LiveOptions, PublisherHandle, Recorder, RecordingRequest, SavedSession, Server,
};
use crate::source::{self, SourceOptions};

/// A short file may end before the screen that `monitor` is opening has attached.
const FIRST_SCREEN_TIMEOUT: Duration = Duration::from_secs(3);

pub fn record(args: &LiveArgs, config: Config) -> Result<()> {
    let bed = start(args, config)?;
    bed.warnings().for_each(console::warn);
    console::note(&bed.recorder);
    let saved_session = bed.run(Duration::ZERO)?;
    saved_session.warnings.iter().for_each(console::warn);
    // The terminal may be long gone, and the night was a success all the same.
    let _ = console::print(saved_session);
    Ok(())
}

/// Tells `monitor` the bed's name and the warnings, a line each, and from then on has no terminal.
pub fn in_background(args: &LiveArgs, config: Config) -> Result<()> {
    rustix::process::setsid()?;
    let bed = start(args, config)?;
    // A `monitor` that has gone is no reason not to record.
    let _ = console::print(bed.server.bed_name());
    let _ = bed.warnings().try_for_each(console::print);
    let nowhere = File::options().write(true).open("/dev/null")?;
    rustix::stdio::dup2_stdout(&nowhere)?;
    rustix::stdio::dup2_stderr(&nowhere)?;
    bed.run(FIRST_SCREEN_TIMEOUT).map(drop)
}

/// A recorder with its socket, its broker and its lock against suspend.
struct RunningBed {
    recorder: Recorder,
    server: Server,
    broker: Option<Broker>,
    inhibitor: Result<Inhibitor, InhibitError>,
}

impl RunningBed {
    fn warnings(&self) -> impl Iterator<Item = String> {
        let lacks_bus = matches!(self.inhibitor, Err(InhibitError::NoBus));
        self.recorder
            .warnings()
            .iter()
            .cloned()
            .chain(lacks_bus.then(|| InhibitError::NoBus.warning()))
    }

    fn run(self, screen_timeout: Duration) -> Result<SavedSession> {
        let publisher =
            self.broker.map(|broker| PublisherHandle::start(broker, &self.recorder)).transpose()?;
        let outcome = self.recorder.run(&|_| {});
        // This comes before the bed is freed, so that none of its messages follows the next
        // session's.
        if let Some(publisher) = publisher {
            publisher.end(if outcome.is_ok() { Phase::Ended } else { Phase::Failed });
        }
        self.server.end(&outcome, screen_timeout);
        outcome
    }
}

fn start(args: &LiveArgs, config: Config) -> Result<RunningBed> {
    let broker = config.mqtt.broker(args.broker.as_deref())?;
    let bed_lock = BedLock::take(args.bed.as_deref())?;
    let listener = bed_lock.listen()?;
    let reference_port =
        args.reference.as_deref().map(|port| port.strip_prefix("bis:").unwrap_or(port));
    let reference = reference_port.map(ReferenceMonitor::open).transpose()?;
    let options = SourceOptions {
        file: &args.session.file,
        device: &args.device,
        names: &args.session.channels,
        configured_names: &config.channels,
    };
    let opened = source::open(&args.source, options)?;
    let is_amplifier = opened.stream.origin == Origin::Amplifier;
    ensure!(
        !is_amplifier || args.speed.is_none(),
        "an amplifier sets its own pace; --speed is for files and the simulator"
    );
    let inhibitor = Inhibitor::take(&format!("Recording bed {}", bed_lock.name));
    // A machine without a bus has no desktop to suspend it, so that is kept off the alarm line.
    let refusal = inhibitor.as_ref().err().filter(|&refusal| *refusal != InhibitError::NoBus);
    let logout_warning = LogoutRisk::of_this_process().warning().map(str::to_owned);
    let live = LiveOptions {
        host_warnings: logout_warning
            .into_iter()
            .chain(refusal.map(InhibitError::warning))
            .collect(),
        bed: bed_lock.name.clone(),
        speed: args.speed.unwrap_or(1.0),
        resume: args.resume,
        faults: args.drill.clone(),
        reference,
    };
    let request = RecordingRequest {
        flags: &args.session,
        config: config.overridden_by(&args.session),
        live: Some(live),
    };
    let recorder = Recorder::start(opened, request)?;
    let server = Server::start(bed_lock, listener, &recorder)?;
    Ok(RunningBed { recorder, server, broker, inhibitor })
}
