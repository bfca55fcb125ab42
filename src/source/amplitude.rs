//! Catches a file whose EEG is not in the unit that it claims.

use std::collections::VecDeque;

use eegmon_acquisition::{Channel, Error, Reading, Source, StreamInfo};

/// The check reads this much of the file's start, in seconds or in samples, whichever is less.
const TRIAL_S: f64 = 20.0;
const TRIAL_SAMPLES: usize = 1 << 19;
/// How far EEG swings within a second, in its quietest and its wildest recordings.
const PLAUSIBLE_SWING_UV: std::ops::Range<f64> = 0.5..5_000.0;

fn eeg_inputs(channels: &[Channel]) -> Vec<usize> {
    eegmon_analysis::eeg_inputs(&eegmon_store::inputs(channels))
}

/// The inputs that would be EEG if they were voltages.
fn eeg_by_label(channels: &[Channel]) -> Vec<usize> {
    let as_voltage = |channel: &Channel| Channel { unit: "uV".to_owned(), ..channel.clone() };
    eeg_inputs(&channels.iter().map(as_voltage).collect::<Vec<_>>())
}

/// Gives the EEG channels the operator's unit, or else warns if none of them has a known one.
pub(super) fn set_unit(stream: &mut StreamInfo, unit: Option<&str>) {
    let eeg = eeg_by_label(&stream.channels);
    if let Some(unit) = unit {
        for input in eeg {
            unit.clone_into(&mut stream.channels[input].unit);
        }
    } else if let Some(&first) = eeg.first()
        && eeg.iter().all(|&input| !stream.channels[input].is_voltage())
    {
        let Channel { name, unit, .. } = &stream.channels[first];
        stream.warnings.push(format!(
            "the unit of {name} is {unit:?}, which is no known voltage, so it is not \
             analysed; give --unit"
        ));
    }
}

/// Adds a warning if the start of the EEG is far too small or large. Nothing is consumed.
pub(super) fn check(mut source: Box<dyn Source>, stream: &mut StreamInfo) -> Box<dyn Source> {
    let eeg = eeg_inputs(&stream.channels);
    let mut held = VecDeque::new();
    let mut samples = 0;
    let mut swings_uv = Vec::new();
    while samples < TRIAL_SAMPLES && held.len() < TRIAL_SAMPLES / 64 {
        held.push_back(source.read());
        let block = match held.back() {
            Some(Ok(Some(Reading::Samples(block)))) if block.start_s < TRIAL_S => block,
            Some(Ok(Some(Reading::Samples(_)) | None) | Err(_)) => break,
            _ => continue,
        };
        samples += block.runs.iter().map(|run| run.counts.len()).sum::<usize>();
        for &input in &eeg {
            let channel = &stream.channels[input];
            let calibrate = channel.calibration();
            let samples_per_s = usize::try_from(channel.sample_at(1.0)).unwrap_or(1);
            let swing = |counts: &[i32]| {
                Some((calibrate(*counts.iter().max()?) - calibrate(*counts.iter().min()?)).abs())
            };
            let seconds = block.runs[input].counts.chunks(samples_per_s);
            swings_uv.extend(seconds.filter_map(swing).filter(|&uv| uv > 0.0));
        }
    }
    swings_uv.sort_by(f64::total_cmp);
    if let Some(typical_uv) = swings_uv.get(swings_uv.len() / 2)
        && !PLAUSIBLE_SWING_UV.contains(typical_uv)
    {
        stream.warnings.push(format!(
            "the EEG swings by {typical_uv:.1e} µV, which is implausible; if the file's \
             unit is wrong, give --unit"
        ));
    }
    Box::new(Peeked { held, source })
}

/// A source that first gives back the readings that were taken from it.
struct Peeked {
    held: VecDeque<Result<Option<Reading>, Error>>,
    source: Box<dyn Source>,
}

impl Source for Peeked {
    fn info(&self) -> &StreamInfo {
        self.source.info()
    }

    fn read(&mut self) -> Result<Option<Reading>, Error> {
        self.held.pop_front().unwrap_or_else(|| self.source.read())
    }
}
