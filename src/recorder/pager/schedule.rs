//! Which alarm is paged when: once, again after a failure, and again while nobody acknowledges it.
//!
//! Time is passed in. Repeats go by the session's time, as alarms do, and retries by the clock.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use eegmon_analysis::alarm::{Alarm, AlarmKind, Priority, Trouble};

/// The pause before a retry doubles after each failure.
const FIRST_RETRY_PAUSE: Duration = Duration::from_secs(1);
const MAX_RETRY_PAUSE: Duration = Duration::from_mins(1);
/// A page is given up after this many attempts, unless its alarm still waits to be acknowledged.
const MIN_ATTEMPTS: u32 = 3;
/// Keeps a recording that is played fast from paging without pause.
const MIN_REPEAT_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Schedule {
    repeat_s: Option<f64>,
    pages: BTreeMap<u32, AlarmPage>,
    /// Why the last call failed, until a page is delivered and no failed page is left.
    failure: Option<String>,
    may_retry: bool,
}

pub(super) struct AlarmPage {
    pub(super) alarm: Alarm,
    /// Whether this alarm has been delivered before.
    pub(super) is_repeat: bool,
    state: PageState,
    failures: u32,
}

#[derive(Clone, Copy)]
enum PageState {
    Due(Instant),
    Running,
    Delivered { at: Instant, at_s: f64 },
}

impl Schedule {
    pub(super) fn new(repeat: Option<Duration>) -> Self {
        let repeat_s = repeat.map(|repeat| repeat.as_secs_f64());
        Self { repeat_s, pages: BTreeMap::new(), failure: None, may_retry: true }
    }

    /// Takes in a new alarm. `page_failed` is not paged, since its failure would raise it again.
    pub(super) fn add(&mut self, alarm: &Alarm, now: Instant) {
        if alarm.kind != AlarmKind::PageFailed {
            self.pages.insert(alarm.id, AlarmPage::new(alarm, PageState::Due(now)));
        }
    }

    /// Takes in a change to an alarm, which is no reason to page.
    pub(super) fn update(&mut self, alarm: &Alarm) {
        if let Some(page) = self.pages.get_mut(&alarm.id) {
            page.alarm = alarm.clone();
        }
    }

    /// The pages to send now. `waiting` are the alarms that stand and are not acknowledged.
    pub(super) fn take_due(
        &mut self,
        waiting: &[&Alarm],
        now: Instant,
        now_s: f64,
    ) -> Vec<&AlarmPage> {
        self.pages.retain(|&id, page| {
            let is_waiting = waiting.iter().any(|alarm| alarm.id == id);
            match page.state {
                PageState::Due(_) => is_waiting || page.failures < MIN_ATTEMPTS && !page.is_repeat,
                PageState::Running => true,
                PageState::Delivered { .. } => is_waiting,
            }
        });
        for &alarm in waiting.iter().filter(|alarm| alarm.kind.priority() == Priority::High) {
            // An alarm without a page was raised before the session was resumed.
            let inherited = || AlarmPage::new(alarm, PageState::Delivered { at: now, at_s: now_s });
            let page = self.pages.entry(alarm.id).or_insert_with(inherited);
            if let PageState::Delivered { at, at_s } = page.state
                && self.repeat_s.is_some_and(|repeat_s| now_s - at_s >= repeat_s)
                && now >= at + MIN_REPEAT_PAUSE
            {
                page.state = PageState::Due(now);
                page.is_repeat = true;
            }
        }
        let mut due = Vec::new();
        for page in self.pages.values_mut() {
            let is_wanted = self.may_retry || page.failures == 0;
            if is_wanted && matches!(page.state, PageState::Due(at) if at <= now) {
                page.state = PageState::Running;
                due.push(&*page);
            }
        }
        due.sort_by_key(|page| std::cmp::Reverse(page.alarm.kind.priority()));
        due
    }

    pub(super) fn note_delivery(&mut self, id: u32, now: Instant, now_s: f64) {
        if let Some(page) = self.pages.get_mut(&id) {
            page.state = PageState::Delivered { at: now, at_s: now_s };
            page.failures = 0;
        }
        // The program works again, so the pages that failed need wait no longer.
        for page in self.pages.values_mut() {
            if let PageState::Due(at) = &mut page.state {
                *at = now;
            }
        }
        if self.pages.values().all(|page| page.failures == 0) {
            self.failure = None;
        }
    }

    /// Returns whether this was the page's first failure.
    pub(super) fn note_failure(&mut self, id: u32, why: String, now: Instant) -> bool {
        self.failure = Some(why);
        let Some(page) = self.pages.get_mut(&id) else { return false };
        let pause = FIRST_RETRY_PAUSE.saturating_mul(2_u32.saturating_pow(page.failures));
        page.state = PageState::Due(now + pause.min(MAX_RETRY_PAUSE));
        page.failures += 1;
        page.failures == 1
    }

    /// Whether a page that failed has yet to have its first few attempts.
    pub(super) fn is_retrying(&self) -> bool {
        self.may_retry && self.pages.values().any(|page| (1..MIN_ATTEMPTS).contains(&page.failures))
    }

    pub(super) fn stop_retrying(&mut self) {
        self.may_retry = false;
    }

    /// The text of `page_failed`, while that should stand.
    pub(super) fn trouble(&self) -> Trouble {
        let why = self.failure.as_ref()?;
        Some(format!("Paging failed ({why}); check the on_alarm program"))
    }
}

impl AlarmPage {
    fn new(alarm: &Alarm, state: PageState) -> Self {
        Self { alarm: alarm.clone(), is_repeat: false, state, failures: 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alarm(id: u32, kind: AlarmKind) -> Alarm {
        let message = String::new();
        Alarm { id, kind, message, raised_s: 0.0, cleared_s: None, acknowledged_s: None }
    }

    /// The seconds in which an alarm is paged, with whether as a repeat, over 20 min. It waits
    /// until `acknowledged_s`, and calls fail until `mended_s`. Its text changes every second.
    fn calls(kind: AlarmKind, acknowledged_s: u32, mended_s: u32) -> (Vec<(u32, bool)>, bool) {
        let start = Instant::now();
        let mut schedule = Schedule::new(Some(Duration::from_mins(5)));
        let mut alarm = alarm(1, kind);
        let mut calls = Vec::new();
        schedule.add(&alarm, start);
        for time_s in 0..1200 {
            let now = start + Duration::from_secs(time_s.into());
            alarm.message = time_s.to_string();
            schedule.update(&alarm);
            let waiting = Vec::from_iter((time_s < acknowledged_s).then_some(&alarm));
            let Some(page) = schedule.take_due(&waiting, now, time_s.into()).pop() else {
                continue;
            };
            assert_eq!(page.alarm.message, alarm.message);
            calls.push((time_s, page.is_repeat));
            if time_s < mended_s {
                schedule.note_failure(1, "exit status: 1".to_owned(), now);
            } else {
                schedule.note_delivery(1, now, time_s.into());
            }
        }
        (calls, schedule.trouble().is_some())
    }

    #[test]
    fn only_a_high_alarm_is_repeated_and_only_until_it_is_acknowledged() {
        assert_eq!(calls(AlarmKind::Seizure, 700, 0).0, [(0, false), (300, true), (600, true)]);
        assert_eq!(calls(AlarmKind::DepthLow, 700, 0).0, [(0, false)]);
        assert_eq!(calls(AlarmKind::PageFailed, 700, 0).0, []);
    }

    #[test]
    fn a_failed_page_is_tried_for_as_long_as_its_alarm_waits() {
        let (calls, has_trouble) = calls(AlarmKind::DepthLow, 700, 150);
        let times_s: Vec<_> = calls.iter().map(|&(time_s, _)| time_s).collect();
        assert_eq!(times_s, [0, 1, 3, 7, 15, 31, 63, 123, 183]);
        assert!(!has_trouble && calls.iter().all(|&(_, is_repeat)| !is_repeat));
    }

    #[test]
    fn a_delivery_has_a_failed_page_tried_at_once_and_the_trouble_ends_with_that() {
        let now = Instant::now();
        let mut schedule = Schedule::new(None);
        let alarms = [alarm(1, AlarmKind::Seizure), alarm(2, AlarmKind::LeadOff)];
        let waiting = alarms.each_ref();
        for alarm in waiting {
            schedule.add(alarm, now);
        }
        assert_eq!(schedule.take_due(&waiting, now, 0.0).len(), 2);
        schedule.note_failure(1, "exit status: 1".to_owned(), now);
        assert!(schedule.take_due(&waiting, now, 0.0).is_empty());

        schedule.note_delivery(2, now, 0.0);
        assert!(schedule.trouble().is_some());
        assert_eq!(schedule.take_due(&waiting, now, 0.0)[0].alarm.id, 1);
        schedule.note_delivery(1, now, 0.0);
        assert_eq!(schedule.trouble(), None);
    }

    #[test]
    fn the_trouble_outlasts_a_page_that_is_given_up() {
        let expected = vec![(0, false), (1, false), (3, false)];
        assert_eq!(calls(AlarmKind::Seizure, 0, 150), (expected, true));
    }
}
