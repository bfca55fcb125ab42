//! Where the recorder's threads meet. Every entry passes through here on its way to the disk, to
//! analysis and to the screens, and nothing here waits for any of them.

mod audience;
mod desk;
mod reception;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{SecondsFormat, SubsecRound};
use eegmon_acquisition::{Gap, Link, Reference};
use eegmon_analysis::Second;
use eegmon_analysis::alarm::{AUDIO_PAUSE_S, Alarm, Alarms, Health, Trouble};
use eegmon_store::{Anchor, Entry, Event, EventKind, Header};
use eegmon_tui::{Bulletin, Call, Command, Impedances, Status, Update, marker_text};

use self::audience::Audience;
pub(super) use self::audience::Subscription;
use self::desk::Desk;
use self::reception::Reception;
use super::pager::Pager;
use super::plan::Plan;
use super::spool::Spool;

/// What may wait for the disk: some 13 minutes of 16 channels at 250 Hz. Findings, and then
/// alarms and events, are far smaller and are kept for longer.
const STORE_BYTES: usize = 12 << 20;
const STORE_BYTES_FOR_FINDINGS: usize = 15 << 20;
const STORE_BYTES_FOR_ALARMS: usize = 18 << 20;
const ANALYSIS_BYTES: usize = 4 << 20;
/// A worker this far behind is stuck. That is an alarm, and no source waits for it any longer.
const STUCK_AFTER: Duration = Duration::from_secs(5);
const STALE_AFTER: Duration = Duration::from_secs(2);

pub(super) struct Hub {
    pub(super) header: Header,
    pub(super) session: PathBuf,
    pub(super) to_store: Spool,
    pub(super) to_analyse: Spool,
    /// Multiple of real time; `None` if nobody watches and everything may wait.
    speed: Option<f64>,
    pager: Option<Pager>,
    state: Mutex<State>,
}

/// What the threads have to report of themselves.
#[derive(Default)]
pub(super) struct Condition {
    pub(super) battery_pct: Option<f32>,
    pub(super) measured_rate_hz: Option<f64>,
    pub(super) disk_low: Trouble,
    pub(super) disk_failure: Trouble,
    /// Is reported once, at the next second.
    pub(super) analysis_failure: Trouble,
    pub(super) lacks_contact: bool,
    pub(super) impedances: Impedances,
    pub(super) is_told_to_stop: bool,
}

struct State {
    alarms: Alarms,
    audience: Audience,
    desk: Desk,
    reception: Reception,
    condition: Condition,
    link: Link,
    anchor: Anchor,
    end_reason: Option<&'static str>,
}

impl State {
    /// Something that has just happened.
    fn event(&self, kind: EventKind, text: impl Into<String>) -> Entry {
        Entry::Event(Event::at(self.reception.position_s(), kind, text))
    }

    fn call(&self, alarm: &Alarm) -> Call {
        Call::new(
            alarm.clone(),
            self.anchor.time_at(alarm.raised_s).map(|time| time.trunc_subsecs(3)),
        )
    }
}

impl Hub {
    pub(super) fn new(plan: &mut Plan) -> Self {
        let Plan { header, session, created, start, pager, live, .. } = plan;
        let names = header.stream.channels.iter().map(|channel| channel.name.clone()).collect();
        let eeg = eegmon_analysis::eeg_inputs(&eegmon_store::inputs(&header.stream.channels));
        let mut alarms = Alarms::new(header.profile, start.limits, names).with_eeg_inputs(eeg);
        let closed = alarms.inherit(std::mem::take(&mut start.alarms), start.stored_s);
        let state = State {
            alarms,
            audience: Audience::new(live.is_some()),
            desk: Desk::new(header, created.to_utc().to_rfc3339_opts(SecondsFormat::Millis, true)),
            reception: Reception::from(start.stored_s),
            condition: Condition::default(),
            link: Link::Up,
            anchor: start.anchor,
            end_reason: None,
        };
        let hub = Self {
            header: header.clone(),
            session: session.clone(),
            to_store: Spool::default(),
            to_analyse: Spool::default(),
            speed: live.as_ref().map(|live| live.speed),
            pager: pager.take(),
            state: Mutex::new(state),
        };
        let interruption = start
            .was_interrupted
            .then(|| Event::at(start.stored_s, EventKind::Interrupted, Event::INTERRUPTION));
        let opening = closed
            .into_iter()
            .map(Entry::Alarm)
            .chain(interruption.map(Entry::Event))
            .chain([Entry::Limits(start.limits)]);
        opening.for_each(|entry| hub.pass_on(&mut hub.lock(), entry));
        hub
    }

    /// A panic on one thread must not take the recording with it.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn is_live(&self) -> bool {
        self.speed.is_some()
    }

    /// Adds an entry to the session, with the alarms that follow from it.
    pub(super) fn publish(&self, entry: Entry) {
        let state = &mut *self.lock();
        let mut alarms = Vec::new();
        match &entry {
            Entry::Second(second) => alarms = self.judge_findings(state, second),
            Entry::Anchor(anchor) => state.anchor = *anchor,
            Entry::Samples(_) | Entry::Gap(_) => {
                alarms = self.judge_health(state, &entry);
                // What analysis is not given, it takes for a gap.
                if !self.is_live() || self.to_analyse.waiting_bytes() < ANALYSIS_BYTES {
                    let withheld = entry.span_s().filter(|_| state.condition.lacks_contact);
                    self.to_analyse.push(
                        withheld.map_or_else(|| entry.clone(), |span_s| gap(span_s, "no contact")),
                    );
                }
            }
            Entry::Alarm(_) | Entry::Event(_) | Entry::Limits(_) | Entry::Reference(..) => {}
        }
        for entry in std::iter::once(entry).chain(alarms.into_iter().map(Entry::Alarm)) {
            self.pass_on(state, entry);
        }
    }

    /// Records something that has just happened.
    pub(super) fn note(&self, kind: EventKind, text: impl Into<String>) {
        let state = &mut *self.lock();
        self.pass_on(state, state.event(kind, text));
    }

    pub(super) fn log_reference(&self, reference: Reference) {
        let state = &mut *self.lock();
        let time_s = super::whole_seconds(state.reception.position_s().ceil());
        self.pass_on(state, Entry::Reference(time_s, reference));
    }

    /// Whether a screen has asked for a check that has not yet begun.
    pub(super) fn wants_impedances(&self) -> bool {
        self.lock().condition.impedances == Impedances::Asked
    }

    fn judge_findings(&self, state: &mut State, second: &Second) -> Vec<Alarm> {
        let alarms = state.alarms.on_findings(second);
        self.page(state, &alarms);
        alarms
    }

    fn judge_health(&self, state: &mut State, entry: &Entry) -> Vec<Alarm> {
        let is_stuck = |spool: &Spool| self.is_live() && spool.delay() > STUCK_AFTER;
        let mut alarms = Vec::new();
        while let Some((time_s, received_share)) = state.reception.next_second(entry) {
            let condition = &mut state.condition;
            let stalled =
                || "The disk does not respond; samples are held in memory for now".to_owned();
            let behind = || "Analysis is behind; samples are still being recorded".to_owned();
            alarms.extend(
                state.alarms.on_health(&Health {
                    time_s,
                    received_share,
                    lacks_contact: condition.lacks_contact,
                    battery_pct: condition.battery_pct,
                    disk_low: condition.disk_low.clone(),
                    disk_failing: condition
                        .disk_failure
                        .clone()
                        .or_else(|| is_stuck(&self.to_store).then(stalled)),
                    analysis: condition
                        .analysis_failure
                        .take()
                        .or_else(|| is_stuck(&self.to_analyse).then(behind)),
                }),
            );
        }
        self.page(state, &alarms);
        if let Some(failure) = self.pager.as_ref().and_then(Pager::take_failure) {
            self.pass_on(state, state.event(EventKind::Notice, failure));
        }
        alarms
    }

    fn page(&self, state: &State, alarms: &[Alarm]) {
        if let Some(pager) = &self.pager {
            for alarm in alarms {
                pager.page(
                    alarm,
                    state.anchor.time_at(alarm.raised_s),
                    &self.header,
                    &self.session,
                );
            }
        }
    }

    fn pass_on(&self, state: &mut State, entry: Entry) {
        state.audience.tell(&entry);
        match &entry {
            Entry::Second(second) if self.is_live() => state.desk.note_findings(second),
            Entry::Alarm(alarm) => state.desk.note_call(state.call(alarm)),
            _ => {}
        }
        let limit_bytes = match &entry {
            Entry::Samples(_) | Entry::Gap(_) => STORE_BYTES,
            Entry::Second(second) if second.epoch.is_none() => STORE_BYTES_FOR_FINDINGS,
            _ => STORE_BYTES_FOR_ALARMS,
        };
        if !self.is_live() || self.to_store.waiting_bytes() < limit_bytes {
            self.to_store.push(entry);
        } else if let Some(span_s) = entry.span_s() {
            // Such gaps touch and so join: they take no further room.
            self.to_store.push(gap(span_s, "not stored: the disk was full or stalled"));
        }
    }

    /// Waits a moment if a worker has much to do, and says whether more may be published.
    pub(super) fn has_room(&self) -> bool {
        let patience = if self.is_live() { STUCK_AFTER } else { Duration::MAX };
        self.to_analyse.has_room(patience) && self.to_store.has_room(patience)
    }

    pub(super) fn report(&self, change: impl FnOnce(&mut Condition)) {
        change(&mut self.lock().condition);
    }

    pub(super) fn set_link(&self, link: Link) {
        self.note(
            EventKind::Link,
            match &link {
                Link::Up => "up".to_owned(),
                Link::Down(why) => format!("down: {why}"),
            },
        );
        self.lock().link = link;
    }

    pub(super) fn obey(&self, command: Command) {
        let state = &mut *self.lock();
        let now_s = state.reception.position_s();
        let setting = |text: String| Entry::Event(Event::at(now_s, EventKind::Setting, text));
        let entries = match command {
            Command::Stop => return state.condition.is_told_to_stop = true,
            Command::CheckImpedances => return state.condition.impedances = Impedances::Asked,
            Command::Acknowledge(last_id) => {
                state.alarms.acknowledge(last_id, now_s).into_iter().map(Entry::Alarm).collect()
            }
            Command::ToggleAudioPause if state.alarms.toggle_audio_pause(now_s) => {
                vec![setting(format!("audio paused for {AUDIO_PAUSE_S} s"))]
            }
            Command::ToggleAudioPause => vec![setting("audio pause ended".to_owned())],
            Command::SetLimits(limits) => {
                let earlier = state.alarms.limits();
                let Some(limits) = limits.checked().ok().filter(|&limits| limits != earlier) else {
                    return;
                };
                state.alarms.set_limits(limits);
                vec![
                    Entry::Limits(limits),
                    setting(format!("alarm limits: {limits} (were {earlier})")),
                ]
            }
            Command::Mark { time_s, text } => {
                let text = marker_text(&text);
                vec![Entry::Event(Event::at(time_s.min(now_s).max(0.0), EventKind::Marker, text))]
            }
        };
        for entry in entries {
            self.pass_on(state, entry);
        }
    }

    pub(super) fn status(&self) -> Status {
        let state = self.lock();
        let now_s = state.reception.position_s();
        Status {
            time: state.anchor.time_at(now_s),
            link: state.link.clone(),
            speed: self.speed.unwrap_or(1.0),
            measured_rate_hz: state.condition.measured_rate_hz,
            battery_pct: state.condition.battery_pct,
            lacks_contact: state.condition.lacks_contact,
            impedances: state.condition.impedances.clone(),
            is_analysis_late: self.to_analyse.delay() > STALE_AFTER,
            limits: state.alarms.limits(),
            sound: state.alarms.sound(now_s),
            audio_paused_for_s: state.alarms.audio_paused_for_s(now_s),
        }
    }

    pub(super) fn bulletin(&self) -> Bulletin {
        let (status, state) = (self.status(), self.lock());
        let alarms = state.alarms.standing().map(|alarm| state.call(alarm)).collect();
        state.desk.bulletin(&status, state.reception.position_s(), alarms)
    }

    /// The alarms that have changed since the change with this number, each with that of its last.
    pub(super) fn calls_since(&self, change: u64) -> Vec<(u64, Call)> {
        self.lock().desk.calls_since(change)
    }

    /// All that a screen needs to catch up, and what comes after it.
    pub(super) fn subscribe(&self) -> (Vec<Update>, Subscription) {
        let state = self.lock();
        let hello =
            Update::Hello { header: Box::new(self.header.clone()), session: self.session.clone() };
        let entries = state
            .audience
            .recent()
            .cloned()
            .chain(state.alarms.standing().cloned().map(Entry::Alarm));
        (
            std::iter::once(hello).chain(entries.map(Update::Entry)).collect(),
            state.audience.subscribe(),
        )
    }

    pub(super) fn is_told_to_stop(&self) -> bool {
        self.lock().condition.is_told_to_stop
    }

    pub(super) fn disk_failure(&self) -> Trouble {
        self.lock().condition.disk_failure.clone()
    }

    /// Notes why no more samples will come, and returns the session's length.
    pub(super) fn end(&self, reason: &'static str) -> f64 {
        let mut state = self.lock();
        state.end_reason = Some(reason);
        state.reception.position_s()
    }

    pub(super) fn end_reason(&self) -> Option<&'static str> {
        self.lock().end_reason
    }

    pub(super) fn wait_for_pages(&self) {
        self.pager.iter().for_each(Pager::wait);
    }
}

fn gap(span_s: Range<f64>, cause: &str) -> Entry {
    Entry::Gap(Gap { start_s: span_s.start, end_s: span_s.end, cause: cause.to_owned() })
}
