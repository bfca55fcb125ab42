//! What a detector implements, whether it is a rule or a trained model.
//!
//! A detector has two parts. Its [`FeatureExtractor`] takes features from each second of signal,
//! and its [`Detector`] turns those into findings. The two share no state, so when seconds are
//! waiting, as they are from a file, one batch is extracted while detection runs on the one before.

use std::any::Any;

use serde::{Deserialize, Serialize};

use super::named::NamedFindings;
use super::second::Second;
use super::seizure::Sensitivity;
use super::training::TaskKind;
use crate::model::file::{Kind, Model};
use crate::signal::front_end::FrontEnd;

/// All that the detectors say of one second.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// Signal quality, and the classifiers' findings.
    pub second: Second,
    /// The measures and detections of all other detectors.
    pub named: NamedFindings,
}

/// The model and the leads that one classifier uses.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Selection {
    /// The classifier.
    pub task: TaskKind,
    /// The id of its model.
    pub model_id: String,
    /// Its leads. Sleep and depth use the first that is good; seizure detection uses all.
    pub leads: Vec<String>,
}

/// Something that an operator tells the detectors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Instruction {
    /// How readily to find seizures from now on.
    SeizureSensitivity(Sensitivity),
    /// The present seizure event is none. It ends, and its pattern starts no other.
    RejectSeizure {
        /// The event's onset. If the present event has another, nothing happens.
        onset_s: u32,
    },
    /// Takes a rejection back.
    RestoreSeizure {
        /// The onset of the event that was rejected.
        onset_s: u32,
    },
}

/// The part of a detector that reads signals.
pub(crate) trait FeatureExtractor: Send + 'static {
    /// What it takes from one second.
    type Features: Send + 'static;

    /// Reads the second that has just ended.
    fn read(&mut self, front_end: &FrontEnd);

    /// The features of each second that was read since the last call. Costly work belongs here,
    /// where it can be done for many seconds at once.
    fn take(&mut self, may_use_all_cores: bool) -> Vec<Self::Features>;
}

/// The part of a detector that decides.
pub(crate) trait Detector: Send + 'static {
    /// What it needs of one second.
    type Features;

    /// Adds to the findings of consecutive seconds, which already hold those of the detectors
    /// before it in the list. The result must not depend on how the seconds are split into calls.
    fn detect(&mut self, features: &[Self::Features], findings: &mut [Findings]);

    /// Every detector gets every instruction, and ignores those that are for others.
    fn instruct(&mut self, _: Instruction) {}
}

/// An extractor that is one function, called each second.
pub(crate) struct FnExtractor<R, F> {
    read: R,
    features: Vec<F>,
}

impl<R: FnMut(&FrontEnd) -> F, F> FnExtractor<R, F> {
    pub(crate) fn new(read: R) -> Self {
        Self { read, features: Vec::new() }
    }
}

impl<R: FnMut(&FrontEnd) -> F + Send + 'static, F: Send + 'static> FeatureExtractor
    for FnExtractor<R, F>
{
    type Features = F;

    fn read(&mut self, front_end: &FrontEnd) {
        self.features.push((self.read)(front_end));
    }

    fn take(&mut self, _: bool) -> Vec<F> {
        std::mem::take(&mut self.features)
    }
}

/// Both parts of a detector, with their types erased so that all detectors fit in one list.
pub(crate) struct DetectorParts {
    pub(crate) extractor: Box<dyn AnyExtractor>,
    pub(crate) detector: Box<dyn AnyDetector>,
    pub(crate) selection: Option<Selection>,
}

impl DetectorParts {
    pub(crate) fn new<E: FeatureExtractor>(
        extractor: E,
        detector: impl Detector<Features = E::Features>,
    ) -> Self {
        Self { extractor: Box::new(extractor), detector: Box::new(detector), selection: None }
    }

    /// Names the model and leads, for the session to record.
    pub(crate) fn with_model<T: Kind>(self, model: &Model<T>, leads: Vec<String>) -> Self {
        let selection = Selection { task: T::TASK, model_id: model.id().to_owned(), leads };
        Self { selection: Some(selection), ..self }
    }
}

pub(crate) type AnyFeatures = Box<dyn Any + Send>;

pub(crate) trait AnyExtractor: Send {
    fn read(&mut self, front_end: &FrontEnd);
    fn take(&mut self, may_use_all_cores: bool) -> AnyFeatures;
}

impl<E: FeatureExtractor> AnyExtractor for E {
    fn read(&mut self, front_end: &FrontEnd) {
        FeatureExtractor::read(self, front_end);
    }

    fn take(&mut self, may_use_all_cores: bool) -> AnyFeatures {
        Box::new(FeatureExtractor::take(self, may_use_all_cores))
    }
}

pub(crate) trait AnyDetector: Send {
    fn detect(&mut self, features: &AnyFeatures, findings: &mut [Findings]);
    fn instruct(&mut self, instruction: Instruction);
}

impl<D: Detector> AnyDetector for D {
    fn detect(&mut self, features: &AnyFeatures, findings: &mut [Findings]) {
        let features: &Vec<_> =
            features.downcast_ref().expect("`DetectorParts::new` matches the types");
        Detector::detect(self, features, findings);
    }

    fn instruct(&mut self, instruction: Instruction) {
        Detector::instruct(self, instruction);
    }
}
