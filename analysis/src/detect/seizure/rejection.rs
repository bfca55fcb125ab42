//! The patterns that an operator has called no seizure, on one lead.
//!
//! A pattern is the seconds that counted toward an event. A later second that is like one of them
//! no longer counts. Any other does, so a different seizure rings, as does one that evolves out of
//! the pattern.

use std::collections::VecDeque;

use eegmon_learn::numeric::row;
use eegmon_learn::stats::Average;

use super::features::{BANDS, PEAK_FREQUENCY, PERIODICITY, SeizureFeatures};

/// The log power of each band, the log of the peak frequency, and the periodicity.
const TRAITS: usize = BANDS + 2;
const SMOOTHING_S: f32 = 3.0;
/// A second with lower log-odds than this adds nothing to an event, at any sensitivity.
const SUSPECT_LOG_ODDS: f32 = -1.5;
const REJECTED_LOG_ODDS: f32 = -3.0;
/// These bound the memory and the search. The oldest go first.
const MAX_PATTERN_S: usize = 300;
const MAX_PATTERNS: usize = 32;

type Traits = [f32; TRAITS];

pub(super) struct RejectedPatterns {
    recent: Average<TRAITS>,
    /// The suspect seconds of the event that is building, under way or lately over.
    suspects: VecDeque<Traits>,
    /// Each pattern, with the onset of its event.
    patterns: VecDeque<(u32, VecDeque<Traits>)>,
}

impl RejectedPatterns {
    pub(super) fn new() -> Self {
        Self {
            recent: Average::new(SMOOTHING_S),
            suspects: VecDeque::new(),
            patterns: VecDeque::new(),
        }
    }

    /// Takes in a second, and gives its log-odds: lowered, if it is like a rejected one.
    pub(super) fn screen(&mut self, features: &SeizureFeatures, log_odds: f32) -> f32 {
        let rhythm = [PEAK_FREQUENCY, PERIODICITY].map(|place| features.waveform[place]);
        let traits = *self.recent.update(&row(features.powers.into_iter().chain(rhythm)));
        if log_odds < SUSPECT_LOG_ODDS {
            return log_odds;
        }
        let mut rejected = self.patterns.iter().flat_map(|(_, seconds)| seconds);
        if rejected.any(|other| is_like(&traits, other)) {
            return REJECTED_LOG_ODDS;
        }
        self.suspects.truncate(MAX_PATTERN_S - 1);
        self.suspects.push_front(traits);
        log_odds
    }

    /// Call this when there is no event, and none is building.
    pub(super) fn clear_suspects(&mut self) {
        self.suspects.clear();
    }

    pub(super) fn reject(&mut self, onset_s: u32) {
        self.patterns.truncate(MAX_PATTERNS - 1);
        self.patterns.push_front((onset_s, std::mem::take(&mut self.suspects)));
    }

    pub(super) fn restore(&mut self, onset_s: u32) {
        self.patterns.retain(|&(rejected_s, _)| rejected_s != onset_s);
    }
}

fn is_like(a: &Traits, b: &Traits) -> bool {
    /// Bands may differ by about a third in amplitude, and the peak by a quarter in frequency.
    const MAX_BAND_DISTANCE: f32 = 0.6;
    const MAX_PEAK_DISTANCE: f32 = 0.25;
    const MAX_PERIODICITY_DISTANCE: f32 = 0.15;
    let [bands @ .., peak, periodicity]: Traits = std::array::from_fn(|i| (a[i] - b[i]).abs());
    let mean_square = bands.iter().map(|distance| distance * distance).sum::<f32>() / BANDS as f32;
    mean_square < MAX_BAND_DISTANCE.powi(2)
        && peak < MAX_PEAK_DISTANCE
        && periodicity < MAX_PERIODICITY_DISTANCE
}
