//! The suppression ratio, and its pull on the index.
//!
//! A silent cortex and a lead that has come loose can give the same trace. But burst suppression
//! builds up, and always returns to a burst. So a silence is believed only for as long as the
//! suppression before it makes likely; past that there is no finding at all.

use std::collections::VecDeque;

use crate::{Finding, Reason};

const STEPS_PER_S: f32 = 2.0;
/// The 63 s that bedside monitors use.
const WINDOW_STEPS: usize = 126;
/// A silence is believed for this long, and a second longer for each percent of suppression.
const ALWAYS_BELIEVED_S: f32 = 4.0;
const NEVER_BELIEVED_S: f32 = 60.0;

#[derive(Debug, Default)]
pub(super) struct Suppression {
    steps: VecDeque<bool>,
    suppressed_steps: u8,
    /// The steps for which the present silence is still believed.
    credit_steps: Option<f32>,
}

impl Suppression {
    pub(super) fn observe(&mut self, suppressed: [bool; 2]) -> Finding<()> {
        for is_suppressed in suppressed {
            let believed_s = (ALWAYS_BELIEVED_S + self.ratio_pct()).min(NEVER_BELIEVED_S);
            let credit_steps = self.credit_steps.unwrap_or(believed_s * STEPS_PER_S);
            self.credit_steps = is_suppressed.then_some(credit_steps - 1.0);
            if !self.is_disbelieved() {
                if self.steps.len() == WINDOW_STEPS {
                    self.suppressed_steps -= u8::from(self.steps.pop_front() == Some(true));
                }
                self.steps.push_back(is_suppressed);
                self.suppressed_steps += u8::from(is_suppressed);
            }
        }
        if self.is_disbelieved() { Err(Reason::Isoelectric) } else { Ok(()) }
    }

    pub(super) fn ratio_pct(&self) -> f32 {
        100.0 * f32::from(self.suppressed_steps) / WINDOW_STEPS as f32
    }

    fn is_disbelieved(&self) -> bool {
        self.credit_steps.is_some_and(|credit| credit < 0.0)
    }
}

/// Hands over from a spectral index to `50 - ratio / 2` between 10% and 50% (Connor 2022).
pub(super) fn blend(spectral_index: f32, suppression_pct: f32) -> f32 {
    let weight = ((suppression_pct - 10.0) / 40.0).clamp(0.0, 1.0);
    ((1.0 - weight) * spectral_index + weight * (50.0 - suppression_pct / 2.0)).clamp(0.0, 100.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sudden_silence_is_withheld_before_it_can_lower_the_index() {
        let mut suppression = Suppression::default();
        let outcomes: Vec<_> =
            (0..200).map(|second| suppression.observe([second >= 100; 2])).collect();
        assert_eq!(outcomes.iter().position(Result::is_err), Some(104));
        assert_eq!(outcomes[199], Err(Reason::Isoelectric));
        assert!((blend(90.0, suppression.ratio_pct()) - 90.0).abs() < 1e-6);
    }

    #[test]
    fn silences_between_bursts_are_counted_in_full() {
        let mut suppression = Suppression::default();
        let outcomes: Vec<_> =
            (0..210).map(|second| suppression.observe([second % 21 >= 3; 2])).collect();
        assert!(outcomes[63..].iter().all(Result::is_ok));
        assert!((suppression.ratio_pct() - 100.0 * 18.0 / 21.0).abs() < 1e-3);
        assert!(blend(90.0, suppression.ratio_pct()) < 10.0);
    }
}
