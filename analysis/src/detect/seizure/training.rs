//! Fits the lead model. Labels say when a seizure was and not where, so all its leads count.

use std::ops::Range;

use eegmon_learn::cast::narrow;
use eegmon_learn::learner::boosting::{Boosting, Loss, Sample};
use eegmon_learn::learner::forest::Forest;
use eegmon_learn::numeric::{Rng, coloration, gaussian, rng};
use rand::RngExt;
use rayon::prelude::*;

use super::context::{Background, Context, INPUTS};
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
/// Seizures are scarce, so recordings with one are told in more disguises.
const SEIZURE_TELLINGS: usize = 6;
/// Monitoring may start at any second, in a seizure or out of one.
const RESTART_CHANCE: f64 = 1.0 / 3000.0;
/// Seizures come in short clips and other time in long nights. So that a young background does
/// not give a seizure away, one that has been normal for this long mostly passes for mature.
const CLEAN_START_S: u32 = 20;
const MATURE_CHANCE: f64 = 2.0 / 3.0;

/// The samples of one telling of a recording.
#[derive(Default)]
struct Telling {
    ictal: Vec<Sample<INPUTS>>,
    normal: Vec<Sample<INPUTS>>,
}

pub(super) fn train(
    examples: &[&Example<SeizureTask>],
    seed: u64,
    progress: Progress,
) -> Result<Forest, TooLittleData> {
    let times = |example: &Example<SeizureTask>| {
        if example.labels.is_empty() { 1 } else { SEIZURE_TELLINGS }
    };
    let told: Vec<_> =
        examples.iter().flat_map(|&example| std::iter::repeat_n(example, times(example))).collect();
    let tellings =
        told.par_iter().enumerate().map(|(i, example)| retell(example, &mut rng(seed, i + 1)));
    Ok(BOOSTING.fit(&pool(tellings.collect())?, &mut rng(seed, 0), progress).shifted(SENSITIVITY))
}

/// All samples, weighted so that each seizure counts alike, whatever its length and leads.
fn pool(tellings: Vec<Telling>) -> Result<Vec<Sample<INPUTS>>, TooLittleData> {
    let (mut samples, mut seizures) = (Vec::new(), Vec::new());
    for Telling { ictal, normal } in tellings {
        samples.extend(normal);
        seizures.extend((!ictal.is_empty()).then_some(ictal));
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
fn retell(example: &Example<SeizureTask>, rng: &mut Rng) -> Telling {
    let leads = example.measurements.leads.len();
    // Neighbouring seconds say much the same, and so do the many leads of one head.
    let independent_leads = (leads as f64).sqrt();
    let kept_share = 0.4 / independent_leads.max(2.0);
    let normal_weight = narrow(1.0 / (kept_share * independent_leads));
    let mut telling = Telling::default();
    for lead in 0..leads {
        let mut run = Run::start(rng);
        for (second, features) in example.measurements.periods.iter().enumerate() {
            if rng.random_bool(RESTART_CHANCE) {
                run = Run::start(rng);
            }
            let Ok(features) = &features[lead] else { continue };
            let verdict = is_ictal(&example.labels, second, ICTAL_AFTER_S);
            let is_ictal = verdict == Some(true);
            run.clean_s = run.clean_s.filter(|_| !is_ictal).map(|clean_s| clean_s + 1);
            if run.clean_s == Some(CLEAN_START_S)
                && !example.labels.is_empty()
                && rng.random_bool(MATURE_CHANCE)
            {
                run.context.mature();
            }
            let row = run.context.step(&run.disguise(features), Background::Learning);
            if is_ictal {
                telling.ictal.push(Sample { row, target: 1.0, weight: 1.0 });
            } else if verdict.is_some() && rng.random_bool(kept_share) {
                telling.normal.push(Sample { row, target: 0.0, weight: normal_weight });
            }
        }
    }
    telling
}

/// One lead from a start of monitoring on, as another amplifier would have shown it.
struct Run {
    context: Context,
    /// How long it has run, until it meets a seizure.
    clean_s: Option<u32>,
    /// Shifts of the log powers.
    gain: f32,
    bands: [f32; BANDS],
}

impl Run {
    fn start(rng: &mut Rng) -> Self {
        Self {
            context: Context::new(),
            clean_s: Some(0),
            gain: 0.6 * gaussian(rng),
            bands: coloration(0.2, 0.1, rng),
        }
    }

    fn disguise(&self, features: &SeizureFeatures) -> SeizureFeatures {
        SeizureFeatures {
            powers: std::array::from_fn(|band| {
                features.powers[band] + self.gain + self.bands[band]
            }),
            sustained_power: features.sustained_power + self.gain,
            ..*features
        }
    }
}
