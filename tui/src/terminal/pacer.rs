//! Keeps frames from piling up on a slow link.
//!
//! SSH takes megabytes before a write blocks, by when the screen is minutes behind. So each frame
//! asks the terminal for a receipt, and the next waits for it. A terminal that gives none is not
//! asked again, and is held back only by its writes.

use std::time::{Duration, Instant};

/// The first receipt may never come, and a later one may be lost.
const FIRST_RECEIPT_TIMEOUT: Duration = Duration::from_millis(400);
const RECEIPT_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Debug, Default)]
pub(super) struct FramePacer {
    gives_receipts: bool,
    /// How many receipts are outstanding, and when the last was asked for.
    owed: Option<(u8, Instant)>,
}

impl FramePacer {
    /// The answer to a key may follow a frame that is still on its way.
    pub(super) fn has_room(&self, answers_a_key: bool, now: Instant) -> bool {
        let timeout = if self.gives_receipts { RECEIPT_TIMEOUT } else { FIRST_RECEIPT_TIMEOUT };
        self.owed
            .is_none_or(|(count, asked)| count <= answers_a_key.into() || now > asked + timeout)
    }

    /// Returns whether the frame is to ask for a receipt.
    pub(super) fn on_frame(&mut self, now: Instant) -> bool {
        if !self.gives_receipts && self.owed.is_some() {
            return false;
        }
        let recent = self.owed.filter(|&(_, asked)| now <= asked + RECEIPT_TIMEOUT);
        self.owed = Some((recent.map_or(0, |(count, _)| count) + 1, now));
        true
    }

    pub(super) fn on_receipt(&mut self) {
        self.gives_receipts = true;
        self.owed =
            self.owed.map(|(count, asked)| (count - 1, asked)).filter(|&(count, _)| count > 0);
    }

    pub(super) fn is_owed(&self) -> bool {
        self.gives_receipts && self.owed.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The frames sent in 10 s to a terminal that answers after `delay_ms`, if at all.
    fn frames(delay_ms: Option<u64>) -> usize {
        let (mut pacer, began, mut receipt_ms) = (FramePacer::default(), Instant::now(), None);
        let mut count = 0;
        for ms in (0..10_000).step_by(50) {
            let now = began + Duration::from_millis(ms);
            if receipt_ms.take_if(|due_ms| *due_ms <= ms).is_some() {
                pacer.on_receipt();
            }
            if pacer.has_room(false, now) {
                count += 1;
                if pacer.on_frame(now) {
                    receipt_ms = delay_ms.map(|delay_ms| ms + delay_ms);
                }
            }
        }
        count
    }

    #[test]
    fn the_frame_rate_follows_the_link() {
        assert_eq!([Some(5), Some(250), None].map(frames), [200, 40, 192]);
    }
}
