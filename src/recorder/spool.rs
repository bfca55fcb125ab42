//! A queue of entries between the hub and a worker, which knows its size and its delay.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use eegmon_store::{Batch, Entry};

/// More than this waiting wakes the worker early, and holds back a source that can wait.
const BRISK_BYTES: usize = 1 << 20;
const POLL: Duration = Duration::from_millis(2);

#[derive(Default)]
pub(super) struct Spool {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    waiting: Batch,
    /// When the oldest waiting entry came.
    waiting_since: Option<Instant>,
    taken: Option<Taken>,
    is_closed: bool,
}

/// The batch that the worker has.
#[derive(Clone, Copy)]
struct Taken {
    /// When its oldest entry came.
    since: Instant,
    at: Instant,
}

impl State {
    fn delay(&self) -> Duration {
        self.taken
            .map(|taken| taken.since)
            .or(self.waiting_since)
            .map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// A worker that has just taken an old backlog is late, but it is not stuck.
    fn time_without_progress(&self) -> Duration {
        self.taken.map_or_else(|| self.delay(), |taken| taken.at.elapsed())
    }
}

impl Spool {
    /// No update leaves the state half made, so a panic elsewhere is no reason to refuse it.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Never waits. It is for the caller to look at [`Self::waiting_bytes`] first.
    pub(super) fn push(&self, entry: Entry) {
        let mut state = self.lock();
        let was_brisk = state.waiting.bytes() > BRISK_BYTES;
        state.waiting.push(entry);
        if state.waiting_since.is_none() || !was_brisk && state.waiting.bytes() > BRISK_BYTES {
            state.waiting_since.get_or_insert_with(Instant::now);
            self.changed.notify_all();
        }
    }

    /// The memory held by what the worker has yet to take. Its own batch does not count, or a worker
    /// that is back and catching up would go on costing samples. A limit on this bounds both.
    pub(super) fn waiting_bytes(&self) -> usize {
        self.lock().waiting.bytes()
    }

    /// The age of the oldest entry that the worker has not finished.
    pub(super) fn delay(&self) -> Duration {
        self.lock().delay()
    }

    /// Waits a moment if much is waiting, and says whether there is room now. A worker that has
    /// been stuck for `patience` is not waited for.
    pub(super) fn has_room(&self, patience: Duration) -> bool {
        let is_crowded = |state: &mut State| {
            state.waiting.bytes() > BRISK_BYTES && state.time_without_progress() < patience
        };
        let waited = self.changed.wait_timeout_while(self.lock(), 50 * POLL, is_crowded);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// For the worker: finishes the last batch, and takes the next once its first entry is `age`
    /// old. Returns `None` when the spool is closed and empty.
    pub(super) fn take(&self, age: Duration) -> Option<Batch> {
        let mut state = self.lock();
        state.taken = None;
        state = self
            .changed
            .wait_while(state, |state| state.waiting_since.is_none() && !state.is_closed)
            .unwrap_or_else(PoisonError::into_inner);
        let left = age.saturating_sub(state.delay());
        let can_wait = |state: &mut State| state.waiting.bytes() <= BRISK_BYTES && !state.is_closed;
        (state, _) = self
            .changed
            .wait_timeout_while(state, left, can_wait)
            .unwrap_or_else(PoisonError::into_inner);
        state.taken = Some(Taken { since: state.waiting_since.take()?, at: Instant::now() });
        self.changed.notify_all();
        Some(std::mem::take(&mut state.waiting))
    }

    /// Lets the worker finish, waiting for `patience` at most. Returns whether it did.
    pub(super) fn close<T>(&self, worker: &JoinHandle<T>, patience: Option<Duration>) -> bool {
        self.lock().is_closed = true;
        self.changed.notify_all();
        let began = Instant::now();
        while !worker.is_finished() && patience.is_none_or(|patience| began.elapsed() < patience) {
            thread::sleep(POLL);
        }
        worker.is_finished()
    }
}

#[cfg(test)]
mod tests {
    use eegmon_store::{Event, EventKind};

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(5);

    fn crowd(spool: &Spool) {
        while spool.waiting_bytes() <= BRISK_BYTES {
            spool.push(Entry::Event(Event::at(0.0, EventKind::Marker, "")));
        }
    }

    #[test]
    fn a_worker_that_catches_up_leaves_room_and_is_waited_for_until_it_sticks() {
        let spool = Spool::default();
        let long_ago = Instant::now().checked_sub(2 * PATIENCE).unwrap();
        crowd(&spool);
        spool.lock().waiting_since = Some(long_ago);
        spool.take(Duration::ZERO).unwrap();
        assert_eq!(spool.waiting_bytes(), 0);

        crowd(&spool);
        assert!(spool.delay() > PATIENCE && !spool.has_room(PATIENCE));
        spool.lock().taken.as_mut().unwrap().at = long_ago;
        assert!(spool.has_room(PATIENCE));
    }
}
