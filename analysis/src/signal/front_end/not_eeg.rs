//! Recognises signals that have the size of EEG but come from no brain: those that repeat
//! exactly, as a tone or a calibration wave does, and an ECG.

use eegmon_learn::stats::{TINY, dot, max, median, moments};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x4};
use fearless_simd_macros::simd;

use crate::signal::dsp::Filter;
use crate::{RATE, RATE_HZ};

/// How much clean signal the tests read.
const WINDOW: usize = 8 * RATE;
/// The windows of all the seconds that may be untested.
pub(super) const HISTORY: usize = WINDOW + (CONFIRMATION_S - 1) * RATE;

/// The last seconds are compared with those from one to three seconds earlier. Even a seizure's
/// rhythm wanders too much to match itself after so long.
const REPEAT_WINDOW: usize = 3 * RATE;
/// The window is compared in parts of this length, a multiple of the vector's.
const REPEAT_PART: usize = 60;
const REPEAT_LAGS: std::ops::Range<usize> = RATE..3 * RATE + 1;
/// The energy of the difference, as a share of the signal's.
const REPEAT_ERROR: f64 = 0.08;

/// Holds a heartbeat at any rate above 30 a minute.
const BEAT_WINDOW: usize = 2 * RATE;
const SHORTEST_BEAT_INTERVAL: usize = RATE / 4;
const FEWEST_BEATS: usize = 4;
/// The samples of a QRS complex and its surroundings, before and after its steepest slope.
const BEFORE_BEAT: usize = 15;
const BEAT_SAMPLES: usize = 35;
const ALIGNMENT_SAMPLES: usize = 4;

/// What it takes to be called an ECG, and what it takes to remain one through ectopic beats.
const ECG_BEGINS: EcgCriteria = EcgCriteria {
    slope_kurtosis: 10.0,
    likeness: 0.9,
    energy_share: 0.45,
    faint_energy_share: 0.72,
};
const ECG_GOES_ON: EcgCriteria = EcgCriteria {
    slope_kurtosis: 6.0,
    likeness: 0.6,
    energy_share: 0.15,
    faint_energy_share: 0.55,
};
/// Smaller beats are most often an artefact on quiet EEG.
const FAINT_BEAT_UV: f64 = 80.0;

/// The result changes once the tests have contradicted it for this many seconds in a row.
const CONFIRMATION_S: usize = 3;

/// Follows one channel.
#[derive(Debug, Default)]
pub(super) struct NotEegDetector {
    is_not_eeg: bool,
    /// For how many seconds in a row the tests had contradicted that when they last ran.
    contrary_s: usize,
    untested_s: usize,
}

impl NotEegDetector {
    /// Takes up to [`HISTORY`] samples that end with a new second. Returns true if it is not EEG.
    pub(super) fn step(&mut self, clean_uv: &[f64]) -> bool {
        let least = if self.is_not_eeg { ECG_GOES_ON } else { ECG_BEGINS };
        let contradicts = |age_s: &usize| {
            let end = clean_uv.len().saturating_sub(age_s * RATE);
            let window_uv = &clean_uv[end.saturating_sub(WINDOW)..end];
            (repeats_exactly(window_uv) || is_ecg(window_uv, least)) != self.is_not_eeg
        };
        // The tests are costly, so they wait until the verdict could change. The newest second is
        // tested first, and if it agrees, the ones before it do not matter.
        self.untested_s += 1;
        if self.contrary_s + self.untested_s < CONFIRMATION_S {
            return self.is_not_eeg;
        }
        let contrary_s = (0..self.untested_s).take_while(contradicts).count();
        let is_not_eeg = self.is_not_eeg;
        *self = if contrary_s == self.untested_s {
            Self { is_not_eeg: !is_not_eeg, ..Self::default() }
        } else {
            Self { is_not_eeg, contrary_s, untested_s: 0 }
        };
        self.is_not_eeg
    }
}

fn repeats_exactly(clean_uv: &[f64]) -> bool {
    dispatch!(Level::new(), simd => matches_at_some_lag(simd, clean_uv))
}

#[simd]
fn matches_at_some_lag<S: Simd>(simd: S, clean_uv: &[f64]) -> bool {
    let Some(start) = clean_uv.len().checked_sub(REPEAT_WINDOW) else { return false };
    // EEG nearly always fails on the loudest part alone, which makes so many lags affordable.
    let mut parts: [(usize, f64); REPEAT_WINDOW / REPEAT_PART] = std::array::from_fn(|part| {
        let at = start + part * REPEAT_PART;
        (at, dot(&clean_uv[at..][..REPEAT_PART], &clean_uv[at..]))
    });
    parts.sort_unstable_by(|(_, a), (_, b)| b.total_cmp(a));
    let allowed_uv2 = REPEAT_ERROR * parts.iter().map(|(_, energy_uv2)| energy_uv2).sum::<f64>();

    'lags: for lag in REPEAT_LAGS.take_while(|&lag| lag <= start) {
        let mut errors_uv2 = f64x4::splat(simd, 0.0);
        for &(at, _) in &parts {
            let (now_uv, _) = clean_uv[at..][..REPEAT_PART].as_chunks();
            let (then_uv, _) = clean_uv[at - lag..][..REPEAT_PART].as_chunks();
            for (now_uv, then_uv) in now_uv.iter().zip(then_uv) {
                let change_uv =
                    f64x4::load_array_ref(simd, now_uv) - f64x4::load_array_ref(simd, then_uv);
                errors_uv2 += change_uv * change_uv;
            }
            if errors_uv2.reduce_sum() >= allowed_uv2 {
                continue 'lags;
            }
        }
        return true;
    }
    false
}

/// How much a signal is like a train of heartbeats.
struct Beats {
    /// High if the steep slopes are few and brief. EEG has about 3.
    slope_kurtosis: f64,
    /// The median correlation of a beat with the mean beat.
    likeness: f64,
    /// The share of the energy above 2 Hz that the mean beat explains. It is small where an ECG
    /// is only an artefact on the EEG.
    energy_share: f64,
    peak_uv: f64,
}

/// The lowest values of [`Beats`] that count as an ECG.
#[derive(Clone, Copy)]
struct EcgCriteria {
    slope_kurtosis: f64,
    likeness: f64,
    energy_share: f64,
    faint_energy_share: f64,
}

fn is_ecg(clean_uv: &[f64], least: EcgCriteria) -> bool {
    if clean_uv.len() < WINDOW {
        return false;
    }
    // A quick look at the last window spares nearly all EEG the rest.
    let last_window_uv = &clean_uv[clean_uv.len() - BEAT_WINDOW..];
    if slope_kurtosis(last_window_uv) < ECG_GOES_ON.slope_kurtosis {
        return false;
    }
    measure_beats(clean_uv).is_some_and(|beats| {
        let is_faint = beats.peak_uv < FAINT_BEAT_UV;
        let least_share = if is_faint { least.faint_energy_share } else { least.energy_share };
        beats.slope_kurtosis >= least.slope_kurtosis
            && beats.likeness >= least.likeness
            && beats.energy_share >= least_share
    })
}

fn slope_kurtosis(window_uv: &[f64]) -> f64 {
    let slopes: [f64; BEAT_WINDOW - 1] = std::array::from_fn(|n| window_uv[n + 1] - window_uv[n]);
    let [second, _, fourth] = moments(&slopes);
    fourth / (second * second + TINY)
}

fn measure_beats(clean_uv: &[f64]) -> Option<Beats> {
    let mut filters = Filter::fourth_order_high_pass(2.0, RATE_HZ);
    let high_pass = |uv: &f64| filters.iter_mut().fold(uv - clean_uv[0], |uv, f| f.step(uv));
    let fast_uv: Vec<_> = clean_uv.iter().map(high_pass).collect();

    let starts = beat_starts(&fast_uv);
    if starts.len() < FEWEST_BEATS {
        return None;
    }
    let beat_at = |start: usize| &fast_uv[start..start + BEAT_SAMPLES];
    let example = beat_at(starts[starts.len() / 2]);
    let aligned = |&start: &usize| {
        let nearby = (start - ALIGNMENT_SAMPLES..=start + ALIGNMENT_SAMPLES).map(beat_at);
        nearby.max_by(|a, b| dot(a, example).total_cmp(&dot(b, example)))
    };
    let beats: Vec<_> = starts.iter().filter_map(aligned).collect();
    let count = beats.len() as f64;
    let mean: [f64; BEAT_SAMPLES] =
        std::array::from_fn(|n| beats.iter().map(|beat| beat[n]).sum::<f64>() / count);
    let mean_uv2 = dot(&mean, &mean);

    let correlation = |beat: &&[f64]| dot(beat, &mean) / (dot(beat, beat) * mean_uv2 + TINY).sqrt();
    let correlations: Vec<_> = beats.iter().map(correlation).collect();
    let kurtoses: Vec<_> = fast_uv.chunks_exact(BEAT_WINDOW).map(slope_kurtosis).collect();
    Some(Beats {
        slope_kurtosis: median(&kurtoses),
        likeness: median(&correlations),
        energy_share: count * mean_uv2 / (dot(&fast_uv, &fast_uv) + TINY),
        peak_uv: max(&mean.map(f64::abs)),
    })
}

/// The start of each beat that lies clear of both ends of the signal.
fn beat_starts(fast_uv: &[f64]) -> Vec<usize> {
    let slopes: Vec<_> = fast_uv.array_windows().map(|[a, b]| b - a).collect();
    let steepness: Vec<_> = slopes.windows(5).map(|slopes| dot(slopes, slopes)).collect();
    let peaks: Vec<_> = steepness.chunks(BEAT_WINDOW).map(max).collect();
    let threshold = 0.3 * median(&peaks);
    let is_beat = |&at: &usize| {
        let end = steepness.len().min(at + SHORTEST_BEAT_INTERVAL);
        let around = &steepness[at.saturating_sub(SHORTEST_BEAT_INTERVAL)..end];
        steepness[at] > threshold && steepness[at] >= max(around)
    };
    let first = BEFORE_BEAT + ALIGNMENT_SAMPLES;
    let last = fast_uv.len() + BEFORE_BEAT - BEAT_SAMPLES - ALIGNMENT_SAMPLES;
    (first..=last).filter(is_beat).map(|at| at - BEFORE_BEAT).collect()
}
