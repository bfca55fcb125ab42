//! The two matrix products of back-propagation, for matrices too thin to gain from a BLAS.
//!
//! A layer's values are blocks of [`LANES`] cases. A block holds one [`CaseVector`] for each unit.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16};
use fearless_simd_macros::simd;

pub(super) const LANES: usize = 16;
/// The number of units computed at once. Their sums fill ten of AVX2's sixteen registers.
const GROUP: usize = 5;

#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct CaseVector(pub(super) [f32; LANES]);

/// Sets each output of one block to the inputs' sum, weighted by its row of `weights`.
#[simd]
pub(super) fn weighted_sums<S: Simd>(
    simd: S,
    weights: &[f32],
    inputs: &[CaseVector],
    outputs: &mut [CaseVector],
) {
    let (groups, rest) = outputs.as_chunks_mut::<GROUP>();
    let (of_groups, of_rest) = weights.split_at(groups.len() * GROUP * inputs.len());
    for (outputs, weights) in groups.iter_mut().zip(of_groups.chunks_exact(GROUP * inputs.len())) {
        weighted_sums_of_group(simd, weights, inputs, outputs);
    }
    for (output, weights) in rest.iter_mut().zip(of_rest.chunks_exact(inputs.len())) {
        weighted_sums_of_group(simd, weights, inputs, std::array::from_mut(output));
    }
}

#[simd]
fn weighted_sums_of_group<S: Simd, const N: usize>(
    simd: S,
    weights: &[f32],
    inputs: &[CaseVector],
    outputs: &mut [CaseVector; N],
) {
    let rows: [_; N] = std::array::from_fn(|unit| &weights[unit * inputs.len()..][..inputs.len()]);
    let mut sums = [f32x16::splat(simd, 0.0); N];
    for (index, input) in inputs.iter().enumerate() {
        let input = f32x16::load_array_ref(simd, &input.0);
        for (sum, row) in sums.iter_mut().zip(rows) {
            *sum = input.mul_add(row[index], *sum);
        }
    }
    for (sum, output) in sums.into_iter().zip(outputs) {
        sum.store_array(&mut output.0);
    }
}

/// Adds to each of `sums`, a row for each unit, the product of its error and its input over all
/// cases. Blocks hold `units` errors and `width` inputs.
#[simd]
pub(super) fn add_gradient<S: Simd>(
    simd: S,
    errors: &[CaseVector],
    inputs: &[CaseVector],
    width: usize,
    sums: &mut [f32],
) {
    let units = sums.len() / width;
    let grouped = units - units % GROUP;
    let errors_from = |unit| (errors, units, unit);
    let inputs = (inputs, width);
    for unit in (0..grouped).step_by(GROUP) {
        add_gradient_of_group::<S, GROUP>(
            simd,
            errors_from(unit),
            inputs,
            &mut sums[unit * width..],
        );
    }
    for unit in grouped..units {
        add_gradient_of_group::<S, 1>(simd, errors_from(unit), inputs, &mut sums[unit * width..]);
    }
}

#[simd]
fn add_gradient_of_group<S: Simd, const N: usize>(
    simd: S,
    errors: (&[CaseVector], usize, usize),
    inputs: (&[CaseVector], usize),
    sums: &mut [f32],
) {
    let (errors, units, first) = errors;
    let (inputs, width) = inputs;
    for input in (0..width).step_by(2) {
        let pair = [input, (input + 1).min(width - 1)];
        let mut totals = [[f32x8::splat(simd, 0.0); 2]; N];
        for (errors, inputs) in errors.chunks_exact(units).zip(inputs.chunks_exact(width)) {
            let errors = &errors[first..first + N];
            for half in [0..8, 8..16] {
                let a = f32x8::from_slice(simd, &inputs[pair[0]].0[half.clone()]);
                let b = f32x8::from_slice(simd, &inputs[pair[1]].0[half.clone()]);
                for (totals, error) in totals.iter_mut().zip(errors) {
                    let error = f32x8::from_slice(simd, &error.0[half.clone()]);
                    *totals = [a.mul_add(error, totals[0]), b.mul_add(error, totals[1])];
                }
            }
        }
        for (unit, [a, b]) in totals.into_iter().enumerate() {
            sums[unit * width + input] += a.reduce_sum();
            if input + 1 < width {
                sums[unit * width + input + 1] += b.reduce_sum();
            }
        }
    }
}
