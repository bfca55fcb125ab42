//! Sleep staging: live from the past alone, and again with hindsight.

mod augmentation;
mod context;
mod features;
mod hindsight;
pub(super) mod live;
mod parameters;
mod robust;
mod scores;
mod signs;
mod stager;
mod training;

use std::collections::HashMap;
use std::sync::Arc;

use eegmon_learn::learner::network::{Causality, HiddenState, RecurrentNetwork};
use eegmon_learn::numeric::softmax;
use ndarray::{Array2, ArrayView1, ArrayView2};
use serde::{Deserialize, Serialize};

use self::context::InputLayout;
pub use self::features::{FEATURE_NAMES, SleepFeatures};
pub use self::parameters::SleepParameters;
pub(crate) use self::robust::RobustSleepNet;
pub use self::scores::SleepScores;
use self::stager::SleepStager;
use super::training::{Example, Measurements, Progress, Task, TaskKind, TooLittleData, Trained};
use crate::Finding;
use crate::model::ModelError;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::{Lead, Montage};

const STAGES: usize = Stage::ALL.len();

/// A number for each of [`Stage::ALL`].
type PerStage = [f32; STAGES];

/// A stage of the AASM manual.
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
)]
pub enum Stage {
    /// Awake.
    #[strum(serialize = "W")]
    Wake,
    /// Drowsy.
    N1,
    /// Light sleep.
    N2,
    /// Slow-wave sleep.
    N3,
    /// Rapid-eye-movement sleep.
    #[strum(serialize = "REM")]
    Rem,
}

impl Stage {
    /// All stages, in the order of [`Sleep::probabilities`].
    pub const ALL: [Self; 5] = [Self::Wake, Self::N1, Self::N2, Self::N3, Self::Rem];

    /// The rows of a hypnogram, from the top.
    pub const HYPNOGRAM: [Self; 5] = [Self::Wake, Self::Rem, Self::N1, Self::N2, Self::N3];

    fn likeliest(probabilities: ArrayView1<f32>) -> Self {
        let ranked = Self::ALL.into_iter().zip(probabilities);
        ranked.max_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(Self::Wake, |(stage, _)| stage)
    }
}

/// The live call on one epoch.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Sleep {
    /// The likeliest stage.
    pub stage: Stage,
    /// The probability of each of [`Stage::ALL`].
    pub probabilities: [f32; STAGES],
    /// The first of the leads that it was read from.
    pub lead: String,
    /// What was measured on that lead, for [`SleepWeights::restage`].
    pub features: SleepFeatures,
}

impl Sleep {
    /// Below this confidence, a call is wrong about as often as it is right.
    pub const CONFIDENT: f32 = 0.6;

    /// The probability of the stage that was called.
    pub fn confidence(&self) -> f32 {
        self.probabilities[self.stage as usize]
    }

    /// Whether the call deserves a question mark.
    pub fn is_doubtful(&self) -> bool {
        self.confidence() < Self::CONFIDENT
    }
}

/// How stages are found.
#[derive(Debug, Clone, Copy, Default, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum SleepMethod {
    /// Recurrent networks on wavelet and spectral features.
    #[default]
    Recurrent,
}

/// Two ensembles of networks. Each gives the mean of its members' probabilities.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Ensembles {
    live: Vec<RecurrentNetwork>,
    hindsight: Vec<RecurrentNetwork>,
    /// Others' weights are never written to a model file.
    #[serde(skip)]
    robust: Vec<RobustSleepNet>,
}

impl Ensembles {
    fn layout(&self) -> InputLayout {
        self.live.first().map_or(InputLayout::Current, InputLayout::of)
    }

    /// Goes on training on `examples`, gently enough to keep what was learned from other labs.
    pub fn adapted(
        &self,
        examples: &[&Example<SleepTask>],
        seed: u64,
        progress: Progress,
    ) -> Result<Self, TooLittleData> {
        training::adapt(self, examples, seed, progress)
    }
}

/// A trained sleep stager.
pub type SleepWeights = Trained<SleepTask>;

impl SleepWeights {
    /// This stager with a RobustSleepNet voting beside it, from the contents of the makers' file.
    pub fn with_robust_sleep_net(&self, bytes: &[u8]) -> Result<Self, ModelError> {
        let Self::Own(ensembles) = self else { return Err(ModelError::BesideRecipe) };
        let mut ensembles = ensembles.clone();
        ensembles.robust.push(RobustSleepNet::read(bytes)?);
        Ok(Self::Own(ensembles))
    }
}

fn initial_states(ensemble: &[RecurrentNetwork]) -> Vec<HiddenState> {
    ensemble.iter().map(|network| network.initial_state(1)).collect()
}

fn vote(
    ensemble: &[RecurrentNetwork],
    rows: ArrayView2<f32>,
    states: &mut [HiddenState],
) -> Array2<f32> {
    let votes =
        ensemble.iter().zip(states).map(|(network, state)| softmax(network.run(rows, state)));
    votes.fold(Array2::zeros((rows.nrows(), STAGES)), |sum, vote| sum + vote)
        / ensemble.len() as f32
}

/// Both stagings of one recording, epoch by epoch.
#[derive(Debug)]
pub struct Stagings {
    live: Vec<Option<Sleep>>,
    hindsight: Vec<Option<Stage>>,
}

/// Sleep staging, as something to train and to score.
#[derive(Debug)]
pub struct SleepTask;

impl Task for SleepTask {
    const KIND: TaskKind = TaskKind::Sleep;
    const FEATURE_SET: &'static str = "wavelet-spectral-2";
    const PERIOD_S: u32 = crate::EPOCH_S;
    const CLASSES: usize = STAGES;
    const WINDOW_S: u32 = crate::EPOCH_S;

    type Features = SleepFeatures;
    /// The scorer's stage of each epoch.
    type Labels = Vec<Option<Stage>>;
    type Method = SleepMethod;
    type Weights = Ensembles;
    type Prediction = Stagings;
    type Scores = SleepScores;

    fn leads(montage: &Montage) -> Vec<Lead> {
        montage.for_sleep()
    }

    fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<SleepFeatures> {
        features::measure(front_end, lead)
    }

    fn is_well_formed(weights: &Ensembles) -> bool {
        let inputs = weights.layout().inputs();
        let fits = |ensemble: &[RecurrentNetwork], causality| {
            !ensemble.is_empty()
                && ensemble.iter().all(|network| network.accepts(inputs, STAGES, causality))
        };
        fits(&weights.live, Causality::Causal) && fits(&weights.hindsight, Causality::Bidirectional)
    }

    /// The networks' own shape says which inputs they take.
    fn upgrade(features: &str, bytes: &[u8]) -> Option<postcard::Result<Ensembles>> {
        (features == "wavelet-spectral-1").then(|| postcard::from_bytes(bytes))
    }

    fn reads_samples(weights: &Ensembles) -> bool {
        !weights.robust.is_empty()
    }

    fn train(
        examples: &[&Example<Self>],
        _: SleepMethod,
        seed: u64,
        progress: Progress,
    ) -> Result<Ensembles, TooLittleData> {
        training::train(examples, seed, progress)
    }

    fn classes(labels: &Self::Labels, _: usize, _: u32) -> Vec<Option<usize>> {
        labels.iter().map(|stage| stage.map(|stage| stage as usize)).collect()
    }

    fn predict(weights: &Arc<SleepWeights>, measurements: &Measurements<Self>) -> Stagings {
        let mut stager = SleepStager::new(weights, &measurements.leads);
        let mut revised = HashMap::new();
        let mut onsets_s = (0..).step_by(crate::EPOCH_S as usize);
        let live = measurements.replay(|epoch, history| {
            let sleep = stager.step(onsets_s.next()?, epoch, history);
            revised.extend(stager.take_final_stages());
            sleep.ok()
        });
        let called: Vec<_> = live.iter().flatten().cloned().collect();
        let mut restaged = weights.restage(&called).into_iter();
        let final_stage = |(epoch, onset_s): (&Option<Sleep>, u32)| {
            let restaged = epoch.as_ref().and_then(|_| restaged.next());
            revised.get(&onset_s).copied().or(restaged)
        };
        let epochs = live.iter().zip((0..).step_by(crate::EPOCH_S as usize));
        Stagings { hindsight: epochs.map(final_stage).collect(), live }
    }

    fn score(cases: &[(&Example<Self>, &Stagings)]) -> SleepScores {
        SleepScores::new(cases)
    }
}
