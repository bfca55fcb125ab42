//! The state of one channel's signal over one second.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use eegmon_learn::stats::rms;
use serde::{Deserialize, Serialize};

use crate::Modality;

/// Shorter losses are bridged by holding the last sample.
const MISSING_SHARE: f64 = 0.2;
/// Shares of a second spent at the converter's limits.
const CLIPPED_SHARE: f64 = 0.25;
const RAILED_SHARE: f64 = 0.6;
/// Even suppressed EEG does not hold one value for this share of a second.
const CONSTANT_SHARE: f64 = 0.4;
/// A converter that only flickers between this many neighbouring counts has no signal to convert.
const FLICKER_LEVELS: usize = 3;
const FLICKER_SPAN_UV: f64 = 10.0;
/// Less than an amplifier's own noise: a unit a thousand times off. A silent cortex gives more.
const FLAT_RMS_UV: f64 = 0.1;
/// More than any brain makes: an open input, or a unit a thousand times off.
const IMPLAUSIBLE_RMS_UV: f64 = 2_000.0;
/// A notch copes with less. Beyond this the electrode has poor contact.
const MAINS_RMS_UV: f64 = 500.0;
/// An input that carries mains and next to nothing else is not on a patient.
const OPEN_INPUT_MAINS_RATIO: f64 = 20.0;
pub(crate) const OPEN_INPUT_RMS_UV: f64 = 3.0;
const OPEN_INPUT_LEAST_MAINS_UV: f64 = 8.0;
/// A silent cortex leaves only mains too, but no more of it than there was before.
const OPEN_INPUT_MAINS_RISE: f64 = 3.0;
/// Activity above 30 Hz.
const MUSCLE_RMS_UV: f64 = 20.0;
const CAUTERY_RMS_UV: f64 = 150.0;
const MOVEMENT_PEAK_UV: f64 = 500.0;

/// The state of a signal. A worse one compares as greater.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
pub enum Quality {
    /// Nothing is wrong.
    Good,
    /// Muscle activity dominates.
    Muscle,
    /// A very large swing.
    Movement,
    /// Peaks are cut off by the converter's range.
    Clipped,
    /// Broadband interference, as from electrocautery.
    Cautery,
    /// Power-line interference that only a poor contact picks up.
    Mains,
    /// Far too large for EEG.
    Implausible,
    /// Constant, or far too small for EEG.
    Flat,
    /// Mostly at the converter's limits.
    Railed,
    /// Stuck at one limit, or carrying mains alone.
    LeadOff,
    /// The samples did not arrive.
    Gap,
    /// Free of faults, but without any activity for many seconds.
    Silent,
    /// A signal that no brain makes, such as a test tone or an ECG.
    NotEeg,
}

impl Ord for Quality {
    fn cmp(&self, other: &Self) -> Ordering {
        self.severity().cmp(&other.severity())
    }
}

impl PartialOrd for Quality {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Quality {
    /// The variants cannot stand in this order, since the socket sends them by position.
    fn severity(self) -> u8 {
        match self {
            Self::Good => 0,
            Self::Silent => 1,
            Self::Muscle => 2,
            Self::Movement => 3,
            Self::Clipped => 4,
            Self::Cautery => 5,
            Self::Mains => 6,
            Self::Implausible => 7,
            Self::NotEeg => 8,
            Self::Flat => 9,
            Self::Railed => 10,
            Self::LeadOff => 11,
            Self::Gap => 12,
        }
    }

    /// Whether there is EEG in the signal, if disturbed. A convulsion brings muscle, movement
    /// and clipping with it, and so does wakefulness, so those do not hide the signal.
    pub fn holds_eeg(self) -> bool {
        self <= Self::Clipped
    }

    /// Whether the electrode gives a clean signal, with activity or without.
    pub fn is_clean(self) -> bool {
        self <= Self::Silent
    }

    /// The state in a word or two.
    pub fn describe(self) -> &'static str {
        match self {
            Self::LeadOff => "lead off",
            Self::Gap => "no data",
            Self::Implausible => "too large",
            Self::Silent => "no activity",
            Self::NotEeg => "not EEG",
            other => other.into(),
        }
    }
}

/// What one second of one channel is judged by.
pub(crate) struct QualityEvidence<'a> {
    pub(crate) modality: Modality,
    /// As recorded, with NaN for lost samples.
    pub(crate) raw_uv: &'a [f64],
    /// The values strictly between the converter's limits.
    pub(crate) range_uv: &'a RangeInclusive<f64>,
    pub(crate) mains_rms_uv: f64,
    /// The RMS of the mains while the channel showed activity, if it has shown any.
    pub(crate) usual_mains_rms_uv: &'a dyn Fn() -> Option<f64>,
    /// Conditioned and resampled.
    pub(crate) clean_uv: &'a [f64],
    pub(crate) above_30_hz_rms_uv: f64,
}

impl QualityEvidence<'_> {
    #[expect(clippy::float_cmp, reason = "equal counts give identical values")]
    fn is_constant(&self) -> bool {
        let is_long = |length: usize| length as f64 / self.raw_uv.len() as f64 > CONSTANT_SHARE;
        // Counting repeats is far quicker than finding runs, and nearly always settles it.
        let repeats = self.raw_uv.iter().zip(&self.raw_uv[1..]).filter(|(a, b)| a == b).count();
        let mut runs = self.raw_uv.chunk_by(|a, b| a == b);
        is_long(repeats + 1)
            && runs.any(|run| is_long(run.len()) && self.range_uv.contains(&run[0]))
    }

    fn only_flickers(&self) -> bool {
        let mut levels_uv = [f64::NAN; FLICKER_LEVELS];
        let mut found = 0;
        for &uv in self.raw_uv.iter().filter(|uv| !uv.is_nan()) {
            if !levels_uv.contains(&uv) {
                if found == FLICKER_LEVELS || (uv - levels_uv[0]).abs() > FLICKER_SPAN_UV {
                    return false;
                }
                levels_uv[found] = uv;
                found += 1;
            }
        }
        true
    }

    fn carries_mains_alone(&self, rms_uv: f64) -> bool {
        let has_risen = |usual_uv| self.mains_rms_uv > OPEN_INPUT_MAINS_RISE * usual_uv;
        rms_uv < OPEN_INPUT_RMS_UV
            && self.mains_rms_uv > (OPEN_INPUT_MAINS_RATIO * rms_uv).max(OPEN_INPUT_LEAST_MAINS_UV)
            && (self.usual_mains_rms_uv)().is_none_or(has_risen)
    }

    /// The quality of this second alone. Silence and signals that are not EEG take longer to tell.
    pub(crate) fn quality(&self) -> Quality {
        let share = |count: usize| count as f64 / self.raw_uv.len() as f64;
        let (lowest_uv, highest_uv) = (*self.range_uv.start(), *self.range_uv.end());
        let (mut low, mut high, mut missing) = (0, 0, 0);
        for &uv in self.raw_uv {
            low += usize::from(uv < lowest_uv);
            high += usize::from(uv > highest_uv);
            missing += usize::from(uv.is_nan());
        }
        let [low, high, missing] = [low, high, missing].map(share);
        let rms_uv = rms(self.clean_uv);
        let mains_alone = self.carries_mains_alone(rms_uv);
        // Fast activity and large swings are what the other kinds of input are there to record.
        let is_on_scalp = matches!(self.modality, Modality::Eeg | Modality::Mastoid);
        let fast_dominates = is_on_scalp && self.above_30_hz_rms_uv > 0.4 * rms_uv;

        if missing > MISSING_SHARE {
            Quality::Gap
        } else if low.max(high) > 0.98 || mains_alone || self.mains_rms_uv > IMPLAUSIBLE_RMS_UV {
            Quality::LeadOff
        } else if low + high > RAILED_SHARE {
            Quality::Railed
        } else if self.is_constant() || self.only_flickers() || rms_uv < FLAT_RMS_UV {
            Quality::Flat
        } else if rms_uv > IMPLAUSIBLE_RMS_UV {
            Quality::Implausible
        } else if self.mains_rms_uv > MAINS_RMS_UV {
            Quality::Mains
        } else if fast_dominates && self.above_30_hz_rms_uv > CAUTERY_RMS_UV {
            Quality::Cautery
        } else if low + high > CLIPPED_SHARE {
            Quality::Clipped
        } else if is_on_scalp && self.clean_uv.iter().any(|uv| uv.abs() > MOVEMENT_PEAK_UV) {
            Quality::Movement
        } else if fast_dominates && self.above_30_hz_rms_uv > MUSCLE_RMS_UV {
            Quality::Muscle
        } else {
            Quality::Good
        }
    }
}
