//! The building blocks of simulated EEG: coloured noise and passing waves.

use std::f64::consts::{PI, TAU};

use rand::RngExt;
use rand_distr::StandardNormal;

use super::RATE_HZ;

/// A generator whose sequence is the same on every machine.
pub(super) type SimRng = rand::rngs::Xoshiro256PlusPlus;

pub(super) fn gaussian(rng: &mut SimRng) -> f64 {
    rng.sample(StandardNormal)
}

/// Noise of unit variance around one frequency, which waxes and wanes as a brain rhythm does.
#[derive(Debug, Clone, Copy)]
pub(super) struct Resonator {
    feedback: [f64; 2],
    drive: f64,
    past: [f64; 2],
}

impl Resonator {
    pub(super) fn new(centre_hz: f64, width_hz: f64) -> Self {
        let radius = (-PI * width_hz / RATE_HZ).exp();
        let [a, b] = [2.0 * radius * (TAU * centre_hz / RATE_HZ).cos(), -radius * radius];
        // The inverse of the variance gain of a second-order autoregression.
        let drive = ((1.0 + b) * ((1.0 - b).powi(2) - a * a) / (1.0 - b)).sqrt();
        Self { feedback: [a, b], drive, past: [0.0; 2] }
    }

    pub(super) fn step(&mut self, rng: &mut SimRng) -> f64 {
        let [a, b] = self.feedback;
        let value = a * self.past[0] + b * self.past[1] + self.drive * gaussian(rng);
        self.past = [value, self.past[0]];
        value
    }
}

/// A wave that comes at random moments, such as a blink or a spindle.
#[derive(Debug, Clone, Copy)]
pub(super) struct Transient {
    duration_s: f64,
    /// The waveform, over a progress from 0 to 1.
    shape: fn(f64) -> f64,
    /// The progress and size of the wave under way.
    current: Option<(f64, f64)>,
}

impl Transient {
    pub(super) fn new(duration_s: f64, shape: fn(f64) -> f64) -> Self {
        Self { duration_s, shape, current: None }
    }

    pub(super) fn step(&mut self, per_minute: f64, rng: &mut SimRng) -> f64 {
        if self.current.is_none() && rng.random::<f64>() < per_minute / 60.0 / RATE_HZ {
            self.current = Some((0.0, rng.random_range(0.6..1.3)));
        }
        let Some((progress, size)) = self.current else { return 0.0 };
        let next = progress + 1.0 / (self.duration_s * RATE_HZ);
        self.current = (next < 1.0).then_some((next, size));
        size * (self.shape)(progress)
    }
}

/// A smooth bump of height 1 over a progress from 0 to 1.
pub(super) fn bump(progress: f64) -> f64 {
    (PI * progress).sin().powi(2)
}
