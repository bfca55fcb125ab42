//! `emulate`: plays a source as an amplifier would send it.

mod player;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::emulator::{Emission, Emulator, EmulatorOptions, Model};

use self::player::Player;
use crate::cli::{DeviceArgs, EmulateArgs};
use crate::console::{self, shell_word};
use crate::drill::LinkFault;
use crate::source::{self, Hints};

pub fn emulate(args: &EmulateArgs) -> Result<()> {
    ensure!(
        !args.daisy || matches!(args.device, Model::Cyton | Model::Daisy),
        "only a Cyton takes a Daisy; leave --daisy out"
    );
    let model = if args.daisy { Model::Daisy } else { args.device };
    let inputs = model.channels();
    let rate_hz = inputs.first().map_or(1.0, |input| input.rate_hz);
    // The simulator is given as many electrodes as there are inputs.
    let sites: Vec<_> =
        Model::Daisy.channels().into_iter().take(inputs.len()).map(|input| input.label).collect();
    let is_simulated = args.from.to_lowercase().split(':').next() == Some("sim");
    let device = DeviceArgs { seed: args.seed, ..DeviceArgs::default() };
    let hints = Hints {
        file: &args.file,
        device: &device,
        names: if is_simulated { &sites } else { &[] },
        configured_names: &[],
    };
    let mut player = Player::new(source::open(&args.from, hints)?, &inputs)?;
    let mut emulator = Emulator::open(EmulatorOptions {
        model,
        speed: args.speed,
        packet_loss: args.loss,
        seed: args.seed,
    })?;
    if let Some(link) = &args.link {
        relink(link, emulator.port_path())
            .with_context(|| format!("cannot make the link {}", link.display()))?;
    }
    console::print(emulator.port_path().display())?;
    console::note(format!(
        "Record it with: eegmon monitor {}",
        arguments(model, emulator.port_path(), &player.names)
    ));

    if !args.off {
        let mut failure = None;
        let samples = std::iter::from_fn(|| {
            player.next_sample().map_err(|error| failure = Some(error)).ok()?
        });
        emulator.play((0u32..).zip(samples).map(|(index, sample)| {
            let drill = args.drill.iter().find(|drill| drill.covers(f64::from(index) / rate_hz));
            match drill.map(|drill| drill.fault) {
                Some(LinkFault::Silence) => Emission::Silence,
                Some(LinkFault::Noise) => Emission::Noise,
                None => sample,
            }
        }))?;
        failure.map_or(Ok(()), Err)?;
        console::note("The source has ended, and the device is switched off. Ctrl-C quits.");
    }
    Err(emulator.play_switched_off().into())
}

fn arguments(model: Model, port: &Path, names: &[String]) -> String {
    let (scheme, flags) = match model {
        Model::Cyton | Model::Daisy => ("cyton", ""),
        Model::ThinkGear => ("thinkgear", ""),
        Model::OpenEeg | Model::OpenEegP3 => ("openeeg", ""),
        Model::Text => ("text", " --rate 250 --scale 1"),
        Model::Bis => ("bis", ""),
        Model::BisAscii => return format!("SOURCE --reference bis:{}", port.display()),
    };
    format!("{scheme}:{}{flags} --channels {}", port.display(), shell_word(&names.join(",")))
}

/// Replaces an earlier link, and nothing else.
fn relink(link: &Path, port: &Path) -> std::io::Result<()> {
    if link.is_symlink() {
        std::fs::remove_file(link)?;
    }
    std::os::unix::fs::symlink(port, link)
}
