//! Causal, anti-aliased resampling by any ratio.
//!
//! The audio resamplers on offer work in chunks of their own choosing. This one emits output `m`
//! as soon as the input has reached `m / rate`, which is what keeps analysis on the sample clock.

use std::f64::consts::PI;
use std::sync::Arc;

use eegmon_learn::cast::nearest;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use fearless_simd_macros::simd;

/// Half the kernel's length, and so its delay, in periods of the lower rate.
const HALF_LENGTH_PERIODS: f64 = 20.0;
/// With that length, flat to 0.45 of the lower rate and 60 dB down from 0.55 of it.
const KAISER_BETA: f64 = 6.0;
/// A ratio that needs more phases than this uses the nearest.
const MAX_PHASES: usize = 512;

/// A polyphase windowed-sinc resampler. Equal rates pass through untouched. Clones share their
/// kernel, which at high rates takes megabytes.
#[derive(Debug, Clone)]
pub struct Resampler {
    /// The kernel split by phase, each ordered from the oldest input to the newest.
    phases: Arc<[Vec<f64>]>,
    /// The distance between outputs, in phases.
    stride: f64,
    /// The inputs that later outputs still need, preceded at the start by silence.
    inputs: Vec<f64>,
    inputs_dropped: usize,
    outputs_made: usize,
}

impl Resampler {
    /// A resampler between two positive rates.
    pub fn new(from_hz: f64, to_hz: f64) -> Self {
        Self::delayed(from_hz, to_hz, 0.0)
    }

    /// A resampler whose output is later by `delay_s`, which may be a fraction of a sample.
    pub(crate) fn delayed(from_hz: f64, to_hz: f64, delay_s: f64) -> Self {
        let ratio = from_hz / to_hz;
        let is_whole = |value: f64| (value - value.round()).abs() < 1e-9;
        let delay_samples = delay_s * from_hz;
        let fits = |&n: &usize| is_whole(n as f64 * ratio) && is_whole(n as f64 * delay_samples);
        let phase_count = (1..MAX_PHASES).find(fits).unwrap_or(MAX_PHASES);
        let delay_taps = nearest(phase_count as f64 * delay_samples);
        let kernel = if (ratio - 1.0).abs() < 1e-12 && delay_taps == 0 {
            vec![1.0]
        } else {
            [vec![0.0; delay_taps], low_pass_kernel(phase_count as f64 * ratio.max(1.0))].concat()
        };
        // Padded to whole vectors, but for the one tap that passes everything.
        let taps = kernel.len().div_ceil(phase_count).next_multiple_of(kernel.len().min(8));
        let tap = |index: usize| kernel.get(index).map_or(0.0, |tap| tap * phase_count as f64);
        let phase = |phase| (0..taps).rev().map(|age| tap(phase + age * phase_count)).collect();
        Self {
            phases: (0..phase_count).map(phase).collect(),
            stride: phase_count as f64 * ratio,
            inputs: vec![0.0; taps - 1],
            inputs_dropped: 0,
            outputs_made: 0,
        }
    }

    /// Takes more input and appends every output that it completes.
    pub fn process(&mut self, input: impl IntoIterator<Item = f64>, output: &mut Vec<f64>) {
        if self.phases[0].len() == 1 {
            output.extend(input);
            return;
        }
        self.inputs.extend(input);
        dispatch!(Level::new(), simd => emit(simd, self, output));
    }
}

#[simd]
fn emit<S: Simd>(simd: S, resampler: &mut Resampler, output: &mut Vec<f64>) {
    let Resampler { phases, stride, inputs, inputs_dropped, outputs_made } = resampler;
    loop {
        let position = nearest(*outputs_made as f64 * *stride);
        let phase = &phases[position % phases.len()];
        let oldest = position / phases.len() - *inputs_dropped;
        let Some(window) = inputs.get(oldest..oldest + phase.len()) else {
            let spent = oldest.min(inputs.len());
            inputs.drain(..spent);
            *inputs_dropped += spent;
            return;
        };
        let mut sums = f64x8::splat(simd, 0.0);
        for (samples, taps) in window.as_chunks().0.iter().zip(phase.as_chunks().0) {
            sums = f64x8::load_array_ref(simd, samples)
                .mul_add(f64x8::load_array_ref(simd, taps), sums);
        }
        output.push(sums.reduce_sum());
        *outputs_made += 1;
    }
}

/// A Kaiser-windowed sinc of unit gain whose zeros are `period` taps apart.
fn low_pass_kernel(period: f64) -> Vec<f64> {
    let half = nearest(HALF_LENGTH_PERIODS * period);
    let tap = |index: usize| {
        let offset = index as f64 - half as f64;
        let angle = PI * offset / period;
        let sinc = if index == half { 1.0 } else { angle.sin() / angle };
        sinc * bessel_i0(KAISER_BETA * (1.0 - (offset / half as f64).powi(2)).sqrt())
    };
    let kernel: Vec<f64> = (0..=2 * half).map(tap).collect();
    let sum: f64 = kernel.iter().sum();
    kernel.into_iter().map(|tap| tap / sum).collect()
}

/// The power series, which has converged by the 25th term for any argument used here.
fn bessel_i0(x: f64) -> f64 {
    (1..25).rev().fold(1.0, |sum, k| 1.0 + sum * (x / (2.0 * f64::from(k))).powi(2))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use eegmon_learn::stats::rms;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::signal::dsp::reference::{assert_matches, signal};

    fn resample(input: &[f64], from_hz: f64, to_hz: f64, block: usize) -> Vec<f64> {
        let mut resampler = Resampler::new(from_hz, to_hz);
        let mut output = Vec::new();
        for block in input.chunks(block) {
            resampler.process(block.iter().copied(), &mut output);
        }
        output
    }

    #[test]
    fn output_matches_scipy() {
        for (from, to) in [(250u16, 100u16), (256, 100), (125, 100), (100, 250)] {
            let input = signal(from.into(), 4 * usize::from(from));
            let output = resample(&input, from.into(), to.into(), 50);
            assert_matches(&format!("resampled_{from}_{to}"), &output, 1e-8);
        }
    }

    #[test]
    fn the_gamma_band_passes_and_what_would_alias_into_it_does_not() {
        for from_hz in [173.61, 250.0, 512.0] {
            let gain = |tone_hz: f64| {
                let tone: Vec<_> =
                    (0..4000).map(|n| (TAU * tone_hz * f64::from(n) / from_hz).sin()).collect();
                rms(&resample(&tone, from_hz, 100.0, 64)[100..600]) * 2f64.sqrt()
            };
            assert!((gain(44.0) - 1.0).abs() < 0.005, "{from_hz}");
            assert!(gain(56.0) < 0.001 && gain(80.0) < 0.001, "{from_hz}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(40) })]

        #[test]
        fn block_size_changes_nothing_and_no_output_is_late(from_hz in 90.0..600.0, block in 1..300usize) {
            let input = signal(from_hz, nearest((3.0 * from_hz).ceil()));
            let output = resample(&input, from_hz, 100.0, block);
            prop_assert!(output.len() >= 300);
            prop_assert_eq!(output, resample(&input, from_hz, 100.0, input.len()));
        }
    }
}
