//! Event scoring by the rules of SzCORE (Dan et al. 2024), with counts pooled over recordings. One
//! rule is stricter: an alarm that began long before its seizure is false.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use serde::Serialize;

use super::SeizureTask;
use crate::detect::training::{Example, ScoreValue};

const MERGE_BELOW_S: f64 = 90.0;
const MAX_EVENT_S: f64 = 300.0;
const TOLERANCE_BEFORE_S: f64 = 30.0;
const TOLERANCE_AFTER_S: f64 = 60.0;
/// A labelled onset can be this late. An alarm that began sooner was raised by something else.
const MAX_LEAD_S: f64 = 10.0;

/// The outcome of comparing detections with seizures.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct EventCounts {
    /// The seizures in the labels.
    pub seizures: usize,
    /// The seizures that were detected.
    pub found: usize,
    /// The detections that match no seizure.
    pub false_alarms: usize,
    /// The alarms that began well before the seizure that they reach.
    pub early_alarms: usize,
    /// The length of the recordings.
    pub hours: f64,
    /// For each seizure found, the time from its onset to the end of its detection's first second.
    #[serde(skip)]
    delays_s: Vec<f64>,
}

impl EventCounts {
    /// Scores one recording as SzCORE does, so an early alarm finds its seizure and is not false.
    /// Times are in seconds.
    pub fn of(seizures: &[Range<f64>], detections: &[Range<f64>], duration_s: f64) -> Self {
        let (seizures, detections) = (merge(seizures), merge(detections));
        let early_alarms = detections.iter().filter(|alarm| is_early(alarm, &seizures)).count();
        let (seizures, detections) = (cut_long(seizures), cut_long(detections));
        let delay = |seizure: &Range<f64>| {
            let first = detections.iter().find(|detection| reaches(detection, seizure))?;
            Some(first.start + 1.0 - seizure.start)
        };
        let delays_s: Vec<f64> = seizures.iter().filter_map(delay).collect();
        let is_false =
            |detection: &&Range<f64>| !seizures.iter().any(|seizure| reaches(detection, seizure));
        Self {
            seizures: seizures.len(),
            found: delays_s.len(),
            false_alarms: detections.iter().filter(is_false).count(),
            early_alarms,
            hours: duration_s / 3600.0,
            delays_s,
        }
    }

    /// Like [`Self::of`], but an early alarm is false and finds nothing.
    fn strict(seizures: &[Range<f64>], detections: &[Range<f64>], duration_s: f64) -> Self {
        let merged = merge(seizures);
        let (early, timely): (Vec<_>, Vec<_>) =
            merge(detections).into_iter().partition(|alarm| is_early(alarm, &merged));
        let counts = Self::of(seizures, &timely, duration_s);
        Self {
            false_alarms: counts.false_alarms + early.len(),
            early_alarms: early.len(),
            ..counts
        }
    }

    fn add(&mut self, other: &Self) {
        self.seizures += other.seizures;
        self.found += other.found;
        self.false_alarms += other.false_alarms;
        self.early_alarms += other.early_alarms;
        self.hours += other.hours;
        self.delays_s.extend(&other.delays_s);
    }
}

/// Whether a detection overlaps a seizure, within the tolerances.
fn reaches(detection: &Range<f64>, seizure: &Range<f64>) -> bool {
    detection.start < seizure.end + TOLERANCE_AFTER_S
        && seizure.start - TOLERANCE_BEFORE_S < detection.end
}

/// An alarm that never ends overlaps every seizure of a clip, and so scores perfectly by SzCORE.
fn is_early(alarm: &Range<f64>, seizures: &[Range<f64>]) -> bool {
    let reached = seizures.iter().find(|seizure| reaches(alarm, seizure));
    reached.is_some_and(|seizure| alarm.start < seizure.start - MAX_LEAD_S)
}

/// Joins events that are close together.
fn merge(events: &[Range<f64>]) -> Vec<Range<f64>> {
    let mut sorted = events.to_vec();
    sorted.sort_by(|a, b| a.start.total_cmp(&b.start));
    let mut merged: Vec<Range<f64>> = Vec::new();
    for event in sorted {
        match merged.last_mut() {
            Some(last) if event.start - last.end < MERGE_BELOW_S => {
                last.end = last.end.max(event.end);
            }
            _ => merged.push(event),
        }
    }
    merged
}

/// Cuts up events that are long.
fn cut_long(events: Vec<Range<f64>>) -> Vec<Range<f64>> {
    let pieces = |event: Range<f64>| {
        let starts = std::iter::successors(Some(event.start), move |start| {
            Some(start + MAX_EVENT_S).filter(|&next| next < event.end)
        });
        starts.map(move |start| start..event.end.min(start + MAX_EVENT_S))
    };
    events.into_iter().flat_map(pieces).collect()
}

/// How the alarms compare with the labelled seizures.
#[derive(Debug, Serialize)]
pub struct SeizureScores {
    #[serde(flatten)]
    total: EventCounts,
    sensitivity: ScoreValue,
    precision: ScoreValue,
    f1: ScoreValue,
    false_alarms_per_day: ScoreValue,
    median_delay_s: ScoreValue,
    /// The counts by SzCORE's rules alone, to compare with published ones.
    szcore: EventCounts,
    by_subject: BTreeMap<String, EventCounts>,
}

impl SeizureScores {
    pub(super) fn new(cases: &[(&Example<SeizureTask>, &Vec<Range<f64>>)]) -> Self {
        let [mut total, mut szcore] = <[EventCounts; 2]>::default();
        let mut by_subject: BTreeMap<String, EventCounts> = BTreeMap::new();
        for (example, alarms) in cases {
            let duration_s = example.measurements.periods.len() as f64;
            szcore.add(&EventCounts::of(&example.labels, alarms, duration_s));
            let counts = EventCounts::strict(&example.labels, alarms, duration_s);
            total.add(&counts);
            by_subject.entry(example.subject.clone()).or_default().add(&counts);
        }
        total.delays_s.sort_by(f64::total_cmp);
        let delays_s = &total.delays_s;
        let middle = [delays_s.len().saturating_sub(1) / 2, delays_s.len() / 2];
        let [seizures, found, false_alarms] =
            [total.seizures, total.found, total.false_alarms].map(|count| count as f64);
        Self {
            sensitivity: ScoreValue(found / seizures),
            precision: ScoreValue(found / (found + false_alarms)),
            f1: ScoreValue(2.0 * found / (found + seizures + false_alarms)),
            false_alarms_per_day: ScoreValue(24.0 * false_alarms / total.hours),
            median_delay_s: ScoreValue::mean(
                middle.iter().filter_map(|&index| delays_s.get(index).copied()),
            ),
            total,
            szcore,
            by_subject,
        }
    }
}

impl fmt::Display for EventCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seizures, found, false_alarms, hours, .. } = self;
        write!(f, "{found} of {seizures} found, {false_alarms} false in {hours:.1} h")
    }
}

impl fmt::Display for SeizureScores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { total, sensitivity, precision, f1, .. } = self;
        let Self { false_alarms_per_day: per_day, median_delay_s, .. } = self;
        writeln!(f, "{total} ({per_day:.2} a day), median delay {median_delay_s:.1} s")?;
        writeln!(f, "sensitivity {sensitivity:.3}, precision {precision:.3}, F1 {f1:.3}")?;
        if total.early_alarms > 0 {
            let early = total.early_alarms;
            writeln!(
                f,
                "{early} of the false alarms began over {MAX_LEAD_S} s before a seizure; SzCORE would give {}",
                self.szcore
            )?;
        }
        for (subject, counts) in &self.by_subject {
            if counts.found < counts.seizures || counts.false_alarms > 0 {
                writeln!(f, "  {subject:<14}  {counts}")?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_match_timescoring() {
        type Case = (f64, Vec<(f64, f64)>, Vec<(f64, f64)>, [usize; 3]);
        let cases: Vec<Case> =
            serde_json::from_str(include_str!("../../../reference/events.json")).unwrap();
        assert_eq!(cases.len(), 60);
        for (duration_s, seizures, detections, expected) in cases {
            let ranges = |events: &[(f64, f64)]| {
                events.iter().map(|&(start, end)| start..end).collect::<Vec<_>>()
            };
            let counts = EventCounts::of(&ranges(&seizures), &ranges(&detections), duration_s);
            assert_eq!(
                [counts.seizures, counts.found, counts.false_alarms],
                expected,
                "{seizures:?} {detections:?}"
            );
        }
    }

    #[test]
    fn an_alarm_that_began_long_before_its_seizure_is_early() {
        let counts = |alarm: Range<f64>| {
            let counts = EventCounts::of(&[100.0..140.0, 900.0..910.0], &[alarm], 1000.0);
            [counts.false_alarms, counts.early_alarms]
        };
        assert_eq!([counts(5.0..150.0), counts(60.0..75.0)], [[0, 1]; 2]);
        assert_eq!([counts(90.0..150.0), counts(120.0..150.0)], [[0, 0]; 2]);
        assert_eq!(counts(5.0..60.0), [1, 0]);
    }

    #[test]
    fn an_alarm_that_never_ends_is_false_and_finds_nothing() {
        let counts = EventCounts::strict(&[100.0..140.0, 900.0..910.0], &[5.0..1000.0], 1000.0);
        assert_eq!([counts.found, counts.false_alarms, counts.early_alarms], [0, 1, 1]);
    }

    #[test]
    fn delay_runs_to_the_moment_of_the_alarm() {
        let seizures = [100.0..140.0, 900.0..910.0];
        let counts = EventCounts::of(&seizures, &[20.0..21.0, 111.0..130.0], 1000.0);
        assert_eq!(counts.delays_s, [12.0]);
    }
}
