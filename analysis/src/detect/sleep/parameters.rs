//! The figures of a sleep report, as the AASM defines them.

use serde::Serialize;

use super::Stage;
use crate::EPOCH_S;

/// A night in figures.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct SleepParameters {
    /// From lights off to lights on.
    pub recording_min: f64,
    /// The time in any stage of sleep.
    pub total_sleep_min: f64,
    /// From lights off to the first epoch of any sleep.
    pub sleep_latency_min: Option<f64>,
    /// From sleep onset, not from lights off, to the first epoch of REM.
    pub rem_latency_min: Option<f64>,
    /// The time awake after sleep onset, the final awakening included.
    pub waso_min: Option<f64>,
    /// Sleep as a share of the recording time.
    pub efficiency_pct: f64,
    /// The time in each of [`Stage::ALL`].
    pub stage_min: [f64; 5],
    /// The time without a stage. It counts as neither sleep nor wake.
    pub unscored_min: f64,
}

impl SleepParameters {
    /// The parameters of the epochs from lights off to lights on, if any has a stage.
    pub fn of(epochs: &[Option<Stage>]) -> Option<Self> {
        let minutes = |epochs: usize| epochs as f64 * f64::from(EPOCH_S) / 60.0;
        let time_in = |epochs: &[Option<Stage>], stage| {
            minutes(epochs.iter().filter(|&&other| other == stage).count())
        };
        let onset = epochs.iter().position(|stage| stage.is_some_and(|s| s != Stage::Wake));
        let asleep = onset.map(|onset| &epochs[onset..]);
        let stage_min = Stage::ALL.map(|stage| time_in(epochs, Some(stage)));
        let recording_min = minutes(epochs.len());
        let total_sleep_min = stage_min[1..].iter().sum();
        let first_rem =
            asleep.and_then(|epochs| epochs.iter().position(|&s| s == Some(Stage::Rem)));
        epochs.iter().any(Option::is_some).then(|| Self {
            recording_min,
            total_sleep_min,
            sleep_latency_min: onset.map(minutes),
            rem_latency_min: first_rem.map(minutes),
            waso_min: asleep.map(|epochs| time_in(epochs, Some(Stage::Wake))),
            efficiency_pct: 100.0 * total_sleep_min / recording_min,
            stage_min,
            unscored_min: time_in(epochs, None),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parameters(stages: &str) -> Option<SleepParameters> {
        SleepParameters::of(&stages.split(' ').map(|name| name.parse().ok()).collect::<Vec<_>>())
    }

    #[test]
    fn a_night_worked_by_hand() {
        let expected = SleepParameters {
            recording_min: 5.0,
            total_sleep_min: 2.0,
            sleep_latency_min: Some(1.0),
            rem_latency_min: Some(2.0),
            waso_min: Some(1.5),
            efficiency_pct: 40.0,
            stage_min: [2.0, 0.5, 1.0, 0.0, 0.5],
            unscored_min: 1.0,
        };
        assert_eq!(parameters("? W N1 N2 W ? REM N2 W W"), Some(expected));
    }

    #[test]
    fn what_never_happened_has_no_latency() {
        let awake = parameters("W W").unwrap();
        assert_eq!([awake.sleep_latency_min, awake.rem_latency_min, awake.waso_min], [None; 3]);
        assert_eq!(parameters("? ?"), None);
    }
}
