//! Fits the index to a reference monitor's, on copies of each case with a random frequency
//! response.

use eegmon_learn::learner::boosting::{Boosting, Loss, Sample};
use eegmon_learn::learner::forest::Forest;
use eegmon_learn::numeric::{Rng, gaussian, rng};
use rayon::prelude::*;

use super::context::{DepthContext, INPUTS};
use super::estimator::WARM_UP_S;
use super::{DepthFeatures, DepthLabel, DepthTask};
use crate::detect::training::{Example, Progress, TooLittleData};
use crate::signal::dsp::spectrum::{BIN_HZ, BINS};

const MIN_SAMPLES: usize = 100;
const AUGMENTED_COPIES: usize = 4;
const BOOSTING: Boosting = Boosting {
    loss: Loss::Huber { limit: 6.0 },
    trees: 400,
    depth: 5,
    learning_rate: 0.06,
    row_share: 0.4,
    features_per_tree: 20,
    damping: 100.0,
};
/// Each row's target is the reference this much later, which offsets the lag of smoothing.
const TARGET_AHEAD_S: usize = 3;
/// About how much more often EEG turns once its spectrum is tilted.
const ROUGHNESS_PER_TILT: f32 = 0.15;

pub(super) fn train(
    examples: &[&Example<DepthTask>],
    seed: u64,
    progress: Progress,
) -> Result<Forest, TooLittleData> {
    let copy = |i: usize| augment(examples[i / AUGMENTED_COPIES], &mut rng(seed, i + 1));
    let copies = (0..examples.len() * AUGMENTED_COPIES).into_par_iter();
    let samples: Vec<_> = copies.flat_map_iter(copy).collect();
    if samples.len() < MIN_SAMPLES {
        return Err(TooLittleData("some minutes of usable EEG with a reference index"));
    }
    Ok(BOOSTING.fit(&samples, &mut rng(seed, 0), progress))
}

/// The samples that a case would have given on other equipment.
fn augment(example: &Example<DepthTask>, rng: &mut Rng) -> Vec<Sample<INPUTS>> {
    let tilt = 0.1 * gaussian(rng);
    let response = frequency_response(tilt.into(), rng);
    let mut context = DepthContext::new();
    let step = |leads: &Vec<crate::Finding<DepthFeatures>>| {
        let mut features = leads.first()?.clone().ok().filter(DepthFeatures::is_active)?;
        let spectrum = std::sync::Arc::make_mut(&mut features.spectrum);
        for (power, gain) in spectrum.0.iter_mut().zip(response) {
            *power *= gain;
        }
        features.roughness *= 1.0 + ROUGHNESS_PER_TILT * tilt;
        Some(context.step(&features))
    };
    let rows: Vec<_> = example.measurements.periods.iter().map(step).collect();
    let labels = example.labels.iter().filter(|label| label.time_s >= f64::from(WARM_UP_S));

    let sample = |label: &DepthLabel| {
        let row = rows.get(label.period() - TARGET_AHEAD_S).copied().flatten()?;
        Some(Sample { row, target: label.index, weight: 1.0 })
    };
    labels.filter_map(sample).collect()
}

/// The power gain in each bin of another amplifier and lead: a tilt, and another high-pass.
fn frequency_response(tilt: f64, rng: &mut Rng) -> [f64; BINS] {
    let low_shelf = f64::from(0.7 * gaussian(rng));
    std::array::from_fn(|bin| {
        let hz = bin.max(1) as f64 * BIN_HZ;
        hz.powf(tilt) * (low_shelf / (1.0 + hz * hz)).exp()
    })
}
