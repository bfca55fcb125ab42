//! `emulate`: plays a source as an amplifier would send it.

use std::collections::VecDeque;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::emulator::{Emission, Emulator, EmulatorOptions, Model};
use eegmon_acquisition::{Channel, Error, Reading, Source};
use eegmon_analysis::Intake;
use eegmon_analysis::dsp::Resampler;

use crate::cli::{DeviceArgs, EmulateArgs};
use crate::console;
use crate::console::shell_word;
use crate::drill::LinkFault;
use crate::feed::Feed;
use crate::source::{self, Hints, Opened};

/// A source that starts further from zero than this has an electrode's offset.
const MAX_SIGNAL_UV: f64 = 300.0;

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

/// A source's first fast voltages, at the device's rate.
struct Player {
    source: Box<dyn Source>,
    names: Vec<String>,
    feed: Feed,
    inputs: Inputs,
    /// The end of the gap that is being passed.
    gap_end_s: f64,
}

/// One for each channel of the source that is played.
struct Inputs(Vec<Option<Input>>);

struct Input {
    resampler: Option<Resampler>,
    /// Kept out of the resampler, in which an electrode's offset would ring.
    offset_uv: Option<f64>,
    keeps_offset: bool,
    ready_uv: VecDeque<f64>,
}

impl Player {
    fn new(Opened { source, stream: info, .. }: Opened, device: &[Channel]) -> Result<Self> {
        let rate_hz = device.first().map_or(1.0, |input| input.rate_hz);
        // Only a 24-bit converter has room for an electrode's offset. The others block it.
        let keeps_offset = device.iter().all(|input| input.max_count > i32::from(u16::MAX));
        let mut names = Vec::new();
        let input = |input: eegmon_analysis::Input| {
            (input.may_be_eeg() && names.len() < device.len()).then(|| {
                names.push(input.name);
                let is_other_rate = (input.rate_hz - rate_hz).abs() > 1e-9;
                Input {
                    resampler: is_other_rate.then(|| Resampler::new(input.rate_hz, rate_hz)),
                    keeps_offset,
                    offset_uv: None,
                    ready_uv: VecDeque::new(),
                }
            })
        };
        let inputs = Inputs(eegmon_store::inputs(&info.channels).into_iter().map(input).collect());
        ensure!(
            !names.is_empty(),
            "{} has no voltage that is fast enough to play; give a recording of EEG",
            info.description
        );
        Ok(Self { feed: Feed::new(&info.channels, 0.0), source, names, inputs, gap_end_s: 0.0 })
    }

    fn next_sample(&mut self) -> Result<Option<Emission>, Error> {
        while self.inputs.0.iter().flatten().any(|input| input.ready_uv.is_empty()) {
            if !self.feed.skip_toward(self.gap_end_s, &mut self.inputs) {
                match self.source.read()? {
                    Some(Reading::Samples(block)) => self.feed.push(&block, &mut self.inputs),
                    Some(Reading::Gap(gap)) => self.gap_end_s = gap.end_s,
                    Some(_) => {}
                    None => return Ok(None),
                }
            }
        }
        let sample_uv: Vec<_> = self
            .inputs
            .0
            .iter_mut()
            .flatten()
            .filter_map(|input| {
                Some(
                    input.ready_uv.pop_front()?
                        + input.offset_uv.filter(|_| input.keeps_offset).unwrap_or(0.0),
                )
            })
            .collect();
        let is_lost = sample_uv.iter().any(|uv| uv.is_nan());
        Ok(Some(if is_lost { Emission::Silence } else { Emission::SampleUv(sample_uv) }))
    }
}

impl Intake for Inputs {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        let Some(Input { resampler, offset_uv, ready_uv, .. }) = &mut self.0[input] else { return };
        let samples_uv: Vec<_> = samples_uv.collect();
        let first_uv = samples_uv.iter().find(|uv| !uv.is_nan());
        *offset_uv = offset_uv
            .or(first_uv.map(|&uv| if uv.abs() > MAX_SIGNAL_UV { uv.round() } else { 0.0 }));
        let mut centred_uv: Vec<_> =
            samples_uv.iter().map(|uv| uv - offset_uv.unwrap_or(0.0)).collect();
        if let Some(resampler) = resampler {
            resampler.process(std::mem::take(&mut centred_uv), &mut centred_uv);
        }
        ready_uv.extend(centred_uv);
    }
}
