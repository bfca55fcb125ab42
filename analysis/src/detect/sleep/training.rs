//! Trains the stager's networks on excerpts of nights, each augmented anew.

use eegmon_learn::learner::network::{Causality, RecurrentNetwork};
use eegmon_learn::learner::optimizer::Optimizer;
use eegmon_learn::numeric::{Rng, rng, softmax};
use ndarray::{Array2, aview1};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rayon::prelude::*;

use super::augmentation::{Augmentation, NightLevels, rescale};
use super::context::{InputLayout, LogFeatures, SleepContext};
use super::{Ensembles, PerStage, STAGES, SleepTask, Stage};
use crate::detect::training::{Example, Progress, TooLittleData};
use crate::signal::montage::LeadKind;

const LIVE_MEMBERS: usize = 4;
const HINDSIGHT_MEMBERS: usize = 2;
const WIDTH: usize = 48;
const BATCH_EPOCHS: usize = 1024;
const WEIGHT_DECAY: f32 = 0.05;
const DROPOUT: f32 = 0.1;
/// N1 and N3 are scarce, and would otherwise be called too seldom.
const STAGE_WEIGHTS: PerStage = [1.0, 1.15, 1.0, 1.4, 1.0];

/// A long excerpt gives the subject's statistics time to settle. It is learned in stretches.
const LONG_EXCERPT_EPOCHS: usize = 768;
const STRETCH_EPOCHS: usize = 128;
/// Stretches wait in a pool of this size, so that a batch holds many nights.
const POOLED_STRETCHES: usize = 384;
/// Short excerpts teach the first minutes of a recording, when nothing is known of the subject.
const SHORT_EXCERPT_EPOCHS: usize = 16;
const SHORT_LIVE_CHANCE: f64 = 0.25;
const SHORT_HINDSIGHT_CHANCE: f64 = 0.1;
/// Most recordings begin awake, but a stage must not depend on it.
const AWAKE_START_CHANCE: f64 = 0.4;
/// Nor on a night having every stage, in the usual order.
const MISSING_STAGES_CHANCE: f64 = 0.2;
const SPLICED_CHANCE: f64 = 0.3;
const MAX_SPLICES_PER_EPOCH: f64 = 0.08;

/// How long and how hard networks are trained.
struct Schedule {
    passes: usize,
    /// A few nights are passed over more often, to give the optimizer at least this many steps.
    min_steps: usize,
    learning_rate: f32,
    /// The share of excerpts that are augmented. All are rescaled.
    augmented_share: f64,
}

const FROM_SCRATCH: Schedule =
    Schedule { passes: 28, min_steps: 300, learning_rate: 0.004, augmented_share: 0.7 };
const ADAPTING: Schedule =
    Schedule { passes: 5, min_steps: 100, learning_rate: 0.000_5, augmented_share: 0.5 };

/// Epochs in order, each with the scorer's stage if it has one.
type Sequence<T> = Vec<(T, Option<Stage>)>;

/// The usable epochs of one EEG lead of one recording.
struct Night {
    epochs: Sequence<LogFeatures>,
    levels: NightLevels,
    kind: LeadKind,
    /// How often it is drawn.
    weight: f32,
}

pub(super) fn train(
    examples: &[&Example<SleepTask>],
    seed: u64,
    progress: Progress,
) -> Result<Ensembles, TooLittleData> {
    let rng = &mut rng(seed, 0);
    let inputs = InputLayout::Current.inputs();
    let mut members = |count, causality| {
        (0..count).map(|_| RecurrentNetwork::new(inputs, WIDTH, STAGES, causality, rng)).collect()
    };
    let untrained = Ensembles {
        live: members(LIVE_MEMBERS, Causality::Causal),
        hindsight: members(HINDSIGHT_MEMBERS, Causality::Bidirectional),
        robust: Vec::new(),
    };
    FROM_SCRATCH.fit_all(untrained, examples, seed, progress)
}

pub(super) fn adapt(
    ensembles: &Ensembles,
    examples: &[&Example<SleepTask>],
    seed: u64,
    progress: Progress,
) -> Result<Ensembles, TooLittleData> {
    ADAPTING.fit_all(ensembles.clone(), examples, seed, progress)
}

impl Schedule {
    fn fit_all(
        &self,
        mut ensembles: Ensembles,
        examples: &[&Example<SleepTask>],
        seed: u64,
        progress: Progress,
    ) -> Result<Ensembles, TooLittleData> {
        let nights: Vec<_> = examples.iter().flat_map(|example| nights_of(example)).collect();
        if nights.is_empty() {
            return Err(TooLittleData("scored epochs with usable EEG"));
        }
        let epochs: usize =
            examples.iter().map(|example| example.labels.iter().flatten().count()).sum();
        let steps = (self.passes * epochs / BATCH_EPOCHS).max(self.min_steps);
        // Once it has seen a block this large freed, glibc stops handing each batch's matrices back
        // to the kernel, which otherwise takes a third of the time.
        drop(std::hint::black_box(Vec::<u8>::with_capacity(30 << 20)));

        // The slower networks go first, so that the cores finish together.
        let hindsight =
            ensembles.hindsight.iter_mut().map(|network| (network, Causality::Bidirectional));
        let live = ensembles.live.iter_mut().map(|network| (network, Causality::Causal));
        let members: Vec<_> = hindsight.chain(live).collect();
        let step_share = 1.0 / (members.len() * steps) as f64;
        members.into_iter().enumerate().par_bridge().for_each(|(index, (network, causality))| {
            let mut excerpts = Excerpts {
                nights: &nights,
                causality,
                layout: InputLayout::of(network),
                augmented_share: self.augmented_share,
                stretches: Vec::new(),
            };
            let rng = &mut rng(seed, index + 1);
            let mut optimizer = Optimizer::new(self.learning_rate, WEIGHT_DECAY, steps);
            for _ in 0..steps {
                learn(network, &mut optimizer, &excerpts.next_batch(rng), rng);
                progress(step_share);
            }
        });
        Ok(ensembles)
    }
}

/// A recording counts as the square root of its scored epochs, shared among its leads. So a few
/// short recordings from other labs are not lost among many nights from one.
fn nights_of(example: &Example<SleepTask>) -> Vec<Night> {
    let night_of = |(lead, name): (usize, &String)| {
        let kind = Some(LeadKind::of(name)).filter(|kind| kind.is_eeg())?;
        let labelled = example.measurements.periods.iter().zip(&example.labels);
        let epochs: Sequence<_> = labelled
            .filter_map(|(leads, &stage)| {
                Some((LogFeatures::of(leads.get(lead)?.as_ref().ok()?), stage))
            })
            .collect();
        let scored = epochs.iter().filter(|(_, stage)| stage.is_some()).count();
        (scored > 0).then(|| Night {
            levels: NightLevels::of(&epochs),
            epochs,
            kind,
            weight: (scored as f32).sqrt(),
        })
    };
    let mut nights: Vec<_> =
        example.measurements.leads.iter().enumerate().filter_map(night_of).collect();
    let leads = nights.len() as f32;
    for night in &mut nights {
        night.weight /= leads;
    }
    nights
}

/// An endless supply of batches for one network.
struct Excerpts<'a> {
    nights: &'a [Night],
    causality: Causality,
    layout: InputLayout,
    augmented_share: f64,
    stretches: Vec<Sequence<Vec<f32>>>,
}

impl Excerpts<'_> {
    /// Sequences of one length.
    fn next_batch(&mut self, rng: &mut Rng) -> Vec<Sequence<Vec<f32>>> {
        let is_live = self.causality == Causality::Causal;
        if rng.random_bool(if is_live { SHORT_LIVE_CHANCE } else { SHORT_HINDSIGHT_CHANCE }) {
            let count = BATCH_EPOCHS / SHORT_EXCERPT_EPOCHS;
            return (0..count).map(|_| self.draw(SHORT_EXCERPT_EPOCHS, rng)).collect();
        }
        while self.stretches.len() < POOLED_STRETCHES {
            let mut excerpt = self.draw(LONG_EXCERPT_EPOCHS, rng);
            while let Some(start) = excerpt.len().checked_sub(STRETCH_EPOCHS) {
                self.stretches.push(excerpt.split_off(start));
            }
        }
        self.stretches.shuffle(rng);
        self.stretches.split_off(self.stretches.len() - BATCH_EPOCHS / STRETCH_EPOCHS)
    }

    /// The inputs of an excerpt of a random night, as if it were a whole recording.
    fn draw(&self, length: usize, rng: &mut Rng) -> Sequence<Vec<f32>> {
        let night = self.nights.choose_weighted(rng, |night| night.weight);
        let night = night.expect("there are nights, each with a weight");
        let mut excerpt = excerpt_of(&night.epochs, length, rng);
        if rng.random_bool(self.augmented_share) {
            let mut augmentation = Augmentation::draw(&night.levels, night.kind, rng);
            for (epoch, stage) in &mut excerpt {
                *epoch = augmentation.apply(*epoch, *stage, rng);
            }
        }
        rescale(&mut excerpt, rng);
        let mut context = match self.causality {
            Causality::Causal => SleepContext::new(self.causality),
            Causality::Bidirectional => {
                SleepContext::of_whole(excerpt.iter().map(|(epoch, _)| epoch))
            }
        };
        let inputs = |(epoch, stage): &(LogFeatures, _)| {
            if self.causality == Causality::Causal {
                context.observe(epoch);
            }
            (context.inputs(epoch, self.layout), *stage)
        };
        excerpt.iter().map(inputs).collect()
    }
}

/// `length` epochs of a night. Where the night ends, the excerpt goes on from a random place.
fn excerpt_of(
    night: &Sequence<LogFeatures>,
    length: usize,
    rng: &mut Rng,
) -> Sequence<LogFeatures> {
    let lacks_stages = rng.random_bool(MISSING_STAGES_CHANCE);
    let is_missing = Stage::ALL.map(|_| lacks_stages && rng.random_bool(0.4));
    let is_kept = |(_, stage): &&(_, Option<Stage>)| stage.is_none_or(|s| !is_missing[s as usize]);
    let mut kept: Vec<_> = night.iter().filter(is_kept).collect();
    if kept.is_empty() {
        kept = night.iter().collect();
    }

    let is_spliced = rng.random_bool(SPLICED_CHANCE);
    let splice_chance = if is_spliced { rng.random_range(0.0..MAX_SPLICES_PER_EPOCH) } else { 0.0 };
    let before_sleep = kept.iter().take_while(|(_, stage)| stage.is_none_or(|s| s == Stage::Wake));
    let starts =
        if rng.random_bool(AWAKE_START_CHANCE) { before_sleep.count().max(1) } else { kept.len() };
    let mut place = rng.random_range(0..starts);
    let next_epoch = |_| {
        if place == kept.len() || rng.random_bool(splice_chance) {
            place = rng.random_range(0..kept.len());
        }
        place += 1;
        *kept[place - 1]
    };
    (0..length).map(next_epoch).collect()
}

fn learn(
    network: &mut RecurrentNetwork,
    optimizer: &mut Optimizer,
    batch: &[Sequence<Vec<f32>>],
    rng: &mut Rng,
) {
    // The networks take all sequences' first epochs, then their second, and so on.
    let epochs =
        || (0..batch[0].len()).flat_map(|step| batch.iter().map(move |sequence| &sequence[step]));
    let mut rows = Array2::zeros((BATCH_EPOCHS, network.inputs()));
    for (mut row, (inputs, _)) in rows.rows_mut().into_iter().zip(epochs()) {
        row.assign(&aview1(inputs));
    }
    let stages: Vec<_> = epochs().map(|&(_, stage)| stage).collect();
    let slope = |scores| cross_entropy_slope(scores, &stages);
    let mut gradient = network.gradient(&rows, batch.len(), (DROPOUT, rng), slope);
    let slopes: Vec<_> = gradient.parameters().map(|slope| *slope).collect();
    optimizer.step(network.parameters(), &slopes);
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
