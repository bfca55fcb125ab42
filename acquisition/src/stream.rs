//! The vocabulary of a stream: channels, blocks of samples, gaps and annotations.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use chrono::NaiveDateTime;
use serde::{Deserialize, Serialize};

/// The highest rate and the most channels that any source may have.
pub(crate) const MAX_RATE_HZ: f64 = 100_000.0;
pub(crate) const MAX_CHANNELS: usize = 4096;
/// The longest recording that a file may hold.
pub(crate) const MAX_DURATION_S: f64 = 366.0 * 86_400.0;

/// What kind of thing the samples come from.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::IntoStaticStr,
    strum::EnumString,
)]
#[strum(serialize_all = "snake_case")]
pub enum Origin {
    /// Hardware, which sets the pace and cannot be asked to wait.
    Amplifier,
    /// A recording made earlier.
    File,
    /// No patient at all.
    Simulator,
}

/// The fixed facts of an open source.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StreamInfo {
    /// A short description, for display.
    pub description: String,
    /// What kind of source it is.
    pub origin: Origin,
    /// The channels, in the order of every block's runs.
    pub channels: Vec<Channel>,
    /// Local time of the first sample, if the source knows it.
    pub started: Option<NaiveDateTime>,
    /// Length of the stream, gaps included, if it has an end.
    pub duration_s: Option<f64>,
    /// Whether the scale in µV is known, and not merely nominal.
    pub is_calibrated: bool,
    /// Oddities that did not prevent reading.
    pub warnings: Vec<String>,
}

/// One signal, and how its counts become physical values.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Channel {
    /// The label as the source gave it.
    pub label: String,
    /// The name in use: the label, or the operator's name for the input, made unique.
    pub name: String,
    /// The physical unit as the source gave it.
    pub unit: String,
    /// Samples a second.
    pub rate_hz: f64,
    /// Physical units per count; negative for an inverted range.
    pub gain: f64,
    /// The physical value of count zero.
    pub offset: f64,
    /// The lowest count that the converter gives.
    pub min_count: i32,
    /// The highest count that the converter gives.
    pub max_count: i32,
}

impl Channel {
    /// The start of the name of an input with no electrode.
    pub const UNUSED: &str = "unused";

    /// A channel in µV whose counts lie in `range`, and are zero volts at `zero_count`.
    pub(crate) fn microvolts(
        label: &str,
        rate_hz: f64,
        uv_per_count: f64,
        zero_count: f64,
        range: RangeInclusive<i32>,
    ) -> Self {
        Self {
            label: label.to_owned(),
            name: label.to_owned(),
            unit: "uV".to_owned(),
            rate_hz,
            gain: uv_per_count,
            offset: -zero_count * uv_per_count,
            min_count: *range.start(),
            max_count: *range.end(),
        }
    }

    /// The count that stands for a value in the channel's unit, railing as a converter does.
    #[expect(
        clippy::cast_possible_truncation,
        reason = "the cast saturates, and the clamp is tighter"
    )]
    pub fn count_of(&self, value: f64) -> i32 {
        (((value - self.offset) / self.gain).round() as i32).clamp(self.min_count, self.max_count)
    }

    /// Whether the operator has said that the input has no electrode.
    pub fn is_unused(&self) -> bool {
        self.name.starts_with(Self::UNUSED)
    }

    /// Whether the unit is a known spelling of a voltage.
    pub fn is_voltage(&self) -> bool {
        microvolts_per(&self.unit).is_some()
    }

    /// The map from a count to its value: in µV for a voltage, else in the channel's own unit.
    pub fn calibration(&self) -> impl Fn(i32) -> f64 + use<> {
        let factor = microvolts_per(&self.unit).unwrap_or(1.0);
        let (gain, offset) = (self.gain * factor, self.offset * factor);
        move |count| f64::from(count) * gain + offset
    }

    /// The index of the first sample at or after `time_s`.
    pub fn sample_at(&self, time_s: f64) -> u64 {
        // The margin keeps a time that was computed from an index from landing one sample late.
        whole((time_s * self.rate_hz - 1e-4).ceil())
    }

    /// The time of a sample, from the first.
    pub fn time_s(&self, sample: u64) -> f64 {
        sample as f64 / self.rate_hz
    }
}

/// How many µV a unit is, if it is a known spelling of a voltage.
pub fn microvolts_per(unit: &str) -> Option<f64> {
    // "MV" is taken as millivolts in capitals: nobody records megavolts from a scalp.
    match unit.to_lowercase().trim_end_matches('s') {
        "uv" | "µv" | "μv" | "microv" | "microvolt" | "uvolt" => Some(1.0),
        "mv" | "millivolt" => Some(1e3),
        "v" | "volt" => Some(1e6),
        "nv" | "nanovolt" => Some(1e-3),
        _ => None,
    }
}

/// Makes names unique by numbering repeats: `T8-P8`, `T8-P8 (2)`.
pub fn disambiguate(channels: &mut [Channel]) {
    let mut taken = HashSet::new();
    for (index, channel) in channels.iter_mut().enumerate() {
        if channel.name.is_empty() {
            channel.name = format!("ch{}", index + 1);
        }
        let stem = channel.name.clone();
        let mut repeat = 1;
        while !taken.insert(channel.name.clone()) {
            repeat += 1;
            channel.name = format!("{stem} ({repeat})");
        }
    }
}

/// Consecutive samples of one channel.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SampleRun {
    /// Index of the first sample, counting lost ones, from the start of the stream.
    pub first_sample: u64,
    /// The converter's counts.
    pub counts: Vec<i32>,
}

impl SampleRun {
    /// Index of the sample after the last.
    pub fn end_sample(&self) -> u64 {
        self.first_sample + self.counts.len() as u64
    }

    /// The count of a sample, if the run holds it.
    pub fn count_at(&self, sample: u64) -> Option<i32> {
        self.counts.get(usize::try_from(sample.checked_sub(self.first_sample)?).ok()?).copied()
    }

    fn slice(&self, from_sample: u64, to_sample: u64) -> Self {
        let position = |sample: u64| {
            usize::try_from(sample.saturating_sub(self.first_sample))
                .map_or(self.counts.len(), |position| position.min(self.counts.len()))
        };
        let from = position(from_sample);
        Self {
            first_sample: self.first_sample + from as u64,
            counts: self.counts[from..position(to_sample).max(from)].to_vec(),
        }
    }
}

/// The samples of every channel over a span of time with no gap.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Block {
    /// The time at which the block begins.
    pub start_s: f64,
    /// The time at which the block ends, exclusive.
    pub end_s: f64,
    /// One run a channel. A slow channel may have no sample in a short block.
    pub runs: Vec<SampleRun>,
}

impl Block {
    /// A block of channels that share one rate, from their counts.
    pub fn uniform(first_sample: u64, rate_hz: f64, channels: Vec<Vec<i32>>) -> Self {
        let end_sample = first_sample + channels.first().map_or(0, Vec::len) as u64;
        Self {
            start_s: first_sample as f64 / rate_hz,
            end_s: end_sample as f64 / rate_hz,
            runs: channels.into_iter().map(|counts| SampleRun { first_sample, counts }).collect(),
        }
    }

    /// Extends the block by the one that follows it without a gap.
    pub fn append(&mut self, next: &Self) {
        self.end_s = next.end_s;
        for (run, next) in self.runs.iter_mut().zip(&next.runs) {
            run.counts.extend(&next.counts);
        }
    }

    /// The part from `start_s` up to `end_s`. Slices that share an edge lose no sample.
    #[must_use]
    pub fn slice(&self, start_s: f64, end_s: f64, channels: &[Channel]) -> Self {
        let runs = self.runs.iter().zip(channels).map(|(run, channel)| {
            let from = if start_s <= self.start_s { 0 } else { channel.sample_at(start_s) };
            let to = if end_s >= self.end_s { u64::MAX } else { channel.sample_at(end_s) };
            run.slice(from, to)
        });
        Self {
            start_s: start_s.max(self.start_s),
            end_s: end_s.min(self.end_s),
            runs: runs.collect(),
        }
    }
}

/// A span of time with no samples on any channel.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    /// The time at which the gap begins.
    pub start_s: f64,
    /// The time at which the gap ends. A gap that goes on is reported in pieces that touch.
    pub end_s: f64,
    /// Why the samples are missing.
    pub cause: String,
}

impl Gap {
    /// The cause of a gap in which impedances were measured. Such a gap is no fault.
    pub const IMPEDANCE_CHECK: &str = "impedance check";
    pub(crate) const NOT_IN_FILE: &str = "not recorded in the file";
}

/// What a BIS monitor shows at one time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Reference {
    /// The bispectral index, if the monitor shows one.
    pub index: Option<f32>,
    /// The suppression ratio.
    pub suppression_pct: Option<f32>,
    /// The signal quality index.
    pub quality_pct: Option<f32>,
}

/// A note that came with a recording.
#[derive(Debug, Clone, PartialEq)]
pub struct Annotation {
    /// Seconds from the first sample.
    pub onset_s: f64,
    /// The duration, if the file says.
    pub duration_s: Option<f64>,
    /// The note's text.
    pub text: String,
}

/// The state of the connection to an amplifier.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Link {
    /// Samples are arriving.
    Up,
    /// No samples are arriving, for the reason given. The source keeps trying.
    Down(String),
}

/// One item from a source.
#[derive(Debug, Clone, PartialEq)]
pub enum Reading {
    /// The next block of samples.
    Samples(Block),
    /// Samples that are lost.
    Gap(Gap),
    /// A note in a recording.
    Annotation(Annotation),
    /// The connection changed.
    Link(Link),
    /// The amplifier's charge, from 0 to 100.
    BatteryPct(f32),
    /// Whether the device finds itself on skin. Without contact its samples are noise.
    Contact(bool),
    /// Another monitor's index.
    Reference(Reference),
    /// Each channel's electrode impedance, where it could be measured.
    ImpedancesKohm(Vec<Option<f32>>),
    /// Nothing has arrived yet.
    Idle,
    /// Something that the operator should be told, and that the session should keep.
    Notice(String),
}

impl Reading {
    pub(crate) fn gap(start_s: f64, end_s: f64, cause: &str) -> Self {
        Self::Gap(Gap { start_s, end_s, cause: cause.to_owned() })
    }
}

/// The whole part of a float. Negative values and NaN give zero.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
pub(crate) fn whole(value: f64) -> u64 {
    value as u64
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn channel(name: &str, unit: &str, rate_hz: f64) -> Channel {
        Channel {
            label: name.into(),
            name: name.into(),
            unit: unit.into(),
            rate_hz,
            gain: 0.5,
            offset: 1.0,
            min_count: -100,
            max_count: 100,
        }
    }

    #[test]
    fn voltages_come_out_in_microvolts_and_other_units_unchanged() {
        for (unit, expected) in
            [("uV", 3.0), ("µV", 3.0), ("UV", 3.0), ("mV", 3e3), ("Volts", 3e6), (".V", 3.0)]
        {
            let channel = channel("Cz", unit, 1.0);
            assert!((channel.calibration()(4) - expected).abs() < 1e-9, "{unit}");
            assert_eq!(channel.is_voltage(), unit != ".V");
        }
    }

    #[test]
    fn repeated_and_empty_names_become_unique() {
        let mut channels = ["T8-P8", "T8-P8", "", "T8-P8"].map(|name| channel(name, "uV", 1.0));
        disambiguate(&mut channels);
        assert_eq!(channels.map(|c| c.name), ["T8-P8", "T8-P8 (2)", "ch3", "T8-P8 (3)"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn touching_slices_hold_every_sample_once(per_record in 1..700i32, step_s in 0.01..4.0) {
            let channels = [channel("Cz", "uV", f64::from(per_record) / 3.0)];
            let run = SampleRun { first_sample: 5 * u64::try_from(per_record).unwrap(), counts: (0..per_record).collect() };
            let block = Block { start_s: 15.0, end_s: 18.0, runs: vec![run.clone()] };

            let mut joined = SampleRun { first_sample: run.first_sample, counts: Vec::new() };
            let mut start_s = block.start_s;
            while start_s < block.end_s {
                let slice = block.slice(start_s, start_s + step_s, &channels);
                prop_assert_eq!(slice.runs[0].first_sample, joined.end_sample());
                joined.counts.extend(&slice.runs[0].counts);
                start_s = slice.end_s;
            }
            prop_assert_eq!(joined, run);
        }
    }
}
