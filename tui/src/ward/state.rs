//! The ward's state, and how events and keys change it.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use eegmon_analysis::alarm::Sound;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Phase};
use termina::event::KeyCode::{
    self, Char, Down, End, Enter, Escape, Home, PageDown, PageUp, Tab, Up,
};

use super::cursor::BedCursor;
use super::row::{LossCause, RowStatus, WardAlert, WardRow};
use super::{BedId, WardEvent};
use crate::state::app::{NOTICE_DURATION, SILENCE_TIMEOUT};
use crate::state::keys;

/// A recorder publishes once a second.
const REMOTE_TIMEOUT: Duration = Duration::from_secs(5);
/// Whoever can publish must not be able to fill the memory.
const MAX_REMOTE_BEDS: usize = 1000;
const MAX_LOGGED_ALARMS: usize = 20_000;
const PAGE_ROWS: isize = 10;
const NOTHING_TO_ACKNOWLEDGE: &str = "This bed has nothing to acknowledge; Home goes to the first";

/// What a key asks of the ward's recorders or of its event loop.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum WardAction {
    Acknowledge(BedId, u32),
    Open(BedId),
    Forget(BedId),
    Leave,
}

#[derive(Default)]
pub(crate) struct WardState {
    pub(crate) now: Duration,
    pub(crate) rows: BTreeMap<BedId, WardRow>,
    /// Every alarm that was received, by its recording and id.
    log: BTreeMap<(BedId, u32), AlarmRecord>,
    /// `None` unless a broker is in use.
    pub(crate) broker: Option<Result<(), String>>,
    is_outage_acknowledged: bool,
    /// The count of messages that could not be decoded, or were beyond the limits.
    pub(crate) ignored: usize,
    cursor: BedCursor,
    /// How far the log is scrolled, if it fills the screen.
    pub(crate) log_scroll: Option<usize>,
    /// The answer to the last key.
    notice: Option<&'static str>,
    last_key_time: Duration,
    pub(crate) actions: Vec<WardAction>,
}

fn has_emergency(summary: &BedSummary) -> bool {
    summary.alarms.iter().any(AlarmRecord::is_emergency)
}

impl WardState {
    pub(crate) fn on_event(&mut self, event: WardEvent) {
        match event {
            WardEvent::Bulletin { at: id, .. } | WardEvent::Calls(id, _)
                if self.is_also_local(&id) => {}
            WardEvent::Bulletin { at: id, bulletin: summary, is_fresh, attach } => {
                self.log_alarms(&id, summary.alarms.iter().filter(|_| is_fresh).cloned());
                if !self.rows.contains_key(&id) {
                    self.add_row(&id, &summary, is_fresh, attach);
                }
                if let Some(row) = self.rows.get_mut(&id) {
                    row.update(*summary, is_fresh, self.now);
                }
            }
            WardEvent::Calls(id, alarms) => {
                if let Some(row) = self.rows.get_mut(&id).filter(|_| id.host.is_none()) {
                    row.merge_stored_alarms(&alarms);
                }
                self.log_alarms(&id, alarms);
            }
            WardEvent::Gone(id) => {
                if let Some(row) = self.rows.get_mut(&id) {
                    row.mark_lost(LossCause::Gone);
                }
            }
            WardEvent::Broker(state) => {
                if state.is_ok() {
                    self.is_outage_acknowledged = false;
                } else {
                    for row in self.rows.values_mut().filter(|row| row.attach.is_some()) {
                        row.mark_lost(LossCause::Silent);
                    }
                }
                self.broker = Some(state);
            }
            WardEvent::Unreadable => self.ignored += 1,
            WardEvent::Reasons { at: id, stage, depth, seizure_p, suppression_pct } => {
                if let Some(row) = self.rows.get_mut(&id) {
                    row.reasons = [stage, depth, seizure_p];
                    row.suppression_pct = suppression_pct;
                }
            }
        }
    }

    /// A bed of this machine may be on the broker too.
    fn is_also_local(&self, id: &BedId) -> bool {
        id.host.is_some() && self.rows.contains_key(&BedId { host: None, ..id.clone() })
    }

    fn add_row(
        &mut self,
        id: &BedId,
        summary: &BedSummary,
        is_fresh: bool,
        attach: Option<String>,
    ) {
        if summary.state == Phase::Ended && !is_fresh {
            return;
        }
        // A death or an alarm stays until it has been seen, even if its bed is in use again.
        let is_superseded = |other: &BedId, row: &WardRow| {
            let is_broker_copy = id.host.is_none() && other.session == id.session;
            other.bed == id.bed && (is_broker_copy || other.host == id.host && row.is_settled())
        };
        self.rows.retain(|other, row| !is_superseded(other, row));
        self.log.retain(|(other, _), _| {
            id.host.is_some() || other.host.is_none() || other.session != id.session
        });
        // The same recording may first have come through the broker.
        let is_same = |chosen: &BedId| chosen.bed == id.bed && chosen.session == id.session;
        if self.chosen().is_none() && self.cursor.id().is_some_and(is_same) {
            self.cursor.select(id.clone(), self.cursor.seen_alarm_id());
        }
        if id.host.is_some() && self.rows.len() >= MAX_REMOTE_BEDS {
            self.ignored += 1;
            if !(has_emergency(summary) && self.drop_least_urgent()) {
                return;
            }
        }
        self.rows.insert(id.clone(), WardRow::new(summary.clone(), attach, self.now));
    }

    /// Makes room for an emergency. Returns whether a bed could be dropped.
    fn drop_least_urgent(&mut self) -> bool {
        let least_urgent = self.ranked().into_iter().rfind(|(id, row)| {
            id.host.is_some() && Some(*id) != self.cursor.id() && !has_emergency(&row.summary)
        });
        let Some(id) = least_urgent.map(|(id, _)| id.clone()) else { return false };
        self.rows.remove(&id).is_some()
    }

    fn log_alarms(&mut self, id: &BedId, alarms: impl IntoIterator<Item = AlarmRecord>) {
        self.log.extend(alarms.into_iter().map(|alarm| ((id.clone(), alarm.id), alarm)));
        if self.log.len() > MAX_LOGGED_ALARMS {
            let mut log = self.log();
            log.sort_by_key(|(_, alarm)| !alarm.is_emergency());
            let trend_cache = log.into_iter().take(MAX_LOGGED_ALARMS / 2);
            self.log =
                trend_cache.map(|(id, alarm)| ((id.clone(), alarm.id), alarm.clone())).collect();
        }
    }

    fn is_standing_emergency(&self, id: &BedId, alarm: &AlarmRecord) -> bool {
        let stands = |row: &WardRow| row.standing_alarms().any(|own| own.id == alarm.id);
        alarm.is_emergency() && self.rows.get(id).is_some_and(stands)
    }

    /// The logged alarms: the emergencies that stand, and then the latest first.
    fn log(&self) -> Vec<(&BedId, &AlarmRecord)> {
        let mut log: Vec<_> = self.log.iter().map(|((id, _), alarm)| (id, alarm)).collect();
        log.sort_by_cached_key(|(id, alarm)| {
            Reverse((self.is_standing_emergency(id, alarm), alarm.time, alarm.id))
        });
        log
    }

    /// The log, with the recorders that are lost just below the emergencies that stand.
    pub(crate) fn alarm_list(&self) -> Vec<(&BedId, Cow<'_, AlarmRecord>)> {
        let mut list: Vec<_> =
            self.log().into_iter().map(|(id, alarm)| (id, Cow::Borrowed(alarm))).collect();
        let index = list.partition_point(|(id, alarm)| self.is_standing_emergency(id, alarm));
        let losses =
            self.rows.iter().filter_map(|(id, row)| Some((id, Cow::Owned(row.loss_alarm()?))));
        list.splice(index..index, losses);
        list
    }

    /// The answer to the last key, while it is recent and true.
    pub(crate) fn notice(&self) -> Option<&'static str> {
        let is_outdated = self.notice == Some(NOTHING_TO_ACKNOWLEDGE)
            && self.chosen().is_some_and(WardRow::needs_attention);
        self.notice.filter(|_| !is_outdated && self.now < self.last_key_time + NOTICE_DURATION)
    }

    /// Marks the beds that have been silent for too long. Call it only when no event is waiting.
    pub(crate) fn on_idle(&mut self) {
        for row in self.rows.values_mut() {
            let timeout = if row.attach.is_some() { REMOTE_TIMEOUT } else { SILENCE_TIMEOUT };
            if self.now > row.last_received + timeout {
                row.mark_lost(LossCause::Silent);
            }
        }
    }

    /// The rows by urgency, then suppression, and then name, with bed2 before bed10.
    pub(crate) fn ranked(&self) -> Vec<(&BedId, &WardRow)> {
        let natural = |name: &str| {
            (name.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned(), name.len())
        };
        let mut rows: Vec<_> = self.rows.iter().collect();
        rows.sort_by_cached_key(|(id, row)| {
            let urgency = Reverse(row.top_alert().as_ref().map(WardAlert::rank));
            let host = id.host.as_deref().map(|host| (natural(host), host));
            let is_calm = row.marked_suppression_pct().is_none();
            (urgency, is_calm, row.status == RowStatus::Ended, host, natural(&id.bed))
        });
        rows
    }

    /// Notes that the rows are being drawn, and returns the index of the cursor's row, if any.
    pub(crate) fn show_cursor(&mut self) -> Option<usize> {
        let is_opening = !self.rows.is_empty() && self.cursor.is_opening(self.now);
        let index = if is_opening { 0 } else { self.cursor_index()? };
        self.select_row(index);
        Some(index)
    }

    fn cursor_index(&self) -> Option<usize> {
        self.ranked().iter().position(|(id, _)| Some(*id) == self.cursor.id())
    }

    fn select_row(&mut self, index: usize) {
        let ranked = self.ranked();
        if let Some(&(id, row)) = ranked.get(index).or(ranked.last()) {
            self.cursor.select(id.clone(), row.last_alarm_id());
        }
    }

    fn chosen(&self) -> Option<&WardRow> {
        self.rows.get(self.cursor.id()?)
    }

    /// A broker that cannot be reached hides beds that were never seen, so it is an alarm itself.
    pub(crate) fn outage(&self) -> Option<WardAlert> {
        let why = self.broker.as_ref()?.as_ref().err()?;
        let text = format!("No broker, so its beds are stale: {why}");
        Some(WardAlert::lost_connection(text, self.is_outage_acknowledged))
    }

    /// Whether `a` is for the outage. An emergency under the cursor goes first.
    fn is_outage_next(&self) -> bool {
        let alert = self.chosen().and_then(WardRow::most_urgent_alert);
        self.outage().is_some_and(|outage| outage.needs_attention)
            && !alert.is_some_and(|alert| alert.is_waiting_emergency())
    }

    pub(crate) fn sound(&self) -> Option<Sound> {
        let sounds = self.rows.values().filter_map(WardRow::sound);
        sounds.chain(self.outage().as_ref().map(WardAlert::sound)).max_by_key(|sound| match sound {
            Sound::Alarm(priority) => Some(*priority),
            Sound::Reminder => None,
        })
    }

    pub(crate) fn on_key(&mut self, key: KeyCode) {
        self.notice = None;
        self.last_key_time = self.now;
        self.cursor.on_key();
        let key = keys::lowercase(key);
        match key {
            Up | Char('k') => self.move_by(-1),
            Down | Char('j') => self.move_by(1),
            PageUp => self.move_by(-PAGE_ROWS),
            PageDown => self.move_by(PAGE_ROWS),
            Home => self.move_by(isize::MIN),
            End => self.move_by(isize::MAX),
            Tab | Char('h') => self.log_scroll = self.log_scroll.xor(Some(0)),
            Escape if self.log_scroll.is_some() => self.log_scroll = None,
            Escape => self.select_row(0),
            Char('q') => self.actions.push(WardAction::Leave),
            Char('a') if self.is_outage_next() => self.acknowledge_outage(),
            Enter | Char('a' | 'd') if self.log_scroll.is_some() => self.log_scroll = None,
            Enter | Char('a' | 'd') => self.act_on_row(key),
            _ => {}
        }
    }

    fn move_by(&mut self, steps: isize) {
        if let Some(scroll) = self.log_scroll {
            let last = self.alarm_list().len().saturating_sub(1);
            self.log_scroll = Some(scroll.saturating_add_signed(steps).min(last));
            return;
        }
        let from_the_top = if steps == isize::MAX { usize::MAX } else { 0 };
        let index = self.cursor_index().map(|index| index.saturating_add_signed(steps));
        self.select_row(index.unwrap_or(from_the_top));
    }

    fn act_on_row(&mut self, key: KeyCode) {
        let chosen = self.cursor.id().and_then(|id| Some((id.clone(), self.rows.get_mut(id)?)));
        let Some((id, row)) = chosen else {
            self.notice = Some("No bed is chosen; ↑ and ↓ choose one");
            return;
        };
        let last_alarm_id = self.cursor.seen_alarm_id();
        let is_over = match row.status {
            RowStatus::Lost { cause: LossCause::Silent, .. } => id.host.is_some(),
            status => !matches!(status, RowStatus::Awaited | RowStatus::Live),
        };
        match key {
            Enter if row.is_reachable() => self.actions.push(WardAction::Open(id)),
            Enter if id.host.is_some() => {
                self.notice = Some("This bed is on another machine; the command above opens it");
            }
            Enter => {
                self.notice =
                    Some("This bed has no recorder to show; `eegmon review` opens its session")
            }
            Char('a') if !row.needs_attention() => self.notice = Some(NOTHING_TO_ACKNOWLEDGE),
            Char('a') if row.is_reachable() => {
                self.actions.push(WardAction::Acknowledge(id, last_alarm_id))
            }
            Char('a') => {
                row.silence(last_alarm_id);
                if id.host.is_some() {
                    self.notice = Some("Silenced on this ward only; the bed's own alarms stand");
                }
            }
            _ if is_over => {
                self.rows.remove(&id);
                self.cursor.clear();
                if id.host.is_none() {
                    self.actions.push(WardAction::Forget(id));
                }
            }
            _ => self.notice = Some("Only a bed whose recording is over can be dismissed"),
        }
    }

    /// Acknowledges the outage, and with it every bed that it made stale.
    fn acknowledge_outage(&mut self) {
        self.is_outage_acknowledged = true;
        let is_stale = |row: &&mut WardRow| {
            row.attach.is_some()
                && matches!(row.status, RowStatus::Lost { cause: LossCause::Silent, .. })
        };
        self.rows.values_mut().filter(is_stale).for_each(|row| row.silence(0));
    }

    /// Silences a bed whose recorder cannot be reached, for a key on the bed's own screen.
    pub(super) fn acknowledge_loss(&mut self, id: &BedId) {
        if let Some(row) = self.rows.get_mut(id).filter(|row| !row.is_reachable()) {
            row.silence(row.last_alarm_id());
        }
    }
}
