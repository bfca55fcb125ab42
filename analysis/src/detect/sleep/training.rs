//! Trains the stager's networks on stretches of nights, augmented anew on each pass.

use eegmon_learn::learner::network::{Causality, RecurrentNetwork};
use eegmon_learn::learner::optimizer::Optimizer;
use eegmon_learn::numeric::{Rng, rng, softmax};
use ndarray::{Array2, aview1};
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::context::{INPUTS, LogFeatures, NightAugmentation, SleepContext};
use super::{Ensembles, STAGES, SleepTask, Stage};
use crate::detect::training::{Example, Progress, TooLittleData};

/// The list has two equal halves, so that two cores finish together.
const MEMBERS: [Causality; 6] = {
    use Causality::{Bidirectional, Causal};
    [Bidirectional, Causal, Causal, Bidirectional, Causal, Causal]
};
const WIDTH: usize = 48;
/// Two hours, so that a network sees a whole sleep cycle.
const STRETCH_EPOCHS: usize = 256;
const BATCH_STRETCHES: usize = 6;
const PASSES: usize = 28;
const LEARNING_RATE: f32 = 0.005;
const WEIGHT_DECAY: f32 = 0.05;
const DROPOUT: f32 = 0.1;
/// N1 and N3 are scarce, and would otherwise be called too seldom.
const STAGE_WEIGHTS: [f32; STAGES] = [1.0, 1.3, 1.0, 1.25, 1.0];
/// A few nights are passed over more often, to give the optimizer at least this many steps.
const MIN_STEPS: usize = 300;
/// Recordings that start at any point keep the networks from relying on starting awake.
const LATE_START_CHANCE: f64 = 0.5;

/// Epochs in order, each with the scorer's stage if it has one.
type Sequence<T> = Vec<(T, Option<Stage>)>;

pub(super) fn train(
    examples: &[&Example<SleepTask>],
    seed: u64,
    progress: Progress,
) -> Result<Ensembles, TooLittleData> {
    let is_scored = |night: &Sequence<LogFeatures>| night.iter().any(|(_, stage)| stage.is_some());
    let nights: Vec<_> = examples.iter().map(|example| night(example)).filter(is_scored).collect();
    if nights.is_empty() {
        return Err(TooLittleData("scored epochs with usable EEG"));
    }
    // Once it has seen a block this large freed, glibc stops handing each batch's matrices back
    // to the kernel, which otherwise takes a third of the time.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(30 << 20)));
    let member_progress = |share| progress(share / MEMBERS.len() as f64);
    let members = MEMBERS.par_iter().enumerate().map(|(index, &causality)| {
        (causality, fit(&nights, causality, &mut rng(seed, index), &member_progress))
    });
    let (live, hindsight) = members.partition_map(|(causality, network)| match causality {
        Causality::Causal => rayon::iter::Either::Left(network),
        Causality::Bidirectional => rayon::iter::Either::Right(network),
    });
    Ok(Ensembles { live, hindsight })
}

/// The usable epochs of a recording's best lead.
fn night(example: &Example<SleepTask>) -> Sequence<LogFeatures> {
    let epochs = example.measurements.periods.iter().zip(&example.labels);
    epochs
        .filter_map(|(leads, &stage)| Some((LogFeatures::of(leads.first()?.as_ref().ok()?), stage)))
        .collect()
}

fn fit(
    nights: &[Sequence<LogFeatures>],
    causality: Causality,
    rng: &mut Rng,
    progress: Progress,
) -> RecurrentNetwork {
    let epochs: usize = nights.iter().map(Vec::len).sum();
    let steps = (PASSES * epochs / (STRETCH_EPOCHS * BATCH_STRETCHES)).max(MIN_STEPS);
    let mut network = RecurrentNetwork::new(INPUTS, WIDTH, STAGES, causality, rng);
    let mut optimizer = Optimizer::new(LEARNING_RATE, WEIGHT_DECAY, steps);

    let mut stretches = Vec::new();
    for _ in 0..steps {
        while stretches.len() < BATCH_STRETCHES {
            stretches
                .extend(nights.iter().flat_map(|night| cut(&augment(night, causality, rng), rng)));
            stretches.shuffle(rng);
        }
        let (rows, stages) = interleave(&stretches.split_off(stretches.len() - BATCH_STRETCHES));
        let mut gradient = network.gradient(&rows, BATCH_STRETCHES, (DROPOUT, rng), |scores| {
            cross_entropy_slope(scores, &stages)
        });
        let slopes: Vec<_> = gradient.parameters().map(|slope| *slope).collect();
        optimizer.step(network.parameters(), &slopes);
        progress(1.0 / steps as f64);
    }
    network
}

/// The inputs that a night would have given on other equipment, perhaps started late.
fn augment(
    night: &Sequence<LogFeatures>,
    causality: Causality,
    rng: &mut Rng,
) -> Sequence<[f32; INPUTS]> {
    let whole_night = SleepContext::of_whole(night.iter().map(|(log_features, _)| log_features));
    let augmentation = NightAugmentation::draw(rng);
    let split =
        if rng.random_bool(LATE_START_CHANCE) { rng.random_range(0..night.len()) } else { 0 };

    let mut sequence = Vec::new();
    for part in [&night[..split], &night[split..]] {
        let augmented: Vec<_> = part
            .iter()
            .map(|(log_features, _)| augmentation.apply(log_features, &whole_night, rng))
            .collect();
        let mut context = match causality {
            Causality::Causal => SleepContext::new(causality),
            Causality::Bidirectional => SleepContext::of_whole(&augmented),
        };
        for (log_features, &(_, stage)) in augmented.iter().zip(part) {
            if causality == Causality::Causal {
                context.observe(log_features);
            }
            sequence.push((context.inputs(log_features), stage));
        }
    }
    sequence
}

/// Cuts a sequence into stretches, from a random offset.
fn cut<T: Clone>(sequence: &[T], rng: &mut Rng) -> Vec<Vec<T>> {
    let (head, rest) = sequence.split_at(rng.random_range(1..=STRETCH_EPOCHS.min(sequence.len())));
    std::iter::once(head).chain(rest.chunks(STRETCH_EPOCHS)).map(<[T]>::to_vec).collect()
}

/// A batch in the networks' layout. Short stretches end in blank, unscored epochs.
fn interleave(stretches: &[Sequence<[f32; INPUTS]>]) -> (Array2<f32>, Vec<Option<Stage>>) {
    let mut rows = Array2::zeros((STRETCH_EPOCHS * stretches.len(), INPUTS));
    let mut stages = vec![None; rows.nrows()];
    for (index, stretch) in stretches.iter().enumerate() {
        for (step, (inputs, stage)) in stretch.iter().enumerate() {
            rows.row_mut(step * stretches.len() + index).assign(&aview1(inputs));
            stages[step * stretches.len() + index] = *stage;
        }
    }
    (rows, stages)
}

/// The gradient of the weighted mean cross-entropy by the scores.
fn cross_entropy_slope(scores: Array2<f32>, stages: &[Option<Stage>]) -> Array2<f32> {
    let mut slope = softmax(scores);

    for (mut row, stage) in slope.rows_mut().into_iter().zip(stages) {
        match stage {
            Some(stage) => {
                row[*stage as usize] -= 1.0;
                row *= STAGE_WEIGHTS[*stage as usize];
            }
            None => row.fill(0.0),
        }
    }
    slope / stages.len() as f32
}
