//! A session, or a part of it, as it stands after review. Every export is made from one, so this
//! is where a session is cut, and where it is made anonymous.

mod coverage;
mod depth;
mod detections;
mod profile;
mod sleep;

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::{NaiveDate, NaiveTime};
use eegmon_analysis::alarm::{Alarm, Priority};
use eegmon_analysis::detect::Detection;
use eegmon_analysis::detect::sleep::SleepWeights;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::profile::Profile;
use serde::Serialize;

pub use self::coverage::Coverage;
pub use self::depth::{DepthShares, DepthTimes};
use crate::text::{counted, elapsed, impedance, length};
use crate::{
    Clock, Corrections, Error, Event, EventKind, Moment, Session, Staging, State, Summary, Verdict,
};

/// The earliest date that EDF has, which by custom stands for none.
const NO_DATE: NaiveDate = NaiveDate::from_ymd_opt(1985, 1, 1).expect("a real date");

/// A span of a session, with its corrections applied and a profile to show it under.
pub struct Excerpt {
    pub(crate) session: Session,
    pub(crate) summary: Summary,
    pub(crate) clock: Clock,
    pub(crate) span_s: Range<f64>,
    /// The epochs that begin within the span.
    pub(crate) hypnogram: Vec<Staging>,
    /// The alarms that overlap the span.
    pub(crate) alarms: Vec<Alarm>,
    pub(crate) events: Vec<Event>,
    /// All detections but seizures, which are events.
    pub(crate) detections: Vec<Detection>,
    pub(crate) corrections: Corrections,
    /// Lights off and lights on, where they were marked.
    pub(crate) lights_s: [Option<f64>; 2],
    pub(crate) is_anonymous: bool,
    profile: Profile,
}

/// How many seizures the detector saw, and what reviewers said of them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[expect(missing_docs, reason = "the names say it")]
pub struct SeizureCounts {
    pub detected: usize,
    pub confirmed: usize,
    pub rejected: usize,
}

/// The high alarms of one kind.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HighAlarms {
    /// The kind, as exports name it.
    pub kind: &'static str,
    /// How many were raised.
    pub count: usize,
    /// For how long their causes held.
    pub duration_s: f64,
}

impl Excerpt {
    /// A whole session. If it is unfinished, `stager` computes its stages with hindsight.
    pub fn new(session: Session, stager: &SleepWeights) -> Result<Self, Error> {
        let summary = session.summary().clone();
        let mut events = session.events()?;
        if summary.state == State::Interrupted {
            events.push(Event::at(summary.duration_s, EventKind::Interrupted, Event::INTERRUPTION));
        }
        let key = |event: &Event| (<&str>::from(event.kind), event.text.clone());
        events.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s).then_with(|| key(a).cmp(&key(b))));
        let marked = |text| events.iter().filter(move |event| event.lights() == Some(text));
        let off_s = marked(Event::LIGHTS_OFF).next().map(|event| event.onset_s);
        let on_s = marked(Event::LIGHTS_ON).next_back().map(|event| event.onset_s);
        Ok(Self {
            clock: session.clock()?,
            span_s: 0.0..summary.duration_s,
            hypnogram: session.hypnogram(Some(stager))?,
            alarms: session.alarms()?,
            detections: session.detections()?,
            corrections: session.corrections()?,
            lights_s: [off_s, on_s.filter(|&on_s| Some(on_s) > off_s)],
            is_anonymous: false,
            profile: summary.profile,
            events,
            summary,
            session,
        })
    }

    /// The session at a glance.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Leaves out what lies before `from` and after `to`.
    pub fn cut(&mut self, from: Option<Moment>, to: Option<Moment>) -> Result<(), Error> {
        let edge_s = |moment: Option<Moment>| moment.map(|moment| self.clock.seconds_at(moment));
        let from_s = edge_s(from).unwrap_or(f64::NEG_INFINITY);
        let to_s = edge_s(to).unwrap_or(f64::INFINITY);
        self.span_s = self.span_s.start.max(from_s)..self.span_s.end.min(to_s);
        if self.span_s.is_empty() && from.or(to).is_some() {
            return Err(Error::EmptySpan(elapsed(self.summary.duration_s)));
        }
        let overlaps = |Range { start, end }| start < to_s && (start >= from_s || end > from_s);
        self.hypnogram.retain(|epoch| (from_s..to_s).contains(&epoch.onset_s.into()));
        self.alarms.retain(|alarm| overlaps(alarm.raised_s..alarm.cleared_s.unwrap_or(f64::MAX)));
        self.events.retain(|event| overlaps(event.span_s()));
        self.detections.retain(|detection| overlaps(detection.span_s()));
        Ok(())
    }

    /// Removes the subject, the date and all text that may come from a person or from the
    /// machine's set-up. The time of day and the channels' names stay.
    pub fn anonymize(&mut self) {
        let Summary { subject, bed, created, started, stream, .. } = &mut self.summary;
        let start_of_day = started.time() - NaiveTime::MIN;
        *started = (NO_DATE.and_time(NaiveTime::MIN) + start_of_day).and_utc().fixed_offset();
        *subject = None;
        *bed = None;
        *created = *started;
        stream.started = None;
        <&str>::from(stream.origin).clone_into(&mut stream.description);
        stream.warnings.clear();
        // Later anchors would tell the night on which the clocks changed.
        self.clock = Clock::new(*started);
        let names_only_channels = |event: &Event| match event.kind {
            EventKind::Impedance => !impedance::parse(&event.text).is_empty(),
            kind => kind == EventKind::Seizure,
        };
        for event in self.events.iter_mut().filter(|event| !names_only_channels(event)) {
            event.text = event.lights().unwrap_or_default().to_owned();
        }
        for alarm in &mut self.alarms {
            alarm.message = <&str>::from(alarm.kind).replace('_', " ");
        }
        self.is_anonymous = true;
    }

    /// Gives the subject another name.
    pub fn rename_subject(&mut self, subject: String) {
        self.summary.subject = Some(subject);
    }

    /// How much of it a classifier analysed.
    pub fn coverage(&self, task: TaskKind) -> Result<Coverage, Error> {
        self.session.coverage(task, &self.span_s)
    }

    /// Each seizure that the detector saw, with the reviewer's verdict.
    pub fn seizures(&self) -> impl Iterator<Item = (&Event, Option<Verdict>)> {
        let seizures = self.events.iter().filter(|event| event.kind == EventKind::Seizure);
        seizures.map(|event| (event, self.corrections.verdict(event.onset_s)))
    }

    /// The number of seizures, in all and by verdict.
    pub fn seizure_counts(&self) -> SeizureCounts {
        let with = |verdict| self.seizures().filter(|&(_, other)| other == Some(verdict)).count();
        SeizureCounts {
            detected: self.seizures().count(),
            confirmed: with(Verdict::Confirmed),
            rejected: with(Verdict::Rejected),
        }
    }

    /// The seizures in words, which claim nothing about time that was not analysed.
    pub fn describe_seizures(&self) -> Result<String, Error> {
        let counts = self.seizure_counts();
        let analysed_s = self.coverage(TaskKind::Seizure)?.analysed_s;
        Ok(match counts.detected {
            0 if analysed_s == 0.0 => "not analysed".to_owned(),
            0 => format!("{counts} in the {} analysed", length(analysed_s)),
            _ => format!("{counts}; {} in seizure", length(self.time_in_seizure_s())),
        })
    }

    /// The time within the span of all seizures that no reviewer rejected.
    fn time_in_seizure_s(&self) -> f64 {
        let seizures = self.seizures().filter(|&(_, verdict)| verdict != Some(Verdict::Rejected));
        seizures.map(|(event, _)| self.overlap_s(event.span_s())).sum()
    }

    /// How much of `span_s` lies within the excerpt.
    fn overlap_s(&self, span_s: Range<f64>) -> f64 {
        (span_s.end.min(self.span_s.end) - span_s.start.max(self.span_s.start)).max(0.0)
    }

    /// How many alarms there were.
    pub fn alarm_count(&self) -> usize {
        self.alarms.len()
    }

    /// Each kind of high alarm that was raised, with how often and for how long its cause held.
    pub fn high_alarms(&self) -> Vec<HighAlarms> {
        let mut kinds = BTreeMap::new();
        for alarm in self.alarms.iter().filter(|alarm| alarm.kind.priority() == Priority::High) {
            let kind = alarm.kind.into();
            let sum = kinds.entry(kind).or_insert(HighAlarms { kind, count: 0, duration_s: 0.0 });
            sum.count += 1;
            sum.duration_s += self.overlap_s(alarm.raised_s..alarm.cleared_s.unwrap_or(f64::MAX));
        }
        kinds.into_values().collect()
    }

    /// The share of all electrodes' time in which the signal was good. Time that was not judged
    /// does not count as good.
    pub fn good_signal_pct(&self) -> Result<Option<f64>, Error> {
        let sql = "SELECT 100 * sum(quality) / max(count(*), ?3) FROM trends
            WHERE time_s > ?1 AND time_s <= ?2";
        let values = [self.span_s.start, self.span_s.end, self.whole_seconds()];
        Ok(self.session.query_last(sql, values, |row| row.get(0))?.flatten())
    }

    /// How many seconds end within the span.
    fn whole_seconds(&self) -> f64 {
        self.span_s.end.floor() - self.span_s.start.floor()
    }
}

impl std::fmt::Display for HighAlarms {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = self.kind.replace('_', " ");
        write!(f, "{kind} ({}, {})", counted(self.count, "time"), length(self.duration_s))
    }
}

impl std::fmt::Display for SeizureCounts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self { detected: 0, .. } => f.write_str("none detected"),
            Self { detected, confirmed, rejected } => {
                write!(f, "{detected} detected, {confirmed} confirmed, {rejected} rejected")
            }
        }
    }
}
