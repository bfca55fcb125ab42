//! Statistics of a window, and of a stream.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x4};
use fearless_simd_macros::simd;

use crate::simd::ln;

/// Added before taking a logarithm or dividing, so that silence gives a number.
pub const TINY: f64 = 1e-12;

/// Sums `term` over the values. Four partial sums let the compiler use vector instructions.
#[inline]
pub fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (fours, rest) = values.as_chunks::<4>();
    let mut lanes = [0.0; 4];
    for four in fours {
        lanes = [0, 1, 2, 3].map(|lane| lanes[lane] + term(four[lane]));
    }
    lanes.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}

/// The mean, or zero for no values.
#[inline]
pub fn mean(values: &[f64]) -> f64 {
    sum_of(values, |value| value) / values.len().max(1) as f64
}

/// The root mean square.
#[inline]
pub fn rms(values: &[f64]) -> f64 {
    (dot(values, values) / values.len().max(1) as f64).sqrt()
}

/// The population variance.
#[inline]
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    sum_of(values, |value| (value - centre) * (value - centre)) / values.len().max(1) as f64
}

/// The population central moments of the orders 2, 3 and 4.
#[inline]
pub fn moments(values: &[f64]) -> [f64; 3] {
    dispatch!(Level::new(), simd => vector_moments(simd, values))
}

#[simd]
fn vector_moments<S: Simd>(simd: S, values: &[f64]) -> [f64; 3] {
    let centre = mean(values);
    let (fours, rest) = values.as_chunks::<4>();
    let mut last = [centre; 4];
    last[..rest.len()].copy_from_slice(rest);
    let mut sums = [f64x4::splat(simd, 0.0); 3];
    for four in fours.iter().chain([&last]) {
        let centred = f64x4::load_array_ref(simd, four) - centre;
        let square = centred * centred;
        sums =
            [sums[0] + square, square.mul_add(centred, sums[1]), square.mul_add(square, sums[2])];
    }
    let count = values.len().max(1) as f64;
    [sums[0].reduce_sum() / count, sums[1].reduce_sum() / count, sums[2].reduce_sum() / count]
}

/// The sample's standard deviation, with n − 1.
#[inline]
pub fn deviation(values: &[f64]) -> f64 {
    (variance(values) * values.len() as f64 / (values.len() as f64 - 1.0)).sqrt()
}

/// The largest value, ignoring NaN.
#[inline]
pub fn max(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max)
}

/// The smallest value, ignoring NaN.
#[inline]
pub fn min(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MAX, f64::min)
}

/// The median. There must be at least one value.
#[inline]
pub fn median(values: &[f64]) -> f64 {
    let mut values = values.to_vec();
    let [low, high] = [(values.len() - 1) / 2, values.len() / 2]
        .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
    low.midpoint(high)
}

/// The dot product over the shorter length, in four partial sums like [`sum_of`].
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<4>();
    let (b, b_rest) = b[..length].as_chunks::<4>();
    let mut lanes = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        lanes = std::array::from_fn(|i| lanes[i] + a[i] * b[i]);
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// The residuals from the least-squares line.
#[inline]
pub fn detrended(values: &[f64]) -> impl Iterator<Item = f64> {
    let count = values.len() as f64;
    let offsets = (0..i32::MAX).map(move |n| f64::from(n) + (1.0 - count) / 2.0);
    let covariance: f64 =
        values.iter().zip(offsets.clone()).map(|(value, offset)| value * offset).sum();
    let level = mean(values);
    let slope = covariance / (count * (count * count - 1.0) / 12.0 + TINY);
    values.iter().zip(offsets).map(move |(value, offset)| value - level - slope * offset)
}

/// Shannon entropy, in nats, of `weights` as shares of `total`.
#[inline]
pub fn entropy(weights: &[f64], total: f64) -> f64 {
    dispatch!(Level::new(), simd => vector_entropy(simd, weights, total))
}

#[simd]
fn vector_entropy<S: Simd>(simd: S, weights: &[f64], total: f64) -> f64 {
    let (fours, rest) = weights.as_chunks::<4>();
    let mut last = [0.0; 4];
    last[..rest.len()].copy_from_slice(rest);
    let mut sum = f64x4::splat(simd, 0.0);
    for four in fours.iter().chain([&last]) {
        let shares = f64x4::load_array_ref(simd, four) * total.recip();
        sum = shares.mul_add(ln(simd, shares + TINY), sum);
    }
    -sum.reduce_sum()
}

/// An exponential average of vectors that is a plain mean until it has seen enough of them.
#[derive(Debug, Clone)]
pub struct Average<const N: usize> {
    /// The current average.
    pub value: [f32; N],
    count: f32,
    memory: f32,
}

impl<const N: usize> Average<N> {
    /// An average over about the last `memory` updates.
    pub const fn new(memory: f32) -> Self {
        Self { value: [0.0; N], count: 0.0, memory }
    }

    /// Adds a sample and returns the new average.
    pub fn update(&mut self, sample: &[f32; N]) -> &[f32; N] {
        self.count = (self.count + 1.0).min(self.memory);
        for (average, sample) in self.value.iter_mut().zip(sample) {
            *average += (sample - *average) / self.count;
        }
        &self.value
    }
}
