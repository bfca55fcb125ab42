//! What the EEG looks like in each state of the patient.

/// Slow waves, delta, theta, alpha, sigma, beta and muscle, as centre and width in Hz.
pub(super) const RHYTHMS_HZ: [(f64, f64); RHYTHM_COUNT] =
    [(0.8, 0.9), (2.0, 3.0), (5.5, 3.5), (10.0, 1.2), (12.5, 3.0), (20.0, 12.0), (45.0, 50.0)];
pub(super) const RHYTHM_COUNT: usize = 7;
const DRIFT_HZ: [f64; 3] = [0.317, 0.571, 0.853];

/// The rhythms and transients of one state.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct BrainState {
    /// The RMS of each of [`RHYTHMS_HZ`] where it is largest.
    pub(super) rhythms_uv: [f64; RHYTHM_COUNT],
    pub(super) blinks_per_minute: f64,
    pub(super) eye_movements_per_minute: f64,
    pub(super) spindles_per_minute: f64,
    pub(super) k_complexes_per_minute: f64,
    /// The share of the time that the cortex is silent.
    pub(super) suppressed_share: f64,
    /// The size of slow waves that do not come from the cortex.
    drift_peak_uv: f64,
}

impl BrainState {
    const fn of(rhythms_uv: [f64; RHYTHM_COUNT]) -> Self {
        Self {
            rhythms_uv,
            blinks_per_minute: 0.0,
            eye_movements_per_minute: 0.0,
            spindles_per_minute: 0.0,
            k_complexes_per_minute: 0.0,
            suppressed_share: 0.0,
            drift_peak_uv: 0.0,
        }
    }

    /// Three slow waves whose sum does not repeat.
    pub(super) fn drift_uv(&self, time_s: f64) -> f64 {
        let waves = DRIFT_HZ.map(|hz| (std::f64::consts::TAU * hz * time_s).sin());
        self.drift_peak_uv * waves.iter().sum::<f64>() / DRIFT_HZ.len() as f64
    }
}

pub(super) const AWAKE: BrainState = BrainState {
    blinks_per_minute: 14.0,
    eye_movements_per_minute: 10.0,
    ..BrainState::of([8.0, 6.0, 4.0, 16.0, 1.5, 4.0, 6.0])
};
pub(super) const N1: BrainState = BrainState {
    eye_movements_per_minute: 1.0,
    ..BrainState::of([9.0, 8.0, 7.0, 5.0, 2.0, 3.2, 2.0])
};
pub(super) const N2: BrainState = BrainState {
    spindles_per_minute: 6.0,
    k_complexes_per_minute: 2.5,
    ..BrainState::of([16.0, 13.0, 7.5, 3.0, 3.0, 1.8, 0.8])
};
pub(super) const N3: BrainState = BrainState {
    spindles_per_minute: 2.0,
    k_complexes_per_minute: 2.0,
    ..BrainState::of([50.0, 26.0, 8.0, 3.0, 2.5, 1.2, 0.6])
};
pub(super) const REM: BrainState = BrainState {
    eye_movements_per_minute: 9.0,
    ..BrainState::of([6.0, 8.0, 7.0, 2.5, 1.0, 2.2, 0.5])
};

/// Light propofol excites beta.
pub(super) const SEDATED: BrainState = BrainState::of([8.0, 6.0, 4.0, 4.0, 6.0, 8.0, 2.0]);
/// Surgical depth: slow waves under a strong alpha.
pub(super) const ANESTHETIZED: BrainState = BrainState::of([20.0, 13.0, 7.0, 8.0, 9.0, 2.0, 0.4]);
pub(super) const BURST_SUPPRESSION: BrainState =
    BrainState { suppressed_share: 0.65, ..BrainState::of([30.0, 24.0, 14.0, 8.0, 6.0, 2.0, 0.4]) };
/// Burst suppression under the slow drift that real electrodes have.
pub(super) const fn suppressed(share: f64) -> BrainState {
    BrainState { suppressed_share: share, drift_peak_uv: 14.0, ..BURST_SUPPRESSION }
}
/// Swings that hide the EEG, as when a patient is turned.
pub(super) const MOVING: BrainState = BrainState { drift_peak_uv: 1_800.0, ..ANESTHETIZED };
/// The slowing that follows a seizure.
pub(super) const POSTICTAL: BrainState = BrainState::of([18.0, 10.0, 4.0, 2.0, 1.0, 1.5, 1.5]);
/// A made-up state, to test whether a forecaster finds what is there.
pub(super) const PREICTAL: BrainState =
    BrainState { rhythms_uv: [8.0, 6.0, 7.0, 16.0, 1.5, 4.0, 6.0], ..AWAKE };
