//! Tells continuous EEG of low voltage from suppression, whose test of amplitude it often passes.

use std::collections::VecDeque;
use std::ops::Range;

use eegmon_learn::stats::rms;

use super::suppression::RATIO_WINDOW_S;
use crate::{EPOCH_S, RATE};

/// The quietest fifth of an epoch lies above this. Suppression mostly lies below.
const LEAST_RMS_UV: f64 = 1.4;
/// The loudest fifth is at most this many times as large, since there are no bursts.
const MAX_CONTRAST: f64 = 3.0;
/// The steps between samples, against the signal. White noise gives 1.3, and EEG about 0.7.
const MAX_ROUGHNESS: f64 = 1.1;
/// Noise of this size can hide a silent cortex. Larger noise cannot be told from the muscle on a
/// waking forehead.
const FAINT_NOISE_RMS_UV: Range<f64> = LEAST_RMS_UV..4.0;

/// The amplitude of one channel's last seconds, without their drift.
#[derive(Debug, Default)]
pub(super) struct LowVoltageMeter {
    seconds: VecDeque<SecondRms>,
}

#[derive(Debug, Clone, Copy)]
struct SecondRms {
    rms_uv: f64,
    /// The RMS of the differences between neighbouring samples.
    step_rms_uv: f64,
}

impl SecondRms {
    fn is_smooth(self) -> bool {
        self.step_rms_uv < MAX_ROUGHNESS * self.rms_uv
    }
}

impl LowVoltageMeter {
    pub(super) fn observe(&mut self, fast_uv: &[f64; RATE]) {
        let steps_uv: [f64; RATE - 1] = std::array::from_fn(|n| fast_uv[n + 1] - fast_uv[n]);
        self.seconds.truncate(RATIO_WINDOW_S - 1);
        self.seconds.push_front(SecondRms { rms_uv: rms(fast_uv), step_rms_uv: rms(&steps_uv) });
    }

    /// Whether most of the last seconds were faint, and as rough as an amplifier's noise.
    pub(super) fn is_only_noise(&self, seconds: usize) -> bool {
        let is_noise =
            |size: &&SecondRms| FAINT_NOISE_RMS_UV.contains(&size.rms_uv) && !size.is_smooth();
        2 * self.seconds.iter().take(seconds).filter(is_noise).count() > seconds
    }

    /// Whether the window of the suppression ratio has neither true silences nor bursts. Silences
    /// would lower the 10th percentile of its amplitude, and bursts would raise the 70th. Blinks
    /// raise that too, but unlike bursts they leave the steps between samples small.
    pub(super) fn is_evenly_faint(&self) -> bool {
        let percentiles = |size_uv: fn(&SecondRms) -> f64| {
            let mut sizes_uv: Vec<_> = self.seconds.iter().map(size_uv).collect();
            sizes_uv.sort_by(f64::total_cmp);
            [10, 70].map(|pct| sizes_uv.get(sizes_uv.len() * pct / 100).copied().unwrap_or(0.0))
        };
        let [quiet_uv, loud_uv] = percentiles(|second| second.rms_uv);
        let [small_step_uv, large_step_uv] = percentiles(|second| second.step_rms_uv);
        let has_bursts =
            loud_uv > MAX_CONTRAST * quiet_uv && large_step_uv > MAX_CONTRAST * small_step_uv;
        quiet_uv >= LEAST_RMS_UV && !has_bursts
    }

    /// Whether the last epoch is of one size throughout, and smoother than an amplifier's noise.
    pub(super) fn is_continuous_eeg(&self) -> bool {
        let mut seconds: Vec<_> = self.seconds.iter().take(EPOCH_S as usize).collect();
        seconds.sort_by(|a, b| a.rms_uv.total_cmp(&b.rms_uv));
        let fifth = seconds.len() / 5;
        let (Some(quiet), Some(loud)) = (seconds.get(fifth), seconds.iter().nth_back(fifth)) else {
            return false;
        };
        let smooth = seconds.iter().filter(|second| second.is_smooth());
        quiet.rms_uv >= LEAST_RMS_UV
            && loud.rms_uv <= MAX_CONTRAST * quiet.rms_uv
            && 2 * smooth.count() > seconds.len()
    }
}
