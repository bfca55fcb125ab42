//! Turns a stream's values into counts.
//!
//! A count has 32 bits, and floats come in any size: volts, microvolts, or a converter's own
//! counts. So the step of each channel is chosen by its first samples. Steps are powers of ten,
//! and few, so that a stream gets the same ones each time and its session can be resumed.

use labstream::{Format, StreamInfo};

use crate::Channel;
use crate::device::wire::Output;
use crate::stream::microvolts_per;

/// Columns that Emotiv's streams carry beside the electrodes.
const BOOKKEEPING: [&str; 5] = ["Timestamp", "Counter", "Interpolate", "HardwareMarker", "Markers"];
/// The power of ten of the usual step. In µV that spans ±2 V.
const USUAL_EXPONENT: i32 = -3;
const EXPONENTS: std::ops::Range<i32> = -30..30;
/// The step is made finer until the first samples swing by so many. A declared voltage is
/// believed down to a swing that no electrode has.
const MIN_SWING_STEPS: f64 = 2000.0;
const MIN_VOLTAGE_SWING_STEPS: f64 = 100.0;
/// The step is made coarser until there is room for so many times the first peak, and, with no
/// declared voltage, for so many times the first swing.
const PEAK_HEADROOM: f64 = 8.0;
const SWING_HEADROOM: f64 = 100.0;
/// Whole numbers are taken for the counts of a 24-bit converter.
const CONVERTER_RANGE: f64 = 16_777_216.0;
/// How far EEG swings in a moment, at its quietest and its wildest.
const PLAUSIBLE_SWING_UV: std::ops::Range<f64> = 0.5..50_000.0;
const MIN_VANISHED_SAMPLES: f64 = 16.0;

/// The columns of a stream that are recorded.
#[derive(Debug, Clone)]
pub(super) struct Columns {
    recorded: Vec<Column>,
    pub(super) is_calibrated: bool,
    pub(super) warning: Option<String>,
}

#[derive(Debug, Clone)]
struct Column {
    index: usize,
    /// From the stream's unit to µV, if it is a voltage of known size.
    uv_per_unit: Option<f64>,
    channel: Channel,
    /// How many samples running were too small to make one count.
    vanished: u32,
    has_complained: bool,
}

/// The size of a channel's first samples.
#[derive(Debug, Clone, Copy, Default)]
struct Extent {
    peak: f64,
    /// From the lowest to the highest, or the peak if they are all the same.
    swing: f64,
    is_whole: bool,
}

impl Extent {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let values: Vec<_> = values.filter(|value| value.is_finite()).collect();
        let lowest = values.iter().copied().reduce(f64::min).unwrap_or(0.0);
        let highest = values.iter().copied().reduce(f64::max).unwrap_or(0.0);
        let peak = highest.max(-lowest);
        Self {
            peak,
            swing: if highest > lowest { highest - lowest } else { peak },
            is_whole: peak > 0.0 && values.iter().all(|value| value.fract() == 0.0),
        }
    }

    fn step(self, is_voltage: bool) -> f64 {
        let min_steps = if is_voltage { MIN_VOLTAGE_SWING_STEPS } else { MIN_SWING_STEPS };
        let mut range = PEAK_HEADROOM * self.peak;
        if !is_voltage {
            range = range.max(SWING_HEADROOM * self.swing);
            range = range.max(if self.is_whole { CONVERTER_RANGE } else { 0.0 });
        }
        let step = |exponent| 10_f64.powi(exponent);
        let mut exponent = USUAL_EXPONENT;
        while self.swing > 0.0
            && self.swing < min_steps * step(exponent)
            && exponent > EXPONENTS.start
        {
            exponent -= 3;
        }
        while range > f64::from(i32::MAX) * step(exponent) && exponent < EXPONENTS.end {
            exponent += 1;
        }
        step(exponent)
    }
}

/// The µV of a unit as streams declare it. MNE gives a power of ten in volts.
fn declared_microvolts(unit: &str) -> Option<f64> {
    let exponent = unit.parse::<i32>().ok().filter(|exponent| (-9..=0).contains(exponent));
    microvolts_per(unit).or(exponent.map(|exponent| 10_f64.powi(exponent + 6)))
}

impl Columns {
    /// `uv_per_unit` overrules the declared units of the columns that may be EEG.
    pub(super) fn new(
        stream: &StreamInfo,
        uv_per_unit: Option<f64>,
        first_samples: &[&[f64]],
    ) -> Self {
        let mut declared: Vec<_> = stream.channels().into_iter().enumerate().collect();
        declared.retain(|(_, channel)| !BOOKKEEPING.contains(&channel.label.as_str()));
        let may_be_voltage = |unit: &str| unit.is_empty() || declared_microvolts(unit).is_some();
        // Beside voltages, a unit such as "g" is meant. Alone, one such as "counts" is the EEG's.
        let has_voltage = declared.iter().any(|(_, channel)| may_be_voltage(&channel.unit));

        let mut columns = Vec::new();
        for (index, labstream::Channel { label, unit, .. }) in declared {
            let overruled = uv_per_unit.filter(|_| may_be_voltage(&unit) || !has_voltage);
            let uv_per_unit = overruled.or(declared_microvolts(&unit));
            let step = uv_per_unit.unwrap_or(1.0);
            let mut channel =
                Channel::microvolts(&label, stream.rate(), step, 0.0, i32::MIN..=i32::MAX);
            if uv_per_unit.is_none() && !unit.is_empty() {
                channel.unit = unit;
            }
            columns.push(Column {
                index,
                uv_per_unit,
                channel,
                vanished: 0,
                has_complained: false,
            });
        }

        let extent = |column: &Column| {
            Extent::of(first_samples.iter().filter_map(|sample| column.value_in(sample)))
        };
        let extents: Vec<_> = columns.iter().map(extent).collect();
        if matches!(stream.format(), Format::Float32 | Format::Double64) {
            choose_steps(&mut columns, &extents);
        }
        let is_guessed =
            |column: &Column| column.uv_per_unit.is_none() && column.channel.is_voltage();
        Self {
            is_calibrated: !columns.iter().any(is_guessed),
            warning: doubt_of_unit(&columns, &extents),
            recorded: columns,
        }
    }

    pub(super) fn channels(&self) -> Vec<Channel> {
        self.recorded.iter().map(|column| column.channel.clone()).collect()
    }

    pub(super) fn convert(&mut self, sample: &[f64], rate_hz: f64, out: &mut Vec<Output>) {
        let mut counts = Vec::with_capacity(self.recorded.len());
        let mut is_lost = true;
        for column in &mut self.recorded {
            // One channel that is not a number is put at its limit, where it reads as a lead off.
            let Some(value) = column.value_in(sample) else {
                counts.push(i32::MIN);
                continue;
            };
            is_lost = false;
            let count = column.channel.count_of(value);
            out.extend(column.complaint(value, count, rate_hz).map(Output::Notice));
            counts.push(count);
        }
        out.push(if is_lost { Output::Lost(1) } else { Output::Sample(counts) });
    }
}

impl Column {
    /// In the channel's unit.
    fn value_in(&self, sample: &[f64]) -> Option<f64> {
        Some(sample.get(self.index)? * self.uv_per_unit.unwrap_or(1.0)).filter(|v| v.is_finite())
    }

    /// Says, once, that the values have left the size that the step was chosen for.
    fn complaint(&mut self, value: f64, count: i32, rate_hz: f64) -> Option<String> {
        self.vanished =
            if count == 0 && value != 0.0 { self.vanished.saturating_add(1) } else { 0 };
        let trouble = if matches!(count, i32::MIN | i32::MAX) {
            "too large for the scale that its first samples set, and is clipped"
        } else if f64::from(self.vanished) >= rate_hz.max(MIN_VANISHED_SAMPLES) {
            "too small for the scale that its first samples set, and is stored as zero"
        } else {
            return None;
        };
        if std::mem::replace(&mut self.has_complained, true) {
            return None;
        }
        let label = &self.channel.label;
        Some(format!("{label} is {trouble}; start a new session while the stream is like this"))
    }
}

fn median_swing(extents: impl Iterator<Item = Extent>) -> Option<f64> {
    let mut swings: Vec<_> = extents.map(|extent| extent.swing).filter(|&s| s > 0.0).collect();
    swings.sort_by(f64::total_cmp);
    swings.get(swings.len() / 2).copied()
}

fn choose_steps(columns: &mut [Column], extents: &[Extent]) {
    let typical_swing = median_swing(extents.iter().copied()).unwrap_or(0.0);
    let voltages = columns.iter().zip(extents).filter(|(column, _)| column.uv_per_unit.is_some());
    let widest_voltage_swing = voltages.map(|(_, extent)| extent.swing).fold(0.0, f64::max);
    for (column, &extent) in columns.iter_mut().zip(extents) {
        // One quiet electrode is no reason to doubt a unit, and zeros say nothing of their size.
        let is_voltage = column.uv_per_unit.is_some();
        let swing = if is_voltage {
            widest_voltage_swing
        } else if extent.swing > 0.0 {
            extent.swing
        } else {
            typical_swing
        };
        column.channel.gain = Extent { swing, ..extent }.step(is_voltage);
    }
}

fn doubt_of_unit(columns: &[Column], extents: &[Extent]) -> Option<String> {
    let in_microvolts =
        columns.iter().zip(extents).filter(|(column, _)| column.channel.is_voltage());
    let swing_uv = median_swing(in_microvolts.map(|(_, &extent)| extent))?;
    (!PLAUSIBLE_SWING_UV.contains(&swing_uv)).then(|| {
        format!(
            "the stream swings by {swing_uv:.1e} µV, which is implausible; if its unit is another, \
             give --unit, or --scale for counts"
        )
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// The columns of a stream of floats that begins with a wave of these sizes.
    fn columns(units: &[&str], uv_per_unit: Option<f64>, sizes: &[f64]) -> Columns {
        let channels = units.iter().map(|unit| labstream::Channel::new("Cz").unit(unit));
        let stream = StreamInfo::builder("amp", "EEG", Format::Double64)
            .rate(100.0)
            .channels(channels)
            .build()
            .unwrap();
        let sample = |n: i32| sizes.iter().map(|size| size * f64::from(n).sin()).collect();
        let first_samples: Vec<Vec<_>> = (0..25).map(sample).collect();
        Columns::new(
            &stream,
            uv_per_unit,
            &first_samples.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        )
    }

    fn steps(columns: &Columns) -> Vec<String> {
        columns.channels().iter().map(|channel| format!("{:.0e}", channel.gain)).collect()
    }

    #[test]
    fn a_quiet_or_flat_channel_is_stored_as_its_neighbours_are() {
        let declared = columns(&["uV", "mV", "uV"], None, &[50.0, 1e-6, 0.0]);
        assert_eq!((steps(&declared), declared.warning), (vec!["1e-3".to_owned(); 3], None));
        let volts = columns(&["", ""], None, &[5e-5, 0.0]);
        assert_eq!(steps(&volts), ["1e-9"; 2]);
        assert!(!volts.is_calibrated && volts.warning.unwrap().contains("give --unit"));
    }

    #[test]
    fn the_operators_unit_leaves_other_quantities_alone() {
        let units = |declared: &[&str]| -> Vec<_> {
            let channels = columns(declared, Some(1e6), &[5e-5; 2]).channels();
            channels.into_iter().map(|channel| channel.unit).collect()
        };
        assert_eq!(units(&["", "g"]), ["uV", "g"]);
        assert_eq!(units(&["a.u.", "a.u."]), ["uV", "uV"]);
    }

    #[test]
    fn values_that_outgrow_their_step_are_reported_once() {
        for (value, expected) in [(1e9, "is clipped"), (1e-9, "is stored as zero")] {
            let mut columns = columns(&[""], None, &[50.0]);
            let mut outputs = Vec::new();
            (0..300).for_each(|_| columns.convert(&[value], 100.0, &mut outputs));
            outputs.retain(|output| !matches!(output, Output::Sample(_)));
            assert!(matches!(&outputs[..], [Output::Notice(text)] if text.contains(expected)));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_wave_of_any_size_is_stored_finely_and_has_room_to_grow(
            exponent in -15.0..15.0f64,
            share in -100.0..100.0f64,
        ) {
            let size = 10_f64.powf(exponent);
            let channel = &columns(&[""], None, &[size]).channels()[0];
            let stored = channel.calibration()(channel.count_of(share * size));
            prop_assert!((stored / size - share).abs() < 1e-3);
        }
    }
}
