//! Maps a channel's counts to the file's digital values.
//!
//! The format gives a scale as the physical values of two digital limits, in eight characters
//! each. Counts are written as they are wherever they fit, and the limits are then chosen so that
//! rounding them does not move the scale.

use std::ops::Range;

use eegmon_acquisition::Channel;

use super::number::as_written;
use crate::Error;
use crate::export::Export;

/// A limit this close to its written value, in digital steps, is as good as exact.
const EXACT_STEPS: f64 = 0.01;
const MAX_CANDIDATES: usize = 20_000;

/// The size of a sample.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SampleWidth {
    Bits16,
    Bits24,
}

impl SampleWidth {
    pub(super) fn of(channels: &[Channel]) -> Self {
        let mut limits = channels.iter().flat_map(|channel| [channel.min_count, channel.max_count]);
        if limits.all(|count| i16::try_from(count).is_ok()) { Self::Bits16 } else { Self::Bits24 }
    }

    pub(super) fn name(self) -> &'static str {
        if self == Self::Bits16 { "EDF" } else { "BDF" }
    }

    pub(super) fn bytes(self) -> usize {
        if self == Self::Bits16 { 2 } else { 3 }
    }

    pub(super) fn limits(self) -> [i32; 2] {
        let half = 1 << (8 * self.bytes() - 1);
        [-half, half - 1]
    }
}

/// A digital value is `(count - base) >> dropped_bits`.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Scale {
    base: i64,
    dropped_bits: u32,
    pub(super) limits: [i32; 2],
    pub(super) physical: [f64; 2],
    /// How far rounding moves the worse limit, in digital steps.
    error_steps: f64,
}

impl Scale {
    /// The scale for counts that lie within `extent`.
    fn covering(channel: &Channel, extent: [i32; 2], width: SampleWidth) -> Self {
        let [floor, ceiling] = width.limits().map(i64::from);
        let [low, high] = extent.map(i64::from);
        let base = if floor <= low && high <= ceiling { 0 } else { (low + high + 1) >> 1 };
        let fits = |bits: &u32| (low - base) >> bits >= floor && (high - base) >> bits <= ceiling;
        let dropped_bits = (0..32).find(fits).unwrap_or(32);
        let digital = |count: i64| ((count - base) >> dropped_bits).clamp(floor, ceiling);
        let step = f64::from(1 << dropped_bits);
        let physical = |digital: i64| {
            (digital as f64 * step + (step - 1.0) / 2.0 + base as f64) * channel.gain
                + channel.offset
        };
        let error_steps = |digital: i64| {
            let written = as_written(physical(digital)).unwrap_or(f64::INFINITY);
            ((written - physical(digital)) / (step * channel.gain)).abs()
        };
        let walk = |from: i64, to: i64| {
            let steps = (0..=(to - from).abs()).take(MAX_CANDIDATES);
            steps.map(move |steps| from + steps * (to - from).signum())
        };
        // The search goes from the converter's own limit in towards the data, so that railing
        // still shows, and only then outward.
        let best = |outer: i64, inner: i64, edge: i64| {
            let candidates = walk(outer, inner).chain([inner]).chain(walk(outer, edge));
            let exact = candidates.clone().find(|&digital| error_steps(digital) <= EXACT_STEPS);
            let by_error = |a: &i64, b: &i64| error_steps(*a).total_cmp(&error_steps(*b));
            exact.or_else(|| candidates.min_by(by_error)).unwrap_or(outer)
        };
        let outer_low = digital(channel.min_count.min(extent[0]).into());
        let outer_high = digital(channel.max_count.max(extent[1]).into());
        // The limits stay clear of the data, so that it does not look railed and they never meet.
        let limits = [
            best(outer_low, (digital(low) - 2).max(outer_low), floor),
            best(outer_high, (digital(high) + 2).min(outer_high), ceiling),
        ];
        Self {
            base,
            dropped_bits,
            limits: limits.map(|limit| i32::try_from(limit).unwrap_or_default()),
            physical: limits.map(physical),
            error_steps: error_steps(limits[0]).max(error_steps(limits[1])),
        }
    }

    /// A lost sample is the minimum.
    pub(super) fn digital(&self, count: Option<i32>) -> i32 {
        let digital = count.map(|count| (i64::from(count) - self.base) >> self.dropped_bits);
        digital.and_then(|digital| digital.try_into().ok()).unwrap_or(self.limits[0])
    }
}

/// Each channel's scale. Where the converter's own limits do not give an exact one, the samples
/// are read through first to see what room there is.
pub(super) fn choose(
    export: &Export,
    width: SampleWidth,
    span_s: &Range<f64>,
) -> Result<Vec<Scale>, Error> {
    let channels = &export.excerpt.summary.stream.channels;
    let declared = |c: &Channel| Scale::covering(c, [c.min_count, c.max_count], width);
    let scales: Vec<_> = channels.iter().map(declared).collect();
    if scales.iter().all(|scale| scale.dropped_bits == 0 && scale.error_steps <= EXACT_STEPS) {
        return Ok(scales);
    }
    let mut extents = vec![None; channels.len()];
    for block in export.blocks(span_s.clone()) {
        for (extent, run) in extents.iter_mut().zip(block?.runs) {
            let counts = run.counts.iter().map(|&count| [count; 2]).chain(*extent);
            *extent = counts.reduce(|[a, b], [low, high]| [a.min(low), b.max(high)]);
        }
    }
    let scale = |(channel, extent): (&Channel, Option<[i32; 2]>)| {
        let scale = Scale::covering(channel, extent.unwrap_or_default(), width);
        if scale.dropped_bits > 0 {
            let Channel { name, unit, gain, .. } = channel;
            let step = gain.abs() * f64::from(1 << scale.dropped_bits);
            (export.warn)(format!(
                "{name} spans more than 24 bits, and is rounded to steps of {step} {unit}; CSV is exact"
            ));
        }
        scale
    };
    Ok(channels.iter().zip(extents).map(scale).collect())
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    pub(in crate::export::edf) fn channel(gain: f64, min_count: i32, max_count: i32) -> Channel {
        let (label, name, unit) = (String::new(), String::new(), "uV".to_owned());
        Channel { label, name, unit, rate_hz: 1.0, gain, offset: 0.0, min_count, max_count }
    }

    /// The physical value that a reader makes of a count.
    fn read_back(scale: &Scale, count: i32) -> f64 {
        let [low, high] = scale.limits.map(f64::from);
        let [min, max] = scale.physical.map(|limit| as_written(limit).unwrap());
        min + (f64::from(scale.digital(Some(count))) - low) * (max - min) / (high - low)
    }

    #[test]
    fn a_cytons_counts_stay_as_they_are_on_an_exact_scale() {
        let cyton = channel(187_500.0 / 8_388_607.0, -8_388_608, 8_388_607);
        let scale = Scale::covering(&cyton, [-5000, 8_388_607], SampleWidth::Bits24);
        assert_eq!((scale.limits, scale.digital(Some(-77))), ([-8_388_607, 8_388_607], -77));
        assert!((read_back(&scale, -77) / cyton.gain + 77.0).abs() < 1e-6);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(24) })]

        #[test]
        fn wide_counts_read_back_within_a_step(a in any::<i32>(), span_bits in 0..31, gain in 1e-4..4e-3) {
            let extent = [a, a.saturating_add(1 << span_bits)];
            let scale = Scale::covering(&channel(gain, i32::MIN, i32::MAX), extent, SampleWidth::Bits24);
            prop_assert_eq!(scale.dropped_bits == 0, extent[1] - extent[0] < 1 << 24);
            // Dropped bits cost up to half a step, and the limits' rounding a little more.
            let step = f64::from(1 << scale.dropped_bits);
            for count in extent {
                let error_counts = (read_back(&scale, count) / gain - f64::from(count)).abs();
                prop_assert!(error_counts <= (step - 1.0) / 2.0 + 0.05 * step, "{error_counts}");
            }
        }
    }
}
