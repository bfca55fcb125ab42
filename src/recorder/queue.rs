//! A queue of entries between the hub and a worker, which knows its size and its delay.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use eegmon_store::{Batch, Entry};

/// More than this waiting wakes the worker early, and holds back a source that can wait.
const BACKLOG_BYTES: usize = 1 << 20;
const POLL: Duration = Duration::from_millis(2);

#[derive(Default)]
pub(super) struct EntryQueue {
    state: Mutex<QueueState>,
    changed: Condvar,
}

#[derive(Default)]
struct QueueState {
    waiting: Batch,
    /// When the oldest waiting entry came.
    waiting_since: Option<Instant>,
    taken: Option<TakenBatch>,
    is_closed: bool,
}

/// The batch that the worker has.
#[derive(Clone, Copy)]
struct TakenBatch {
    /// When its oldest entry came.
    since: Instant,
    at: Instant,
}

impl QueueState {
    fn delay(&self) -> Duration {
        let oldest = self.taken.map(|taken| taken.since).or(self.waiting_since);
        oldest.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// A worker that has just taken an old backlog is late, but it is not stuck.
    fn time_without_progress(&self) -> Duration {
        self.taken.map_or_else(|| self.delay(), |taken| taken.at.elapsed())
    }
}

impl EntryQueue {
    /// Every update leaves the state consistent, so a poisoned lock is safe to use.
    fn lock(&self) -> MutexGuard<'_, QueueState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Never waits. The caller checks [`Self::waiting_bytes`] first.
    pub(super) fn push(&self, entry: Entry) {
        let mut state = self.lock();
        let had_backlog = state.waiting.bytes() > BACKLOG_BYTES;
        state.waiting.push(entry);
        if state.waiting_since.is_none() || !had_backlog && state.waiting.bytes() > BACKLOG_BYTES {
            state.waiting_since.get_or_insert_with(Instant::now);
            self.changed.notify_all();
        }
    }

    /// The memory of the entries that the worker has yet to take. Its present batch does not count,
    /// so that a worker that is catching up costs no more samples. A limit on this bounds that
    /// batch too.
    pub(super) fn waiting_bytes(&self) -> usize {
        self.lock().waiting.bytes()
    }

    /// The age of the oldest entry that the worker has not finished.
    pub(super) fn delay(&self) -> Duration {
        self.lock().delay()
    }

    /// Waits a moment if much is queued, and says whether there is room now. A worker that has been
    /// stuck for `timeout` is not waited for.
    pub(super) fn has_room(&self, timeout: Duration) -> bool {
        let has_backlog = |state: &mut QueueState| {
            state.waiting.bytes() > BACKLOG_BYTES && state.time_without_progress() < timeout
        };
        let waited = self.changed.wait_timeout_while(self.lock(), 50 * POLL, has_backlog);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// For the worker: finishes the last batch, and takes the next once its first entry is `age`
    /// old. Returns `None` when the queue is closed and empty.
    pub(super) fn take(&self, age: Duration) -> Option<Batch> {
        let mut state = self.lock();
        state.taken = None;
        state = self
            .changed
            .wait_while(state, |state| state.waiting_since.is_none() && !state.is_closed)
            .unwrap_or_else(PoisonError::into_inner);
        let left = age.saturating_sub(state.delay());
        let can_wait =
            |state: &mut QueueState| state.waiting.bytes() <= BACKLOG_BYTES && !state.is_closed;
        (state, _) = self
            .changed
            .wait_timeout_while(state, left, can_wait)
            .unwrap_or_else(PoisonError::into_inner);
        state.taken = Some(TakenBatch { since: state.waiting_since.take()?, at: Instant::now() });
        self.changed.notify_all();
        Some(std::mem::take(&mut state.waiting))
    }

    /// Lets the worker finish, waiting for `timeout` at most. Returns whether it did.
    pub(super) fn close<T>(&self, worker: &JoinHandle<T>, timeout: Option<Duration>) -> bool {
        self.lock().is_closed = true;
        self.changed.notify_all();
        let began = Instant::now();
        while !worker.is_finished() && timeout.is_none_or(|timeout| began.elapsed() < timeout) {
            thread::sleep(POLL);
        }
        worker.is_finished()
    }
}

#[cfg(test)]
mod tests {
    use eegmon_store::{Event, EventKind};

    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(5);

    fn fill(queue: &EntryQueue) {
        while queue.waiting_bytes() <= BACKLOG_BYTES {
            queue.push(Entry::Event(Event::at(0.0, EventKind::Marker, "")));
        }
    }

    #[test]
    fn a_worker_that_catches_up_leaves_room_and_is_waited_for_until_it_sticks() {
        let queue = EntryQueue::default();
        let long_ago = Instant::now().checked_sub(2 * TIMEOUT).unwrap();
        fill(&queue);
        queue.lock().waiting_since = Some(long_ago);
        queue.take(Duration::ZERO).unwrap();
        assert_eq!(queue.waiting_bytes(), 0);

        fill(&queue);
        assert!(queue.delay() > TIMEOUT && !queue.has_room(TIMEOUT));
        queue.lock().taken.as_mut().unwrap().at = long_ago;
        assert!(queue.has_room(TIMEOUT));
    }
}
