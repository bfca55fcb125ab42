//! Everything on the session's time axis except the samples.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use eegmon_analysis::alarm::Alarm;
use eegmon_analysis::detect::{Measure, NamedFindings};
use eegmon_analysis::{EPOCH_S, Second, Slice};
use eegmon_store::{Clock, Corrections, Event, EventKind, Staging};

use super::session_file::StoredHistory;
use crate::{HISTORY_S, whole_s};

const ROUNDING_S: f64 = 1e-5;

pub(crate) struct SessionTimeline {
    pub(crate) clock: Clock,
    /// Values by the measure's name, and then by the end of their second.
    measures: BTreeMap<String, BTreeMap<u32, f32>>,
    /// The names of the measures that the session has beside those of the classifiers.
    pub(crate) further_measures: BTreeSet<String>,
    /// Spectral slices by their end, in seconds.
    pub(crate) slices: BTreeMap<u32, Slice>,
    /// Epochs by their onset, in seconds.
    pub(crate) epochs: BTreeMap<u32, Staging>,
    /// Alarms by their id.
    pub(crate) alarms: BTreeMap<u32, Alarm>,
    /// Events in order of onset.
    pub(crate) events: Vec<Event>,
    pub(crate) corrections: Corrections,
    /// Rises with every change, so that what was drawn from it can be cached until then.
    pub(crate) revision: u64,
}

/// A line of the log.
#[derive(Clone, Copy)]
pub(crate) enum LogItem<'a> {
    Alarm(&'a Alarm),
    Event(&'a Event),
}

impl LogItem<'_> {
    pub(crate) fn onset_s(self) -> f64 {
        match self {
            Self::Alarm(alarm) => alarm.raised_s,
            Self::Event(event) => event.onset_s,
        }
    }
}

impl SessionTimeline {
    pub(crate) fn new(clock: Clock) -> Self {
        Self {
            clock,
            measures: BTreeMap::new(),
            further_measures: BTreeSet::new(),
            slices: BTreeMap::new(),
            epochs: BTreeMap::new(),
            alarms: BTreeMap::new(),
            events: Vec::new(),
            corrections: Corrections::default(),
            revision: 0,
        }
    }

    pub(crate) fn add_second(&mut self, second: &Second) {
        self.revision += 1;
        for (name, value) in second.measures() {
            self.values_mut(name).insert(second.time_s, value);
        }
        if let Some(slice) = &second.slice {
            self.slices.insert(slice.end_s, slice.clone());
        }
        if let Some(seizure) = &second.seizure_event {
            self.add_event(seizure.into());
        }
        let Some(epoch) = &second.epoch else { return };
        let sleep = epoch.sleep.as_ref().ok();
        self.epochs.entry(epoch.onset_s).or_insert(Staging {
            onset_s: epoch.onset_s,
            live: sleep.map(|sleep| sleep.stage),
            is_doubtful: sleep.is_some_and(eegmon_analysis::detect::sleep::Sleep::is_doubtful),
            ..Staging::default()
        });
        let oldest_s = second.time_s.saturating_sub(HISTORY_S);
        for values in self.measures.values_mut() {
            *values = values.split_off(&oldest_s);
        }
        self.slices = self.slices.split_off(&oldest_s);
        self.epochs = self.epochs.split_off(&oldest_s);
        self.events.retain(|event| event.span_s().end >= f64::from(oldest_s));
    }

    pub(crate) fn add_named(&mut self, findings: NamedFindings) {
        self.revision += 1;
        for (name, finding) in findings.measures {
            self.values_mut(&name).extend(finding.map(|value| (findings.time_s, value)));
            self.further_measures.insert(name.into_owned());
        }
    }

    fn values_mut(&mut self, measure: &str) -> &mut BTreeMap<u32, f32> {
        self.measures.entry(measure.to_owned()).or_default()
    }

    /// One value of a measure for the seconds of a span.
    pub(crate) fn pooled(&self, measure: &Measure, span_s: Range<u32>) -> Option<f32> {
        let values = self.measures.get(measure.name)?.range(span_s.start + 1..=span_s.end);
        measure.pool(values.map(|(_, &value)| value))
    }

    pub(crate) fn add_alarm(&mut self, alarm: Alarm) {
        self.revision += 1;
        self.alarms.insert(alarm.id, alarm);
    }

    /// Merges repeats: an event may arrive twice, and a gap or a seizure arrives again as it grows.
    pub(crate) fn add_event(&mut self, event: Event) {
        self.revision += 1;
        let index =
            self.events.partition_point(|known| known.onset_s <= event.onset_s + ROUNDING_S);
        let mut earlier =
            self.events[..index].iter_mut().rev().filter(|known| known.kind == event.kind);
        let is_at_onset = |known: &&mut Event| known.onset_s >= event.onset_s - ROUNDING_S;
        let same = match event.kind {
            EventKind::Gap => earlier.next().filter(|known| {
                known.text == event.text && known.span_s().end >= event.onset_s - ROUNDING_S
            }),
            EventKind::Seizure => earlier.next().filter(is_at_onset),
            _ => earlier.take_while(is_at_onset).find(|known| known.text == event.text),
        };
        match same {
            Some(known) if event.span_s().end > known.span_s().end => {
                known.duration_s = Some(event.span_s().end - known.onset_s);
                known.text = event.text;
            }
            Some(_) => {}
            None => self.events.insert(index, event),
        }
    }

    /// Merges in what the file holds. What a recorder has sent is newer, and takes precedence.
    pub(crate) fn merge_history(&mut self, history: StoredHistory, has_recorder: bool) {
        self.revision += 1;
        self.clock = history.clock;
        self.corrections = history.corrections;
        for (name, values) in history.measures {
            self.values_mut(name).extend(values);
        }
        self.further_measures.extend(history.further_measures);
        self.slices.extend(history.slices.into_iter().map(|slice| (slice.end_s, slice)));
        self.epochs.extend(history.hypnogram.into_iter().map(|epoch| (epoch.onset_s, epoch)));
        let stored = history.alarms.into_iter().map(|alarm| (alarm.id, alarm)).collect();
        let alarms = std::mem::replace(&mut self.alarms, stored);
        let events = std::mem::replace(&mut self.events, history.events);
        if has_recorder {
            self.alarms.extend(alarms);
            for event in events {
                self.add_event(event);
            }
        }
    }

    pub(crate) fn epoch_at(&self, time_s: f64) -> Option<&Staging> {
        self.epochs.get(&(whole_s(time_s) / EPOCH_S * EPOCH_S))
    }

    /// The events that reach into a span.
    pub(crate) fn events_in(&self, span_s: Range<f64>) -> impl Iterator<Item = &Event> {
        let begun = self.events.iter().take_while(move |event| event.onset_s < span_s.end);
        begun
            .filter(move |event| event.onset_s >= span_s.start || event.span_s().end > span_s.start)
    }

    /// The first seizure that reaches into a span.
    pub(crate) fn seizure_in(&self, span_s: Range<f64>) -> Option<&Event> {
        self.events_in(span_s).find(|event| event.kind == EventKind::Seizure)
    }

    /// The alarms whose cause held within a span.
    pub(crate) fn alarms_in(&self, span_s: Range<f64>) -> impl Iterator<Item = &Alarm> {
        self.alarms.values().filter(move |alarm| {
            alarm.raised_s < span_s.end && alarm.cleared_s.is_none_or(|end_s| end_s >= span_s.start)
        })
    }

    /// Alarms and events together, the latest first.
    pub(crate) fn log(&self) -> Vec<LogItem<'_>> {
        let events = self.events.iter().rev().map(LogItem::Event);
        let mut items: Vec<_> =
            self.alarms.values().rev().map(LogItem::Alarm).chain(events).collect();
        items.sort_by(|a, b| b.onset_s().total_cmp(&a.onset_s()));
        items
    }
}
