//! Fits the lead model. Labels say when a seizure was and not where, so all its leads count.

use std::ops::Range;

use eegmon_learn::cast::{narrow, nearest};
use eegmon_learn::learner::boosting::{Boosting, Loss, Sample};
use eegmon_learn::learner::forest::Forest;
use eegmon_learn::numeric::{Rng, rng};
use rand::RngExt;
use rayon::prelude::*;

use super::augmentation::Augmentation;
use super::background::Learning;
use super::context::{Excess, INPUTS, SeizureContext};
use super::field::HeadSpectrum;
use super::{SeizureTask, lead_in};
use crate::detect::training::{Example, Progress, TooLittleData};

const BOOSTING: Boosting = Boosting {
    loss: Loss::Logistic,
    trees: 300,
    depth: 4,
    learning_rate: 0.11,
    row_share: 0.4,
    features_per_tree: 28,
    damping: 200.0,
};
/// The weight of all seizures against that of all other time, whatever the data's own mix.
const SEIZURE_WEIGHT: f32 = 0.02;
/// A small data set is weighted up to this, or the damping would keep anything from being learned.
const MIN_NORMAL_WEIGHT: f32 = 200_000.0;
/// Added to the fitted log-odds. It sets the balance of missed seizures and false alarms.
const BIAS: f32 = 0.45;
/// A window counts as part of a seizure once this much of it is.
const ICTAL_AFTER_S: f64 = 2.0;
/// The time after a seizure is neither a seizure nor normal, and its start is often marked late.
const UNSURE_BEFORE_S: f64 = 5.0;
const UNSURE_AFTER_S: f64 = 60.0;
/// About how long a seizure runs before it is detected, and the background is frozen.
const DETECTION_S: f64 = 15.0;
/// The seconds of one lead's seizure that are learned from. More would say the same.
const ICTAL_SAMPLES: f64 = 60.0;
/// A recording that is longer than this is thinned, and a shorter one is copied.
const LONG_RECORDING_S: usize = 500;
/// Monitoring of a long recording, or of a short one, starts anew about this often.
const RESTART_S: [f64; 2] = [1500.0, 200.0];
/// A copy is read without the other leads this often, as it would be from a smaller amplifier.
const HEADLESS_CHANCE: f64 = 0.2;

/// Where monitoring of a copy begins.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    AsRecorded,
    AfterBackground,
    WithinSeizure,
}

/// The copies that are made of a recording with a seizure, and whether each has its background
/// frozen once the seizure would be detected.
const SEIZURE_COPIES: [(Start, Learning); 6] = [
    (Start::AsRecorded, Learning::Frozen),
    (Start::AsRecorded, Learning::On),
    (Start::AfterBackground, Learning::Frozen),
    (Start::AfterBackground, Learning::On),
    (Start::WithinSeizure, Learning::On),
    (Start::WithinSeizure, Learning::On),
];

/// The training samples of one augmented copy of a recording.
#[derive(Default)]
struct AugmentedCopy {
    ictal: Vec<Sample<INPUTS>>,
    /// The weight of its seizures, against that of other copies'.
    ictal_weight: f32,
    normal: Vec<Sample<INPUTS>>,
}

pub(super) fn train(
    examples: &[&Example<SeizureTask>],
    seed: u64,
    progress: Progress,
) -> Result<Forest, TooLittleData> {
    let plans = examples.iter().flat_map(|&example| {
        let copies = match &example.labels[..] {
            [] if is_long(example) => &SEIZURE_COPIES[..1],
            [] => &SEIZURE_COPIES[..2],
            _ => &SEIZURE_COPIES,
        };
        copies.iter().map(move |&copy| (example, copy))
    });
    let plans: Vec<_> = plans.collect();
    let copies = plans.par_iter().enumerate().map(|(index, &(example, (start, in_seizure)))| {
        let rng = &mut rng(seed, index + 1);
        let lengthened = (start == Start::AfterBackground)
            .then(|| lead_in::prepend(example, examples, rng.random_range(80..200)));
        let example = lengthened.as_ref().and_then(Option::as_ref).unwrap_or(example);
        let first_s =
            if start == Start::WithinSeizure { within_seizure(&example.labels, rng) } else { 0 };
        let begins_in_seizure =
            example.labels.iter().any(|seizure| seizure.start < UNSURE_BEFORE_S);
        // A start at the onset is the hardest, and one in the middle teaches mostly size.
        let ictal_weight = match first_s {
            0 if begins_in_seizure => 2.0,
            0 => 1.0,
            _ => 0.3,
        };
        AugmentedCopy { ictal_weight, ..augment(example, first_s, in_seizure, rng) }
    });
    let samples = pool(copies.collect())?;
    Ok(BOOSTING.fit(&samples, &mut rng(seed, 0), progress).shifted(BIAS))
}

fn is_long(example: &Example<SeizureTask>) -> bool {
    example.measurements.periods.len() > LONG_RECORDING_S
}

/// A second well inside the first seizure that is long enough, or else 0.
fn within_seizure(seizures: &[Range<f64>], rng: &mut Rng) -> usize {
    let mut inner = seizures.iter().map(|seizure| seizure.start + 5.0..seizure.end - 20.0);
    inner
        .find(|inner| inner.end - inner.start > 5.0)
        .map_or(0, |inner| nearest(rng.random_range(inner)))
}

/// All samples, weighted so that each seizure counts alike, whatever its length and leads.
fn pool(copies: Vec<AugmentedCopy>) -> Result<Vec<Sample<INPUTS>>, TooLittleData> {
    let mut samples = Vec::new();
    let mut seizures = Vec::new();
    for AugmentedCopy { ictal, ictal_weight, normal } in copies {
        samples.extend(normal);
        if !ictal.is_empty() {
            seizures.push((ictal, ictal_weight));
        }
    }
    if samples.is_empty() || seizures.is_empty() {
        return Err(TooLittleData("usable EEG both during seizures and away from them"));
    }
    let normal_weight: f32 = samples.iter().map(|sample| sample.weight).sum();
    let boost = (MIN_NORMAL_WEIGHT / normal_weight).max(1.0);
    for sample in &mut samples {
        sample.weight *= boost;
    }
    let seizure_weight = SEIZURE_WEIGHT * boost * normal_weight / seizures.len() as f32;
    for (seizure, share) in seizures {
        let weight = share * seizure_weight / seizure.len() as f32;
        samples.extend(seizure.into_iter().map(|sample| Sample { weight, ..sample }));
    }
    Ok(samples)
}

/// Whether a second ends in a seizure that is at least `after_s` old. `None` where it is unsure.
pub(super) fn is_ictal(seizures: &[Range<f64>], second: usize, after_s: f64) -> Option<bool> {
    let end_s = (second + 1) as f64;
    let is_within = |from_s: f64, to_s: f64| {
        seizures.iter().any(|s| (s.start + from_s..=s.end + to_s).contains(&end_s))
    };
    let is_ictal = is_within(after_s, 0.0);
    (is_ictal || !is_within(-UNSURE_BEFORE_S, UNSURE_AFTER_S)).then_some(is_ictal)
}

/// The samples that the leads would have given on other equipment, monitored from `first_s` on.
fn augment(
    example: &Example<SeizureTask>,
    first_s: usize,
    in_seizure: Learning,
    rng: &mut Rng,
) -> AugmentedCopy {
    let Example { measurements, labels, .. } = example;
    let leads = measurements.leads.len() as f64;
    // Neighbouring seconds say much the same, and so do the many leads of one head.
    let independent_leads = leads.sqrt();
    let (density, emphasis) = if is_long(example) { (0.12, 1.0) } else { (0.4, 1.5) };
    let normal_share = density / independent_leads.max(2.0);
    let normal_weight = narrow(emphasis / (normal_share * independent_leads));
    let longest_s = labels.iter().map(|seizure| seizure.end - seizure.start).fold(1.0, f64::max);
    let ictal_share = (ICTAL_SAMPLES / longest_s).min(1.0) / (leads / 7.0).max(1.0);
    let restart_chance =
        if labels.is_empty() { RESTART_S[usize::from(!is_long(example))].recip() } else { 0.0 };
    let is_headless = rng.random_bool(HEADLESS_CHANCE);

    let start = |rng: &mut Rng| (SeizureContext::new(), Augmentation::draw(labels.is_empty(), rng));
    let mut states: Vec<_> = measurements.leads.iter().map(|_| start(rng)).collect();
    let mut copy = AugmentedCopy::default();
    for (second, leads) in measurements.periods.iter().enumerate().skip(first_s) {
        let label = is_ictal(labels, second, ICTAL_AFTER_S);
        let is_detected = is_ictal(labels, second, DETECTION_S) == Some(true);
        let learning = if is_detected { in_seizure } else { Learning::On };
        let head = HeadSpectrum::of(leads);
        for (state, features) in states.iter_mut().zip(leads) {
            if rng.random_bool(restart_chance) {
                *state = start(rng);
            }
            let ((context, augmentation), Ok(features)) = (state, features) else { continue };
            let over_head = if is_headless { Excess::NONE } else { head.excess_of(features) };
            let row = context.step(&augmentation.apply(features, rng), &over_head, learning);
            match label.filter(|_| !features.is_suppressed) {
                Some(true) if rng.random_bool(ictal_share) => {
                    copy.ictal.push(Sample { row, target: 1.0, weight: 1.0 });
                }
                Some(false) if rng.random_bool(normal_share) => {
                    copy.normal.push(Sample { row, target: 0.0, weight: normal_weight });
                }
                _ => {}
            }
        }
    }
    copy
}
