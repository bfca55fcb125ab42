//! The filters that every sample of analysis goes through, on four channels at once.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x4};
use fearless_simd_macros::simd;

use super::filter::{BASELINE_STEP_UV, HIGH_PASS_HZ};
use super::{Filter, Mains};

pub(crate) const LANES: usize = 4;

/// One sample of each channel.
pub(crate) type LaneSamples = [f64; LANES];

/// Sections in a row, with their states for each channel.
#[derive(Debug, Clone)]
struct Cascade<const N: usize> {
    sections: [Filter; N],
    states: [[LaneSamples; 2]; N],
}

/// A [`Conditioner`](super::Conditioner) for four channels at once.
#[derive(Debug, Clone)]
pub(crate) struct ConditionerBank {
    /// The high-pass, then the notches.
    filters: Cascade<3>,
    /// NaN at the start and after a break.
    last_uv: LaneSamples,
    level_uv: LaneSamples,
}

impl ConditionerBank {
    pub(crate) fn new(rate_hz: f64, mains: Mains) -> Self {
        let notch = |nth| {
            Filter::notch(mains.frequencies_hz().get(nth).copied().unwrap_or(rate_hz), rate_hz)
        };
        let sections = [Filter::high_pass(HIGH_PASS_HZ, rate_hz), notch(0), notch(1)];
        Self {
            filters: Cascade { sections, states: Default::default() },
            last_uv: [f64::NAN; LANES],
            level_uv: [0.0; LANES],
        }
    }

    /// Marks a break in one lane, so that its next sample joins on without a step.
    pub(crate) fn rejoin(&mut self, lane: usize) {
        self.last_uv[lane] = f64::NAN;
    }

    /// Filters in place. Returns the RMS of what the notches took out.
    pub(crate) fn condition(&mut self, frames_uv: &mut [LaneSamples]) -> LaneSamples {
        dispatch!(Level::new(), simd => condition(simd, self, frames_uv))
    }
}

/// Measures the activity above a frequency.
#[derive(Debug, Clone)]
pub(crate) struct HighBandMeter(Cascade<2>);

impl HighBandMeter {
    pub(crate) fn new(corner_hz: f64, rate_hz: f64) -> Self {
        let sections = [Filter::high_pass(corner_hz, rate_hz); 2];
        Self(Cascade { sections, states: Default::default() })
    }

    pub(crate) fn rms(&mut self, frames_uv: &[LaneSamples]) -> LaneSamples {
        dispatch!(Level::new(), simd => fast_rms(simd, &mut self.0, frames_uv))
    }
}

/// A Butterworth high-pass of the fourth order.
#[derive(Debug, Clone)]
pub(crate) struct HighPass(Cascade<2>);

impl HighPass {
    pub(crate) fn new(corner_hz: f64, rate_hz: f64) -> Self {
        let sections = Filter::fourth_order_high_pass(corner_hz, rate_hz);
        Self(Cascade { sections, states: Default::default() })
    }

    /// Filters in place.
    pub(crate) fn apply(&mut self, frames_uv: &mut [LaneSamples]) {
        dispatch!(Level::new(), simd => filter_frames(simd, &mut self.0, frames_uv));
    }
}

/// Puts each item's window on its own through `sections`, four in the time of one, and hands the
/// result to `measure`. A window's first value is taken out, so that the sections start at rest.
pub(crate) fn measure_filtered<T, R, const N: usize, const SECTIONS: usize>(
    items: &[&T],
    window: fn(&T) -> &[f64; N],
    sections: &[Filter; SECTIONS],
    measure: fn(&T, &[f64; N]) -> R,
) -> Vec<R> {
    let mut results = Vec::with_capacity(items.len());
    let mut outputs = [[0.0; N]; LANES];
    for group in items.chunks(LANES) {
        let windows = std::array::from_fn(|lane| window(group[lane % group.len()]));
        dispatch!(Level::new(), simd => filter_windows(simd, windows, sections, &mut outputs));
        results.extend(group.iter().zip(&outputs).map(|(item, output)| measure(item, output)));
    }
    results
}

#[simd]
fn filter_windows<S: Simd, const N: usize, const SECTIONS: usize>(
    simd: S,
    windows: [&[f64; N]; LANES],
    sections: &[Filter; SECTIONS],
    outputs: &mut [[f64; N]; LANES],
) {
    let frame = |n: usize| [windows[0][n], windows[1][n], windows[2][n], windows[3][n]];
    let mut states = [[f64x4::splat(simd, 0.0); 2]; SECTIONS];
    let origin = f64x4::load_array(simd, frame(0));
    for n in 0..N {
        let mut samples = f64x4::load_array(simd, frame(n)) - origin;
        for (section, state) in sections.iter().zip(&mut states) {
            samples = section.run(state, samples);
        }
        for (output, sample) in outputs.iter_mut().zip(samples.to_array()) {
            output[n] = sample;
        }
    }
}

#[simd]
fn load<S: Simd, const N: usize>(simd: S, cascade: &Cascade<N>) -> [[f64x4<S>; 2]; N] {
    let mut states = [[f64x4::splat(simd, 0.0); 2]; N];
    for (vector, frame) in states.as_flattened_mut().iter_mut().zip(cascade.states.as_flattened()) {
        *vector = f64x4::load_array_ref(simd, frame);
    }
    states
}

#[simd]
fn store<S: Simd, const N: usize>(_: S, states: [[f64x4<S>; 2]; N], cascade: &mut Cascade<N>) {
    for (vector, frame) in states.as_flattened().iter().zip(cascade.states.as_flattened_mut()) {
        vector.store_array(frame);
    }
}

#[simd]
fn condition<S: Simd>(
    simd: S,
    bank: &mut ConditionerBank,
    frames_uv: &mut [LaneSamples],
) -> LaneSamples {
    let [high_pass, first, second] = bank.filters.sections;
    let mut states = load(simd, &bank.filters);
    let mut last = f64x4::load_array(simd, bank.last_uv);
    let mut level = f64x4::load_array(simd, bank.level_uv);
    let mut mains = f64x4::splat(simd, 0.0);
    for frame in &mut *frames_uv {
        let sample = f64x4::load_array_ref(simd, frame);
        // A change from or to NaN fails the comparison, so the level is held.
        let change = sample - last;
        level = change.abs().simd_lt(BASELINE_STEP_UV).select(level + change, level);
        last = sample.is_finite().select(sample, last);
        let with_mains = high_pass.run(&mut states[0], level);
        let once = first.run(&mut states[1], with_mains);
        let clean = second.run(&mut states[2], once);
        mains += (with_mains - clean) * (with_mains - clean);
        clean.store_array(frame);
    }
    bank.last_uv = last.to_array();
    bank.level_uv = level.to_array();
    store(simd, states, &mut bank.filters);
    (mains / frames_uv.len() as f64).sqrt().to_array()
}

#[simd]
fn fast_rms<S: Simd>(simd: S, cascade: &mut Cascade<2>, frames_uv: &[LaneSamples]) -> LaneSamples {
    let [first, second] = cascade.sections;
    let mut states = load(simd, cascade);
    let mut energy = f64x4::splat(simd, 0.0);
    for frame in frames_uv {
        let once = first.run(&mut states[0], f64x4::load_array_ref(simd, frame));
        let fast = second.run(&mut states[1], once);
        energy += fast * fast;
    }
    store(simd, states, cascade);
    (energy / frames_uv.len() as f64).sqrt().to_array()
}

#[simd]
fn filter_frames<S: Simd>(simd: S, cascade: &mut Cascade<2>, frames_uv: &mut [LaneSamples]) {
    let [first, second] = cascade.sections;
    let mut states = load(simd, cascade);
    for frame in frames_uv {
        let once = first.run(&mut states[0], f64x4::load_array_ref(simd, frame));
        second.run(&mut states[1], once).store_array(frame);
    }
    store(simd, states, cascade);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::{Conditioner, Passband};
    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(32) })]

        #[test]
        fn each_lane_is_conditioned_as_one_channel_is(
            frames in prop::collection::vec(prop::array::uniform4(prop_oneof![9 => -99.0..99.0, 1 => Just(f64::NAN), 1 => Just(9e4)]), 2..300),
            rate_hz in 90.0..600.0,
        ) {
            let (mut bank, mut ours) = (ConditionerBank::new(rate_hz, Mains::Both), frames.clone());
            for part in ours.chunks_mut(77) {
                bank.condition(part);
            }
            for lane in 0..LANES {
                let mut one = Conditioner::passing(Passband { low_hz: HIGH_PASS_HZ, high_hz: None, notch: Some(Mains::Both) }, rate_hz);
                prop_assert!(frames.iter().zip(&ours).all(|(raw, ours)| (one.step(raw[lane]) - ours[lane]).abs() < 1e-9));
            }
        }
    }
}
