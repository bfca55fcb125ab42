//! How much of each second of a session arrived.

use eegmon_acquisition::Gap;
use eegmon_store::Entry;

use crate::recorder::{LONG_GAP_S, whole_seconds};

/// Times that were computed in two ways may differ by this.
const ROUNDING_S: f64 = 1e-6;

pub(super) struct SampleCoverage {
    position_s: f64,
    whole_seconds: u32,
    received_s: f64,
}

impl SampleCoverage {
    pub(super) fn starting_at(position_s: f64) -> Self {
        let whole_seconds = whole_seconds(position_s);
        Self { position_s, whole_seconds, received_s: position_s - f64::from(whole_seconds) }
    }

    pub(super) fn position_s(&self) -> f64 {
        self.position_s
    }

    /// Moves through samples or a gap. Gives the end of each second that this completes and the
    /// share of it that arrived, and then `None`. Of a long gap it gives the first hour and the end.
    pub(super) fn next_second(&mut self, entry: &Entry) -> Option<(u32, f32)> {
        if let Entry::Gap(gap) = entry
            && self.position_s - gap.start_s > LONG_GAP_S
            && gap.end_s - self.position_s > 2.0
        {
            *self = Self::starting_at(gap.end_s.floor() - 1.0);
        }
        let end_s = entry.end_s()?;
        let second_end_s = f64::from(self.whole_seconds + 1);
        let reached_s = end_s.min(second_end_s).max(self.position_s);
        // An impedance check does not count as a loss.
        if !matches!(entry, Entry::Gap(gap) if gap.cause != Gap::IMPEDANCE_CHECK) {
            self.received_s += reached_s - self.position_s;
        }
        self.position_s = reached_s;
        if reached_s <= second_end_s - ROUNDING_S {
            return None;
        }
        self.whole_seconds += 1;
        let share = std::mem::take(&mut self.received_s);
        #[expect(clippy::cast_possible_truncation, reason = "a share")]
        Some((self.whole_seconds, if share < ROUNDING_S { 0.0 } else { share as f32 }))
    }
}

#[cfg(test)]
mod tests {
    use eegmon_acquisition::Block;

    use super::*;

    #[test]
    fn each_second_has_its_own_share() {
        let samples = |start_s, end_s| Entry::Samples(Block { start_s, end_s, runs: Vec::new() });
        let gap = Entry::Gap(Gap { start_s: 1.25, end_s: 3.5, cause: String::new() });
        let mut coverage = SampleCoverage::starting_at(0.5);
        let mut seconds = Vec::new();
        for entry in [samples(0.5, 1.25), gap, samples(3.5, 3.75), samples(3.75, 4.9)] {
            seconds.extend(std::iter::from_fn(|| coverage.next_second(&entry)));
        }
        assert_eq!(seconds, [(1, 1.0), (2, 0.25), (3, 0.0), (4, 0.5)]);
    }

    #[test]
    fn a_long_gap_is_not_counted_through() {
        let gap = Entry::Gap(Gap { start_s: 0.0, end_s: 3e9 + 0.5, cause: String::new() });
        let mut coverage = SampleCoverage::starting_at(0.0);
        let seconds: Vec<_> = std::iter::from_fn(|| coverage.next_second(&gap)).collect();
        assert_eq!(seconds[3600..], [(3601, 0.0), (3_000_000_000, 0.0)]);
    }
}
