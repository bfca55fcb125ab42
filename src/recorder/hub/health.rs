//! The health of the recorder's threads, and the alarms and pages that follow from it.

use std::thread;
use std::time::{Duration, Instant};

use eegmon_analysis::alarm::{Alarm, AlarmKind, Health, Trouble};
use eegmon_analysis::detect::Instruction;
use eegmon_store::protocol::Impedances;
use eegmon_store::{Entry, EventKind};

use super::{Hub, HubState, STUCK_AFTER};
use crate::recorder::pager::{self, Pager};
use crate::recorder::queue::EntryQueue;

const DISK_STALLED: &str = "The disk does not respond; samples are held in memory for now";
const ANALYSIS_BEHIND: &str = "Analysis is behind; samples are still being recorded";
/// At the end, pages that fail are tried again for this long.
const LAST_RETRIES_TIMEOUT: Duration = Duration::from_secs(5);
const PAGE_POLL: Duration = Duration::from_millis(20);

#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "different threads report them")]
pub struct Condition {
    pub battery_pct: Option<f32>,
    pub measured_rate_hz: Option<f64>,
    pub disk_low: Trouble,
    pub disk_failure: Trouble,
    /// The session file is gone, and has no new place yet.
    pub session_displaced: Trouble,
    /// The session file has a new place. This is reported once, at the next second.
    pub session_rescued: Trouble,
    /// A classifier failed. This is reported once, at the next second.
    pub analysis_failure: Trouble,
    pub is_analysis_down: bool,
    pub lacks_contact: bool,
    pub impedances: Impedances,
    pub should_stop: bool,
    pub should_accept_device: bool,
    /// What an operator has said that analysis has not yet taken.
    pub instructions: Vec<Instruction>,
}

impl Hub {
    /// The alarms that change with the seconds that some samples or a gap complete.
    pub(super) fn check_health(&self, state: &mut HubState, entry: &Entry) -> Vec<Alarm> {
        let mut alarms = Vec::new();
        while let Some(second) = state.coverage.next_second(entry) {
            state.last_second = second;
            alarms.extend(self.check_last_second(state));
        }
        alarms
    }

    fn check_last_second(&self, state: &mut HubState) -> Vec<Alarm> {
        let HubState { alarms, condition, pager, last_second, .. } = state;
        let (time_s, received_share) = *last_second;
        let if_stuck = |queue: &EntryQueue, text: &str| {
            (self.is_live() && queue.delay() > STUCK_AFTER).then(|| text.to_owned())
        };
        let moved = condition.session_rescued.take().or(condition.session_displaced.clone());
        alarms.report(AlarmKind::SessionMoved, moved);
        alarms.report(AlarmKind::PageFailed, pager.as_ref().and_then(Pager::trouble));
        alarms.on_health(&Health {
            time_s,
            received_share,
            lacks_contact: condition.lacks_contact,
            battery_pct: condition.battery_pct,
            disk_low: condition.disk_low.clone(),
            disk_failing: (condition.disk_failure.clone())
                .or_else(|| if_stuck(&self.to_store, DISK_STALLED)),
            analysis: (condition.analysis_failure.take())
                .or_else(|| if_stuck(&self.to_analyse, ANALYSIS_BEHIND)),
        })
    }

    /// Raises the alarms of troubles that came after the last second, since no other will follow.
    pub(in crate::recorder) fn raise_last_alarms(&self) {
        let state = &mut *self.lock();
        let is_paging_failing = state.pager.as_ref().and_then(Pager::trouble).is_some();
        let is_alarm_standing = state.alarms.standing().any(|a| a.kind == AlarmKind::PageFailed);
        if state.condition.session_rescued.is_some()
            || state.condition.analysis_failure.is_some()
            || is_paging_failing != is_alarm_standing
        {
            for alarm in self.check_last_second(state) {
                self.dispatch(state, Entry::Alarm(alarm));
            }
            self.poll_pager(state);
        }
    }

    pub(super) fn poll_pager(&self, state: &mut HubState) {
        let Some(pager) = &mut state.pager else { return };
        let waiting: Vec<_> = state.alarms.standing().filter(|a| a.needs_attention()).collect();
        let context = pager::PageContext {
            header: &self.header,
            session: &state.session,
            anchor: state.anchor,
            now_s: state.coverage.position_s(),
        };
        for failure in pager.poll(&waiting, &context) {
            self.dispatch(state, state.event(EventKind::Notice, failure));
        }
    }

    /// Waits for the calls that are running, each of which has its time limit.
    pub(in crate::recorder) fn wait_for_pages(&self) {
        let began = Instant::now();
        loop {
            let mut state = self.lock();
            let Some(pager) = &mut state.pager else { return };
            if began.elapsed() > LAST_RETRIES_TIMEOUT {
                pager.stop_retrying();
            }
            self.poll_pager(&mut state);
            if !state.pager.as_ref().is_some_and(Pager::is_busy) {
                return;
            }
            drop(state);
            thread::sleep(PAGE_POLL);
        }
    }
}
