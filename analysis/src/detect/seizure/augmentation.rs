//! What a lead's features would have been from another head, on another amplifier.

use eegmon_learn::cast::nearest;
use eegmon_learn::numeric::{Rng, gaussian};
use rand::RngExt;

use super::features::{
    BINS, MEDIAN_FREQUENCY, PEAK_FREQUENCY, SeizureFeatures, band_powers, hz_of,
};
use crate::signal::dsp::ramp;

/// A child's ordinary EEG is an adult's made slower and larger. Seizure-free leads are made so
/// this often, so that size and rhythm alone are not learned as a seizure.
const SLOWED_CHANCE: f64 = 0.3;
const ENLARGED_CHANCE: f64 = 0.15;
/// Ordinary EEG also changes, when the patient stirs. This share of seizure-free leads does so often.
const RESTLESS_CHANCE: f64 = 0.2;
/// How the log power falls with the log frequency, above the highest bin.
const UPPER_SLOPE: f32 = -2.5;

pub(super) struct Augmentation {
    /// The log of the factor on every frequency.
    speed: f32,
    gain: f32,
    /// For each bin, the bin below the place that it is read from, the share of the next one, and
    /// what is added.
    sources: [(usize, f32, f32); BINS],
    movement: Option<Movement>,
}

/// A stretch of larger EEG, swings and muscle, which lies ahead or is under way.
struct Movement {
    /// Negative until it begins.
    elapsed_s: i16,
    length_s: i16,
    /// What it adds to each bin's log power.
    rises: [f32; BINS],
    sustained_rise: f32,
}

impl Movement {
    fn draw(rng: &mut Rng) -> Self {
        let overall = rng.random::<f32>();
        let [swings, muscle] =
            [(); 2].map(|()| if rng.random_bool(0.6) { rng.random_range(0.0..2.5) } else { 0.0 });
        let rise = |hz: f32| {
            overall + swings / (1.0 + (hz / 2.5).powi(2)) + muscle / (1.0 + (14.0 / hz).powi(4))
        };
        Self {
            elapsed_s: -rng.random_range(8..90),
            length_s: rng.random_range(10..45),
            rises: std::array::from_fn(|bin| rise(hz_of(bin))),
            sustained_rise: rise(12.0) * rng.random_range(0.4..1.0),
        }
    }

    /// Moves on by a second, and gives how strong it now is.
    fn step(&mut self, rng: &mut Rng) -> f32 {
        if self.elapsed_s == self.length_s {
            *self = Self::draw(rng);
        }
        self.elapsed_s += 1;
        ramp(self.elapsed_s.into(), [0.0, 3.0]) * (1.0 + 0.25 * gaussian(rng)).max(0.0)
    }
}

impl Augmentation {
    pub(super) fn draw(is_seizure_free: bool, rng: &mut Rng) -> Self {
        let is_slowed = is_seizure_free && rng.random_bool(SLOWED_CHANCE);
        let speed = if is_slowed { rng.random_range(-0.8..-0.2) } else { 0.15 * gaussian(rng) };
        let is_enlarged = is_seizure_free && rng.random_bool(ENLARGED_CHANCE);
        let gain = 0.8 * gaussian(rng) + if is_enlarged { rng.random_range(1.0..3.0) } else { 0.0 };
        let tilt = 0.15 * gaussian(rng);
        let source = |bin: usize| {
            let hz = hz_of(bin) / speed.exp();
            let place = (hz / hz_of(0) - 1.0).clamp(0.0, (BINS - 1) as f32);
            let below = nearest(place.floor().into()).min(BINS - 2);
            let beyond = UPPER_SLOPE * (hz / hz_of(BINS - 1)).max(1.0).ln();
            (below, place - below as f32, gain - speed + beyond + tilt * (hz_of(bin) / 5.0).ln())
        };
        let is_restless = is_seizure_free && rng.random_bool(RESTLESS_CHANCE);
        Self {
            speed,
            gain,
            sources: std::array::from_fn(source),
            movement: is_restless.then(|| Movement::draw(rng)),
        }
    }

    pub(super) fn apply(&mut self, features: &SeizureFeatures, rng: &mut Rng) -> SeizureFeatures {
        let mut spectrum = self.sources.map(|(below, share, added)| {
            let [low, high] = [below, below + 1].map(|bin| features.spectrum[bin]);
            low + share * (high - low) + added
        });
        let mut waveform = features.waveform;
        waveform[PEAK_FREQUENCY] += self.speed;
        waveform[MEDIAN_FREQUENCY] += self.speed;
        // It is the power of a slope, which grows with the frequency.
        let mut sustained_power = features.sustained_power + self.gain + 1.5 * self.speed;
        if let Some(movement) = &mut self.movement {
            let strength = movement.step(rng);
            spectrum
                .iter_mut()
                .zip(movement.rises)
                .for_each(|(power, rise)| *power += strength * rise);
            sustained_power += strength * movement.sustained_rise;
        }
        SeizureFeatures {
            powers: band_powers(&spectrum),
            spectrum,
            sustained_power,
            waveform,
            ..*features
        }
    }
}
