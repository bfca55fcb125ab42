//! Fits the index to a reference monitor's, on augmented copies of each case.
//!
//! Recordings whose index is only assumed add other people and amplifiers. Those of slow-wave
//! sleep keep the model from taking every other amplifier for a patient who is awake.

use eegmon_learn::learner::boosting::{Boosting, Loss, Sample};
use eegmon_learn::learner::forest::Forest;
use eegmon_learn::numeric::{Rng, rng};
use eegmon_learn::stats::{TINY, mean};
use rand::RngExt;
use rayon::prelude::*;

use super::augmentation::Augmentation;
use super::context::{DepthContext, INPUTS};
use super::estimator::WARM_UP_S;
use super::{DepthFeatures, DepthLabel, DepthTask};
use crate::detect::training::{Example, Progress, TooLittleData};
use crate::signal::dsp::ramp;

const MIN_SAMPLES: usize = 100;
const MONITORED_COPIES: usize = 8;
const ASSUMED_COPIES: usize = 6;
const BOOSTING: Boosting = Boosting {
    loss: Loss::Huber { limit: 6.0 },
    trees: 500,
    depth: 5,
    learning_rate: 0.08,
    row_share: 0.4,
    features_per_tree: 24,
    damping: 100.0,
};
/// Each row's target is the reference this much later, which offsets the lag of smoothing.
const TARGET_AHEAD_S: usize = 6;
/// A monitor shows waking this long after it happens.
const MONITOR_LAG_S: f64 = 10.0;
/// Between these indices a patient goes from still to tense.
const WAKING_INDICES: [f32; 2] = [65.0, 85.0];
/// Monitoring may begin in the middle of a case, so every other copy forgets its past this often.
const RESTART_CHANCE: f64 = 1.0 / 600.0;
/// The weight of all samples that are assumed awake, or asleep, against that of the monitor's.
const AWAKE_WEIGHT: f32 = 0.06;
const SLOW_WAVE_SLEEP_WEIGHT: f32 = 0.15;
/// An assumed index is the same throughout, so this many samples of one copy say all there is.
const MAX_ASSUMED_SAMPLES: usize = 120;

type Samples = Vec<Sample<INPUTS>>;

pub(super) fn train(
    examples: &[&Example<DepthTask>],
    seed: u64,
    progress: Progress,
) -> Result<Forest, TooLittleData> {
    let (assumed, monitored): (Vec<_>, Vec<_>) =
        examples.iter().partition(|example| DepthLabel::are_assumed(&example.labels));
    let mut samples = copies_of(&monitored, MONITORED_COPIES, seed).concat();
    if samples.len() < MIN_SAMPLES {
        return Err(TooLittleData("some minutes of usable EEG with a reference index"));
    }
    let monitored_weight = samples.len() as f32;
    let assumed = copies_of(&assumed, ASSUMED_COPIES, seed.wrapping_add(1)).concat();
    let (awake, asleep): (Samples, Samples) =
        assumed.into_iter().partition(|sample| sample.target > DepthLabel::SLOW_WAVE_SLEEP);
    for (group, share) in [(awake, AWAKE_WEIGHT), (asleep, SLOW_WAVE_SLEEP_WEIGHT)] {
        let weight = share * monitored_weight / group.len() as f32;
        samples.extend(group.into_iter().map(|sample| Sample { weight, ..sample }));
    }
    Ok(BOOSTING.fit(&samples, &mut rng(seed, 0), progress))
}

fn copies_of(examples: &[&Example<DepthTask>], copies: usize, seed: u64) -> Vec<Samples> {
    let copy = |index| augment(examples[index / copies], index % copies, &mut rng(seed, index + 1));
    (0..examples.len() * copies).into_par_iter().map(copy).collect()
}

/// The samples that a recording would have given on other equipment.
fn augment(example: &Example<DepthTask>, copy: usize, rng: &mut Rng) -> Samples {
    let Example { measurements, labels, .. } = example;
    let has_monitor = !DepthLabel::are_assumed(labels);
    // A monitor's index is of the forehead. A person is awake on every lead.
    let lead = if has_monitor { 0 } else { copy % measurements.leads.len().max(1) };
    let active = |period: usize| {
        let features = measurements.periods.get(period)?.get(lead)?.as_ref().ok()?;
        features.is_active().then_some(features)
    };
    let periods = 0..measurements.periods.len();
    let beta_uv2 = usual_beta_uv2(periods.clone().step_by(7).filter_map(active));
    let augmentation = Augmentation::draw(beta_uv2, has_monitor, rng);

    let mut context = DepthContext::new();
    let step = |period: usize| {
        if has_monitor && copy % 2 == 1 && rng.random_bool(RESTART_CHANCE) {
            context.fast_activity.forget_extremes();
        }
        let wakefulness = wakefulness(labels, period as f64 + MONITOR_LAG_S);
        Some(context.step(&augmentation.apply(active(period)?, wakefulness, rng)))
    };
    let rows: Vec<_> = periods.map(step).collect();

    // Neighbouring labels say much the same, so each copy takes some.
    let stride = if has_monitor { 4 } else { labels.len().div_ceil(MAX_ASSUMED_SAMPLES).max(1) };
    let labels = labels.iter().skip(copy / 2 % stride).step_by(stride);
    let sample = |label: &DepthLabel| {
        let row = rows.get(label.period() - TARGET_AHEAD_S).copied().flatten()?;
        Some(Sample { row, target: label.index, weight: 1.0 })
    };
    labels.filter(|label| label.time_s >= f64::from(WARM_UP_S)).filter_map(sample).collect()
}

/// From 0 to 1, by the first label at or after `time_s`, or else the last.
fn wakefulness(labels: &[DepthLabel], time_s: f64) -> f64 {
    let next = labels.get(labels.partition_point(|label| label.time_s < time_s));
    next.or(labels.last()).map_or(0.0, |label| ramp(label.index, WAKING_INDICES).into())
}

/// The geometric mean of the bins of 11 to 20 Hz.
fn usual_beta_uv2<'a>(seconds: impl Iterator<Item = &'a DepthFeatures>) -> f64 {
    let bins = seconds.flat_map(|features| features.spectrum.bins(11.0..20.0));
    let logs: Vec<_> = bins.map(|power_uv2| (power_uv2 + TINY).ln()).collect();
    if logs.is_empty() { 0.0 } else { mean(&logs).exp() }
}
