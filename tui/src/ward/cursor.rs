//! Which bed the keys act on. Only a key changes that, so none can reach another patient.

use std::time::Duration;

use super::BedId;

/// When a ward opens, its beds are heard of within this time of each other.
const OPENING: Duration = Duration::from_millis(500);

#[derive(Debug, Default)]
pub(super) struct Cursor {
    /// `None` once its bed has left the ward, until the operator picks another.
    at: Option<BedId>,
    /// The newest alarm of that bed when it was last drawn. Only what was seen is acknowledged.
    seen_id: u32,
    first_drawn: Option<Duration>,
    is_placed: bool,
}

impl Cursor {
    /// Whether it is still to be put on the most urgent bed, while the first beds come in.
    pub(super) fn is_opening(&mut self, now: Duration) -> bool {
        !self.is_placed && now < *self.first_drawn.get_or_insert(now) + OPENING
    }

    /// Ends the opening, if the cursor has been seen.
    pub(super) fn on_key(&mut self) {
        self.is_placed = self.first_drawn.is_some();
    }

    pub(super) fn put(&mut self, at: BedId, seen_id: u32) {
        self.at = Some(at);
        self.seen_id = seen_id;
    }

    pub(super) fn lift(&mut self) {
        self.at = None;
    }

    pub(super) fn at(&self) -> Option<&BedId> {
        self.at.as_ref()
    }

    pub(super) fn seen_id(&self) -> u32 {
        self.seen_id
    }
}
