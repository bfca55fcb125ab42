//! Finds the stretches in which one channel shows no cortical activity.
//!
//! The classical test is ±5 µV for half a second (Rampil 1998). Real suppression rides on slow
//! drift, so the test is applied above 2 Hz.

use std::collections::VecDeque;

use crate::RATE;

pub(super) const HIGH_PASS_HZ: f64 = 2.0;
/// The span of the suppression ratio on bedside monitors.
pub(crate) const RATIO_WINDOW_S: usize = 63;

const LIMIT_UV: f64 = 5.0;
/// A larger slow wave is activity or an artefact, however little rides on it.
const DRIFT_LIMIT_UV: f64 = 40.0;
const SHORTEST_RUN: usize = RATE / 2;
/// Low-voltage waking EEG also stays within the limit for half a second, but fills it. So a run
/// counts only if it is long, or well inside the limit.
const LONG_RUN: usize = RATE;
const SHORT_RUN_RMS_UV: f64 = 1.9;

/// The suppressed samples of one channel's last seconds.
#[derive(Debug, Default)]
pub(super) struct SuppressionMeter {
    /// For each second, the newest first. `None` where the channel held no EEG.
    suppressed_samples: VecDeque<Option<usize>>,
    run: QuietRun,
}

/// The latest samples that all lie within the limits.
#[derive(Debug, Default)]
struct QuietRun {
    samples: usize,
    energy_uv2: f64,
    is_suppression: bool,
}

impl QuietRun {
    /// Adds a sample, and returns how many samples this shows to be suppressed.
    fn extend(&mut self, fast_uv: f64) -> usize {
        self.samples += 1;
        if self.is_suppression {
            return 1;
        }
        self.energy_uv2 += fast_uv * fast_uv;
        let is_faint = self.energy_uv2 <= SHORT_RUN_RMS_UV.powi(2) * self.samples as f64;
        self.is_suppression = self.samples >= LONG_RUN || self.samples >= SHORTEST_RUN && is_faint;
        if self.is_suppression { self.samples } else { 0 }
    }
}

impl SuppressionMeter {
    /// Takes a second of clean signal, and the same above [`HIGH_PASS_HZ`].
    pub(super) fn observe(&mut self, clean_uv: &[f64], fast_uv: &[f64]) {
        let mut suppressed = 0;
        for (index, (clean_uv, &fast_uv)) in clean_uv.iter().zip(fast_uv).enumerate() {
            if fast_uv.abs() > LIMIT_UV || clean_uv.abs() > DRIFT_LIMIT_UV {
                self.run = QuietRun::default();
                continue;
            }
            let found = self.run.extend(fast_uv);
            let in_this_second = found.min(index + 1);
            suppressed += in_this_second;
            if found > in_this_second
                && let Some(Some(previous)) = self.suppressed_samples.front_mut()
            {
                *previous += found - in_this_second;
            }
        }
        self.push(Some(suppressed));
    }

    /// Takes a second without EEG, which counts neither as suppressed nor as active.
    pub(super) fn skip(&mut self) {
        self.run = QuietRun::default();
        self.push(None);
    }

    /// Of the last seconds that held EEG, the suppressed share and their number.
    pub(super) fn share(&self, seconds: usize) -> (f64, usize) {
        let readable = self.suppressed_samples.iter().take(seconds).flatten();
        let readable_s = readable.clone().count();
        let suppressed: usize = readable.sum();
        (suppressed as f64 / (readable_s.max(1) * RATE) as f64, readable_s)
    }

    fn push(&mut self, suppressed: Option<usize>) {
        self.suppressed_samples.truncate(RATIO_WINDOW_S - 1);
        self.suppressed_samples.push_front(suppressed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The suppressed share of constant stretches, each given as a count and a value.
    fn share_of(stretches: &[(usize, f64)]) -> f64 {
        let samples = stretches.iter().flat_map(|&(count, uv)| std::iter::repeat_n(uv, count));
        let samples_uv: Vec<_> = samples.collect();
        let mut meter = SuppressionMeter::default();
        for second_uv in samples_uv.chunks(RATE) {
            meter.observe(second_uv, second_uv);
        }
        meter.share(RATIO_WINDOW_S).0
    }

    #[test]
    fn a_run_counts_in_full_once_it_is_long_or_faint_enough() {
        let cases = [(49, 1.0, 0), (50, 1.0, 50), (99, 4.0, 0), (100, 4.0, 100), (230, 6.0, 0)];
        for (samples, uv, suppressed) in cases {
            let share = share_of(&[(70, 30.0), (samples, uv), (330 - samples, 30.0)]);
            assert!((share - f64::from(suppressed) / 400.0).abs() < 1e-9, "{samples} of {uv} µV");
        }
    }

    #[test]
    fn seconds_without_eeg_count_for_nothing() {
        let mut meter = SuppressionMeter::default();
        meter.observe(&[1.0; RATE], &[1.0; RATE]);
        meter.skip();
        meter.observe(&[30.0; RATE], &[30.0; RATE]);
        assert_eq!(meter.share(RATIO_WINDOW_S), (0.5, 2));
    }
}
