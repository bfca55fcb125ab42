//! The model's inputs for one lead: how it looks, how it differs from its background, how it
//! evolves, and how it stands out from the other leads. None says how long monitoring has run.

use eegmon_learn::numeric::row;
use eegmon_learn::stats::Average;

use super::background::{Background, Learning};
use super::features::{
    BANDS, BINS, FIRST_RHYTHM_BIN, MEDIAN_FREQUENCY, PEAK_FREQUENCY, PERIODICITY, SeizureFeatures,
    WAVEFORM_FEATURES, hz_of,
};

/// The bands, the sustained power and the overall level.
const POWERS: usize = BANDS + 2;
const LEVEL: usize = POWERS - 1;
pub(super) const MEASURES: usize = POWERS + WAVEFORM_FEATURES;
/// The six views of each measure that every feature set begins with.
pub(super) const SHARED_INPUTS: usize = 6 * MEASURES;
const NOVELTIES: usize = 8;
const EVOLUTIONS: usize = 8;
const PROMINENCES: usize = 9;
pub(super) const INPUTS: usize =
    SHARED_INPUTS + MEASURES + 2 * NOVELTIES + EVOLUTIONS + PROMINENCES;
const RHYTHM_BINS: usize = BINS - FIRST_RHYTHM_BIN;

const RECENT_S: f32 = 5.0;
const DEVIATION_S: f32 = 8.0;
const NOVELTY_SPANS_S: [f32; 2] = [5.0, 15.0];
const EVOLUTION_S: f32 = 20.0;
const PROMINENCE_S: f32 = 4.0;
/// The newest window that shares no samples with the present one.
const DISJOINT_AGE_S: usize = 4;
/// Keeps the small changes of a steady background from being scaled up into large ones.
const VARIANCE_FLOOR: f32 = 0.05;

pub(super) type Measures = [f32; MEASURES];

/// The difference of two log spectra, in the bins that rhythms are sought in.
#[derive(Clone, Copy)]
pub(super) struct Excess([f32; RHYTHM_BINS]);

impl Excess {
    pub(super) const NONE: Self = Self([0.0; RHYTHM_BINS]);

    pub(super) fn of(spectrum: &[f32; BINS], over: &[f32; BINS]) -> Self {
        Self(std::array::from_fn(|i| spectrum[FIRST_RHYTHM_BIN + i] - over[FIRST_RHYTHM_BIN + i]))
    }

    /// The highest bin, how far it stands above the mean, and the logarithm of its frequency.
    fn peak(&self) -> [f32; 3] {
        let height = highest(&self.0);
        let bin = self.0.iter().position(|&excess| excess >= height).unwrap_or(0);
        [height, height - mean(&self.0), hz_of(FIRST_RHYTHM_BIN + bin).ln()]
    }

    fn covariance(&self, other: &Self) -> f32 {
        let products: [f32; RHYTHM_BINS] = std::array::from_fn(|i| self.0[i] * other.0[i]);
        mean(&products) - mean(&self.0) * mean(&other.0)
    }

    fn deviation(&self) -> f32 {
        self.covariance(self).max(0.0).sqrt()
    }
}

fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}

fn highest(values: &[f32]) -> f32 {
    values.iter().copied().fold(f32::MIN, f32::max)
}

/// The running averages of one lead's features.
#[derive(Clone)]
pub(super) struct SeizureContext {
    recent: Average<MEASURES>,
    recent_spectrum: Average<BINS>,
    /// How far each measure strays from its recent mean. A seizure is steadier than an artefact.
    mean_deviation: Average<MEASURES>,
    slower: Average<MEASURES>,
    novelties: [Average<NOVELTIES>; 2],
    last_log_peak_hz: f32,
    over_head: Average<RHYTHM_BINS>,
    background: Background,
}

impl SeizureContext {
    pub(super) fn new() -> Self {
        Self {
            recent: Average::new(RECENT_S),
            recent_spectrum: Average::new(RECENT_S),
            mean_deviation: Average::new(DEVIATION_S),
            slower: Average::new(EVOLUTION_S),
            novelties: NOVELTY_SPANS_S.map(Average::new),
            last_log_peak_hz: 0.0,
            over_head: Average::new(PROMINENCE_S),
            background: Background::new(),
        }
    }

    /// Takes in one second, with its excess over the head's median, and gives the model's inputs.
    pub(super) fn step(
        &mut self,
        features: &SeizureFeatures,
        over_head: &Excess,
        learning: Learning,
    ) -> [f32; INPUTS] {
        let level = mean(&features.powers[1..]);
        let powers = features.powers.into_iter().chain([features.sustained_power, level]);
        let now = row(powers.chain(features.waveform));
        let recent = *self.recent.update(&now);
        let mean_deviation =
            *self.mean_deviation.update(&std::array::from_fn(|i| (now[i] - recent[i]).abs()));
        self.background.step(&now, &features.spectrum, features.is_suppressed, learning);
        let novelties = self.novelties(&features.spectrum);
        let evolution = self.evolution(&now, &features.spectrum);
        let prominence = self.prominence(over_head);

        let Background { mean: usual, variance, ceiling, .. } = &self.background;
        let shape = |measures: Measures| {
            (0..MEASURES)
                .map(move |i| if i < LEVEL { measures[i] - measures[LEVEL] } else { measures[i] })
        };
        let change = |measures: Measures| (0..MEASURES).map(move |i| measures[i] - usual.value[i]);
        let z_scores = change(recent)
            .zip(variance.value)
            .map(|(change, variance)| change / (variance + VARIANCE_FLOOR).sqrt());
        row(shape(now)
            .chain(shape(recent))
            .chain(change(now))
            .chain(change(recent))
            .chain(z_scores)
            .chain(mean_deviation)
            .chain((0..MEASURES).map(|i| recent[i] - ceiling[i]))
            .chain(novelties.into_iter().flatten())
            .chain(evolution)
            .chain(prominence))
    }

    /// What the spectrum has that the background's lacks, and whether that lasts.
    fn novelties(&mut self, spectrum: &[f32; BINS]) -> [[f32; NOVELTIES]; 2] {
        let usual = &self.background.spectrum.value;
        let earlier = self.background.earlier_spectrum(DISJOINT_AGE_S);
        let (new, new_before) = (Excess::of(spectrum, usual), Excess::of(earlier, usual));
        let [height, prominence, log_peak_hz] = new.peak();
        let likeness =
            new.covariance(&new_before) / (new.deviation() * new_before.deviation() + 1e-3);
        let jump = (log_peak_hz - std::mem::replace(&mut self.last_log_peak_hz, log_peak_hz)).abs();
        let (below_8_hz, from_8_hz) = new.0.split_at(13);
        let breadth = mean(below_8_hz).min(mean(from_8_hz));
        let flux = Excess::of(spectrum, earlier).deviation();
        let now = [height, prominence, log_peak_hz, new.deviation(), likeness, flux, jump, breadth];
        self.novelties.each_mut().map(|span| *span.update(&now))
    }

    /// The new rhythm of the last seconds, and where its size and frequency are going.
    fn evolution(&mut self, now: &Measures, spectrum: &[f32; BINS]) -> [f32; EVOLUTIONS] {
        let new =
            Excess::of(self.recent_spectrum.update(spectrum), &self.background.spectrum.value);
        let slower = *self.slower.update(now);
        let trends = [LEVEL, POWERS + PEAK_FREQUENCY, POWERS + MEDIAN_FREQUENCY]
            .map(|measure| self.recent.value[measure] - slower[measure]);
        let lasting =
            [slower[LEVEL] - self.background.mean.value[LEVEL], slower[POWERS + PERIODICITY]];
        row(new.peak().into_iter().chain(trends).chain(lasting))
    }

    /// How the lead stands out from the head, which needs no background.
    fn prominence(&mut self, over_head: &Excess) -> [f32; PROMINENCES] {
        let excess = Excess(*self.over_head.update(&over_head.0));
        // Delta, theta, alpha and beta.
        let bands = [0..5, 5..13, 13..21, 25..RHYTHM_BINS].map(|bins| mean(&excess.0[bins]));
        let slow_rhythm = highest(&excess.0[2..16]) - bands[3];
        row(excess.peak().into_iter().chain(bands).chain([mean(&excess.0), slow_rhythm]))
    }
}
