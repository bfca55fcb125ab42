//! Fits the lead model. Labels say when a seizure was and not where, so all its leads count.

use std::ops::Range;

use eegmon_learn::cast::narrow;
use eegmon_learn::learner::boosting::{Boosting, Loss, Sample};
use eegmon_learn::learner::forest::Forest;
use eegmon_learn::numeric::{Rng, coloration, gaussian, rng};
use rand::RngExt;
use rayon::prelude::*;

use super::context::{Background, INPUTS, SeizureContext};
use super::features::BANDS;
use super::{SeizureFeatures, SeizureTask};
use crate::detect::training::{Example, Progress, TooLittleData};

const BOOSTING: Boosting = Boosting {
    loss: Loss::Logistic,
    trees: 400,
    depth: 4,
    learning_rate: 0.09,
    row_share: 0.4,
    features_per_tree: 26,
    damping: 200.0,
};
/// The weight of all seizures against that of all other time, whatever the data's own mix.
const SEIZURE_WEIGHT: f32 = 0.02;
/// A small data set is weighted up to this, or the damping would keep anything from being learned.
const MIN_NORMAL_WEIGHT: f32 = 200_000.0;
/// Added to the fitted log-odds. It sets the balance of missed seizures and false alarms.
const SENSITIVITY: f32 = 0.8;
/// A window counts as part of a seizure once this much of it is.
const ICTAL_AFTER_S: f64 = 2.0;
/// The time after a seizure is neither a seizure nor normal, and its start is often marked late.
const UNSURE_BEFORE_S: f64 = 5.0;
const UNSURE_AFTER_S: f64 = 60.0;
/// Recordings with a seizure get this many augmented copies, since seizures are scarce.
const SEIZURE_COPIES: usize = 6;
/// Monitoring may start at any second, in a seizure or out of one.
const RESTART_CHANCE: f64 = 1.0 / 3000.0;
/// Seizures come in short clips and other time in long nights, so a young background would give a
/// seizure away. One that has been normal for this long is therefore mostly marked as mature.
const CLEAN_START_S: u32 = 20;
const MATURE_CHANCE: f64 = 2.0 / 3.0;

/// The training samples of one augmented copy of a recording.
#[derive(Default)]
struct AugmentedCopy {
    ictal: Vec<Sample<INPUTS>>,
    normal: Vec<Sample<INPUTS>>,
}

pub(super) fn train(
    examples: &[&Example<SeizureTask>],
    seed: u64,
    progress: Progress,
) -> Result<Forest, TooLittleData> {
    let mut originals = Vec::new();
    for &example in examples {
        let copies = if example.labels.is_empty() { 1 } else { SEIZURE_COPIES };
        originals.extend(std::iter::repeat_n(example, copies));
    }
    let copies = originals
        .par_iter()
        .enumerate()
        .map(|(i, example)| augment(example, &mut rng(seed, i + 1)));
    let samples = pool(copies.collect())?;
    Ok(BOOSTING.fit(&samples, &mut rng(seed, 0), progress).shifted(SENSITIVITY))
}

/// All samples, weighted so that each seizure counts alike, whatever its length and leads.
fn pool(copies: Vec<AugmentedCopy>) -> Result<Vec<Sample<INPUTS>>, TooLittleData> {
    let mut samples = Vec::new();
    let mut seizures = Vec::new();
    for AugmentedCopy { ictal, normal } in copies {
        samples.extend(normal);
        if !ictal.is_empty() {
            seizures.push(ictal);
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
    for seizure in seizures {
        let weight = seizure_weight / seizure.len() as f32;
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

/// The samples that the leads would have given on other equipment.
fn augment(example: &Example<SeizureTask>, rng: &mut Rng) -> AugmentedCopy {
    let leads = example.measurements.leads.len();
    // Neighbouring seconds say much the same, and so do the many leads of one head.
    let independent_leads = (leads as f64).sqrt();
    let kept_share = 0.4 / independent_leads.max(2.0);
    let normal_weight = narrow(1.0 / (kept_share * independent_leads));
    let mut copy = AugmentedCopy::default();
    for lead in 0..leads {
        let mut augmentation = LeadAugmentation::start(rng);
        for (second, features) in example.measurements.periods.iter().enumerate() {
            if rng.random_bool(RESTART_CHANCE) {
                augmentation = LeadAugmentation::start(rng);
            }
            let Ok(features) = &features[lead] else { continue };
            let label = is_ictal(&example.labels, second, ICTAL_AFTER_S);
            let is_ictal = label == Some(true);
            augmentation.clean_s =
                augmentation.clean_s.filter(|_| !is_ictal).map(|clean_s| clean_s + 1);
            if augmentation.clean_s == Some(CLEAN_START_S)
                && !example.labels.is_empty()
                && rng.random_bool(MATURE_CHANCE)
            {
                augmentation.context.mature();
            }
            let row =
                augmentation.context.step(&augmentation.apply(features), Background::Learning);
            if is_ictal {
                copy.ictal.push(Sample { row, target: 1.0, weight: 1.0 });
            } else if label.is_some() && rng.random_bool(kept_share) {
                copy.normal.push(Sample { row, target: 0.0, weight: normal_weight });
            }
        }
    }
    copy
}

/// A random amplifier on one lead, with the context that it has built since monitoring started.
struct LeadAugmentation {
    context: SeizureContext,
    /// How long it has run, until it meets a seizure.
    clean_s: Option<u32>,
    /// Shifts of the log powers.
    gain: f32,
    bands: [f32; BANDS],
}

impl LeadAugmentation {
    fn start(rng: &mut Rng) -> Self {
        let gain = 0.6 * gaussian(rng);
        let bands = coloration(0.2, 0.1, rng);
        Self { context: SeizureContext::new(), clean_s: Some(0), gain, bands }
    }

    fn apply(&self, features: &SeizureFeatures) -> SeizureFeatures {
        let powers = std::array::from_fn(|i| features.powers[i] + self.gain + self.bands[i]);
        let sustained_power = features.sustained_power + self.gain;
        SeizureFeatures { powers, sustained_power, ..*features }
    }
}
