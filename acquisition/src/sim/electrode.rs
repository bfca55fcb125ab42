//! What one place on the scalp picks up, and what the amplifier adds.

use std::f64::consts::TAU;

use rand::RngExt;

use super::RATE_HZ;
use super::brain::{Activity, resonators};
use super::state::RHYTHM_COUNT;
use super::waves::{Resonator, SimRng, gaussian};

const MAINS_HZ: f64 = 50.0;
const AMPLIFIER_NOISE_UV: f64 = 0.6;
/// An open input drifts past the converter's range within a second.
const LOOSE_OFFSET_UV: f64 = 400_000.0;
const LOOSE_MAINS_UV: f64 = 9_000.0;
/// Weights of a rhythm's common and local parts. Their squares add up to one.
const COMMON_AND_LOCAL: (f64, f64) = (0.7, 0.714);

pub(super) struct Electrode {
    rhythm_weights: [f64; RHYTHM_COUNT],
    eye_weight: f64,
    sleep_wave_weight: f64,
    seizure_weight: f64,
    local_rhythms: [Resonator; RHYTHM_COUNT],
    offset_uv: f64,
    mains_uv: f64,
    /// From 0 when attached to 1 when off.
    looseness: f64,
}

impl Electrode {
    pub(super) fn new(site: &str, rng: &mut SimRng) -> Self {
        let site = site.to_uppercase();
        // From 0 at the forehead to 1 at the back of the head.
        let rows = [("FP", 0.0), ("AF", 0.1), ("F", 0.25), ("P", 0.75), ("O", 1.0)];
        let row = rows.iter().find(|(prefix, _)| site.starts_with(prefix));
        let back: f64 = row.map_or(0.5, |&(_, back)| back);
        let peak_at = |centre: f64, width: f64| (-((back - centre) / width).powi(2)).exp();
        let on_the_left = site.ends_with(['1', '3', '5', '7', '9']);

        let slow = 1.0 - 0.4 * back;
        Self {
            rhythm_weights: [slow, slow, 1.0, 0.25 + 0.75 * back, slow, slow, 1.0 - 0.5 * back],
            eye_weight: peak_at(0.0, 0.28),
            sleep_wave_weight: peak_at(0.5, 0.4),
            seizure_weight: peak_at(0.55, 0.35) * if on_the_left { 1.0 } else { 0.45 },
            local_rhythms: resonators(),
            offset_uv: rng.random_range(-20_000.0..20_000.0),
            mains_uv: rng.random_range(2.0..8.0),
            looseness: 0.0,
        }
    }

    /// The voltage at the converter's input.
    pub(super) fn step(
        &mut self,
        brain: &Activity,
        attached: bool,
        time_s: f64,
        rng: &mut SimRng,
    ) -> f64 {
        let (common, local) = COMMON_AND_LOCAL;
        let mut scalp_uv = self.eye_weight * brain.eyes_uv
            + self.sleep_wave_weight * brain.sleep_waves_uv
            + self.seizure_weight * brain.seizure_uv;
        for (i, rhythm) in self.local_rhythms.iter_mut().enumerate() {
            let wave = common * brain.common[i] + local * rhythm.step(rng);
            scalp_uv += self.rhythm_weights[i] * brain.rhythms_uv[i] * wave;
        }
        scalp_uv += self.rhythm_weights[0] * brain.drift_uv;
        // Its size differs from site to site, so that it shows between two electrodes too.
        let scalp_uv = brain.not_eeg_uv.map_or(scalp_uv, |uv| self.rhythm_weights[0] * uv);

        let drift = if attached { -2.0 } else { 1.0 } / RATE_HZ;
        self.looseness = (self.looseness + drift).clamp(0.0, 1.0);
        let mains_uv = self.mains_uv + self.looseness * LOOSE_MAINS_UV;
        (1.0 - self.looseness) * scalp_uv
            + self.offset_uv
            + self.looseness * LOOSE_OFFSET_UV
            + mains_uv * (TAU * MAINS_HZ * time_s).sin()
            + AMPLIFIER_NOISE_UV * gaussian(rng)
    }
}
