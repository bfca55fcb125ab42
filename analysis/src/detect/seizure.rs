//! Seizure detection: one model reads each lead against its own past and the rest of the head, so
//! it works on any number of leads.

mod augmentation;
mod background;
mod context;
mod detector;
mod events;
mod features;
mod field;
mod lead_in;
pub(super) mod live;
mod rejection;
mod scores;
mod training;

use std::ops::Range;
use std::sync::Arc;

use eegmon_learn::learner::forest::Forest;
use serde::{Deserialize, Serialize};

use self::context::{INPUTS, SHARED_INPUTS};
use self::detector::SeizureDetector;
pub use self::events::SeizureEvent;
pub use self::features::SeizureFeatures;
use self::features::SeizureWindow;
pub use self::scores::{EventCounts, SeizureScores};
use super::named::{Measure, Pooling};
use super::training::{Example, Measurements, Progress, Task, TaskKind, TooLittleData, Trained};
use super::window::SignalWindow;
use crate::Finding;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::{Lead, Montage};

/// [`Seizure::probability`], as a measure.
pub const SEIZURE_P: Measure = Measure {
    name: "seizure_p",
    title: "Seizure %",
    description: "The evidence for a seizure. An event begins at 50%.",
    axis: [0.0, 1.0],
    axis_labels: ["0", "100"],
    normal: 0.0..=0.5,
    pooling: Pooling::Highest,
    task: Some(TaskKind::Seizure),
};

/// How much the last seconds look like a seizure.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Seizure {
    /// From 0 to 1. An event begins when it passes one half.
    pub probability: f32,
}

/// How readily a seizure alarm is raised. A higher one finds more seizures, sooner, and rings
/// falsely more often.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[strum(serialize_all = "lowercase")]
#[expect(missing_docs, reason = "the names say it")]
pub enum Sensitivity {
    Low,
    #[default]
    Standard,
    High,
}

impl Sensitivity {
    /// What is added to each second's evidence.
    fn log_odds(self) -> f32 {
        match self {
            Self::Low => -0.75,
            Self::Standard => 0.0,
            Self::High => 0.75,
        }
    }
}

/// How seizures are found.
#[derive(Debug, Clone, Copy, Default, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum SeizureMethod {
    /// Boosted trees on rhythm and on change from the background.
    #[default]
    Trees,
}

/// Seizure detection, as something to train and to score.
#[derive(Debug)]
pub struct SeizureTask;

impl SeizureTask {
    /// [`Task::predict`], at a sensitivity of one's choice.
    pub fn predict_at(
        sensitivity: Sensitivity,
        trained: &Arc<Trained<Self>>,
        measurements: &Measurements<Self>,
    ) -> Vec<Range<f64>> {
        let mut detector = SeizureDetector::new(trained, &measurements.leads);
        detector.sensitivity = sensitivity;
        let mut alarms: Vec<Range<f64>> = Vec::new();
        let seconds: Vec<_> = measurements.periods.iter().map(Vec::as_slice).collect();
        let results = detector.run(&seconds, |second| measurements.history(second));
        for event in results.iter().filter_map(|result| result.event.as_ref()) {
            // A detection at the end of a second covers that second.
            let alarm = f64::from(event.detected_s - 1)..f64::from(event.end_s);
            alarms.pop_if(|last| last.contains(&alarm.start));
            alarms.push(alarm);
        }
        alarms
    }

    /// A clip with its own background looped for `length_s` before it, as monitoring would meet
    /// its seizure. The background is what precedes the seizure, or else the nearest of `set` that
    /// is of the same subject and leads and has no seizure. `None` if there is neither, or if the
    /// recording has no seizure as early as `length_s`.
    pub fn after_background(
        clip: &Example<Self>,
        set: &[&Example<Self>],
        length_s: usize,
    ) -> Option<Example<Self>> {
        lead_in::prepend(clip, set, length_s)
    }
}

impl Task for SeizureTask {
    const KIND: TaskKind = TaskKind::Seizure;
    const FEATURE_SET: &'static str = "rhythm-background-2";
    const PERIOD_S: u32 = 1;
    const CLASSES: usize = 2;
    const WINDOW_S: u32 = 10;
    const TRAINING_LEADS: usize = usize::MAX;

    type Features = SeizureFeatures;
    /// Each seizure, in seconds from the first sample.
    type Labels = Vec<Range<f64>>;
    type Method = SeizureMethod;
    type Weights = Forest;
    /// Each alarm, from when it was raised to the end of its event.
    type Prediction = Vec<Range<f64>>;
    type Scores = SeizureScores;

    fn leads(montage: &Montage) -> Vec<Lead> {
        montage.for_seizure()
    }

    fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<SeizureFeatures> {
        SeizureWindow::measure(front_end, lead)
    }

    fn is_well_formed(forest: &Forest) -> bool {
        forest.accepts(INPUTS)
    }

    /// The first set ended in the background's age, which made a model keener in the first two
    /// minutes. Such a model now runs as it did after them.
    fn upgrade(features: &str, bytes: &[u8]) -> Option<postcard::Result<Forest>> {
        const MATURE_AGE_S: f32 = 120.0;
        let without_age = |forest: Forest| forest.with_fixed_feature(SHARED_INPUTS, MATURE_AGE_S);
        (features == "rhythm-background-1").then(|| postcard::from_bytes(bytes).map(without_age))
    }

    fn train(
        examples: &[&Example<Self>],
        _: SeizureMethod,
        seed: u64,
        progress: Progress,
    ) -> Result<Forest, TooLittleData> {
        training::train(examples, seed, progress)
    }

    fn classes(seizures: &Self::Labels, periods: usize, window_s: u32) -> Vec<Option<usize>> {
        let ictal_after_s = f64::from(window_s) / 2.0;
        (0..periods)
            .map(|second| training::is_ictal(seizures, second, ictal_after_s).map(usize::from))
            .collect()
    }

    fn predict(
        trained: &Arc<Trained<SeizureTask>>,
        measurements: &Measurements<Self>,
    ) -> Self::Prediction {
        Self::predict_at(Sensitivity::default(), trained, measurements)
    }

    fn score(cases: &[(&Example<Self>, &Self::Prediction)]) -> SeizureScores {
        SeizureScores::new(cases)
    }
}
