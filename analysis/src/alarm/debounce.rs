//! Keeps a condition that comes and goes from raising an alarm each time.

use super::{AlarmKind, Cause};

/// Follows one condition, a second at a time.
#[derive(Debug)]
pub(super) struct Debounce {
    kind: AlarmKind,
    /// Seconds for which the condition must hold to count, and then be absent to end.
    onset_s: u32,
    release_s: u32,
    /// For how many seconds in a row the condition has contradicted `since_s`.
    contrary_s: u32,
    since_s: Option<u32>,
    /// The seconds from `since_s` on in which the condition could be judged.
    observed_s: u32,
    /// The message of the last second in which the condition held.
    message: String,
}

impl Debounce {
    pub(super) const fn new(kind: AlarmKind, onset_s: u32, release_s: u32) -> Self {
        Self {
            kind,
            onset_s,
            release_s,
            contrary_s: 0,
            since_s: None,
            observed_s: 0,
            message: String::new(),
        }
    }

    pub(super) fn is_on(&self) -> bool {
        self.since_s.is_some()
    }

    /// Whether the condition has an alarm, or is on its way to one.
    pub(super) fn is_on_or_pending(&self) -> bool {
        self.is_on() || self.contrary_s > 0
    }

    /// For how long the condition has held, with its delay and without the seconds in which it
    /// could not be judged.
    pub(super) fn observed_duration_s(&self) -> u32 {
        self.onset_s + self.observed_s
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
            let delay_s = if self.is_on() { self.release_s } else { self.onset_s };
            if self.contrary_s >= delay_s {
                self.since_s = holds.then_some(time_s);
                self.contrary_s = 0;
            }
            self.observed_s = if self.is_on() { self.observed_s + 1 } else { 0 };
        }
        let since_s = self.since_s?;
        if holds == Some(true) {
            self.message = message();
        }
        Some(Cause::new(self.kind, since_s, self.message.clone()))
    }
}

/// A length of time, as an alarm's text gives it. It is coarse, so that the text seldom changes.
pub(super) fn rough_duration(seconds: u32) -> String {
    match seconds {
        ..120 => format!("{} s", seconds / 5 * 5),
        120..7_200 => format!("{} min", seconds / 60),
        _ => format!("{} h", seconds / 3_600),
    }
}
