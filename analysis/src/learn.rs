//! The learners. linfa has neither boosting nor recurrent networks, and a tensor library spends
//! more on dispatch than on arithmetic at these sizes, so both are written here.

pub(crate) mod boosting;
pub(crate) mod forest;
pub(crate) mod network;
pub(crate) mod optimizer;

use rand::{RngExt, SeedableRng};

/// A generator whose sequence is the same on every machine.
pub(crate) type Rng = rand::rngs::Xoshiro256PlusPlus;

/// One of many independent generators from one seed, so that threads need not share one.
pub(crate) fn rng(seed: u64, stream: usize) -> Rng {
    Rng::seed_from_u64(Rng::seed_from_u64(seed).random::<u64>().wrapping_add(stream as u64))
}

pub(crate) fn gaussian(rng: &mut Rng) -> f32 {
    rng.sample(rand_distr::StandardNormal)
}

/// Lays exactly `N` values out as a model's input.
pub(crate) fn row<T, const N: usize>(values: impl IntoIterator<Item = T>) -> [T; N] {
    let mut values = values.into_iter();
    let row = std::array::from_fn(|_| values.next().expect("as many values as the row has places"));
    debug_assert!(values.next().is_none(), "more values than the row has places");
    row
}

pub(crate) fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + (-x).exp())
}

/// Log-power offsets for bands from the lowest to the highest, as another montage and amplifier
/// would give: a tilt across the spectrum and some ripple, each with the given spread.
pub(crate) fn coloration<const N: usize>(tilt: f32, ripple: f32, rng: &mut Rng) -> [f32; N] {
    let slope = tilt * gaussian(rng);
    std::array::from_fn(|band| {
        slope * (2.0 * band as f32 / (N - 1) as f32 - 1.0) + ripple * gaussian(rng)
    })
}
