//! The state that the recorder's threads share. Every entry passes through here to the disk, to
//! analysis and to the screens, and nothing here waits for any of them.

mod commands;
mod coverage;
mod health;
mod subscribers;
mod ward_summary;

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{SecondsFormat, SubsecRound};
use eegmon_acquisition::{DeviceId, Gap, Link, Reference};
use eegmon_analysis::alarm::{Alarm, Alarms, Trouble};
use eegmon_store::protocol::{AlarmRecord, BedSummary, Impedances, Status, Update};
use eegmon_store::{Anchor, Entry, Event, EventKind, Header, Writer};

use self::coverage::SampleCoverage;
use self::health::Condition;
use self::subscribers::Subscribers;
pub(super) use self::subscribers::UpdateReceiver;
use self::ward_summary::WardSummary;
use super::pager::Pager;
use super::plan::Plan;
use super::queue::EntryQueue;
use crate::reasons::Reasons;

/// The limits of the disk's queue. Samples are dropped first, after some 13 min of 16 channels at
/// 250 Hz. Findings, and then alarms and events, are far smaller and are kept for longer.
const STORE_BYTES: usize = 12 << 20;
const STORE_BYTES_FOR_FINDINGS: usize = 15 << 20;
const STORE_BYTES_FOR_ALARMS: usize = 18 << 20;
const ANALYSIS_BYTES: usize = 4 << 20;
/// A worker this far behind is stuck. That is an alarm, and no source waits for it any longer.
const STUCK_AFTER: Duration = Duration::from_secs(5);
const STALE_AFTER: Duration = Duration::from_secs(2);
const MAX_WARNINGS: usize = 20;

pub(super) struct Hub {
    pub(super) header: Header,
    pub(super) to_store: EntryQueue,
    pub(super) to_analyse: EntryQueue,
    /// The multiple of real time, or `None` for a file that is analysed at full speed.
    speed: Option<f64>,
    state: Mutex<HubState>,
}

/// Facts about the source that are learned during this run. The session stores them beside its
/// header.
#[derive(Clone, Default, PartialEq)]
pub(super) struct SourceFacts {
    pub(super) device_id: Option<DeviceId>,
    pub(super) warnings: Vec<String>,
}

impl SourceFacts {
    /// A device without an id leaves the stored id in place, so that it still rules others out.
    pub(super) fn store(&self, writer: &mut Writer) -> Result<(), eegmon_store::Error> {
        if let Some(id) = &self.device_id {
            writer.set_device_id(id)?;
        }
        self.warnings.iter().try_for_each(|warning| writer.add_warning(warning))
    }
}

struct HubState {
    source: SourceFacts,
    session: PathBuf,
    alarms: Alarms,
    pager: Option<Pager>,
    subscribers: Subscribers,
    ward_summary: WardSummary,
    coverage: SampleCoverage,
    /// The end of the last whole second, and the share of it that arrived.
    last_second: (u32, f32),
    /// The end of the last second that has findings.
    analysed_s: u32,
    /// The onset of the seizure event that is under way, or that may yet resume.
    seizure_onset_s: Option<u32>,
    /// The onsets of the events that an operator has called no seizure.
    rejected_onsets_s: BTreeSet<u32>,
    condition: Condition,
    warnings: Vec<String>,
    link: Link,
    anchor: Anchor,
    end_reason: Option<&'static str>,
}

impl HubState {
    /// An event at the session's present time.
    fn event(&self, kind: EventKind, text: impl Into<String>) -> Entry {
        Entry::Event(Event::at(self.coverage.position_s(), kind, text))
    }

    fn alarm_record(&self, alarm: &Alarm) -> AlarmRecord {
        let time = self.anchor.time_at(alarm.raised_s).map(|time| time.trunc_subsecs(3));
        AlarmRecord::new(alarm.clone(), time)
    }
}

impl Hub {
    pub(super) fn new(plan: &mut Plan) -> Self {
        let Plan { header, session, created, start, pager, live, source, .. } = plan;
        let names = header.stream.channels.iter().map(|channel| channel.name.clone()).collect();
        let eeg = eegmon_analysis::eeg_inputs(&eegmon_store::inputs(&header.stream.channels));
        let mut alarms = Alarms::new(header.profile, start.limits, names).with_eeg_inputs(&eeg);
        let closed = alarms.inherit(std::mem::take(&mut start.alarms), start.stored_s);
        let state = HubState {
            source: SourceFacts { device_id: source.device_id().cloned(), warnings: Vec::new() },
            session: session.clone(),
            alarms,
            pager: pager.take(),
            subscribers: Subscribers::new(live.is_some()),
            ward_summary: WardSummary::new(
                header,
                created.to_utc().to_rfc3339_opts(SecondsFormat::Millis, true),
            ),
            coverage: SampleCoverage::starting_at(start.stored_s),
            last_second: (super::whole_seconds(start.stored_s), 1.0),
            analysed_s: start.analysed_s,
            seizure_onset_s: None,
            rejected_onsets_s: BTreeSet::new(),
            condition: Condition::default(),
            warnings: Vec::new(),
            link: Link::Up,
            anchor: start.anchor,
            end_reason: None,
        };
        let hub = Self {
            header: header.clone(),
            to_store: EntryQueue::default(),
            to_analyse: EntryQueue::default(),
            speed: live.as_ref().map(|live| live.speed),
            state: Mutex::new(state),
        };
        let mut opening: Vec<_> = closed.into_iter().map(Entry::Alarm).collect();
        if start.was_interrupted {
            opening.push(hub.lock().event(EventKind::Interrupted, Event::INTERRUPTION));
        }
        opening.push(Entry::Limits(start.limits));
        for entry in opening {
            hub.dispatch(&mut hub.lock(), entry);
        }
        if let Some(warning) = start.identity_warning.take() {
            hub.warn_of_source(warning);
        }
        hub
    }

    /// A panic on one thread must not take the recording with it.
    fn lock(&self) -> MutexGuard<'_, HubState> {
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
            // Findings that come after the end are dropped, since their time is reported as missing.
            Entry::Second(_) | Entry::Named(_) if state.end_reason.is_some() => return,
            Entry::Second(second) => {
                state.analysed_s = second.time_s;
                state.seizure_onset_s = second.seizure_event.as_ref().map(|event| event.onset_s);
                alarms = state.alarms.on_findings(second);
            }
            Entry::Anchor(anchor) => state.anchor = *anchor,
            Entry::Samples(_) | Entry::Gap(_) => {
                alarms = self.check_health(state, &entry);
                // Analysis treats the time that is left out as a gap.
                if !self.is_live() || self.to_analyse.waiting_bytes() < ANALYSIS_BYTES {
                    self.to_analyse.push(match entry.span_s() {
                        Some(span_s) if state.condition.lacks_contact => gap(span_s, "no contact"),
                        _ => entry.clone(),
                    });
                }
            }
            _ => {}
        }
        self.dispatch(state, entry);
        for alarm in alarms {
            self.dispatch(state, Entry::Alarm(alarm));
        }
        self.poll_pager(state);
    }

    /// Records an event at the session's present time.
    pub(super) fn note(&self, kind: EventKind, text: impl Into<String>) {
        let state = &mut *self.lock();
        self.dispatch(state, state.event(kind, text));
    }

    pub(super) fn log_reference(&self, reference: Reference) {
        let state = &mut *self.lock();
        let time_s = super::whole_seconds(state.coverage.position_s().ceil());
        self.dispatch(state, Entry::Reference(time_s, reference));
    }

    /// Whether a screen has asked for a check that has not yet begun.
    pub(super) fn wants_impedances(&self) -> bool {
        self.lock().condition.impedances == Impedances::Asked
    }

    /// Whether the operator has accepted a device since this was last asked.
    pub(super) fn take_acceptance(&self) -> bool {
        std::mem::take(&mut self.lock().condition.should_accept_device)
    }

    fn dispatch(&self, state: &mut HubState, entry: Entry) {
        state.subscribers.broadcast(&entry);
        let mut is_routine = false;
        match &entry {
            Entry::Second(second) => {
                is_routine = second.epoch.is_none();
                if self.is_live() {
                    state.ward_summary.note_findings(second);
                }
            }
            Entry::Named(findings) => is_routine = findings.detections.is_empty(),
            Entry::Alarm(alarm) => {
                is_routine = !state.ward_summary.note_alarm(state.alarm_record(alarm));
                if let Some(pager) = &mut state.pager {
                    pager.note(alarm);
                }
            }
            _ => {}
        }
        let limit_bytes = match &entry {
            Entry::Samples(_) | Entry::Gap(_) => STORE_BYTES,
            _ if is_routine => STORE_BYTES_FOR_FINDINGS,
            _ => STORE_BYTES_FOR_ALARMS,
        };
        if !self.is_live() || self.to_store.waiting_bytes() < limit_bytes {
            self.to_store.push(entry);
        } else if let Some(span_s) = entry.span_s() {
            // Consecutive gaps are merged into one, so the queue does not grow.
            self.to_store.push(gap(span_s, "not stored: the disk was full or stalled"));
        }
    }

    /// Waits a moment if a worker has much to do, and says whether more may be published.
    pub(super) fn has_room(&self) -> bool {
        let timeout = if self.is_live() { STUCK_AFTER } else { Duration::MAX };
        self.to_analyse.has_room(timeout) && self.to_store.has_room(timeout)
    }

    pub(super) fn report(&self, change: impl FnOnce(&mut Condition)) {
        change(&mut self.lock().condition);
    }

    pub(super) fn set_link(&self, link: Link) {
        let (text, failure) = match &link {
            Link::Up => ("up".to_owned(), None),
            Link::Down(why) => (format!("down: {why}"), Some(why.clone())),
        };
        self.note(EventKind::Link, text);
        let mut state = self.lock();
        state.alarms.set_link_failure(failure);
        state.link = link;
    }

    /// Where the session file is now.
    pub(super) fn session(&self) -> PathBuf {
        self.lock().session.clone()
    }

    /// Raises the alarm that the session file is now at `path`, and tells the screens.
    pub(super) fn move_session(&self, path: &Path, text: String) {
        self.warn(text.clone());
        let state = &mut *self.lock();
        path.clone_into(&mut state.session);
        self.dispatch(state, state.event(EventKind::Notice, &text));
        state.condition.session_displaced = None;
        state.condition.session_rescued = Some(text);
        state.subscribers.resubscribe_all();
    }

    /// What a new file needs in order to take over the session.
    pub(super) fn entries_in_force(&self) -> Vec<Entry> {
        let state = self.lock();
        let alarms = state.alarms.standing().cloned().map(Entry::Alarm);
        alarms.chain([Entry::Limits(state.alarms.limits()), Entry::Anchor(state.anchor)]).collect()
    }

    /// Keeps a warning for the end of the recording.
    pub(super) fn warn(&self, text: String) {
        add_warning(&mut self.lock().warnings, text);
    }

    /// Records a notice that bears on the whole session, and so becomes one of its warnings.
    pub(super) fn warn_of_source(&self, text: String) {
        let state = &mut *self.lock();
        self.dispatch(state, state.event(EventKind::Notice, &text));
        if let Some(pager) = &state.pager {
            pager.log(format!("warning: {text}"));
        }
        add_warning(&mut state.source.warnings, text.clone());
        add_warning(&mut state.warnings, text);
    }

    pub(super) fn set_device_id(&self, id: Option<DeviceId>) {
        self.lock().source.device_id = id;
    }

    pub(super) fn source_facts(&self) -> SourceFacts {
        self.lock().source.clone()
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        self.lock().warnings.clone()
    }

    pub(super) fn status(&self) -> Status {
        let state = self.lock();
        let now_s = state.coverage.position_s();
        Status {
            time: state.anchor.time_at(now_s),
            link: state.link.clone(),
            speed: self.speed.unwrap_or(1.0),
            measured_rate_hz: state.condition.measured_rate_hz,
            battery_pct: state.condition.battery_pct,
            lacks_contact: state.condition.lacks_contact,
            impedances: state.condition.impedances.clone(),
            is_analysis_late: state.condition.is_analysis_down
                || self.to_analyse.delay() > STALE_AFTER,
            limits: state.alarms.limits(),
            sound: state.alarms.sound(now_s),
            audio_paused_for_s: state.alarms.audio_paused_for_s(now_s),
        }
    }

    pub(super) fn summary(&self) -> BedSummary {
        let status = self.status();
        let state = self.lock();
        let alarms = state.alarms.standing().map(|alarm| state.alarm_record(alarm)).collect();
        state.ward_summary.summary(&status, state.coverage.position_s(), alarms)
    }

    pub(super) fn reasons(&self) -> Reasons {
        self.lock().ward_summary.reasons()
    }

    /// The alarms that have changed since a numbered change, each with the number of its latest.
    pub(super) fn alarms_since(&self, change: u64) -> Vec<(u64, AlarmRecord)> {
        self.lock().ward_summary.alarms_since(change)
    }

    /// The updates that a new screen needs to catch up, and a receiver of the later ones.
    pub(super) fn subscribe(&self) -> (Vec<Update>, UpdateReceiver) {
        let state = self.lock();
        let mut header = Box::new(self.header.clone());
        header.stream.warnings.extend_from_slice(&state.source.warnings);
        let mut updates = vec![Update::Hello { header, session: state.session.clone() }];
        updates.extend(state.subscribers.recent().cloned().map(Update::Entry));
        updates.extend(state.alarms.standing().cloned().map(Entry::Alarm).map(Update::Entry));
        (updates, state.subscribers.subscribe())
    }

    pub(super) fn should_stop(&self) -> bool {
        self.lock().condition.should_stop
    }

    pub(super) fn disk_failure(&self) -> Trouble {
        self.lock().condition.disk_failure.clone()
    }

    pub(super) fn analysed_s(&self) -> u32 {
        self.lock().analysed_s
    }

    /// Notes why no more samples will come, and returns the session's length.
    pub(super) fn end(&self, reason: &'static str) -> f64 {
        let mut state = self.lock();
        state.end_reason = Some(reason);
        state.coverage.position_s()
    }

    pub(super) fn end_reason(&self) -> Option<&'static str> {
        self.lock().end_reason
    }
}

fn add_warning(warnings: &mut Vec<String>, text: String) {
    match warnings.len() {
        _ if warnings.contains(&text) => {}
        ..MAX_WARNINGS => warnings.push(text),
        MAX_WARNINGS => warnings.push("the session's events hold more warnings".to_owned()),
        _ => {}
    }
}

fn gap(span_s: Range<f64>, cause: &str) -> Entry {
    Entry::Gap(Gap { start_s: span_s.start, end_s: span_s.end, cause: cause.to_owned() })
}
