//! Signals that reach an EEG input by mistake.

use std::f64::consts::TAU;

/// The waves of a heartbeat, P to T: the time of each after the beat's start, its width and size.
const HEARTBEAT: [(f64, f64, f64); 5] = [
    (0.1, 0.025, 25.0),
    (0.235, 0.01, -25.0),
    (0.26, 0.011, 220.0),
    (0.285, 0.01, -50.0),
    (0.52, 0.05, 55.0),
];
const BEAT_S: f64 = 0.9;
/// Breathing moves each beat by up to this.
const SINUS_ARRHYTHMIA_S: f64 = 0.06;

#[derive(Debug, Clone, Copy)]
pub(super) enum NotEeg {
    Tone,
    /// A wave like an amplifier's test signal.
    SquareWave,
    Ecg,
}

impl NotEeg {
    pub(super) fn voltage_uv(self, time_s: f64) -> f64 {
        match self {
            Self::Tone => 40.0 * (TAU * 10.3 * time_s).sin(),
            Self::SquareWave => 50.0 * (TAU * 1.95 * time_s).sin().signum(),
            Self::Ecg => {
                let beat = (time_s / BEAT_S).floor();
                let within_s =
                    time_s - beat * BEAT_S - SINUS_ARRHYTHMIA_S * (1.0 + (1.4 * beat).sin());
                let wave = |(centre_s, width_s, size_uv): (f64, f64, f64)| {
                    size_uv * (-0.5 * ((within_s - centre_s) / width_s).powi(2)).exp()
                };
                HEARTBEAT.map(wave).iter().sum()
            }
        }
    }
}
