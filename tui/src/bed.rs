//! All that the screen has been told of its bed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use eegmon_acquisition::Link;
use eegmon_analysis::alarm::Alarm;
use eegmon_analysis::sleep::Stage;
use eegmon_analysis::{ChannelSecond, Epoch, Second, eeg_inputs};
use eegmon_store::{Entry, Event, EventKind, Header, History, Trend};

use crate::trace::Trace;
use crate::{HISTORY_S, MAX_PAGE_S, Status};

/// Three of the monitor's records.
const REFERENCE_LIFE_S: f64 = 15.0;

pub(crate) struct Bed {
    pub(crate) header: Header,
    pub(crate) status: Option<Status>,
    pub(crate) position_s: f64,
    pub(crate) traces: Vec<Trace>,
    pub(crate) second: Option<Second>,
    pub(crate) epoch: Option<Epoch>,
    /// A BIS monitor's last index, and when it came.
    reference: Option<(u32, Option<f32>)>,
    pub(crate) trends: BTreeMap<u32, Trend>,
    pub(crate) stages: BTreeMap<u32, Stage>,
    /// Those of the last page.
    pub(crate) events: VecDeque<Event>,
    alarms: BTreeMap<u32, Alarm>,
}

impl Bed {
    pub(crate) fn new(header: Header) -> Self {
        let inputs = eegmon_store::inputs(&header.stream.channels);
        let eeg = eeg_inputs(&inputs);
        let channels = header.stream.channels.iter().zip(&inputs).enumerate();
        let traces = channels.map(|(i, (channel, input))| {
            Trace::new(channel.clone(), eeg.contains(&i), input.may_be_eeg(), header.mains)
        });
        Self {
            traces: traces.collect(),
            header,
            status: None,
            position_s: 0.0,
            second: None,
            epoch: None,
            reference: None,
            trends: BTreeMap::new(),
            stages: BTreeMap::new(),
            events: VecDeque::new(),
            alarms: BTreeMap::new(),
        }
    }

    pub(crate) fn apply(&mut self, entry: Entry) {
        self.position_s = entry.end_s().unwrap_or(self.position_s);
        match entry {
            Entry::Samples(block) => {
                self.traces.iter_mut().zip(&block.runs).for_each(|(trace, run)| trace.push(run))
            }
            Entry::Second(second) => self.take_findings(*second),
            Entry::Alarm(alarm) if alarm.stands() => drop(self.alarms.insert(alarm.id, alarm)),
            Entry::Alarm(alarm) => drop(self.alarms.remove(&alarm.id)),
            Entry::Event(event) => self.events.push_back(event),
            Entry::Reference(time_s, shown) => self.reference = Some((time_s, shown.index)),
            Entry::Gap(_) | Entry::Anchor(_) | Entry::Limits(_) => {}
        }
        while self
            .events
            .pop_front_if(|event| event.onset_s < self.position_s - MAX_PAGE_S)
            .is_some()
        {}
    }

    fn take_findings(&mut self, mut second: Second) {
        self.trends.insert(second.time_s, Trend::from(&second));
        if let Some(epoch) = second.epoch.take() {
            self.stages.extend(epoch.sleep.as_ref().map(|sleep| (epoch.onset_s, sleep.stage)));
            self.epoch = Some(epoch);
            let oldest_s = second.time_s.saturating_sub(HISTORY_S);
            self.trends = self.trends.split_off(&oldest_s);
            self.stages = self.stages.split_off(&oldest_s);
        }
        self.second = Some(second);
    }

    pub(crate) fn recall(&mut self, history: History) {
        self.trends.extend(history.trends.into_iter().map(|trend| (trend.time_s, trend)));
        self.stages.extend(history.stages);
    }

    /// The standing alarms: first those that nobody has acknowledged, then the more urgent.
    pub(crate) fn alarms(&self) -> Vec<&Alarm> {
        let mut alarms: Vec<_> = self.alarms.values().collect();
        alarms.sort_by_key(|alarm| {
            Reverse((alarm.needs_attention(), alarm.kind.priority(), alarm.id))
        });
        alarms
    }

    /// Why the latest findings no longer describe the patient.
    pub(crate) fn staleness(&self) -> Option<&'static str> {
        let status = self.status.as_ref()?;
        match status.link {
            Link::Down(_) => Some("no data"),
            Link::Up if status.lacks_contact => Some("no contact"),
            Link::Up => status.is_analysis_late.then_some("analysis behind"),
        }
    }

    /// A BIS monitor's index in words, if one has been heard from.
    pub(crate) fn reference(&self) -> Option<String> {
        let (time_s, index) = self.reference?;
        let index = index.filter(|_| self.position_s - f64::from(time_s) < REFERENCE_LIFE_S);
        Some(index.map_or_else(|| "--".to_owned(), |index| format!("{index:.0}")))
    }

    pub(crate) fn channel_second(&self, input: usize) -> Option<&ChannelSecond> {
        self.second.as_ref()?.channels.iter().find(|channel| channel.input == input)
    }

    /// The last thing that the operator or the recorder had to say, while it is recent.
    pub(crate) fn news(&self) -> Option<&Event> {
        self.events
            .iter()
            .rfind(|event| !matches!(event.kind, EventKind::Annotation | EventKind::Link))
    }
}
