//! All that the screen knows of its recording, from a recorder or from the file.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use eegmon_analysis::alarm::{Alarm, AlarmKind, Limits};
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::signal::dsp::Passband;
use eegmon_analysis::{ChannelSecond, EPOCH_S, Epoch, Second};
use eegmon_store::protocol::{MAX_PAGE_S, Status};
use eegmon_store::text::counted;
use eegmon_store::{Clock, Entry, Event, EventKind, Header, QualityChange};

use super::absences::Absences;
use super::session_file::{StoredHistory, StoredPage};
use super::timeline::SessionTimeline;
use super::trace_buffer::TraceBuffer;

/// A BIS index is shown for as long as three of the monitor's records take.
const MAX_REFERENCE_AGE_S: f64 = 15.0;

pub(crate) struct BedState {
    pub(crate) header: Header,
    pub(crate) status: Option<Status>,
    pub(crate) limits: Limits,
    /// How far the recording has come.
    pub(crate) position_s: f64,
    /// The last minute, as the recorder sent it.
    pub(crate) live_traces: TraceBuffer,
    /// The last page that was read from the file.
    pub(crate) stored_traces: Option<TraceBuffer>,
    /// The findings on show: a recorder's latest, or else those of the page.
    pub(crate) second: Option<Second>,
    pub(crate) epoch: Option<Epoch>,
    /// A BIS monitor's last index, and when it came.
    reference: Option<(u32, Option<f32>)>,
    pub(crate) timeline: SessionTimeline,
    /// The absences of each finding, indexed by [`TaskKind`].
    absences: [Absences; 5],
    /// How many stored alarms are of a finding that the profile does not show.
    hidden_alarms: usize,
    /// The alarms that stand, by id. They come only from the recorder, since the file may lag.
    standing: BTreeMap<u32, Alarm>,
}

impl BedState {
    pub(crate) fn new(header: Header, band: Passband) -> Self {
        Self {
            live_traces: TraceBuffer::new(&header.stream, 0.0, band),
            stored_traces: None,
            timeline: SessionTimeline::new(Clock::new(header.started)),
            header,
            status: None,
            limits: Limits::default(),
            position_s: 0.0,
            second: None,
            epoch: None,
            reference: None,
            absences: Default::default(),
            hidden_alarms: 0,
            standing: BTreeMap::new(),
        }
    }

    /// Forgets what a recorder is about to send again.
    pub(crate) fn start_over(&mut self, band: Passband) {
        self.live_traces = TraceBuffer::new(&self.header.stream, 0.0, band);
        self.standing.clear();
        self.absences = Default::default();
    }

    pub(crate) fn apply(&mut self, entry: Entry) {
        self.position_s = entry.end_s().unwrap_or(self.position_s);
        match entry {
            Entry::Samples(block) => self.live_traces.push(&block),
            Entry::Gap(gap) => {
                self.live_traces.advance(gap.start_s, gap.end_s);
                self.timeline.add_event(gap.into());
            }
            Entry::Second(mut second) => {
                self.count_absences(&second);
                self.timeline.add_second(&second);
                for &ChannelSecond { input, quality, .. } in &second.channels {
                    self.live_traces.set_quality(QualityChange {
                        onset_s: second.time_s - 1,
                        input,
                        quality,
                    });
                }
                self.epoch = second.epoch.take().or(self.epoch.take());
                self.second = Some(*second);
            }
            Entry::Named(findings) => self.timeline.add_named(findings),
            Entry::Alarm(alarm) => {
                self.standing.insert(alarm.id, alarm.clone());
                self.standing.retain(|_, alarm| alarm.stands());
                self.timeline.add_alarm(alarm);
            }
            Entry::Event(event) => self.timeline.add_event(event),
            Entry::Reference(time_s, shown) => self.reference = Some((time_s, shown.index)),
            Entry::Anchor(anchor) => self.timeline.clock.add(anchor),
            Entry::Limits(limits) => self.limits = limits,
        }
    }

    fn count_absences(&mut self, second: &Second) {
        let mut add = |task: TaskKind, span_s, reason| {
            self.absences[task as usize].add(span_s, reason, &self.timeline);
        };
        let span_s = second.time_s - 1..second.time_s;
        add(TaskKind::Depth, span_s.clone(), second.depth.as_ref().err().copied());
        add(TaskKind::Seizure, span_s.clone(), second.seizure.err());
        if let Some(forecast) = second.forecast {
            add(TaskKind::Forecast, span_s, forecast.risk.err());
        }
        if let Some(Epoch { onset_s, sleep, .. }) = &second.epoch {
            add(TaskKind::Sleep, *onset_s..onset_s + EPOCH_S, sleep.as_ref().err().copied());
        }
    }

    pub(crate) fn absences(&self, task: TaskKind) -> &Absences {
        &self.absences[task as usize]
    }

    pub(crate) fn absences_mut(&mut self, task: TaskKind) -> &mut Absences {
        &mut self.absences[task as usize]
    }

    /// The findings that the profile shows, its own first.
    pub(crate) fn shown_tasks(&self) -> Vec<TaskKind> {
        let mut tasks = self.header.profile.settings().shown.to_vec();
        if self.has_forecast() {
            tasks.insert(1, TaskKind::Forecast);
        }
        tasks
    }

    pub(crate) fn has_forecast(&self) -> bool {
        self.header.selections.iter().any(|selection| selection.task == TaskKind::Forecast)
    }

    /// The limits of the depth index, if the profile has any.
    pub(crate) fn target(&self) -> Option<Limits> {
        self.header.profile.has_depth_range().then_some(self.limits)
    }

    /// Loads the history of a session that has no recorder here.
    pub(crate) fn review(&mut self, mut history: StoredHistory) {
        self.position_s = history.duration_s;
        self.limits = history.limits.unwrap_or_default();
        for task in self.shown_tasks() {
            let absences = self.absences_mut(task);
            // Only a reviewer's stage changes what is said of time that was already there.
            if task == TaskKind::Sleep || absences.stored_until_s < history.duration_s {
                absences.query_until(history.duration_s);
            }
        }
        if !self.header.profile.shows(TaskKind::Depth) {
            let of_depth = history.alarms.extract_if(.., |alarm| {
                matches!(alarm.kind, AlarmKind::DepthHigh | AlarmKind::DepthLow)
            });
            self.hidden_alarms = of_depth.count();
        }
        self.timeline.merge_history(history, false);
    }

    /// The reviewer's stages and the alarms that the profile hides, and how to see them.
    pub(crate) fn hidden_by_profile(&self) -> Vec<String> {
        let mut hidden = Vec::new();
        if !self.header.profile.shows(TaskKind::Sleep) {
            let epochs = self.timeline.epochs.values().filter(|epoch| epoch.reviewed.is_some());
            if let count @ 1.. = epochs.count() {
                hidden.push(format!("--profile sleep shows {}", counted(count, "reviewed stage")));
            }
        }
        if self.hidden_alarms > 0 {
            let alarms = counted(self.hidden_alarms, "depth alarm");
            hidden.push(format!("--profile anesthesia shows {alarms}"));
        }
        hidden
    }

    /// Loads the samples of a page, and returns its findings.
    pub(crate) fn load(&mut self, page: StoredPage, band: Passband) -> Option<Second> {
        let mut buffer = TraceBuffer::new(&self.header.stream, page.span_s.start, band);
        for block in &page.blocks {
            buffer.push(block);
        }
        for change in page.qualities {
            buffer.set_quality(change);
        }
        buffer.span_s = page.span_s;
        self.stored_traces = Some(buffer);
        page.second
    }

    /// The buffer that holds a page, as far as the recording has come.
    pub(crate) fn buffer_for(&self, page_s: &Range<f64>) -> Option<&TraceBuffer> {
        let recorded_s = page_s.start..page_s.end.min(self.position_s);
        let mut buffers = std::iter::once(&self.live_traces).chain(&self.stored_traces);
        buffers.find(|buffer| buffer.covers(&recorded_s))
    }

    /// The standing alarms: first those that nobody has acknowledged, then the more urgent, then
    /// the patient's before the equipment's.
    pub(crate) fn alarms(&self) -> Vec<&Alarm> {
        let mut alarms: Vec<_> = self.standing.values().collect();
        alarms.sort_by_key(|alarm| {
            Reverse((alarm.needs_attention(), alarm.kind.priority(), severity(alarm), alarm.id))
        });
        alarms
    }

    /// A BIS monitor's index in words, if one has been heard from.
    pub(crate) fn reference(&self) -> Option<String> {
        let (time_s, index) = self.reference?;
        let index = index.filter(|_| self.position_s - f64::from(time_s) < MAX_REFERENCE_AGE_S);
        Some(index.map_or_else(|| "--".to_owned(), |index| format!("{index:.0}")))
    }

    pub(crate) fn channel_second(&self, input: usize) -> Option<&ChannelSecond> {
        self.second.as_ref()?.channels.iter().find(|channel| channel.input == input)
    }

    /// The last marker, setting or notice, while it is recent.
    pub(crate) fn recent_event(&self) -> Option<&Event> {
        use EventKind::{Annotation, Gap, Link, Seizure};
        let recent = self.timeline.events.iter().rev();
        let mut recent = recent.take_while(|event| event.onset_s >= self.position_s - MAX_PAGE_S);
        recent.find(|event| !matches!(event.kind, Annotation | Gap | Link | Seizure))
    }
}

/// The sort key of a high alarm about the patient: whether its cause goes on, and then its kind.
pub(crate) fn severity(alarm: &Alarm) -> Option<(bool, u8)> {
    let rank = match alarm.kind {
        AlarmKind::ProlongedSeizure => 3,
        AlarmKind::Seizure => 2,
        AlarmKind::Isoelectric => 1,
        _ => return None,
    };
    Some((alarm.cleared_s.is_none(), rank))
}
