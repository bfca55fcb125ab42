//! Sleep staging: live from the past alone, and again with hindsight.

mod context;
mod features;
pub(super) mod live;
mod parameters;
mod scores;
mod training;

use std::collections::HashMap;
use std::sync::Arc;

use eegmon_learn::learner::network::{Causality, HiddenState, RecurrentNetwork};
use eegmon_learn::numeric::{row, softmax};
use ndarray::{Array2, ArrayView1, ArrayView2, aview1, aview2};
use serde::{Deserialize, Serialize};

use self::context::{INPUTS, LogFeatures, SleepContext};
pub use self::features::{FEATURE_NAMES, SleepFeatures};
pub use self::parameters::SleepParameters;
pub use self::scores::SleepScores;
use super::training::{
    Example, Measurements, Progress, SampleHistory, Task, TaskKind, TooLittleData, Trained,
    first_available,
};
use crate::Finding;
use crate::recipe::LiveReader;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::{Lead, Montage};

const STAGES: usize = Stage::ALL.len();
/// Hindsight takes a day at a time, with an hour on either side, so that its memory is bounded.
const DAY_EPOCHS: usize = 2880;
const OVERLAP_EPOCHS: usize = 120;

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
    /// The lead that it was read from.
    pub lead: String,
    /// What was measured, for [`SleepWeights::restage`].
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
#[derive(Debug, Serialize, Deserialize)]
pub struct Ensembles {
    live: Vec<RecurrentNetwork>,
    hindsight: Vec<RecurrentNetwork>,
}

/// A trained sleep stager.
pub type SleepWeights = Trained<SleepTask>;

impl SleepWeights {
    /// Stages a whole recording again, each epoch in the light of all others. It takes the
    /// epochs that had a live call, whose probabilities count for half: the two err differently.
    pub fn restage(&self, epochs: &[Sleep]) -> Vec<Stage> {
        // A recipe reads each epoch alone, and has nothing to add.
        let Self::Own(Ensembles { hindsight, .. }) = self else {
            return epochs.iter().map(|sleep| sleep.stage).collect();
        };
        let mut contexts: HashMap<&String, SleepContext> = HashMap::new();
        for Sleep { lead, features, .. } in epochs {
            let context =
                contexts.entry(lead).or_insert_with(|| SleepContext::new(Causality::Bidirectional));
            context.observe(&LogFeatures::of(features));
        }
        let inputs =
            |sleep: &Sleep| contexts[&sleep.lead].inputs(&LogFeatures::of(&sleep.features));
        let restage_day = |start: usize| -> Vec<_> {
            let from = start.saturating_sub(OVERLAP_EPOCHS);
            let with_overlap = &epochs[from..epochs.len().min(start + DAY_EPOCHS + OVERLAP_EPOCHS)];
            let rows: Vec<_> = with_overlap.iter().map(inputs).collect();
            let live: Vec<_> = with_overlap.iter().map(|sleep| sleep.probabilities).collect();
            let votes =
                vote(hindsight, aview2(&rows), &mut initial_states(hindsight)) + aview2(&live);
            let day = votes.rows().into_iter().skip(start - from).take(DAY_EPOCHS);
            day.map(Stage::likeliest).collect()
        };
        (0..epochs.len()).step_by(DAY_EPOCHS).flat_map(restage_day).collect()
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

/// The live stager.
pub(crate) struct SleepStager {
    weights: Arc<SleepWeights>,
    leads: Vec<LeadStager>,
}

impl SleepStager {
    pub(crate) fn new(weights: &Arc<SleepWeights>, leads: &[String]) -> Self {
        let start = |name: &String| LeadStager {
            name: name.clone(),
            context: SleepContext::new(Causality::Causal),
            states: Vec::new(),
            live_reader: LiveReader::default(),
        };
        Self { weights: Arc::clone(weights), leads: leads.iter().map(start).collect() }
    }

    pub(crate) fn step(
        &mut self,
        features: &[Finding<SleepFeatures>],
        history: SampleHistory,
    ) -> Finding<Sleep> {
        let leads = self.leads.iter_mut().zip(features).enumerate();
        let calls = leads
            .map(|(index, (lead, &features))| lead.step(&self.weights, features, (history, index)));
        first_available(calls)
    }
}

struct LeadStager {
    name: String,
    context: SleepContext,
    states: Vec<HiddenState>,
    live_reader: LiveReader,
}

impl LeadStager {
    fn step(
        &mut self,
        weights: &SleepWeights,
        features: Finding<SleepFeatures>,
        history: (SampleHistory, usize),
    ) -> Finding<Sleep> {
        let probabilities = match weights {
            Trained::Own(Ensembles { live, .. }) => {
                let log_features = LogFeatures::of(&features?);
                self.context.observe(&log_features);
                if self.states.is_empty() {
                    self.states = initial_states(live);
                }
                row(vote(live, aview2(&[self.context.inputs(&log_features)]), &mut self.states))
            }
            Trained::Recipe(reader) => {
                row(self.live_reader.step::<SleepTask>(reader, &features, history)?.iter().copied())
            }
        };
        Ok(Sleep {
            stage: Stage::likeliest(aview1(&probabilities)),
            probabilities,
            lead: self.name.clone(),
            features: features?,
        })
    }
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
    const FEATURE_SET: &'static str = "wavelet-spectral-1";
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
        let fits = |ensemble: &[RecurrentNetwork], causality| {
            !ensemble.is_empty()
                && ensemble.iter().all(|network| network.accepts(INPUTS, STAGES, causality))
        };
        fits(&weights.live, Causality::Causal) && fits(&weights.hindsight, Causality::Bidirectional)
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
        let live = measurements.replay(|epoch, history| stager.step(epoch, history).ok());
        let called: Vec<_> = live.iter().flatten().cloned().collect();
        let mut revised = weights.restage(&called).into_iter();
        let hindsight = live.iter().map(|epoch| epoch.as_ref().and_then(|_| revised.next()));
        Stagings { hindsight: hindsight.collect(), live }
    }

    fn score(cases: &[(&Example<Self>, &Stagings)]) -> SleepScores {
        SleepScores::new(cases)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;

    #[test]
    fn a_recording_of_days_is_restaged_in_step_with_its_epochs() {
        // Live calls so emphatic that they outvote hindsight, and so show which epoch is which.
        let runs = Stage::ALL.into_iter().cycle().flat_map(|stage| [stage; 7]);
        let stages: Vec<_> = runs.take(2 * DAY_EPOCHS + 9).collect();
        let call = |&stage: &Stage| Sleep {
            stage,
            probabilities: Stage::ALL.map(|other| 9.0 * f32::from(other == stage)),
            lead: String::new(),
            features: [1.0; 26],
        };
        let model = Model::<SleepTask>::shipped().unwrap();
        assert!(model.weights().restage(&stages.iter().map(call).collect::<Vec<_>>()) == stages);
    }
}
