//! What training and evaluation need from a classifier, whichever it is.

use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::analyzer::measure;
use crate::dsp::Mains;
use crate::front_end::FrontEnd;
use crate::montage::{Lead, Montage};
use crate::{Finding, Input, Intake, Reason};

/// The name of a classifier.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum TaskKind {
    /// Sleep staging.
    Sleep,
    /// Depth of anesthesia.
    Depth,
    /// Seizure detection.
    Seizure,
}

/// Told the share of the whole job that has just been done, from any thread.
pub type Progress<'a> = &'a (dyn Fn(f64) + Sync);

/// The labelled data cannot train a model.
#[derive(Debug, thiserror::Error)]
#[error("the data holds too little to train on: it needs {0}")]
pub struct TooLittleData(pub(crate) &'static str);

/// A classifier, as something to train and to score.
pub trait Task: Sized + 'static {
    /// Its name.
    const KIND: TaskKind;
    /// The definition of its features. A model made for another is refused.
    const FEATURE_SET: &'static str;
    /// Seconds from one measurement to the next.
    const PERIOD_S: u32;

    /// What is measured on one lead at one time.
    type Features: Clone + Send + Sync;
    /// The reference labels of one recording.
    type Labels: Send + Sync;
    /// The choice of learners, by name.
    type Method: Copy + Default + Display + FromStr + strum::VariantNames + Sync;
    /// What training learns.
    type Weights: Serialize + DeserializeOwned + Send + Sync;
    /// What a model says of one recording.
    type Prediction: Send + Sync;
    /// How predictions compare with their labels.
    type Scores: Serialize + Display;

    #[doc(hidden)]
    fn leads(montage: &Montage) -> Vec<Lead>;

    #[doc(hidden)]
    fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<Self::Features>;

    /// Whether weights from a file have the shape that this classifier indexes into.
    fn is_well_formed(weights: &Self::Weights) -> bool;

    /// Learns from examples. The same examples and seed give the same weights.
    fn train(
        examples: &[&Example<Self>],
        method: Self::Method,
        seed: u64,
        progress: Progress,
    ) -> Result<Self::Weights, TooLittleData>;

    /// Runs the live classifier over a recording's measurements.
    fn predict(weights: &Arc<Self::Weights>, measurements: &Measurements<Self>)
    -> Self::Prediction;

    /// Compares predictions with the labels of their examples.
    fn score(cases: &[(&Example<Self>, &Self::Prediction)]) -> Self::Scores;
}

/// All that a classifier measured in one recording.
pub struct Measurements<T: Task> {
    /// The names of the leads.
    pub leads: Vec<String>,
    /// For each period in turn, the features of each lead.
    pub periods: Vec<Vec<Finding<T::Features>>>,
}

/// A labelled recording.
pub struct Example<T: Task> {
    /// Whom it was recorded from.
    pub subject: String,
    /// What was measured.
    pub measurements: Measurements<T>,
    /// What should be found.
    pub labels: T::Labels,
}

/// Takes a recording's samples and keeps only a classifier's measurements of them.
pub struct Meter<T: Task> {
    front_end: FrontEnd,
    leads: Vec<Lead>,
    periods: Vec<Vec<Finding<T::Features>>>,
}

impl<T: Task> Meter<T> {
    /// A meter that picks its leads from `inputs`, as the live classifier does.
    pub fn new(inputs: &[Input]) -> Self {
        let front_end = FrontEnd::new(inputs, Mains::default());
        Self { leads: T::leads(front_end.montage()), front_end, periods: Vec::new() }
    }

    /// The measurements of every whole period.
    pub fn finish(self) -> Measurements<T> {
        Measurements {
            leads: self.leads.into_iter().map(|lead| lead.name).collect(),
            periods: self.periods,
        }
    }
}

impl<T: Task> Intake for Meter<T> {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.front_end.push(input, samples_uv);
        while self.front_end.advance() {
            if self.front_end.time_s().is_multiple_of(T::PERIOD_S) {
                self.periods.push(measure::<T>(&self.front_end, &self.leads));
            }
        }
    }
}

/// The finding of the best lead that has one, or else the best lead's reason. Every lead is
/// stepped, so that each is warm when its turn comes.
pub(crate) fn first_available<T>(findings: impl Iterator<Item = Finding<T>>) -> Finding<T> {
    let best = findings.reduce(|best, next| best.or_else(|reason| next.map_err(|_| reason)));
    best.unwrap_or(Err(Reason::NoChannel))
}

/// A score that may be undefined, as a rate over no cases is. It then shows as `-`, or as null.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Figure(pub(crate) f64);

impl Figure {
    /// The mean of those values that are defined.
    pub(crate) fn mean(values: impl Iterator<Item = f64>) -> Self {
        let defined: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        Self(defined.iter().sum::<f64>() / defined.len() as f64)
    }
}

impl Display for Figure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0.is_finite() { self.0.fmt(f) } else { f.pad("-") }
    }
}
