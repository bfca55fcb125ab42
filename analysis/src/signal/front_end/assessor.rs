//! The quality of one input, from its last second and from what its past adds to that.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use eegmon_learn::stats::{median, rms};

use super::low_voltage::LowVoltageMeter;
use super::not_eeg::NotEegDetector;
use super::suppression::SuppressionMeter;
use crate::signal::quality::{OPEN_INPUT_RMS_UV, QualityEvidence};
use crate::{Modality, Quality, RATE};

/// A channel is silent if [`SILENT_SHARE`] of this window is suppressed. The rest allows for an ECG
/// artefact and for a knock on the electrode.
const SILENT_WINDOW_S: usize = 15;
const SILENT_SHARE: f64 = 0.8;
/// A channel is clearly active if no more than this share of the window is suppressed.
const ACTIVE_SHARE: f64 = 0.3;
/// The usual mains is the median of the last seconds with activity, once there are enough.
const MAINS_HISTORY_S: usize = 15;
const LEAST_MAINS_HISTORY_S: usize = 5;

/// One second of one input.
#[expect(clippy::struct_field_names, reason = "names carry their unit")]
pub(super) struct SecondOfSignal<'a> {
    /// As recorded, with NaN for lost samples.
    pub(super) raw_uv: &'a [f64],
    /// Clean samples that end with the second.
    pub(super) history_uv: &'a [f64],
    pub(super) mains_rms_uv: f64,
    pub(super) above_30_hz_rms_uv: f64,
}

#[derive(Debug)]
pub(super) struct QualityAssessor {
    modality: Modality,
    range_uv: RangeInclusive<f64>,
    mains_while_active_uv: VecDeque<f64>,
    not_eeg: NotEegDetector,
    pub(super) suppression: SuppressionMeter,
    pub(super) low_voltage: LowVoltageMeter,
}

impl QualityAssessor {
    pub(super) fn new(modality: Modality, range_uv: RangeInclusive<f64>) -> Self {
        Self {
            modality,
            range_uv,
            mains_while_active_uv: VecDeque::new(),
            not_eeg: NotEegDetector::default(),
            suppression: SuppressionMeter::default(),
            low_voltage: LowVoltageMeter::default(),
        }
    }

    pub(super) fn is_eeg(&self) -> bool {
        self.modality == Modality::Eeg
    }

    /// Whether the last seconds were mostly free of suppression.
    pub(super) fn is_active(&self) -> bool {
        self.suppression.share(SILENT_WINDOW_S).0 <= ACTIVE_SHARE
    }

    /// `fast_uv` is the clean second without its drift.
    pub(super) fn step(&mut self, second: &SecondOfSignal, fast_uv: &[f64; RATE]) -> Quality {
        let clean_uv = &second.history_uv[second.history_uv.len() - RATE..];
        let evidence = QualityEvidence {
            modality: self.modality,
            raw_uv: second.raw_uv,
            range_uv: &self.range_uv,
            mains_rms_uv: second.mains_rms_uv,
            usual_mains_rms_uv: &|| self.usual_mains_rms_uv(),
            clean_uv,
            above_30_hz_rms_uv: second.above_30_hz_rms_uv,
        };
        let quality = evidence.quality();
        if !quality.holds_eeg() {
            self.suppression.skip();
            return quality;
        }
        if rms(clean_uv) >= OPEN_INPUT_RMS_UV {
            self.mains_while_active_uv.truncate(MAINS_HISTORY_S - 1);
            self.mains_while_active_uv.push_front(second.mains_rms_uv);
        }
        if !self.is_eeg() {
            return quality;
        }

        self.suppression.observe(clean_uv, fast_uv);
        self.low_voltage.observe(fast_uv);
        // Over a silent cortex, a faint hum or ECG is all that is left, and is no fault.
        let is_suppressed_now = self.suppression.share(2).0 > 0.5;
        if is_suppressed_now {
            self.not_eeg = NotEegDetector::default();
        } else if self.not_eeg.step(second.history_uv) {
            return Quality::NotEeg;
        }
        let (share, readable_s) = self.suppression.share(SILENT_WINDOW_S);
        let is_silent = share * readable_s as f64 >= SILENT_SHARE * SILENT_WINDOW_S as f64;
        if is_silent { quality.max(Quality::Silent) } else { quality }
    }

    fn usual_mains_rms_uv(&self) -> Option<f64> {
        let history_uv = Vec::from(self.mains_while_active_uv.clone());
        (history_uv.len() >= LEAST_MAINS_HISTORY_S).then(|| median(&history_uv))
    }
}
