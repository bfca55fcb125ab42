//! Streaming second-order filters, and the chain that readies raw EEG for use.

use std::f64::consts::{PI, TAU};
use std::ops::{Add, Mul, Sub};

use biquad::{Coefficients, Q_BUTTERWORTH_F64, Type};
use serde::{Deserialize, Serialize};

/// The high-pass that the AASM manual asks for.
pub(super) const HIGH_PASS_HZ: f64 = 0.3;
const NOTCH_WIDTH_HZ: f64 = 2.0;
/// No brain moves this far between two samples; an electrode or the amplifier did.
pub(super) const BASELINE_STEP_UV: f64 = 5_000.0;
/// Keeps a filter that is fed zeros for hours out of subnormal numbers, which are very slow.
const SUBNORMAL_GUARD: f64 = 1e-20;

/// The frequency of the power line.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::IntoStaticStr,
    strum::EnumString,
    strum::VariantNames,
)]
pub enum Mains {
    /// 50 Hz.
    #[strum(serialize = "50")]
    Hz50,
    /// 60 Hz.
    #[strum(serialize = "60")]
    Hz60,
    /// Not known, so both are removed.
    #[default]
    #[strum(serialize = "both")]
    Both,
}

impl Mains {
    /// One frequency, or both.
    pub fn frequencies_hz(self) -> &'static [f64] {
        match self {
            Self::Hz50 => &[50.0],
            Self::Hz60 => &[60.0],
            Self::Both => &[50.0, 60.0],
        }
    }
}

/// A sample of one channel, or of several side by side.
pub(crate) trait FilterSample:
    Copy + Add<Output = Self> + Sub<Output = Self> + Add<f64, Output = Self> + Mul<f64, Output = Self>
{
}

impl<T> FilterSample for T where
    T: Copy + Add<Output = T> + Sub<Output = T> + Add<f64, Output = T> + Mul<f64, Output = T>
{
}

/// One second-order section. If its frequency is out of reach at the rate, it passes everything.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Filter {
    design: Coefficients<f64>,
    state: [f64; 2],
}

impl Filter {
    const ALL_PASS: Coefficients<f64> =
        Coefficients { a1: 0.0, a2: 0.0, b0: 1.0, b1: 0.0, b2: 0.0 };

    pub(crate) fn high_pass(corner_hz: f64, rate_hz: f64) -> Self {
        Self::new(Type::HighPass, corner_hz, rate_hz, Q_BUTTERWORTH_F64)
    }

    /// The two sections of a Butterworth filter.
    pub(crate) fn fourth_order_high_pass(corner_hz: f64, rate_hz: f64) -> [Self; 2] {
        [PI / 8.0, 3.0 * PI / 8.0]
            .map(|pole_angle| Self::new(Type::HighPass, corner_hz, rate_hz, 0.5 / pole_angle.cos()))
    }

    pub(crate) fn low_pass(corner_hz: f64, rate_hz: f64) -> Self {
        Self::new(Type::LowPass, corner_hz, rate_hz, Q_BUTTERWORTH_F64)
    }

    pub(crate) fn notch(centre_hz: f64, rate_hz: f64) -> Self {
        // This Q keeps the width true near the Nyquist frequency, as for 60 Hz at 125 Hz.
        let q = (TAU * centre_hz / rate_hz).sin() / (2.0 * (PI * NOTCH_WIDTH_HZ / rate_hz).tan());
        Self::new(Type::Notch, centre_hz, rate_hz, q)
    }

    fn new(kind: Type<f64>, frequency_hz: f64, rate_hz: f64, q: f64) -> Self {
        let share_of_nyquist = 2.0 * frequency_hz / rate_hz;
        let design = Coefficients::from_normalized_params(kind, share_of_nyquist, q);
        design.ok().filter(|_| share_of_nyquist < 1.0).unwrap_or(Self::ALL_PASS).into()
    }

    #[inline]
    pub(crate) fn step(&mut self, sample: f64) -> f64 {
        let mut state = self.state;
        let output = self.run(&mut state, sample);
        self.state = state;
        output
    }

    /// One step of the transposed direct form II, on a state that the caller keeps.
    #[expect(clippy::inline_always, reason = "it must compile with the caller's SIMD features")]
    #[inline(always)]
    pub(crate) fn run<T: FilterSample>(&self, state: &mut [T; 2], sample: T) -> T {
        let Coefficients { a1, a2, b0, b1, b2 } = self.design;
        let sample = sample + SUBNORMAL_GUARD;
        let output = state[0] + sample * b0;
        *state = [state[1] + sample * b1 - output * a1, sample * b2 - output * a2];
        output
    }
}

impl From<Coefficients<f64>> for Filter {
    fn from(design: Coefficients<f64>) -> Self {
        Self { design, state: [0.0; 2] }
    }
}

/// Puts a window on its own through sections in turn. Its first value is taken out, so that they
/// start at rest.
pub(crate) fn filtered<const N: usize, const SECTIONS: usize>(
    mut window: [f64; N],
    mut sections: [Filter; SECTIONS],
) -> [f64; N] {
    let origin = window[0];
    for sample in &mut window {
        *sample =
            sections.iter_mut().fold(*sample - origin, |sample, section| section.step(sample));
    }
    window
}

/// What a [`Conditioner`] lets through.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Passband {
    /// The corner of the high-pass.
    pub low_hz: f64,
    /// The corner of the low-pass, if there is one.
    pub high_hz: Option<f64>,
    /// What is notched out, if anything.
    pub notch: Option<Mains>,
}

/// Removes offset, drift and mains from one channel, for display.
///
/// A DC-coupled amplifier starts tens of millivolts from zero and jumps as far when a lead
/// returns. Such steps are taken out ahead of the high-pass, which would ring for many seconds.
#[derive(Debug, Clone)]
pub struct Conditioner {
    high_pass: Filter,
    /// The notches, then any low-pass.
    rejectors: Vec<Filter>,
    /// The last input; `None` at the start and after a break.
    last_uv: Option<f64>,
    /// The input with its baseline steps taken out.
    level_uv: f64,
}

impl Conditioner {
    /// A conditioner for a channel sampled at `rate_hz`.
    pub fn passing(band: Passband, rate_hz: f64) -> Self {
        let notches = band.notch.into_iter().flat_map(Mains::frequencies_hz);
        let low_pass = band.high_hz.map(|hz| Filter::low_pass(hz, rate_hz));
        Self {
            high_pass: Filter::high_pass(band.low_hz, rate_hz),
            rejectors: notches.map(|&hz| Filter::notch(hz, rate_hz)).chain(low_pass).collect(),
            last_uv: None,
            level_uv: 0.0,
        }
    }

    /// Filters one sample. NaN stands for a lost one, over which the level is held.
    pub fn step(&mut self, sample_uv: f64) -> f64 {
        if sample_uv.is_finite() {
            let change_uv = sample_uv - self.last_uv.unwrap_or(sample_uv);
            self.last_uv = Some(sample_uv);
            if change_uv.abs() < BASELINE_STEP_UV {
                self.level_uv += change_uv;
            }
        }
        let with_mains = self.high_pass.step(self.level_uv);
        self.rejectors.iter_mut().fold(with_mains, |sample, filter| filter.step(sample))
    }

    /// Marks a break in the signal, so that the next sample joins on without a step.
    pub fn rejoin(&mut self) {
        self.last_uv = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::dsp::reference::{assert_matches, signal};

    fn condition(samples: impl IntoIterator<Item = f64>, rate_hz: f64, mains: Mains) -> Vec<f64> {
        let band = Passband { low_hz: HIGH_PASS_HZ, high_hz: None, notch: Some(mains) };
        let mut conditioner = Conditioner::passing(band, rate_hz);
        samples.into_iter().map(|sample| conditioner.step(sample)).collect()
    }

    #[test]
    fn high_pass_and_notch_match_scipy() {
        let at_250_hz = condition(signal(250.0, 1000), 250.0, Mains::Hz50);
        assert_matches("conditioned_250_50", &at_250_hz, 1e-8);
        let at_125_hz = condition(signal(125.0, 500), 125.0, Mains::Hz60);
        assert_matches("conditioned_125_60", &at_125_hz, 1e-8);
    }

    #[test]
    fn an_offset_and_a_baseline_step_leave_no_transient() {
        let samples = (0..500).map(|n| if n < 250 { 50_000.0 } else { -90_000.0 });
        assert!(condition(samples, 250.0, Mains::Both).iter().all(|uv| uv.abs() < 1e-6));
    }

    #[test]
    fn mains_at_or_above_the_nyquist_frequency_is_left_alone() {
        let both = condition(signal(100.0, 200), 100.0, Mains::Both);
        assert_eq!(both[1..], condition(signal(100.0, 200), 100.0, Mains::Hz60)[1..]);
        assert!(both.iter().any(|uv| uv.abs() > 30.0));
    }
}
