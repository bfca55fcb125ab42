//! The ward's state, and how news and keys change it.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use eegmon_analysis::alarm::Sound;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Phase};
use termina::event::KeyCode::{
    self, Char, Down, End, Enter, Escape, Home, PageDown, PageUp, Tab, Up,
};

use super::cursor::Cursor;
use super::row::{Concern, Contact, Row, Trouble};
use super::{BedId, WardEvent};
use crate::state::app::{NOTICE_LIFE, SILENCE_PATIENCE};
use crate::state::keys;

/// A recorder publishes once a second.
const REMOTE_PATIENCE: Duration = Duration::from_secs(5);
/// Whoever can publish must not be able to fill the memory.
const MAX_REMOTE_BEDS: usize = 1000;
const MAX_LOGGED_CALLS: usize = 20_000;
const PAGE_ROWS: isize = 10;
const NOTHING_TO_ACKNOWLEDGE: &str = "This bed has nothing to acknowledge; Home goes to the first";

/// Something to be done outside.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Errand {
    Acknowledge(BedId, u32),
    Open(BedId),
    Forget(BedId),
    Leave,
}

#[derive(Default)]
pub(crate) struct Board {
    pub(crate) now: Duration,
    pub(crate) rows: BTreeMap<BedId, Row>,
    /// Every alarm that was heard of, by its recording and id.
    log: BTreeMap<(BedId, u32), AlarmRecord>,
    /// `None` unless a broker is in use.
    pub(crate) broker: Option<Result<(), String>>,
    is_outage_acknowledged: bool,
    /// Messages that made no sense, or were beyond the limits.
    pub(crate) ignored: usize,
    cursor: Cursor,
    /// How far the log is scrolled, if it fills the screen.
    pub(crate) log_scroll: Option<usize>,
    /// The answer to the last key.
    notice: Option<&'static str>,
    last_key_time: Duration,
    pub(crate) errands: Vec<Errand>,
}

impl Board {
    pub(crate) fn on_dispatch(&mut self, dispatch: WardEvent) {
        match dispatch {
            WardEvent::Bulletin { at, .. } | WardEvent::Calls(at, _) if self.is_also_here(&at) => {}
            WardEvent::Bulletin { at, bulletin, is_fresh, attach } => {
                self.log_calls(&at, bulletin.alarms.iter().filter(|_| is_fresh).cloned());
                if !self.rows.contains_key(&at) {
                    self.admit(&at, &bulletin, is_fresh, attach);
                }
                if let Some(row) = self.rows.get_mut(&at) {
                    row.hear(*bulletin, is_fresh, self.now);
                }
            }
            WardEvent::Calls(at, calls) => {
                if let Some(row) = self.rows.get_mut(&at).filter(|_| at.host.is_none()) {
                    row.merge_stored_alarms(&calls);
                }
                self.log_calls(&at, calls);
            }
            WardEvent::Gone(at) => {
                self.rows.get_mut(&at).into_iter().for_each(|row| row.suffer(Trouble::Gone))
            }
            WardEvent::Broker(state) => {
                self.is_outage_acknowledged &= state.is_err();
                let remote = self.rows.values_mut().filter(|row| row.attach.is_some());
                remote.filter(|_| state.is_err()).for_each(|row| row.suffer(Trouble::Silent));
                self.broker = Some(state);
            }
            WardEvent::Unreadable => self.ignored += 1,
            WardEvent::Reasons { at, stage, depth, seizure_p, suppression_pct } => {
                if let Some(row) = self.rows.get_mut(&at) {
                    row.reasons = [stage, depth, seizure_p];
                    row.suppression_pct = suppression_pct;
                }
            }
        }
    }

    /// A bed of this machine may be on the broker too.
    fn is_also_here(&self, at: &BedId) -> bool {
        at.host.is_some() && self.rows.contains_key(&BedId { host: None, ..at.clone() })
    }

    fn admit(&mut self, at: &BedId, bulletin: &BedSummary, is_fresh: bool, attach: Option<String>) {
        if bulletin.state == Phase::Ended && !is_fresh {
            return;
        }
        // A death or an alarm stays until it has been seen, even if its bed is in use again.
        let is_superseded = |other: &BedId, row: &Row| {
            let is_echo = at.host.is_none() && other.session == at.session;
            other.bed == at.bed && (is_echo || other.host == at.host && row.is_settled())
        };
        self.rows.retain(|other, row| !is_superseded(other, row));
        self.log.retain(|(other, _), _| {
            at.host.is_some() || other.host.is_none() || other.session != at.session
        });
        // The same recording may first have been heard of through the broker.
        let is_same = |chosen: &BedId| chosen.bed == at.bed && chosen.session == at.session;
        if self.chosen().is_none() && self.cursor.at().is_some_and(is_same) {
            self.cursor.put(at.clone(), self.cursor.seen_id());
        }
        if at.host.is_some() && self.rows.len() >= MAX_REMOTE_BEDS {
            self.ignored += 1;
            if !(bulletin.alarms.iter().any(AlarmRecord::is_emergency) && self.drop_least_urgent())
            {
                return;
            }
        }
        self.rows.insert(at.clone(), Row::new(bulletin.clone(), attach, self.now));
    }

    /// Makes room for an emergency. Returns whether there was a bed to make it.
    fn drop_least_urgent(&mut self) -> bool {
        let least_urgent = self.ranked().into_iter().rfind(|(at, row)| {
            at.host.is_some()
                && Some(*at) != self.cursor.at()
                && !row.bulletin.alarms.iter().any(AlarmRecord::is_emergency)
        });
        let Some(at) = least_urgent.map(|(at, _)| at.clone()) else { return false };
        self.rows.remove(&at).is_some()
    }

    fn log_calls(&mut self, at: &BedId, calls: impl IntoIterator<Item = AlarmRecord>) {
        self.log.extend(calls.into_iter().map(|call| ((at.clone(), call.id), call)));
        if self.log.len() > MAX_LOGGED_CALLS {
            let mut log = self.log();
            log.sort_by_key(|(_, call)| !call.is_emergency());
            let kept = log.into_iter().take(MAX_LOGGED_CALLS / 2);
            self.log = kept.map(|(at, call)| ((at.clone(), call.id), call.clone())).collect();
        }
    }

    fn is_standing_emergency(&self, at: &BedId, call: &AlarmRecord) -> bool {
        let stands = |row: &Row| row.standing_alarms().any(|own| own.id == call.id);
        call.is_emergency() && self.rows.get(at).is_some_and(stands)
    }

    /// The logged alarms: the emergencies that stand, and then the latest first.
    fn log(&self) -> Vec<(&BedId, &AlarmRecord)> {
        let mut log: Vec<_> = self.log.iter().map(|((at, _), call)| (at, call)).collect();
        log.sort_by_cached_key(|(at, call)| {
            Reverse((self.is_standing_emergency(at, call), call.time, call.id))
        });
        log
    }

    /// The log, with the recorders that are lost just below the emergencies that stand.
    pub(crate) fn alarm_list(&self) -> Vec<(&BedId, Cow<'_, AlarmRecord>)> {
        let mut list: Vec<_> =
            self.log().into_iter().map(|(at, call)| (at, Cow::Borrowed(call))).collect();
        let index = list.partition_point(|(at, call)| self.is_standing_emergency(at, call));
        let losses =
            self.rows.iter().filter_map(|(at, row)| Some((at, Cow::Owned(row.loss_alarm()?))));
        list.splice(index..index, losses);
        list
    }

    /// The answer to the last key, while it is recent and true.
    pub(crate) fn notice(&self) -> Option<&'static str> {
        let is_outdated = self.notice == Some(NOTHING_TO_ACKNOWLEDGE)
            && self.chosen().is_some_and(Row::needs_attention);
        self.notice.filter(|_| !is_outdated && self.now < self.last_key_time + NOTICE_LIFE)
    }

    /// To be called when no news is waiting.
    pub(crate) fn on_quiet(&mut self) {
        for row in self.rows.values_mut() {
            let patience = if row.attach.is_some() { REMOTE_PATIENCE } else { SILENCE_PATIENCE };
            if self.now > row.last_heard + patience {
                row.suffer(Trouble::Silent);
            }
        }
    }

    /// The rows by urgency, then suppression, and then name, with bed2 before bed10.
    pub(crate) fn ranked(&self) -> Vec<(&BedId, &Row)> {
        let natural = |name: &str| {
            (name.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned(), name.len())
        };
        let mut rows: Vec<_> = self.rows.iter().collect();
        rows.sort_by_cached_key(|(at, row)| {
            let urgency = Reverse(row.top_concern().as_ref().map(Concern::rank));
            let host = at.host.as_deref().map(|host| (natural(host), host));
            let is_calm = row.marked_suppression_pct().is_none();
            (urgency, is_calm, row.contact == Contact::Ended, host, natural(&at.bed))
        });
        rows
    }

    /// Says that the rows are being drawn, and gives the cursor's place among them, if it has one.
    pub(crate) fn show_cursor(&mut self) -> Option<usize> {
        let is_opening = !self.rows.is_empty() && self.cursor.is_opening(self.now);
        let place = if is_opening { 0 } else { self.cursor_place()? };
        self.put_cursor(place);
        Some(place)
    }

    fn cursor_place(&self) -> Option<usize> {
        self.ranked().iter().position(|(at, _)| Some(*at) == self.cursor.at())
    }

    fn put_cursor(&mut self, place: usize) {
        let ranked = self.ranked();
        if let Some(&(at, row)) = ranked.get(place).or(ranked.last()) {
            let (at, last_id) = (at.clone(), row.last_id());
            self.cursor.put(at, last_id);
        }
    }

    fn chosen(&self) -> Option<&Row> {
        self.rows.get(self.cursor.at()?)
    }

    /// A broker that cannot be reached hides beds that were never seen, so it is an alarm itself.
    pub(crate) fn outage(&self) -> Option<Concern> {
        let why = self.broker.as_ref()?.as_ref().err()?;
        let text = format!("No broker, so its beds are stale: {why}");
        Some(Concern::of_lost_contact(text, self.is_outage_acknowledged))
    }

    /// Whether `a` is for the outage. An emergency under the cursor goes first.
    fn is_outage_next(&self) -> bool {
        let concern = self.chosen().and_then(Row::most_urgent_concern);
        self.outage().is_some_and(|outage| outage.needs_attention)
            && !concern.is_some_and(|concern| concern.is_waiting_emergency())
    }

    pub(crate) fn sound(&self) -> Option<Sound> {
        let sounds = self.rows.values().filter_map(Row::sound);
        sounds.chain(self.outage().as_ref().map(Concern::sound)).max_by_key(|sound| match sound {
            Sound::Alarm(priority) => Some(*priority),
            Sound::Reminder => None,
        })
    }

    pub(crate) fn on_key(&mut self, key: KeyCode) {
        self.notice = None;
        self.last_key_time = self.now;
        self.cursor.on_key();
        let key = keys::folded(key);
        match key {
            Up | Char('k') => self.move_by(-1),
            Down | Char('j') => self.move_by(1),
            PageUp => self.move_by(-PAGE_ROWS),
            PageDown => self.move_by(PAGE_ROWS),
            Home => self.move_by(isize::MIN),
            End => self.move_by(isize::MAX),
            Tab | Char('h') => self.log_scroll = self.log_scroll.xor(Some(0)),
            Escape if self.log_scroll.is_some() => self.log_scroll = None,
            Escape => self.put_cursor(0),
            Char('q') => self.errands.push(Errand::Leave),
            Char('a') if self.is_outage_next() => self.acknowledge_outage(),
            Enter | Char('a' | 'd') if self.log_scroll.is_some() => self.log_scroll = None,
            Enter | Char('a' | 'd') => self.act_on_the_row(key),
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
        let place = self.cursor_place().map(|place| place.saturating_add_signed(steps));
        self.put_cursor(place.unwrap_or(from_the_top));
    }

    fn act_on_the_row(&mut self, key: KeyCode) {
        let Some((at, row)) =
            self.cursor.at().and_then(|at| Some((at.clone(), self.rows.get_mut(at)?)))
        else {
            self.notice = Some("No bed is chosen; ↑ and ↓ choose one");
            return;
        };
        let last_id = self.cursor.seen_id();
        let is_over = match row.contact {
            Contact::Troubled { trouble: Trouble::Silent, .. } => at.host.is_some(),
            contact => !matches!(contact, Contact::Awaited | Contact::Live),
        };
        match key {
            Enter if row.is_within_reach() => self.errands.push(Errand::Open(at)),
            Enter if at.host.is_some() => {
                self.notice = Some("This bed is on another machine; the command above opens it");
            }
            Enter => {
                self.notice =
                    Some("This bed has no recorder to show; `eegmon review` opens its session")
            }
            Char('a') if !row.needs_attention() => self.notice = Some(NOTHING_TO_ACKNOWLEDGE),
            Char('a') if row.is_within_reach() => {
                self.errands.push(Errand::Acknowledge(at, last_id))
            }
            Char('a') => {
                row.silence(last_id);
                self.notice =
                    at.host.map(|_| "Silenced on this ward only; the bed's own alarms stand");
            }
            _ if is_over => {
                self.rows.remove(&at);
                self.cursor.lift();
                self.errands.extend(at.host.is_none().then_some(Errand::Forget(at)));
            }
            _ => self.notice = Some("Only a bed whose recording is over can be dismissed"),
        }
    }

    /// One key answers for all the beds that the broker took with it.
    fn acknowledge_outage(&mut self) {
        self.is_outage_acknowledged = true;
        let is_stale = |row: &&mut Row| {
            row.attach.is_some()
                && matches!(row.contact, Contact::Troubled { trouble: Trouble::Silent, .. })
        };
        self.rows.values_mut().filter(is_stale).for_each(|row| row.silence(0));
    }

    /// For a bed whose own screen is showing it.
    pub(super) fn acknowledge_trouble(&mut self, at: &BedId) {
        if let Some(row) = self.rows.get_mut(at).filter(|row| !row.is_within_reach()) {
            row.silence(row.last_id());
        }
    }
}
