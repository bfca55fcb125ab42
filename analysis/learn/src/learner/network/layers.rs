//! The layers of a recurrent network, with their forward and backward passes.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f32x16};
use fearless_simd_macros::simd;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use crate::numeric::{Rng, gaussian};

/// An affine map.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Affine {
    /// A row for each input, and a column for each output.
    pub weights: Array2<f32>,
    /// A value for each output.
    pub bias: Array1<f32>,
}

impl Affine {
    pub(super) fn new(inputs: usize, outputs: usize, rng: &mut Rng) -> Self {
        let deviation = (inputs as f32).sqrt().recip();
        let weights = Array2::from_shape_simple_fn((inputs, outputs), || deviation * gaussian(rng));
        Self { weights, bias: Array1::zeros(outputs) }
    }

    /// The outputs of each row.
    pub fn apply(&self, input: ArrayView2<f32>) -> Array2<f32> {
        // For one row, a matrix product spends more on packing than on arithmetic.
        let only_row = input.as_slice().filter(|_| input.nrows() == 1);
        if let Some((row, weights)) = only_row.zip(self.weights.as_slice()) {
            let sums = dispatch!(Level::new(), simd => vector_times_matrix(simd, row, weights, self.bias.len()));
            return (Array1::from(sums) + &self.bias).insert_axis(Axis(0));
        }
        // Adding into the biases keeps the result stored by rows, whatever the input is.
        let mut sums = Array2::zeros((input.nrows(), self.bias.len())) + &self.bias;
        general_mat_mul(1.0, &input, &self.weights, 1.0, &mut sums);
        sums
    }

    /// The gradient of this layer's parameters, given that of its output.
    pub(super) fn gradient(input: &Array2<f32>, d_output: &Array2<f32>) -> Self {
        Self { weights: input.t().dot(d_output), bias: d_output.sum_axis(Axis(0)) }
    }

    pub(super) fn has_shape(&self, inputs: usize, outputs: usize) -> bool {
        self.weights.dim() == (inputs, outputs)
            && self.bias.len() == outputs
            && self.weights.iter().chain(&self.bias).all(|weight| weight.is_finite())
    }
}

/// The sum of the rows of `weights`, each times its input.
#[simd]
fn vector_times_matrix<S: Simd>(
    simd: S,
    inputs: &[f32],
    weights: &[f32],
    outputs: usize,
) -> Vec<f32> {
    let mut sums = vec![0.0; outputs];
    for (&input, weights) in inputs.iter().zip(weights.chunks_exact(outputs)) {
        let (sums, last_sums) = sums.as_chunks_mut();
        let (weights, last_weights) = weights.as_chunks();
        for (sum, weights) in sums.iter_mut().zip(weights) {
            f32x16::load_array_ref(simd, weights)
                .mul_add(input, f32x16::load_array_ref(simd, sum))
                .store_array(sum);
        }
        for (sum, weight) in last_sums.iter_mut().zip(last_weights) {
            *sum = weight.mul_add(input, *sum);
        }
    }
    sums
}

/// Gated recurrent units. Each layer's outputs are the reset gates, update gates and candidates.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Gru {
    /// The input's part in the gates.
    pub from_input: Affine,
    /// The state's part in the gates.
    pub from_state: Affine,
    /// Whether it reads from the last step to the first.
    pub backwards: bool,
}

/// The values of a forward pass that the backward pass needs.
pub(super) struct GruTrace {
    before: Array2<f32>,
    pub(super) after: Array2<f32>,
    /// Reset gates, update gates, candidates, and the state's ungated part in the candidates.
    gates: Array2<f32>,
}

impl Gru {
    /// The state after each step of `batch` sequences that start at rest.
    pub fn run(&self, input: &Array2<f32>, batch: usize) -> Array2<f32> {
        self.forward(input, &mut Array2::zeros((batch, self.from_state.weights.nrows()))).after
    }

    /// The rows of each step, in the order that this layer takes them.
    fn steps(&self, rows: usize, batch: usize) -> Vec<Range<usize>> {
        let steps = (0..rows).step_by(batch).map(|start| start..start + batch);
        if self.backwards { steps.rev().collect() } else { steps.collect() }
    }

    pub(super) fn forward(&self, input: &Array2<f32>, state: &mut Array2<f32>) -> GruTrace {
        let rows = input.nrows();
        let (batch, width) = state.dim();
        let input_sums = self.from_input.apply(input.view());
        let zeros = |columns| Array2::zeros((rows, columns));
        let mut trace =
            GruTrace { before: zeros(width), after: zeros(width), gates: zeros(4 * width) };
        for step in self.steps(rows, batch) {
            trace.before.slice_mut(s![step.clone(), ..]).assign(state);
            let state_sums = self.from_state.apply(state.view());
            let sums = rows_of(&input_sums).skip(step.start).zip(rows_of(&state_sums));
            let outputs = rows_of_mut(&mut trace.gates).skip(step.start).zip(rows_of_mut(state));
            for ((input_sums, state_sums), (gates, state)) in sums.zip(outputs) {
                dispatch!(Level::new(), simd => step_units(simd, input_sums, state_sums, gates, state));
            }
            trace.after.slice_mut(s![step, ..]).assign(state);
        }
        trace
    }

    /// Back-propagates through time. Returns the gradients of the parameters and of the input.
    pub(super) fn backward(
        &self,
        input: &Array2<f32>,
        trace: &GruTrace,
        d_output: ArrayView2<f32>,
        batch: usize,
    ) -> (Self, Array2<f32>) {
        let (rows, width) = trace.after.dim();
        let mut d_input_sums = Array2::zeros((rows, 3 * width));
        let mut d_state_sums = Array2::zeros((rows, 3 * width));
        let mut d_state = Array2::<f32>::zeros((batch, width));
        for step in self.steps(rows, batch).into_iter().rev() {
            d_state += &d_output.slice(s![step.clone(), ..]);
            for (sequence, row) in step.clone().enumerate() {
                let (gates, before) = (trace.gates.row(row), trace.before.row(row));
                let mut d_input = d_input_sums.row_mut(row);
                let mut d_recurrent = d_state_sums.row_mut(row);
                for (unit, d_state) in d_state.row_mut(sequence).iter_mut().enumerate() {
                    let [r, u, c, m] = [0, 1, 2, 3].map(|part| part * width + unit);
                    let (reset, update, candidate) = (gates[r], gates[u], gates[c]);
                    d_input[c] = *d_state * (1.0 - update) * (1.0 - candidate * candidate);
                    d_input[u] = *d_state * (before[unit] - candidate) * update * (1.0 - update);
                    d_input[r] = d_input[c] * gates[m] * reset * (1.0 - reset);
                    d_recurrent[r] = d_input[r];
                    d_recurrent[u] = d_input[u];
                    d_recurrent[c] = d_input[c] * reset;
                    *d_state *= update;
                }
            }
            d_state += &d_state_sums.slice(s![step, ..]).dot(&self.from_state.weights.t());
        }
        let gradient = Self {
            from_input: Affine::gradient(input, &d_input_sums),
            from_state: Affine::gradient(&trace.before, &d_state_sums),
            backwards: self.backwards,
        };
        (gradient, d_input_sums.dot(&self.from_input.weights.t()))
    }
}

fn rows_of(matrix: &Array2<f32>) -> impl Iterator<Item = &[f32]> {
    matrix.as_slice().expect("the matrix is stored by rows").chunks_exact(matrix.ncols())
}

fn rows_of_mut(matrix: &mut Array2<f32>) -> impl Iterator<Item = &mut [f32]> {
    let columns = matrix.ncols();
    matrix.as_slice_mut().expect("the matrix is stored by rows").chunks_exact_mut(columns)
}

/// Moves one sequence's state on by a step, and fills its row of [`GruTrace::gates`].
#[simd]
fn step_units<S: Simd>(
    simd: S,
    input_sums: &[f32],
    state_sums: &[f32],
    gates: &mut [f32],
    state: &mut [f32],
) {
    let width = state.len();
    let (switches, rest) = gates.split_at_mut(2 * width);
    for ((switch, from_input), from_state) in switches.iter_mut().zip(input_sums).zip(state_sums) {
        *switch = from_input + from_state;
    }
    apply_sigmoid(simd, switches);

    let (resets, updates) = switches.split_at(width);
    let (candidates, ungated) = rest.split_at_mut(width);
    ungated.copy_from_slice(&state_sums[2 * width..]);
    let parts = input_sums[2 * width..].iter().zip(resets).zip(&*ungated);
    // tanh x is 2 sigmoid(2x) - 1.
    for (candidate, ((from_input, reset), from_state)) in candidates.iter_mut().zip(parts) {
        *candidate = 2.0 * (from_input + reset * from_state);
    }
    apply_sigmoid(simd, candidates);
    for ((state, candidate), update) in state.iter_mut().zip(candidates).zip(updates) {
        *candidate = 2.0 * *candidate - 1.0;
        *state = *candidate + update * (*state - *candidate);
    }
}

#[simd]
fn apply_sigmoid<S: Simd>(simd: S, values: &mut [f32]) {
    let (vectors, rest) = values.as_chunks_mut();
    for vector in vectors {
        crate::simd::sigmoid(simd, f32x8::load_array_ref(simd, vector)).store_array(vector);
    }
    for value in rest {
        *value = crate::numeric::sigmoid(*value);
    }
}
