//! `record`, and the recorder behind `monitor`.

use std::fs::File;
use std::time::Duration;

use anyhow::{Result, ensure};
use eegmon_acquisition::Origin;
use eegmon_acquisition::device::serial::ReferenceMonitor;
use eegmon_store::protocol::Phase;

use crate::beds::Claim;
use crate::broker::Broker;
use crate::cli::LiveArgs;
use crate::config::Config;
use crate::console;
use crate::host::logout::Fate;
use crate::host::sleep::{Inhibitor, Refusal};
use crate::recorder::{Ending, Live, Publisher, Recorder, Request, Server};
use crate::source::{self, Hints};

/// A short file may end before the screen that `monitor` is opening has attached.
const FIRST_SCREEN_PATIENCE: Duration = Duration::from_secs(3);

pub fn record(args: &LiveArgs, config: Config) -> Result<()> {
    let bed = start(args, config)?;
    bed.warnings().for_each(console::warn);
    console::note(&bed.recorder);
    let ending = bed.run(Duration::ZERO)?;
    ending.warnings.iter().for_each(console::warn);
    // The terminal may be long gone, and the night was a success all the same.
    let _ = console::print(ending);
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
    bed.run(FIRST_SCREEN_PATIENCE).map(drop)
}

/// A recorder, and those who tell the world of it.
struct Bed {
    recorder: Recorder,
    server: Server,
    broker: Option<Broker>,
    inhibitor: Result<Inhibitor, Refusal>,
}

impl Bed {
    fn warnings(&self) -> impl Iterator<Item = String> {
        let lacks_bus = matches!(self.inhibitor, Err(Refusal::NoBus));
        self.recorder.warnings().iter().cloned().chain(lacks_bus.then(|| Refusal::NoBus.warning()))
    }

    fn run(self, screen_patience: Duration) -> Result<Ending> {
        let publisher =
            self.broker.map(|broker| Publisher::start(broker, &self.recorder)).transpose()?;
        let outcome = self.recorder.run(&|_| {});
        // Before the bed is freed, so that no word of this session follows the next one's.
        if let Some(publisher) = publisher {
            publisher.end(if outcome.is_ok() { Phase::Ended } else { Phase::Failed });
        }
        self.server.end(&outcome, screen_patience);
        outcome
    }
}

fn start(args: &LiveArgs, config: Config) -> Result<Bed> {
    let broker = config.mqtt.broker(args.broker.as_deref())?;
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
    let inhibitor = Inhibitor::take(&format!("Recording bed {}", claim.name));
    // A machine without a bus has no desktop to suspend it, so that is kept off the alarm line.
    let refusal = inhibitor.as_ref().err().filter(|&refusal| *refusal != Refusal::NoBus);
    let logout_warning = Fate::of_this_process().warning().map(str::to_owned);
    let live = Live {
        host_warnings: logout_warning.into_iter().chain(refusal.map(Refusal::warning)).collect(),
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
    Ok(Bed { recorder, server, broker, inhibitor })
}
