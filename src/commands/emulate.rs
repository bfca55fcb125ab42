//! `emulate`: plays a source as an amplifier would send it.

use std::collections::VecDeque;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::cyton::{Board, Emission, Emulator, EmulatorOptions, count_of};
use eegmon_acquisition::{Error, Reading, Source};
use eegmon_analysis::Intake;
use eegmon_analysis::dsp::Resampler;

use crate::cli::{Device, EmulateArgs};
use crate::drill::LinkFault;
use crate::feed::Feed;
use crate::{console, source};

pub fn emulate(args: &EmulateArgs) -> Result<()> {
    let board = match (args.device, args.daisy) {
        (Device::Cyton, false) => Board::Cyton,
        (Device::Cyton, true) => Board::Daisy,
    };
    let (source, _) = source::open(&args.from, args.seed, &board.usual_sites())?;
    let mut player = Player::new(source, board)?;
    let mut emulator = Emulator::open(EmulatorOptions {
        board,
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
        "Record it with: eegmon monitor cyton:{} --channels '{}'",
        emulator.port_path().display(),
        player.names.join(",")
    ));

    if !args.off {
        let mut failure = None;
        let samples = std::iter::from_fn(|| {
            player.next_sample().map_err(|error| failure = Some(error)).ok()?
        });
        emulator.play((0u32..).zip(samples).map(|(index, sample)| {
            let drill =
                args.drill.iter().find(|drill| drill.covers(f64::from(index) / board.rate_hz()));
            match drill.map(|drill| drill.fault) {
                Some(LinkFault::Silence) => Emission::Silence,
                Some(LinkFault::Noise) => Emission::Noise,
                None => sample,
            }
        }))?;
        failure.map_or(Ok(()), Err)?;
        console::note("The source has ended, and the board is switched off. Ctrl-C quits.");
    }
    Err(emulator.play_switched_off().into())
}

/// Replaces an earlier link, and nothing else.
fn relink(link: &Path, port: &Path) -> std::io::Result<()> {
    if link.is_symlink() {
        std::fs::remove_file(link)?;
    }
    std::os::unix::fs::symlink(port, link)
}

/// A source's first fast voltages, at the board's rate.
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
    ready_uv: VecDeque<f64>,
}

impl Player {
    fn new(source: Box<dyn Source>, board: Board) -> Result<Self> {
        let info = source.info();
        let mut names = Vec::new();
        let input = |input: eegmon_analysis::Input| {
            (input.may_be_eeg() && names.len() < board.channel_count()).then(|| {
                names.push(input.name);
                let is_other_rate = (input.rate_hz - board.rate_hz()).abs() > 1e-9;
                Input {
                    resampler: is_other_rate
                        .then(|| Resampler::new(input.rate_hz, board.rate_hz())),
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
            .filter_map(|input| Some(input.ready_uv.pop_front()? + input.offset_uv.unwrap_or(0.0)))
            .collect();
        let is_lost = sample_uv.iter().any(|uv| uv.is_nan());
        Ok(Some(if is_lost {
            Emission::Silence
        } else {
            Emission::Sample(sample_uv.into_iter().map(count_of).collect())
        }))
    }
}

impl Intake for Inputs {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        match &mut self.0[input] {
            Some(Input { resampler: Some(resampler), offset_uv, ready_uv }) => {
                let centre =
                    |uv: f64| if uv.is_nan() { uv } else { uv - *offset_uv.get_or_insert(uv) };
                resampler.process(&samples_uv.map(centre).collect::<Vec<_>>(), ready_uv);
            }
            Some(input) => input.ready_uv.extend(samples_uv),
            None => {}
        }
    }
}
