//! `emulate`: plays a source as an amplifier would send it, or a capture as one did.

mod player;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::device::capture::CaptureFile;
use eegmon_acquisition::device::serial::Kind;
use eegmon_acquisition::emulator::{Emission, Emulator, EmulatorOptions, Model, Playback};

use self::player::Player;
use crate::cli::{DeviceArgs, EmulateArgs};
use crate::console::{self, shell_word};
use crate::fault::LinkFault;
use crate::source::{self, SourceOptions};

pub fn emulate(args: &EmulateArgs) -> Result<()> {
    ensure!(
        !args.daisy || matches!(args.device, Model::Cyton | Model::Daisy),
        "only `emulate cyton` takes a Daisy; leave --daisy out"
    );
    let model = if args.daisy { Model::Daisy } else { args.device };
    if CaptureFile::is_like(Path::new(&args.from)) {
        return replay(args, &CaptureFile::open(Path::new(&args.from))?);
    }
    let inputs = model.channels();
    let rate_hz = inputs.first().map_or(1.0, |input| input.rate_hz);
    // The simulator is given as many electrodes as there are inputs.
    let sites: Vec<_> =
        Model::Daisy.channels().into_iter().take(inputs.len()).map(|input| input.label).collect();
    let is_simulated = args.from.to_lowercase().split(':').next() == Some("sim");
    let device = DeviceArgs { seed: args.seed, ..DeviceArgs::default() };
    let options = SourceOptions {
        file: &args.file,
        device: &device,
        names: if is_simulated { &sites } else { &[] },
        configured_names: &[],
    };
    let mut player = Player::new(source::open(&args.from, options)?, &inputs)?;
    let mut emulator = Emulator::open(EmulatorOptions {
        model,
        speed: args.speed,
        packet_loss: args.loss,
        seed: args.seed,
    })?;
    emulator.set_command_loss(args.command_loss);
    announce(args, emulator.port_path())?;
    let arguments = arguments(model, emulator.port_path(), &player.names);
    console::note(format!("Record it with: eegmon monitor {arguments}"));

    if !args.off {
        let mut failure = None;
        let samples = std::iter::from_fn(|| {
            player.next_sample().map_err(|error| failure = Some(error)).ok()?
        });
        emulator.play((0u32..).zip(samples).map(|(index, sample)| {
            let injected =
                args.drill.iter().find(|injected| injected.covers(f64::from(index) / rate_hz));
            match injected.map(|injected| injected.fault) {
                Some(LinkFault::Silence) => Emission::Silence,
                Some(LinkFault::Noise) => Emission::Noise,
                None => sample,
            }
        }))?;
        if let Some(error) = failure {
            return Err(error.into());
        }
        console::note("The source has ended, and the device is switched off. Ctrl-C quits.");
    }
    Err(emulator.play_switched_off().into())
}

fn replay(args: &EmulateArgs, capture: &CaptureFile) -> Result<()> {
    let scheme = capture.kind();
    ensure!(
        kind_of(args.device) == scheme && args.device != Model::BisAscii,
        "{} is a capture of another device; play it with `eegmon emulate {scheme}`",
        args.from
    );
    for (flag, is_given) in [
        ("--loss", args.loss > 0.0),
        ("--command-loss", args.command_loss > 0.0),
        ("--drill", !args.drill.is_empty()),
        ("--off", args.off),
        ("--rate", args.file.rate.is_some()),
        ("--unit", args.file.unit.is_some()),
    ] {
        ensure!(!is_given, "a capture is played as it is; leave {flag} out");
    }
    capture.warnings().iter().for_each(console::warn);

    let mut playback = Playback::open()?;
    announce(args, playback.port_path())?;
    console::note(format!(
        "Record it with: eegmon monitor {scheme}:{}, and the flags that it was captured with",
        playback.port_path().display()
    ));
    playback.play(capture, args.speed, |command| {
        console::note(format!("The capture goes on once the client sends {command}."));
    })?;
    console::note("The capture has ended, and the device is switched off. Ctrl-C quits.");
    Err(playback.play_switched_off().into())
}

fn announce(args: &EmulateArgs, port: &Path) -> Result<()> {
    if let Some(link) = &args.link {
        relink(link, port).with_context(|| format!("cannot make the link {}", link.display()))?;
    }
    Ok(console::print(port.display())?)
}

fn kind_of(model: Model) -> Kind {
    match model {
        Model::Cyton | Model::Daisy | Model::CytonV1 => Kind::Cyton,
        Model::ThinkGear | Model::MindWave => Kind::ThinkGear,
        Model::OpenEeg | Model::OpenEegP3 => Kind::OpenEeg,
        Model::Text => Kind::Text,
        Model::Bis | Model::BisAscii => Kind::Bis,
    }
}

fn arguments(model: Model, port: &Path, names: &[String]) -> String {
    let flags = match model {
        Model::Text => " --rate 250 --scale 1",
        Model::MindWave => " --baud 115200",
        Model::BisAscii => return format!("SOURCE --reference bis:{}", port.display()),
        _ => "",
    };
    let names = shell_word(&names.join(","));
    format!("{}:{}{flags} --channels {names}", kind_of(model), port.display())
}

/// Replaces an earlier link, and nothing else.
fn relink(link: &Path, port: &Path) -> std::io::Result<()> {
    if link.is_symlink() {
        std::fs::remove_file(link)?;
    }
    std::os::unix::fs::symlink(port, link)
}
