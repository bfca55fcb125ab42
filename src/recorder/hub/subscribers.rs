//! A bed's attached screens, and the recent entries that a new one is sent first.

use std::collections::VecDeque;
use std::sync::Arc;

use eegmon_store::protocol::{MAX_PAGE_S, Update};
use eegmon_store::{Batch, Entry};
use tokio::sync::broadcast;

/// A screen that falls further behind starts again from the last page.
const BACKLOG_UPDATES: usize = 256;
/// Recent entries are held and dropped in chunks of this length.
const CHUNK_S: f64 = 5.0;

pub type UpdateReceiver = broadcast::Receiver<Arc<Update>>;

pub(super) struct Subscribers {
    /// Each chunk with its start time. There are none if no screen can attach.
    chunks: VecDeque<(f64, Batch)>,
    updates: broadcast::Sender<Arc<Update>>,
}

impl Subscribers {
    pub(super) fn new(is_live: bool) -> Self {
        let chunks = if is_live { VecDeque::from([Default::default()]) } else { VecDeque::new() };
        Self { chunks, updates: broadcast::Sender::new(BACKLOG_UPDATES) }
    }

    pub(super) fn broadcast(&mut self, entry: &Entry) {
        if self.updates.receiver_count() > 0 {
            // The last screen may have left this instant.
            let _ = self.updates.send(Arc::new(Update::Entry(entry.clone())));
        }
        let Some((began_s, chunk)) = self.chunks.back_mut() else { return };
        chunk.push(entry.clone());
        if let Some(now_s) = entry.end_s().filter(|now_s| now_s - *began_s >= CHUNK_S) {
            self.chunks.push_back((now_s, Batch::default()));
            while self.chunks.get(1).is_some_and(|&(began_s, _)| now_s - began_s >= MAX_PAGE_S) {
                self.chunks.pop_front();
            }
        }
    }

    /// Ends every subscription, so that each screen is greeted and catches up anew.
    pub(super) fn resubscribe_all(&mut self) {
        self.updates = broadcast::Sender::new(BACKLOG_UPDATES);
    }

    pub(super) fn recent(&self) -> impl Iterator<Item = &Entry> {
        self.chunks.iter().flat_map(|(_, chunk)| chunk.entries())
    }

    pub(super) fn subscribe(&self) -> UpdateReceiver {
        self.updates.subscribe()
    }
}
