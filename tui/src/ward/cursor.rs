//! Which bed the keys act on. Only a key changes that, so none can reach another patient.

use std::time::Duration;

use super::BedId;

/// When a ward opens, its beds appear within this time of each other.
const OPENING_TIME: Duration = Duration::from_millis(500);

#[derive(Debug, Default)]
pub(super) struct BedCursor {
    /// `None` once its bed has left the ward, until the operator picks another.
    id: Option<BedId>,
    /// The newest alarm of that bed when it was last drawn. Only what was seen is acknowledged.
    seen_alarm_id: u32,
    first_drawn: Option<Duration>,
    is_placed: bool,
}

impl BedCursor {
    /// Whether the cursor still follows the most urgent bed, while the first beds come in.
    pub(super) fn is_opening(&mut self, now: Duration) -> bool {
        !self.is_placed && now < *self.first_drawn.get_or_insert(now) + OPENING_TIME
    }

    /// Ends the opening, if the cursor has been seen.
    pub(super) fn on_key(&mut self) {
        self.is_placed = self.first_drawn.is_some();
    }

    pub(super) fn select(&mut self, id: BedId, seen_alarm_id: u32) {
        self.id = Some(id);
        self.seen_alarm_id = seen_alarm_id;
    }

    pub(super) fn clear(&mut self) {
        self.id = None;
    }

    pub(super) fn id(&self) -> Option<&BedId> {
        self.id.as_ref()
    }

    pub(super) fn seen_alarm_id(&self) -> u32 {
        self.seen_alarm_id
    }
}
