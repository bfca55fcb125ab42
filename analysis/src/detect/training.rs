//! What training and evaluation need from a classifier, whichever it is.

use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

pub use eegmon_learn::Progress;
use eegmon_learn::cast::narrow;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::recipe::{Reader, Recipe, RecipeError};
use crate::signal::dsp::Mains;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::{Lead, Montage};
use crate::{Finding, Input, RATE, Reason, SampleSink};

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
    /// Seizure forecasting, for one patient.
    Forecast,
    /// Mental tasks, for one person.
    Bci,
}

/// The labelled data cannot train a model.
#[derive(Debug, thiserror::Error)]
#[error("the data holds too little to train on: it needs {0}")]
pub struct TooLittleData(pub(crate) &'static str);

/// Why training gave no model.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each cause documents itself")]
pub enum TrainingError {
    #[error(transparent)]
    Data(#[from] TooLittleData),
    #[error(transparent)]
    Recipe(#[from] RecipeError),
}

/// Takes a lead's index and a count, and gives that many of the lead's latest filtered samples, or
/// `None` if it has fewer.
pub(crate) type SampleHistory<'a> = &'a dyn Fn(usize, usize) -> Option<Vec<f64>>;

/// A classifier, as something to train and to score.
pub trait Task: Sized + 'static {
    /// Its name.
    const KIND: TaskKind;
    /// The definition of its features. A model made for another is refused.
    const FEATURE_SET: &'static str;
    /// Seconds from one measurement to the next.
    const PERIOD_S: u32;
    /// The number of classes for a recipe that replaces it.
    const CLASSES: usize;
    /// The window of a recipe that names none.
    const WINDOW_S: u32;
    /// How many of its leads a recipe learns from.
    const TRAINING_LEADS: usize = 1;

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

    /// Decodes the weights of a file that names one of the task's earlier feature sets, and
    /// brings them up to date. `None` if `features` is no such set.
    #[doc(hidden)]
    fn upgrade(_features: &str, _bytes: &[u8]) -> Option<postcard::Result<Self::Weights>> {
        None
    }

    /// Whether these weights read the leads' samples, and not only their features.
    #[doc(hidden)]
    fn reads_samples(_weights: &Self::Weights) -> bool {
        false
    }

    /// Learns from examples. The same examples and seed give the same weights.
    fn train(
        examples: &[&Example<Self>],
        method: Self::Method,
        seed: u64,
        progress: Progress,
    ) -> Result<Self::Weights, TooLittleData>;

    /// For a recipe, the class of the window that ends with each period, where it has one.
    fn classes(labels: &Self::Labels, periods: usize, window_s: u32) -> Vec<Option<usize>>;

    /// Runs the live classifier over a recording's measurements.
    fn predict(trained: &Arc<Trained<Self>>, measurements: &Measurements<Self>)
    -> Self::Prediction;

    /// Compares predictions with the labels of their examples.
    fn score(cases: &[(&Example<Self>, &Self::Prediction)]) -> Self::Scores;
}

/// A way to train a classifier.
pub enum Method<T: Task> {
    /// One of the classifier's built-in methods.
    Own(T::Method),
    /// A recipe, which needs [`Measurements::signals_uv`].
    Recipe(Box<Recipe>),
}

impl<T: Task> Method<T> {
    /// Learns from examples. The same examples and seed give the same result.
    pub fn train(
        &self,
        examples: &[&Example<T>],
        seed: u64,
        progress: Progress,
    ) -> Result<Trained<T>, TrainingError> {
        Ok(match self {
            Self::Own(method) => Trained::Own(T::train(examples, *method, seed, progress)?),
            Self::Recipe(recipe) => {
                Trained::Recipe(Reader::train(recipe, examples, seed, progress)?.into())
            }
        })
    }
}

/// What training gave, with a variant for each variant of [`Method`].
#[expect(missing_docs, reason = "the methods say it")]
pub enum Trained<T: Task> {
    Own(T::Weights),
    Recipe(Box<Reader>),
}

impl<T: Task> Trained<T> {
    /// Whether it needs [`Measurements::signals_uv`].
    pub fn needs_signals(&self) -> bool {
        self.window_samples().is_some()
    }

    /// How many of each lead's latest samples it reads.
    pub(crate) fn window_samples(&self) -> Option<usize> {
        match self {
            Self::Own(weights) => T::reads_samples(weights).then_some(T::PERIOD_S as usize * RATE),
            Self::Recipe(reader) => Some(reader.samples()),
        }
    }
}

/// All that a classifier measured in one recording.
pub struct Measurements<T: Task> {
    /// The names of the leads.
    pub leads: Vec<String>,
    /// For each period in turn, the features of each lead.
    pub periods: Vec<Vec<Finding<T::Features>>>,
    /// The clean signal of each lead, if it was kept.
    pub signals_uv: Vec<Vec<f32>>,
}

impl<T: Task> Measurements<T> {
    /// The [`SampleHistory`] as it was at the end of a period.
    pub(crate) fn history(&self, period: usize) -> impl Fn(usize, usize) -> Option<Vec<f64>> {
        let end = (period + 1) * T::PERIOD_S as usize * RATE;
        move |lead, samples| {
            let window = self.signals_uv.get(lead)?.get(end.checked_sub(samples)?..end)?;
            Some(window.iter().copied().map(f64::from).collect())
        }
    }

    /// Passes each period's features in turn to a live classifier.
    pub(crate) fn replay<R>(
        &self,
        mut step: impl FnMut(&[Finding<T::Features>], SampleHistory) -> R,
    ) -> Vec<R> {
        let periods = self.periods.iter().enumerate();
        periods.map(|(period, features)| step(features, &self.history(period))).collect()
    }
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
    signals_uv: Vec<Vec<f32>>,
}

impl<T: Task> Meter<T> {
    /// A meter that picks its leads from `inputs`, as the live classifier does.
    pub fn new(inputs: &[Input], keeps_signals: bool) -> Self {
        let front_end = FrontEnd::new(inputs, Mains::default());
        let leads = T::leads(front_end.montage());
        let signals_uv = vec![Vec::new(); if keeps_signals { leads.len() } else { 0 }];
        Self { leads, front_end, periods: Vec::new(), signals_uv }
    }

    /// Corrects for sampling lags, like [`Analyzer::aligned`](crate::Analyzer::aligned).
    #[must_use]
    pub fn aligned(mut self, lags_s: &[f64]) -> Self {
        self.front_end.align(lags_s);
        self
    }

    /// The measurements of every whole period.
    pub fn finish(self) -> Measurements<T> {
        Measurements {
            leads: self.leads.into_iter().map(|lead| lead.name).collect(),
            periods: self.periods,
            signals_uv: self.signals_uv,
        }
    }
}

impl<T: Task> SampleSink for Meter<T> {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.front_end.push(input, samples_uv);
        while self.front_end.advance() {
            for (signal_uv, lead) in self.signals_uv.iter_mut().zip(&self.leads) {
                if let Ok(second_uv) = self.front_end.samples::<RATE>(lead) {
                    signal_uv.extend(second_uv.map(narrow));
                }
            }
            if self.front_end.time_s().is_multiple_of(T::PERIOD_S) {
                let features = self.leads.iter().map(|lead| T::measure(&self.front_end, lead));
                self.periods.push(features.collect());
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
pub(crate) struct ScoreValue(pub(crate) f64);

impl ScoreValue {
    /// The mean of those values that are defined.
    pub(crate) fn mean(values: impl Iterator<Item = f64>) -> Self {
        let defined: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        Self(defined.iter().sum::<f64>() / defined.len() as f64)
    }
}

impl Display for ScoreValue {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0.is_finite() { self.0.fmt(f) } else { f.pad("-") }
    }
}
