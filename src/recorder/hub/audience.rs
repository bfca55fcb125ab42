//! The screens of a bed, and the last page, which a screen is given when it attaches.

use std::collections::VecDeque;
use std::sync::Arc;

use eegmon_store::protocol::{MAX_PAGE_S, Update};
use eegmon_store::{Batch, Entry};
use tokio::sync::broadcast;

/// A screen that falls further behind starts again from the last page.
const BACKLOG_UPDATES: usize = 256;
/// The last page is held in pieces of this length, and forgotten piece by piece.
const PIECE_S: f64 = 5.0;

pub type Subscription = broadcast::Receiver<Arc<Update>>;

pub(super) struct Audience {
    /// Each piece with the time at which it began. Empty if no screen can attach.
    pieces: VecDeque<(f64, Batch)>,
    updates: broadcast::Sender<Arc<Update>>,
}

impl Audience {
    pub(super) fn new(is_possible: bool) -> Self {
        let pieces = is_possible.then(Default::default).into_iter().collect();
        Self { pieces, updates: broadcast::Sender::new(BACKLOG_UPDATES) }
    }

    pub(super) fn tell(&mut self, entry: &Entry) {
        if self.updates.receiver_count() > 0 {
            // The last screen may have left this instant.
            let _ = self.updates.send(Arc::new(Update::Entry(entry.clone())));
        }
        let Some((began_s, piece)) = self.pieces.back_mut() else { return };
        piece.push(entry.clone());
        if let Some(now_s) = entry.end_s().filter(|now_s| now_s - *began_s >= PIECE_S) {
            self.pieces.push_back((now_s, Batch::default()));
            while self.pieces.get(1).is_some_and(|&(began_s, _)| now_s - began_s >= MAX_PAGE_S) {
                self.pieces.pop_front();
            }
        }
    }

    /// Ends every subscription, so that each screen is greeted and catches up anew.
    pub(super) fn greet_again(&mut self) {
        self.updates = broadcast::Sender::new(BACKLOG_UPDATES);
    }

    pub(super) fn recent(&self) -> impl Iterator<Item = &Entry> {
        self.pieces.iter().flat_map(|(_, piece)| piece.entries())
    }

    pub(super) fn subscribe(&self) -> Subscription {
        self.updates.subscribe()
    }
}
