//! One patient's frames and seizures on one time axis, and the periods that they fall into.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::frames::{Frame, HOP_S};
use super::scalp::LEADS;
use super::{HORIZON_S, MAX_STEP_S, MissingData};

const POSTICTAL_S: f64 = 600.0;
/// A seizure counts only if the previous one leaves it this much pre-ictal time.
const MIN_PREICTAL_S: f64 = 900.0;
/// At least this much of the pre-ictal time must have EEG.
const MIN_RECORDED_PREICTAL_S: f64 = 300.0;
const MIN_SEIZURES: usize = 3;
const MIN_INTERICTAL_H: f64 = 3.0;
pub(super) const MIN_LEADS: usize = 6;

/// Which time is taken for background, and which for the approach of a seizure.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    /// Inter-ictal time is at least this far from any seizure.
    pub distance_min: u16,
    /// Pre-ictal time is this long, and ends a minute before the onset.
    pub preictal_min: u16,
}

impl Timing {
    /// The six that the thesis compares, from its baseline to its best.
    pub const GRID: [Self; 6] = [
        Self::of(60, 30),
        Self::of(60, 60),
        Self::of(120, 30),
        Self::of(120, 60),
        Self::of(240, 30),
        Self::of(240, 60),
    ];

    const fn of(distance_min: u16, preictal_min: u16) -> Self {
        Self { distance_min, preictal_min }
    }

    pub(super) fn preictal_s(self, onset_s: f64) -> Range<f64> {
        onset_s - HORIZON_S - 60.0 * f64::from(self.preictal_min)..onset_s - HORIZON_S
    }
}

impl FromStr for Timing {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let minutes = |text: &str| text.trim().parse().ok();
        let timing =
            text.split_once('/').and_then(|(d, p)| Some(Self::of(minutes(d)?, minutes(p)?)));
        let timing = timing.filter(|t| (15..=t.distance_min).contains(&t.preictal_min));
        timing.ok_or(
            "give minutes as DISTANCE/PREICTAL, such as 240/60; the second is from 15 to the first",
        )
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.distance_min, self.preictal_min)
    }
}

/// All that is known of one patient.
pub struct Patient {
    /// The name of each plane of a frame.
    pub(super) planes: Vec<String>,
    pub(super) frames: Vec<Frame>,
    /// When each frame ends.
    pub(super) times_s: Vec<f64>,
    pub(super) seizures: Vec<Range<f64>>,
    /// The leads that hold EEG at least half of the time.
    pub(super) leads: Vec<usize>,
}

/// The indices of the pre-ictal and the inter-ictal frames.
pub(super) struct Periods {
    /// Each seizure that counts, with its pre-ictal frames.
    pub(super) preictal: Vec<(Range<f64>, Vec<usize>)>,
    pub(super) interictal: Vec<usize>,
}

pub(super) fn hours(frames: usize) -> f64 {
    frames as f64 * f64::from(HOP_S) / 3600.0
}

impl Patient {
    /// From frames, each with the time of its end, and seizures on the same axis.
    pub fn new(
        planes: Vec<String>,
        mut frames: Vec<(f64, Frame)>,
        mut seizures: Vec<Range<f64>>,
    ) -> Self {
        for (_, frame) in &mut frames {
            frame.resize(LEADS.len() * planes.len(), f32::NAN);
        }
        let has = |frame: &Frame, lead: usize| frame[lead * planes.len()].is_finite();
        let is_usual = |&lead: &usize| {
            2 * frames.iter().filter(|(_, frame)| has(frame, lead)).count() > frames.len()
        };
        let leads: Vec<_> = (0..LEADS.len()).filter(is_usual).collect();
        frames.retain(|(_, frame)| {
            super::are_enough(leads.iter().filter(|&&lead| has(frame, lead)).count(), leads.len())
        });
        frames.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        seizures.sort_by(|a, b| a.start.total_cmp(&b.start));
        let (times_s, frames) = frames.into_iter().unzip();
        Self { planes, frames, times_s, seizures, leads }
    }

    /// How much usable EEG there is.
    pub fn hours(&self) -> f64 {
        hours(self.frames.len())
    }

    /// Keeps the frames that end an unbroken sequence of `length` frames.
    pub(super) fn sequence_ends(&self, frames: &[usize], length: usize) -> Vec<usize> {
        let ends_sequence = |&last: &usize| {
            let Some(first) = (last + 1).checked_sub(length) else { return false };
            self.times_s[first..=last].array_windows().all(|[a, b]| b - a <= MAX_STEP_S)
        };
        frames.iter().copied().filter(ends_sequence).collect()
    }

    pub(super) fn frames_where(&self, is_wanted: impl Fn(f64) -> bool) -> Vec<usize> {
        (0..self.frames.len()).filter(|&frame| is_wanted(self.times_s[frame])).collect()
    }

    pub(super) fn is_in_or_after_a_seizure(&self, time_s: f64) -> bool {
        self.seizures
            .iter()
            .any(|seizure| (seizure.start..seizure.end + POSTICTAL_S).contains(&time_s))
    }

    /// The periods as they could be known at `until_s`.
    pub(super) fn periods(&self, timing: Timing, until_s: f64) -> Periods {
        let known =
            &self.seizures[..self.seizures.partition_point(|seizure| seizure.start <= until_s)];
        let preictal = known.iter().enumerate().filter_map(|(index, seizure)| {
            let free_s = known[..index].last().map_or(f64::MIN, |last| last.end + POSTICTAL_S);
            let span_s = timing.preictal_s(seizure.start);
            let frames = self.frames_where(|time_s| time_s >= free_s && span_s.contains(&time_s));
            let counts = span_s.end - free_s >= MIN_PREICTAL_S
                && 3600.0 * hours(frames.len()) >= MIN_RECORDED_PREICTAL_S;
            counts.then(|| (seizure.clone(), frames))
        });
        let distance_s = 60.0 * f64::from(timing.distance_min);
        let is_near = |seizure: &Range<f64>, time_s: f64| {
            let from_s = timing.preictal_s(seizure.start).start.min(seizure.start - distance_s);
            (from_s..seizure.end + distance_s).contains(&time_s)
        };
        Periods {
            preictal: preictal.collect(),
            interictal: self.frames_where(|time_s| {
                time_s <= until_s && !known.iter().any(|seizure| is_near(seizure, time_s))
            }),
        }
    }

    /// All periods, if they are enough to train on and to test.
    pub(super) fn sufficient_periods(&self, timing: Timing) -> Result<Periods, MissingData> {
        let periods = self.periods(timing, f64::MAX);
        let leads = self.leads.len();
        let seizures = periods.preictal.len();
        let interictal_h = hours(periods.interictal.len());
        let mut lacks = Vec::new();
        if leads < MIN_LEADS {
            lacks.push(format!(
                "{} more leads of the longitudinal bipolar montage \
                 ({leads} of {MIN_LEADS} are there)",
                MIN_LEADS - leads
            ));
        }
        if seizures < MIN_SEIZURES {
            lacks.push(format!(
                "{} more seizures ({seizures} of its {} count: each needs {} min of EEG \
                 before it, and {} min since the last)",
                MIN_SEIZURES - seizures,
                self.seizures.len(),
                (MIN_RECORDED_PREICTAL_S + HORIZON_S) / 60.0,
                (POSTICTAL_S + MIN_PREICTAL_S + HORIZON_S) / 60.0
            ));
        }
        if interictal_h < MIN_INTERICTAL_H {
            lacks.push(format!(
                "{:.1} h more of EEG at least {} min from any seizure \
                 ({interictal_h:.1} h are there)",
                MIN_INTERICTAL_H - interictal_h,
                timing.distance_min
            ));
        }
        if lacks.is_empty() { Ok(periods) } else { Err(MissingData(lacks.join(", and "))) }
    }
}
