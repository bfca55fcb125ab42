//! Measures and detections, which the store, the socket, exports and trends carry by name.

use std::borrow::Cow;
use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::sleep::Stage;
use super::training::TaskKind;
use crate::Finding;
use crate::profile::Profile;

/// A quantity that a detector gives once a second.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub struct Measure {
    /// Its name in sessions and exports, in lower case and with its unit.
    pub name: &'static str,
    /// The heading of its trend.
    pub title: &'static str,
    /// What a report says of it, in a sentence or two.
    pub description: &'static str,
    /// The values at the bottom and the top of its trend.
    pub axis: [f32; 2],
    /// The labels of the bottom and the top.
    pub axis_labels: [&'static str; 2],
    /// A trend draws values outside this range in a warning colour.
    pub normal: RangeInclusive<f32>,
    /// How one column of a trend sums up many seconds.
    pub pooling: Pooling,
    /// The classifier that it goes with, if any. A profile shows both or neither.
    pub task: Option<TaskKind>,
}

/// A way to give many values as one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pooling {
    /// The mean.
    Mean,
    /// The highest, so that a short peak does not vanish from a long night.
    Highest,
    /// The lowest, so that a short dip does not vanish.
    Lowest,
}

impl Measure {
    /// Whether screens and reports show it under a profile.
    pub fn is_shown(&self, profile: Profile) -> bool {
        self.task.is_none_or(|task| profile.shows(task))
    }

    /// One value for many seconds, or `None` if there are no values.
    pub fn pool(&self, values: impl Iterator<Item = f32>) -> Option<f32> {
        match self.pooling {
            Pooling::Highest => values.reduce(f32::max),
            Pooling::Lowest => values.reduce(f32::min),
            Pooling::Mean => {
                let (count, sum) =
                    values.fold((0.0, 0.0), |(n, sum), value| (n + 1.0, sum + value));
                (count > 0.0).then(|| sum / count)
            }
        }
    }

    /// Where a value lies on the trend's axis, from 0 at the bottom to 1 at the top.
    pub fn height(&self, value: f32) -> f64 {
        let [bottom, top] = self.axis;
        f64::from((value - bottom) / (top - bottom)).clamp(0.0, 1.0)
    }
}

/// An event that a detector found.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Detection {
    /// What it is, such as `desaturation`.
    pub kind: Cow<'static, str>,
    /// Seconds from the first sample.
    pub onset_s: f64,
    /// How long it lasted.
    pub duration_s: f64,
    /// The channel or leads that showed it.
    pub channel: String,
    /// The rule, with its version, or the id of the model.
    pub made_by: Cow<'static, str>,
    /// What was measured of it, each by a name that carries its unit.
    pub properties: Vec<(Cow<'static, str>, f32)>,
}

impl Detection {
    /// From its onset to its end.
    pub fn span_s(&self) -> Range<f64> {
        self.onset_s..self.onset_s + self.duration_s
    }
}

/// What detectors report by name at the end of one second.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct NamedFindings {
    /// The end of the second.
    pub time_s: u32,
    /// The name of each [`Measure`], with its value or the reason why it has none.
    pub measures: Vec<(Cow<'static, str>, Finding<f32>)>,
    /// A detection replaces an earlier one of the same kind, channel and onset, so it may grow.
    pub detections: Vec<Detection>,
    /// The onsets of recent epochs whose stage with hindsight is new or has changed.
    pub final_stages: Vec<(u32, Stage)>,
}

impl NamedFindings {
    /// Whether no detector reported anything.
    pub fn is_empty(&self) -> bool {
        self.measures.is_empty() && self.detections.is_empty() && self.final_stages.is_empty()
    }
}
