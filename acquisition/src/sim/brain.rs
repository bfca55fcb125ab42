//! The activity that all electrodes share, one sample at a time.

use std::f64::consts::TAU;

use rand::RngExt;

use super::RATE_HZ;
use super::state::{BrainState, RHYTHM_COUNT, RHYTHMS_HZ};
use super::waves::{Resonator, SimRng, Transient, bump, gaussian};

/// Time constant with which rhythms follow a change of state.
const TRANSITION_S: f64 = 4.0;
/// The mean length of one burst and one suppression together.
const BURST_CYCLE_S: f64 = 7.0;
/// What is left of the rhythms during suppression.
const SUPPRESSED_LEVEL: f64 = 0.03;
const SPINDLE_S: f64 = 1.2;

/// The brain's activity at one sample. Each part has the size that it has where it is largest.
pub(super) struct Activity {
    /// The present RMS of each rhythm.
    pub(super) rhythms_uv: [f64; RHYTHM_COUNT],
    /// The part of each rhythm that is common to the whole head, with unit variance.
    pub(super) common: [f64; RHYTHM_COUNT],
    pub(super) eyes_uv: f64,
    /// Spindles and K-complexes.
    pub(super) sleep_waves_uv: f64,
    pub(super) seizure_uv: f64,
    /// What sweat and movement add.
    pub(super) drift_uv: f64,
    /// A signal that takes the place of all the rest.
    pub(super) not_eeg_uv: Option<f64>,
}

pub(super) struct Brain {
    rhythms_uv: [f64; RHYTHM_COUNT],
    rhythms: [Resonator; RHYTHM_COUNT],
    blink: Transient,
    eye_movement: Transient,
    spindle: Transient,
    k_complex: Transient,
    suppressed: bool,
    until_switch_s: f64,
    cortex_level: f64,
    /// The phase of the seizure's discharge, in cycles.
    seizure_phase: f64,
}

impl Brain {
    pub(super) fn new(state: &BrainState) -> Self {
        Self {
            rhythms_uv: state.rhythms_uv,
            rhythms: resonators(),
            blink: Transient::new(0.4, |t| 130.0 * bump(t)),
            // A quick step that the eye drifts back from.
            eye_movement: Transient::new(1.5, |t| -45.0 * (t * 12.0).min(1.0) * (1.0 - t).powi(2)),
            spindle: Transient::new(SPINDLE_S, |t| {
                26.0 * bump(t) * (TAU * 13.0 * SPINDLE_S * t).sin()
            }),
            k_complex: Transient::new(1.3, |t| -150.0 * bump(t) * (TAU * t).sin()),
            suppressed: false,
            until_switch_s: 0.0,
            cortex_level: 1.0,
            seizure_phase: 0.0,
        }
    }

    /// The next instant. `seizure` is the progress of one that is under way, from 0 to 1.
    pub(super) fn step(
        &mut self,
        state: &BrainState,
        seizure: Option<f64>,
        rng: &mut SimRng,
    ) -> Activity {
        for (present, target) in self.rhythms_uv.iter_mut().zip(state.rhythms_uv) {
            *present += (target - *present) / (TRANSITION_S * RATE_HZ);
        }
        let level = self.step_suppression(state.suppressed_share, rng);
        let eyes_open = if seizure.is_some() { 0.0 } else { 1.0 };
        Activity {
            rhythms_uv: self.rhythms_uv.map(|rms| rms * level),
            common: self.rhythms.each_mut().map(|rhythm| rhythm.step(rng)),
            eyes_uv: self.blink.step(eyes_open * state.blinks_per_minute, rng)
                + self.eye_movement.step(state.eye_movements_per_minute, rng),
            sleep_waves_uv: self.spindle.step(state.spindles_per_minute, rng)
                + self.k_complex.step(state.k_complexes_per_minute, rng),
            seizure_uv: seizure.map_or(0.0, |progress| self.step_seizure(progress, rng)),
            drift_uv: 0.0,
            not_eeg_uv: None,
        }
    }

    fn step_suppression(&mut self, share: f64, rng: &mut SimRng) -> f64 {
        self.until_switch_s -= 1.0 / RATE_HZ;
        if self.until_switch_s <= 0.0 {
            self.suppressed = !self.suppressed && share > 0.0;
            let share_of_cycle = if self.suppressed { share } else { 1.0 - share };
            self.until_switch_s = share_of_cycle * BURST_CYCLE_S * rng.random_range(0.6..1.4);
        }
        let target = if self.suppressed { SUPPRESSED_LEVEL } else { 1.0 };
        self.cortex_level += (target - self.cortex_level) / (0.08 * RATE_HZ);
        self.cortex_level
    }

    /// Spike-and-wave discharges that grow and slow from 4 Hz to 2 Hz.
    fn step_seizure(&mut self, progress: f64, rng: &mut SimRng) -> f64 {
        let rate_hz = 4.0 - 2.0 * progress + 2.0 * gaussian(rng);
        self.seizure_phase = (self.seizure_phase + rate_hz / RATE_HZ).rem_euclid(1.0);
        let spike = (-((self.seizure_phase - 0.2) / 0.07).powi(2)).exp();
        let wave = (TAU * (self.seizure_phase - 0.35)).sin();
        let envelope = (0.3 + progress * 6.0).min(1.0) * ((1.0 - progress) * 30.0).min(1.0);
        -envelope * (190.0 * spike + 130.0 * wave)
    }
}

pub(super) fn resonators() -> [Resonator; RHYTHM_COUNT] {
    RHYTHMS_HZ.map(|(centre_hz, width_hz)| Resonator::new(centre_hz, width_hz))
}
