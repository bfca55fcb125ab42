//! Random numbers, and small operations on rows of features.

use ndarray::{Array1, Array2, ArrayView2, Axis, NdFloat};
use rand::{RngExt, SeedableRng};

/// A generator whose sequence is the same on every machine.
pub type Rng = rand::rngs::Xoshiro256PlusPlus;

/// One of many independent generators from one seed, so that threads need not share one.
pub fn rng(seed: u64, stream: usize) -> Rng {
    Rng::seed_from_u64(Rng::seed_from_u64(seed).random::<u64>().wrapping_add(stream as u64))
}

/// A draw from the standard normal distribution.
#[inline]
pub fn gaussian(rng: &mut Rng) -> f32 {
    rng.sample(rand_distr::StandardNormal)
}

/// Collects exactly `N` values into a model's input row.
///
/// # Panics
/// If there are more or fewer.
#[inline]
pub fn row<T: Copy + Default, const N: usize>(values: impl IntoIterator<Item = T>) -> [T; N] {
    let mut row = [T::default(); N];
    // A fold goes through a chain of iterators far faster than `next` does.
    let count = values.into_iter().fold(0, |index, value| {
        row[index] = value;
        index + 1
    });
    assert_eq!(count, N, "the values must fill the row exactly");
    row
}

/// The logistic function.
#[inline]
pub fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + (-x).exp())
}

/// Log-power offsets for bands from the lowest to the highest, as another montage and amplifier
/// would give: a tilt across the spectrum and some ripple, each with the given spread.
pub fn coloration<const N: usize>(tilt: f32, ripple: f32, rng: &mut Rng) -> [f32; N] {
    let slope = tilt * gaussian(rng);
    std::array::from_fn(|band| {
        slope * (2.0 * band as f32 / (N - 1) as f32 - 1.0) + ripple * gaussian(rng)
    })
}

/// Turns each row of scores into probabilities.
pub fn softmax<F: NdFloat>(mut scores: Array2<F>) -> Array2<F> {
    for mut row in scores.rows_mut() {
        let highest = row.fold(F::min_value(), |highest, &score| highest.max(score));
        row.mapv_inplace(|score| (score - highest).exp());
        row /= row.sum();
    }
    scores
}

/// Turns each row of weights into shares. A negative weight counts as none.
pub(crate) fn normalized(weights: Array2<f64>) -> Array2<f64> {
    let weights = weights.mapv_into(|weight| weight.max(1e-30));
    &weights / &weights.sum_axis(Axis(1)).insert_axis(Axis(1))
}

pub(crate) fn one_hot(classes: &[usize], class_count: usize) -> Array2<f64> {
    Array2::from_shape_fn((classes.len(), class_count), |(case, class)| {
        f64::from(classes[case] == class)
    })
}

pub(crate) fn column_means(rows: ArrayView2<f64>) -> Array1<f64> {
    rows.sum_axis(Axis(0)) / rows.nrows() as f64
}

/// The indices of the scores in descending order. Equal scores keep their order.
pub fn ranked(scores: impl IntoIterator<Item = f64>) -> Vec<usize> {
    let mut scores: Vec<_> = scores.into_iter().enumerate().collect();
    scores.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    scores.into_iter().map(|(index, _)| index).collect()
}
