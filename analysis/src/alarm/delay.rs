//! Keeps a condition that comes and goes from raising an alarm each time.

use super::{AlarmKind, Cause};

/// Follows one condition, a second at a time.
#[derive(Debug)]
pub(super) struct Delay {
    kind: AlarmKind,
    /// Seconds for which the condition must hold to count, and then be absent to end.
    onset_s: u32,
    release_s: u32,
    /// For how many seconds in a row the condition has contradicted `since_s`.
    contrary_s: u32,
    since_s: Option<u32>,
}

impl Delay {
    pub(super) const fn new(kind: AlarmKind, onset_s: u32, release_s: u32) -> Self {
        Self { kind, onset_s, release_s, contrary_s: 0, since_s: None }
    }

    pub(super) fn is_on(&self) -> bool {
        self.since_s.is_some()
    }

    /// `holds` is `None` where the condition cannot be judged, which changes nothing: losing
    /// sight of a patient is no evidence that they are well.
    pub(super) fn step(
        &mut self,
        time_s: u32,
        holds: Option<bool>,
        message: impl FnOnce() -> String,
    ) -> Option<Cause> {
        if let Some(holds) = holds {
            self.contrary_s = if holds == self.is_on() { 0 } else { self.contrary_s + 1 };
            if self.contrary_s >= if self.is_on() { self.release_s } else { self.onset_s } {
                (self.since_s, self.contrary_s) = (holds.then_some(time_s), 0);
            }
        }
        self.since_s.map(|since_s| Cause { kind: self.kind, since_s, message: message() })
    }
}
