//! Turns a stream's values into counts.
//!
//! A count has 32 bits, and floats come in any size: volts, microvolts, or a converter's own
//! counts. So the step of each channel is chosen by its first samples that vary. Steps are powers
//! of ten, and few, so that a stream gets the same ones each time and its session can be resumed.

use labstream::{Format, StreamInfo};

use crate::Channel;
use crate::device::wire::Output;
use crate::stream::microvolts_per;

/// Columns that Emotiv's streams carry beside the electrodes.
const NON_SIGNAL_LABELS: [&str; 5] =
    ["Timestamp", "Counter", "Interpolate", "HardwareMarker", "Markers"];
/// The power of ten of the usual step. In µV that spans ±2 V.
const USUAL_EXPONENT: i32 = -3;
const EXPONENTS: std::ops::Range<i32> = -30..30;
/// The step is made finer until the first samples swing by this many steps. A declared voltage
/// needs fewer, so that only a swing that no electrode has overrules its unit.
const MIN_SWING_STEPS: f64 = 2000.0;
const MIN_VOLTAGE_SWING_STEPS: f64 = 100.0;
/// The step is made coarser until there is room for this multiple of the first peak and, with no
/// declared voltage, for this multiple of the first swing.
const PEAK_HEADROOM: f64 = 8.0;
const SWING_HEADROOM: f64 = 100.0;
/// Whole numbers are taken for the counts of a 24-bit converter.
const CONVERTER_RANGE: f64 = 16_777_216.0;
/// The peak-to-peak amplitudes that a moment of EEG can have.
const PLAUSIBLE_SWING_UV: std::ops::Range<f64> = 0.5..50_000.0;
const MIN_UNDERFLOWS: f64 = 16.0;
/// Fewer samples than this do not show a signal's size.
const MIN_VARYING_SAMPLES: usize = 8;

/// The columns of a stream that are recorded.
#[derive(Debug, Clone)]
pub(super) struct Columns {
    recorded: Vec<StreamColumn>,
    pub(super) is_calibrated: bool,
    pub(super) warning: Option<String>,
    pub(super) step_basis: StepBasis,
}

/// What the steps were chosen by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum StepBasis {
    /// The signal's size, the operator's unit, or an integer format.
    Known,
    /// Too few channels vary, so the steps rest on those few or on the declared unit.
    Assumed,
    /// No channel varies, and there is no unit.
    Unknown,
}

#[derive(Debug, Clone)]
struct StreamColumn {
    index: usize,
    /// The factor from the stream's unit to µV, if that is a voltage of known size.
    uv_per_unit: Option<f64>,
    channel: Channel,
    /// The number of samples in a row that were too small to make one count.
    underflows: u32,
    has_warned: bool,
}

/// The size of a channel's first samples, after any constant ones that it begins with.
#[derive(Debug, Clone, Copy, Default)]
struct SignalSize {
    peak: f64,
    /// The peak-to-peak amplitude, or the peak if all values are the same.
    swing: f64,
    is_whole: bool,
    varies: bool,
}

impl SignalSize {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let values: Vec<_> = values.collect();
        let first_change = values.iter().position(|value| value.to_bits() != values[0].to_bits());
        let values = &values[first_change.unwrap_or(0)..];
        let lowest = values.iter().copied().reduce(f64::min).unwrap_or(0.0);
        let highest = values.iter().copied().reduce(f64::max).unwrap_or(0.0);
        let peak = highest.max(-lowest);
        Self {
            peak,
            swing: if highest > lowest { highest - lowest } else { peak },
            is_whole: peak > 0.0 && values.iter().all(|value| value.fract() == 0.0),
            varies: highest > lowest && values.len() >= MIN_VARYING_SAMPLES,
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
        declared.retain(|(_, channel)| !NON_SIGNAL_LABELS.contains(&channel.label.as_str()));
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
            columns.push(StreamColumn {
                index,
                uv_per_unit,
                channel,
                underflows: 0,
                has_warned: false,
            });
        }

        let size = |column: &StreamColumn| {
            SignalSize::of(first_samples.iter().filter_map(|sample| column.value_in(sample)))
        };
        let sizes: Vec<_> = columns.iter().map(size).collect();
        let mut step_basis = StepBasis::Known;
        if matches!(stream.format(), Format::Float32 | Format::Double64) {
            choose_steps(&mut columns, &sizes);
            if uv_per_unit.is_none() {
                step_basis = StepBasis::of(&columns, &sizes);
            }
        }
        let is_guessed =
            |column: &StreamColumn| column.uv_per_unit.is_none() && column.channel.is_voltage();
        Self {
            is_calibrated: !columns.iter().any(is_guessed),
            warning: unit_warning(&columns, &sizes),
            recorded: columns,
            step_basis,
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
            out.extend(column.range_notice(value, count, rate_hz).map(Output::Notice));
            counts.push(count);
        }
        out.push(if is_lost { Output::Lost(1) } else { Output::Sample(counts) });
    }
}

impl StreamColumn {
    /// The column's value in the channel's unit, if it is finite.
    fn value_in(&self, sample: &[f64]) -> Option<f64> {
        let value = sample.get(self.index)? * self.uv_per_unit.unwrap_or(1.0);
        value.is_finite().then_some(value)
    }

    /// Says, once, that the values have left the size that the step was chosen for.
    fn range_notice(&mut self, value: f64, count: i32, rate_hz: f64) -> Option<String> {
        self.underflows =
            if count == 0 && value != 0.0 { self.underflows.saturating_add(1) } else { 0 };
        let problem = if matches!(count, i32::MIN | i32::MAX) {
            "too large for the scale that its first samples set, and is clipped"
        } else if f64::from(self.underflows) >= rate_hz.max(MIN_UNDERFLOWS) {
            "too small for the scale that its first samples set, and is stored as zero"
        } else {
            return None;
        };
        if std::mem::replace(&mut self.has_warned, true) {
            return None;
        }
        let label = &self.channel.label;
        Some(format!("{label} is {problem}; start a new session while the stream is like this"))
    }
}

impl StepBasis {
    fn of(columns: &[StreamColumn], sizes: &[SignalSize]) -> Self {
        let declared = sizes_where(columns, sizes, |column| column.uv_per_unit.is_some());
        if !declared.is_empty() {
            let any_varies = declared.iter().any(|size| size.varies);
            return if any_varies { Self::Known } else { Self::Assumed };
        }
        let mut eeg = sizes_where(columns, sizes, |column| column.channel.is_voltage());
        if eeg.is_empty() {
            eeg = sizes.to_vec();
        }
        // A minority that varies may be only counters and clocks.
        match eeg.iter().filter(|size| size.varies).count() {
            0 => Self::Unknown,
            varying if 2 * varying > eeg.len() => Self::Known,
            _ => Self::Assumed,
        }
    }
}

fn sizes_where(
    columns: &[StreamColumn],
    sizes: &[SignalSize],
    is_wanted: fn(&StreamColumn) -> bool,
) -> Vec<SignalSize> {
    let wanted = columns.iter().zip(sizes).filter(|(column, _)| is_wanted(column));
    wanted.map(|(_, &size)| size).collect()
}

/// The size with the median swing, among those that vary.
fn typical(mut sizes: Vec<SignalSize>) -> Option<SignalSize> {
    sizes.retain(|size| size.varies);
    sizes.sort_by(|a, b| a.swing.total_cmp(&b.swing));
    sizes.get(sizes.len() / 2).copied()
}

fn choose_steps(columns: &mut [StreamColumn], sizes: &[SignalSize]) {
    let voltages = sizes_where(columns, sizes, |column| column.uv_per_unit.is_some());
    let varying_voltages = voltages.iter().filter(|size| size.varies);
    let widest_voltage_swing = varying_voltages.map(|size| size.swing).fold(0.0, f64::max);
    let typical_voltage = typical(voltages);
    let typical_other = typical(sizes_where(columns, sizes, |c| c.uv_per_unit.is_none()));
    for (column, mut size) in columns.iter_mut().zip(sizes.iter().copied()) {
        let is_voltage = column.uv_per_unit.is_some();
        let neighbour = if is_voltage { typical_voltage } else { typical_other };
        // A constant says nothing of the size of what will follow it.
        if !size.varies
            && let Some(neighbour) = neighbour
        {
            size = SignalSize { peak: size.peak.max(neighbour.peak), ..neighbour };
        }
        // One quiet electrode is no reason to doubt a unit.
        if is_voltage {
            size.swing = widest_voltage_swing;
        }
        column.channel.gain = size.step(is_voltage);
    }
}

fn unit_warning(columns: &[StreamColumn], sizes: &[SignalSize]) -> Option<String> {
    let swing_uv = typical(sizes_where(columns, sizes, |c| c.channel.is_voltage()))?.swing;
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
        columns_of(units, uv_per_unit, |n| sizes.iter().map(|size| size * n.sin()).collect())
    }

    /// The columns of a stream of floats whose first 25 samples are `sample(0.0)` and so on.
    fn columns_of(
        units: &[&str],
        uv_per_unit: Option<f64>,
        sample: impl Fn(f64) -> Vec<f64>,
    ) -> Columns {
        let channels = units.iter().map(|unit| labstream::Channel::new("Cz").unit(unit));
        let stream = StreamInfo::builder("amp", "EEG", Format::Double64)
            .rate(100.0)
            .channels(channels)
            .build()
            .unwrap();
        let samples: Vec<_> = (0..25).map(f64::from).map(sample).collect();
        Columns::new(&stream, uv_per_unit, &samples.iter().map(Vec::as_slice).collect::<Vec<_>>())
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
    fn leading_constants_do_not_set_the_step() {
        for constant in [0.0, 1.0, -187_500.0] {
            let sample = |n: f64| vec![if n < 12.0 { constant } else { 0.02 + 5e-5 * n.sin() }];
            assert_eq!(steps(&columns_of(&[""], None, sample)), ["1e-9"], "{constant}");
        }
        let counts_beside_zeros = |n: f64| vec![8e6 + (50.0 * n.sin()).round(), 0.0];
        assert_eq!(steps(&columns_of(&["", ""], None, counts_beside_zeros)), ["1e-1"; 2]);
    }

    #[test]
    fn steps_are_known_only_from_a_varying_signal_or_the_operators_unit() {
        use StepBasis::{Assumed, Known, Unknown};
        for (units, uv_per_unit, sizes, expected) in [
            (["", "", ""], None, [0.0, 0.0, 0.0], Unknown),
            (["", "", "g"], None, [0.0, 0.0, 1.0], Unknown),
            (["counts"; 3], None, [0.0, 0.0, 0.0], Unknown),
            (["", "", ""], None, [1.0, 0.0, 0.0], Assumed),
            (["", "uV", "uV"], None, [1.0, 0.0, 0.0], Assumed),
            (["", "", ""], None, [1.0, 1.0, 0.0], Known),
            (["", "uV", "uV"], None, [0.0, 1.0, 0.0], Known),
            (["", "", ""], Some(1e6), [0.0, 0.0, 0.0], Known),
        ] {
            let basis = columns(&units, uv_per_unit, &sizes).step_basis;
            assert_eq!(basis, expected, "{units:?} {sizes:?}");
        }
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
