//! Fits the lead model.
//!
//! Labels say when a seizure was, not where. A first model learns from all leads of a seizure;
//! the second learns only from those that the first found most convincing.

use rand::RngExt;
use rayon::prelude::*;

use super::context::{Context, INPUTS};
use super::features::{BANDS, WINDOW_S};
use super::{SeizureFeatures, SeizureTask};
use crate::cast::{narrow, nearest};
use crate::learn::boosting::{Boosting, Loss, Sample};
use crate::learn::forest::Forest;
use crate::learn::{Rng, coloration, gaussian, knob, rng};
use crate::training::{Example, Progress, TooLittleData};

/// The time after a seizure is neither a seizure nor normal, and its start is often marked late.
const UNSURE_BEFORE_S: f64 = 5.0;
const UNSURE_AFTER_S: f64 = 60.0;
/// Seizures are scarce, so recordings with one are told in more disguises.
const SEIZURE_TELLINGS: usize = 4;

/// The samples of one lead in one telling of a recording.
#[derive(Default)]
struct LeadSamples {
    ictal: Vec<Sample<INPUTS>>,
    normal: Vec<Sample<INPUTS>>,
}

pub(super) fn train(
    examples: &[&Example<SeizureTask>],
    seed: u64,
    progress: Progress,
) -> Result<Forest, TooLittleData> {
    let tellings = examples.iter().flat_map(|&example| {
        std::iter::repeat_n(example, if example.labels.is_empty() { 1 } else { SEIZURE_TELLINGS })
    });
    let tellings: Vec<_> = tellings.collect();
    let mut tellings: Vec<_> = tellings
        .par_iter()
        .enumerate()
        .map(|(i, example)| retell(example, &mut rng(seed, i + 1)))
        .collect();

    let boosting = |trees| Boosting {
        loss: Loss::Logistic,
        trees,
        depth: knob("DEPTH", 5.0) as u32,
        learning_rate: knob("LR", 0.08),
        row_share: 0.4,
        features_per_tree: nearest(knob("FEAT", 20.0).into()),
        damping: knob("DAMP", 20.0),
    };
    let (first_trees, trees) = (50, nearest(knob("TREES", 250.0).into()));
    let mut rng = rng(seed, 0);
    let share = f64::from(50u8) / (first_trees + trees) as f64;
    let first =
        boosting(first_trees).fit(&pool(&tellings)?, &mut rng, &|done| progress(done * share));
    tellings.par_iter_mut().for_each(|leads| keep_convincing(leads, &first));
    Ok(boosting(trees).fit(&pool(&tellings)?, &mut rng, &|done| progress(done * (1.0 - share))))
}

/// All samples, weighted so that each seizure counts alike, whatever its length and leads.
fn pool(tellings: &[Vec<LeadSamples>]) -> Result<Vec<Sample<INPUTS>>, TooLittleData> {
    let mut samples: Vec<_> =
        tellings.iter().flatten().flat_map(|lead| lead.normal.clone()).collect();
    let normal_weight: f32 = samples.iter().map(|sample| sample.weight).sum();
    let ictal =
        tellings.iter().map(|leads| leads.iter().flat_map(|lead| &lead.ictal).collect::<Vec<_>>());
    let seizures: Vec<_> = ictal.filter(|samples| !samples.is_empty()).collect();
    if samples.is_empty() || seizures.is_empty() {
        return Err(TooLittleData("usable EEG both during seizures and away from them"));
    }
    let seizure_weight = knob("POS", 0.05) * normal_weight / seizures.len() as f32;
    for seizure in seizures {
        let weight = seizure_weight / seizure.len() as f32;
        samples.extend(seizure.into_iter().map(|sample| Sample { weight, ..sample.clone() }));
    }
    Ok(samples)
}

/// Drops the seizure samples of the leads on which `forest` sees the least of it.
fn keep_convincing(leads: &mut [LeadSamples], forest: &Forest) {
    let evidence = |lead: &LeadSamples| {
        lead.ictal.iter().map(|s| crate::learn::sigmoid(forest.predict(&s.row))).sum::<f32>()
    };
    let evidence: Vec<f32> = leads.iter().map(evidence).collect();
    let best = evidence.iter().copied().fold(0.0, f32::max);
    for (lead, evidence) in leads.iter_mut().zip(evidence) {
        if evidence < knob("KEEP", 0.6) * best {
            lead.ictal.clear();
        }
    }
}

/// The samples that each lead would have given on other equipment.
fn retell(example: &Example<SeizureTask>, rng: &mut Rng) -> Vec<LeadSamples> {
    let leads = example.measurements.leads.len();
    // Many leads of one head say much the same, so fewer of their seconds are kept.
    let kept_share = 1.0 / (leads as f64).sqrt().max(2.0);
    let normal_weight = narrow(1.0 / (kept_share * (leads as f64).powf(0.5)));
    let restart_chance = f64::from(knob("RESTART", 300.0)).recip();
    let retell_lead = |lead: usize| {
        let mut samples = LeadSamples::default();
        let (mut context, mut disguise) = (Context::new(), Disguise::draw(rng));
        for (second, features) in example.measurements.periods.iter().enumerate() {
            // Monitoring may start at any moment, in a seizure or out of one.
            if rng.random_bool(restart_chance) {
                (context, disguise) = (Context::new(), Disguise::draw(rng));
            }
            let Ok(features) = &features[lead] else { continue };
            let row = context.step(&disguise.apply(features));
            let end_s = (second + 1) as f64;
            let mut seizures = example.labels.iter();
            if seizures
                .clone()
                .any(|seizure| (seizure.start + f64::from(WINDOW_S)..=seizure.end).contains(&end_s))
            {
                samples.ictal.push(Sample { row, target: 1.0, weight: 1.0 });
            } else if !seizures
                .any(|s| (s.start - UNSURE_BEFORE_S..s.end + UNSURE_AFTER_S).contains(&end_s))
                && rng.random_bool(kept_share)
            {
                samples.normal.push(Sample { row, target: 0.0, weight: normal_weight });
            }
        }
        samples
    };
    (0..leads).map(retell_lead).collect()
}

/// Another amplifier and lead, as shifts of the log powers.
struct Disguise {
    gain: f32,
    bands: [f32; BANDS],
}

impl Disguise {
    fn draw(rng: &mut Rng) -> Self {
        Self {
            gain: knob("GAIN", 1.0) * gaussian(rng),
            bands: coloration(knob("TILT", 0.4), 0.1, rng),
        }
    }

    fn apply(&self, features: &SeizureFeatures) -> SeizureFeatures {
        SeizureFeatures {
            powers: std::array::from_fn(|band| {
                features.powers[band] + self.gain + self.bands[band]
            }),
            sustained_power: features.sustained_power + self.gain,
            traits: features.traits,
        }
    }
}
