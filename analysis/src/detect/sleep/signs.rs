//! What a scorer reads from the occipital leads, the eyes and the chin, as rules.
//!
//! Nearly all the scored data that we may train on is of one frontal lead, so a network cannot
//! learn these. Each rule adds to the log-odds of some stages.

use eegmon_learn::stats::Average;

use super::context::LogFeatures;
use super::features::WAVELET_BANDS;
use super::{PerStage, STAGES};
use crate::signal::dsp::{Band, ramp};
use crate::signal::montage::LeadKind;

/// The log of alpha over theta, from where it starts to suggest wake to where it is sure.
const ALPHA_OVER_THETA: [f32; 2] = [0.2, 1.2];
const ALPHA_LOG_ODDS: PerStage = [2.5, 0.0, 0.0, 0.0, 0.0];
/// Eyes rest for much of REM and of wake, so their stillness says less than their movement.
const EYE_ACTIVITY_LIMITS: [f32; 2] = [-0.7, 2.0];
const EYE_LOG_ODDS: PerStage = [0.5, 0.4, 0.0, 0.0, 0.6];
/// The log of the chin's power over its lowest or its mean, between which tone counts as raised.
const RAISED_TONE: [f32; 2] = [1.0, 2.5];
const ABOVE_LOWEST_TONE_LOG_ODDS: PerStage = [0.0, 0.0, 0.0, 0.0, -1.5];
const ABOVE_USUAL_TONE_LOG_ODDS: PerStage = [1.5, 0.0, 0.0, 0.0, 0.0];
const MEMORY_EPOCHS: f32 = 600.0;
/// The lowest tone is forgotten sooner than the mean, since a chin electrode drifts.
const LOWEST_TONE_MEMORY_EPOCHS: f32 = 240.0;

/// The rule of one lead, with what is usual for that lead.
pub(super) struct SignReader {
    kind: LeadKind,
    usual: Average<1>,
    lowest_tone: Option<f32>,
}

impl SignReader {
    /// `None` for a kind of lead that has no rule.
    pub(super) fn new(kind: LeadKind) -> Option<Self> {
        let has_rule = matches!(kind, LeadKind::Occipital | LeadKind::Eye | LeadKind::Chin);
        has_rule.then(|| Self { kind, usual: Average::new(MEMORY_EPOCHS), lowest_tone: None })
    }

    /// Takes an epoch of the rule's own lead and of the first EEG lead.
    pub(super) fn log_odds(&mut self, own: &LogFeatures, eeg: &LogFeatures) -> PerStage {
        match self.kind {
            LeadKind::Eye => self.eye_movement(own, eeg),
            LeadKind::Chin => self.chin_tone(own),
            _ => {
                let ratio = own.band_power(Band::Alpha) - own.band_power(Band::Theta);
                ALPHA_LOG_ODDS.map(|full| full * ramp(ratio, ALPHA_OVER_THETA))
            }
        }
    }

    /// Slow waves reach the eye leads too, so only what the EEG lacks is eye movement.
    fn eye_movement(&mut self, eye: &LogFeatures, eeg: &LogFeatures) -> PerStage {
        let below_3_hz = |lead: &LogFeatures| lead.wavelet_power(0).midpoint(lead.wavelet_power(1));
        let ratio = below_3_hz(eye) - below_3_hz(eeg);
        let [least, most] = EYE_ACTIVITY_LIMITS;
        let activity = (ratio - self.usual.update(&[ratio])[0]).clamp(least, most);
        EYE_LOG_ODDS.map(|per_unit| per_unit * activity)
    }

    /// Twitches and snores are discounted, by how little of the epoch they fill.
    fn chin_tone(&mut self, chin: &LogFeatures) -> PerStage {
        let fastest = WAVELET_BANDS - 1;
        let tone = chin.wavelet_power(fastest) + chin.evenness(fastest) / 2.0;
        let lowest = self.lowest_tone.get_or_insert(tone);
        *lowest = tone.min(*lowest + (tone - *lowest) / LOWEST_TONE_MEMORY_EPOCHS);
        let above_lowest = ramp(tone - *lowest, RAISED_TONE);
        let above_usual = ramp(tone - self.usual.update(&[tone])[0], RAISED_TONE);
        std::array::from_fn::<_, STAGES, _>(|stage| {
            above_lowest * ABOVE_LOWEST_TONE_LOG_ODDS[stage]
                + above_usual * ABOVE_USUAL_TONE_LOG_ODDS[stage]
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::detect::sleep::Stage;
    use crate::detect::sleep::features::of_epoch;

    /// An epoch of a 5 Hz rhythm and of one more.
    fn epoch(hz: f64, peak_uv: f64) -> LogFeatures {
        let sine = |hz: f64, n: usize| (TAU * hz * n as f64 / crate::RATE_HZ).sin();
        LogFeatures::of(&of_epoch(&std::array::from_fn(|n| {
            10.0 * sine(5.0, n) + sine(1.0, n) + sine(40.0, n) + peak_uv * sine(hz, n)
        })))
    }

    /// What a lead says of W and REM when a rhythm appears after ten epochs without it.
    fn log_odds_of(kind: LeadKind, hz: f64, peak_uv: f64) -> [f32; 2] {
        let (mut reader, quiet) = (SignReader::new(kind).unwrap(), epoch(hz, 0.0));
        for _ in 0..10 {
            assert!(reader.log_odds(&quiet, &quiet).iter().all(|log_odds| log_odds.abs() < 1e-4));
        }
        let log_odds = reader.log_odds(&epoch(hz, peak_uv), &quiet);
        [Stage::Wake, Stage::Rem].map(|stage| log_odds[stage as usize])
    }

    #[test]
    fn alpha_means_wake_and_eye_movement_wake_or_rem_and_muscle_tone_no_rem() {
        let [wake, rem] = log_odds_of(LeadKind::Occipital, 10.0, 30.0);
        assert!(wake > 2.0 && rem.abs() < 1e-4);
        let [wake, rem] = log_odds_of(LeadKind::Eye, 1.5, 80.0);
        assert!(wake > 0.5 && rem > 0.5);
        let [wake, rem] = log_odds_of(LeadKind::Chin, 37.0, 20.0);
        assert!(wake > 1.0 && rem < -1.0);
    }
}
