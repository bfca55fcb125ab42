//! A session, or a part of it, as it stands after review. Every export is made from one, so this
//! is where a session is cut, and where it is made anonymous.

use std::ops::Range;

use chrono::{NaiveDate, NaiveTime};
use eegmon_analysis::EPOCH_S;
use eegmon_analysis::alarm::{Alarm, Limits, Profile};
use eegmon_analysis::sleep::{SleepParameters, SleepWeights};
use serde::Serialize;

use crate::text::elapsed;
use crate::{
    Clock, Corrections, Error, Event, EventKind, Moment, Session, Staging, State, Summary, Verdict,
};

/// The earliest date that EDF has, which by custom stands for none.
const NO_DATE: NaiveDate = NaiveDate::from_ymd_opt(1985, 1, 1).expect("a real date");

/// What is to be shown of a session.
pub struct Excerpt {
    pub(crate) session: Session,
    pub(crate) summary: Summary,
    pub(crate) clock: Clock,
    pub(crate) span_s: Range<f64>,
    /// The epochs that begin within the span.
    pub(crate) hypnogram: Vec<Staging>,
    /// Those that reach into the span.
    pub(crate) alarms: Vec<Alarm>,
    pub(crate) events: Vec<Event>,
    pub(crate) corrections: Corrections,
    /// Lights off and lights on, where they were marked.
    pub(crate) lights_s: [Option<f64>; 2],
    pub(crate) is_anonymous: bool,
}

/// How the depth index lay against the limits that were last in force.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[expect(missing_docs, reason = "the shares are of the time that had an index")]
pub struct DepthTimes {
    pub limits: Limits,
    pub measured_min: f64,
    pub mean: f64,
    pub below_pct: f64,
    pub in_range_pct: f64,
    pub above_pct: f64,
    pub suppressed_pct: f64,
}

/// How many seizures the detector saw, and what reviewers said of them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[expect(missing_docs, reason = "the names say it")]
pub struct SeizureCounts {
    pub detected: usize,
    pub confirmed: usize,
    pub rejected: usize,
}

impl Excerpt {
    /// A whole session. `stager` gives hindsight to one that is not finished.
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
            corrections: session.corrections()?,
            lights_s: [off_s, on_s.filter(|&on_s| Some(on_s) > off_s)],
            is_anonymous: false,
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
        let reaches_in = |Range { start, end }| start < to_s && (start >= from_s || end > from_s);
        self.hypnogram.retain(|epoch| (from_s..to_s).contains(&epoch.onset_s.into()));
        self.alarms.retain(|alarm| reaches_in(alarm.raised_s..alarm.cleared_s.unwrap_or(f64::MAX)));
        self.events.retain(|event| reaches_in(event.span_s()));
        Ok(())
    }

    /// Removes the subject, the date and all text that a person or a machine's set-up may have
    /// had a hand in. The time of day and the channels' names stay.
    pub fn anonymize(&mut self) {
        let Summary { subject, bed, created, started, stream, .. } = &mut self.summary;
        let start_of_day = started.time() - NaiveTime::MIN;
        *started = (NO_DATE.and_time(NaiveTime::MIN) + start_of_day).and_utc().fixed_offset();
        (*subject, *bed, *created, stream.started) = (None, None, *started, None);
        <&str>::from(stream.origin).clone_into(&mut stream.description);
        stream.warnings.clear();
        // Later anchors would tell the night on which the clocks changed.
        self.clock = Clock::new(*started);
        for event in self.events.iter_mut().filter(|event| event.kind != EventKind::Seizure) {
            event.text = event.lights().unwrap_or_default().to_owned();
        }
        for alarm in &mut self.alarms {
            alarm.message = <&str>::from(alarm.kind).replace('_', " ");
        }
        self.is_anonymous = true;
    }

    /// Shows the findings that fit another profile than the one it was recorded under.
    pub fn set_profile(&mut self, profile: Profile) {
        self.summary.profile = profile;
    }

    /// Gives the subject another name.
    pub fn rename_subject(&mut self, subject: String) {
        self.summary.subject = Some(subject);
    }

    /// The sleep parameters, over the epochs whose middle lies between lights off and lights on.
    pub fn sleep(&self) -> Option<SleepParameters> {
        let [off_s, on_s] = self.lights_s;
        let dark_s = off_s.unwrap_or(0.0)..on_s.unwrap_or(f64::INFINITY);
        let onsets_s = self.hypnogram.first()?.onset_s..=self.hypnogram.last()?.onset_s;
        let stage_at = |onset_s| {
            let index = self.hypnogram.binary_search_by_key(&onset_s, |epoch| epoch.onset_s);
            self.hypnogram[index.ok()?].stage()
        };
        let onsets_s = onsets_s.step_by(EPOCH_S as usize);
        let in_the_dark =
            onsets_s.filter(|onset_s| dark_s.contains(&(onset_s + EPOCH_S / 2).into()));
        SleepParameters::of(&in_the_dark.map(stage_at).collect::<Vec<_>>())
    }

    /// The depth index in figures, if there was one.
    pub fn depth(&self) -> Result<Option<DepthTimes>, Error> {
        let limits = self.session.limits()?.unwrap_or_default();
        let Limits { depth_low, depth_high, suppression_pct } = limits;
        let sql = "SELECT count(*) / 60.0, avg(depth), 100 * avg(round(depth) < ?1),
                100 * avg(round(depth) > ?2), 100 * avg(suppression_pct > ?3)
            FROM trends WHERE depth NOT NULL AND time_s > ?4 AND time_s <= ?5 HAVING count(*) > 0";
        let values = (depth_low, depth_high, suppression_pct, self.span_s.start, self.span_s.end);
        let mut rows = self.session.all(sql, values, |row| {
            let (measured_min, mean, below_pct, above_pct, suppressed_pct): (_, _, f64, f64, _) =
                row.try_into()?;
            let in_range_pct = 100.0 - below_pct - above_pct;
            Ok(DepthTimes {
                limits,
                measured_min,
                mean,
                below_pct,
                in_range_pct,
                above_pct,
                suppressed_pct,
            })
        })?;
        Ok(rows.pop())
    }

    /// Each seizure that the detector saw, with the reviewer's word on it.
    pub fn seizures(&self) -> impl Iterator<Item = (&Event, Option<Verdict>)> {
        let seizures = self.events.iter().filter(|event| event.kind == EventKind::Seizure);
        seizures.map(|event| (event, self.corrections.verdict(event.onset_s)))
    }

    /// Those, counted.
    pub fn seizure_counts(&self) -> SeizureCounts {
        let with = |verdict| self.seizures().filter(|&(_, other)| other == Some(verdict)).count();
        SeizureCounts {
            detected: self.seizures().count(),
            confirmed: with(Verdict::Confirmed),
            rejected: with(Verdict::Rejected),
        }
    }

    /// How many alarms there were.
    pub fn alarm_count(&self) -> usize {
        self.alarms.len()
    }

    /// The share of all EEG channels' time in which the signal was good.
    pub fn good_signal_pct(&self) -> Result<Option<f64>, Error> {
        let sql = "SELECT 100 * avg(quality) FROM trends WHERE time_s > ? AND time_s <= ?";
        let span_s = [self.span_s.start, self.span_s.end];
        Ok(self.session.all(sql, span_s, |row| row.get(0))?.pop().flatten())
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
