//! A small recurrent network: a dense layer, gated recurrent units (Cho et al. 2014), a readout.
//!
//! A batch of sequences is one matrix: all sequences' first steps, then their second, and so on.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use fearless_simd_macros::simd;
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::numeric::{Rng, gaussian, sigmoid};

/// An affine map.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Layer {
    pub(super) weights: Array2<f32>,
    pub(super) bias: Array1<f32>,
}

impl Layer {
    fn new(inputs: usize, outputs: usize, rng: &mut Rng) -> Self {
        let spread = (inputs as f32).sqrt().recip();
        let weights = Array2::from_shape_simple_fn((inputs, outputs), || spread * gaussian(rng));
        Self { weights, bias: Array1::zeros(outputs) }
    }

    fn apply(&self, input: ArrayView2<f32>) -> Array2<f32> {
        // For one row, a matrix product spends more on packing than on arithmetic.
        match (input.as_slice().filter(|_| input.nrows() == 1), self.weights.as_slice()) {
            (Some(row), Some(weights)) => {
                let sums =
                    dispatch!(Level::new(), simd => weigh(simd, row, weights, self.bias.len()));
                (Array1::from(sums) + &self.bias).insert_axis(Axis(0))
            }
            _ => input.dot(&self.weights) + &self.bias,
        }
    }

    /// The loss's gradient by this layer's parameters, given that by its output.
    fn gradient(input: &Array2<f32>, by_output: &Array2<f32>) -> Self {
        Self { weights: input.t().dot(by_output), bias: by_output.sum_axis(Axis(0)) }
    }

    fn maps(&self, inputs: usize, outputs: usize) -> bool {
        self.weights.dim() == (inputs, outputs)
            && self.bias.len() == outputs
            && self.weights.iter().chain(&self.bias).all(|weight| weight.is_finite())
    }
}

/// The sum of the rows of `weights`, each times its input.
#[simd]
fn weigh<S: Simd>(simd: S, inputs: &[f32], weights: &[f32], outputs: usize) -> Vec<f32> {
    let mut sums = vec![0.0; outputs];
    for (&input, weights) in inputs.iter().zip(weights.chunks_exact(outputs)) {
        let ((sums, last_sums), (weights, last_weights)) =
            (sums.as_chunks_mut(), weights.as_chunks());
        for (sum, weights) in sums.iter_mut().zip(weights) {
            f32x16::load_array_ref(simd, weights)
                .mul_add(input, f32x16::load_array_ref(simd, sum))
                .store_array(sum);
        }
        last_sums
            .iter_mut()
            .zip(last_weights)
            .for_each(|(sum, weight): (&mut f32, &f32)| *sum = weight.mul_add(input, *sum));
    }
    sums
}

/// Gated recurrent units. Each layer's outputs are the reset gates, update gates and candidates.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Recurrence {
    from_input: Layer,
    from_state: Layer,
    backwards: bool,
}

/// What the backward pass needs to know of a recurrence's forward pass.
struct Unrolled {
    before: Array2<f32>,
    after: Array2<f32>,
    /// Reset gates, update gates, candidates, and the state's ungated part in the candidates.
    gates: Array2<f32>,
}

impl Recurrence {
    /// The rows of each step, in the order that this recurrence takes them.
    fn steps(&self, rows: usize, batch: usize) -> Vec<Range<usize>> {
        let steps = (0..rows).step_by(batch).map(|start| start..start + batch);
        if self.backwards { steps.rev().collect() } else { steps.collect() }
    }

    fn forward(&self, input: &Array2<f32>, state: &mut Array2<f32>) -> Unrolled {
        let (rows, (batch, width)) = (input.nrows(), state.dim());
        let driven = self.from_input.apply(input.view());
        let zeros = |columns| Array2::zeros((rows, columns));
        let mut run =
            Unrolled { before: zeros(width), after: zeros(width), gates: zeros(4 * width) };
        for step in self.steps(rows, batch) {
            run.before.slice_mut(s![step.clone(), ..]).assign(state);
            let recalled = self.from_state.apply(state.view());
            for (sequence, row) in step.clone().enumerate() {
                let (driven, recalled) = (driven.row(row), recalled.row(sequence));
                let mut gates = run.gates.row_mut(row);
                for (unit, state) in state.row_mut(sequence).iter_mut().enumerate() {
                    let [r, u, c, m] = [0, 1, 2, 3].map(|part| part * width + unit);
                    let reset = sigmoid(driven[r] + recalled[r]);
                    let update = sigmoid(driven[u] + recalled[u]);
                    // The hyperbolic tangent, by way of the cheaper exponential.
                    let candidate = 2.0 * sigmoid(2.0 * (driven[c] + reset * recalled[c])) - 1.0;
                    (gates[r], gates[u], gates[c], gates[m]) =
                        (reset, update, candidate, recalled[c]);
                    *state = candidate + update * (*state - candidate);
                }
            }
            run.after.slice_mut(s![step, ..]).assign(state);
        }
        run
    }

    /// The gradients by the parameters and by the input, through time.
    fn backward(
        &self,
        input: &Array2<f32>,
        run: &Unrolled,
        by_output: ArrayView2<f32>,
        batch: usize,
    ) -> (Self, Array2<f32>) {
        let (rows, width) = run.after.dim();
        let mut by_driven = Array2::zeros((rows, 3 * width));
        let mut by_recalled = Array2::zeros((rows, 3 * width));
        let mut by_state = Array2::<f32>::zeros((batch, width));
        for step in self.steps(rows, batch).into_iter().rev() {
            by_state += &by_output.slice(s![step.clone(), ..]);
            for (sequence, row) in step.clone().enumerate() {
                let (gates, before) = (run.gates.row(row), run.before.row(row));
                let (mut driven, mut recalled) = (by_driven.row_mut(row), by_recalled.row_mut(row));
                for (unit, by_state) in by_state.row_mut(sequence).iter_mut().enumerate() {
                    let [r, u, c, m] = [0, 1, 2, 3].map(|part| part * width + unit);
                    let (reset, update, candidate) = (gates[r], gates[u], gates[c]);
                    driven[c] = *by_state * (1.0 - update) * (1.0 - candidate * candidate);
                    driven[u] = *by_state * (before[unit] - candidate) * update * (1.0 - update);
                    driven[r] = driven[c] * gates[m] * reset * (1.0 - reset);
                    (recalled[r], recalled[u], recalled[c]) =
                        (driven[r], driven[u], driven[c] * reset);
                    *by_state *= update;
                }
            }
            by_state += &by_recalled.slice(s![step, ..]).dot(&self.from_state.weights.t());
        }
        let gradient = Self {
            from_input: Layer::gradient(input, &by_driven),
            from_state: Layer::gradient(&run.before, &by_recalled),
            backwards: self.backwards,
        };
        (gradient, by_driven.dot(&self.from_input.weights.t()))
    }
}

/// Which steps of a sequence an output may depend on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sight {
    /// Its own and earlier ones.
    Causal,
    /// All of them.
    Hindsight,
}

impl Sight {
    fn directions_backwards(self) -> &'static [bool] {
        match self {
            Self::Causal => &[false],
            Self::Hindsight => &[false, true],
        }
    }
}

/// A network that maps a sequence of rows to a sequence of scores.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Network {
    embedding: Layer,
    recurrences: Vec<Recurrence>,
    readout: Layer,
}

/// The state of a network between calls.
#[derive(Debug, Clone)]
pub struct Memory(Vec<Array2<f32>>);

impl Network {
    pub fn new(inputs: usize, width: usize, outputs: usize, sight: Sight, rng: &mut Rng) -> Self {
        let recurrence = |&backwards| Recurrence {
            from_input: Layer::new(width, 3 * width, rng),
            from_state: Layer::new(width, 3 * width, rng),
            backwards,
        };
        let recurrences: Vec<_> = sight.directions_backwards().iter().map(recurrence).collect();
        Self {
            embedding: Layer::new(inputs, width, rng),
            readout: Layer::new((1 + recurrences.len()) * width, outputs, rng),
            recurrences,
        }
    }

    /// Whether the layers fit each other and the given use.
    pub fn accepts(&self, inputs: usize, outputs: usize, sight: Sight) -> bool {
        let width = self.width();
        let mut gates = self.recurrences.iter().flat_map(|r| [&r.from_input, &r.from_state]);
        self.recurrences.iter().map(|r| &r.backwards).eq(sight.directions_backwards())
            && self.embedding.maps(inputs, width)
            && gates.all(|layer| layer.maps(width, 3 * width))
            && self.readout.maps((1 + self.recurrences.len()) * width, outputs)
    }

    /// The state before the first step of `batch` sequences.
    pub fn blank_memory(&self, batch: usize) -> Memory {
        Memory(vec![Array2::zeros((batch, self.width())); self.recurrences.len()])
    }

    /// The scores of further steps.
    pub fn run(&self, rows: ArrayView2<f32>, memory: &mut Memory) -> Array2<f32> {
        let embedded = self.embedding.apply(rows).mapv_into(|x| x.max(0.0));
        self.readout.apply(self.unroll(&embedded, memory).0.view())
    }

    /// The gradient of a loss over a batch, as a network of the same shape. `by_scores` turns
    /// the scores into the loss's gradient by them.
    pub fn gradient(
        &self,
        rows: &Array2<f32>,
        batch: usize,
        (dropout, rng): (f32, &mut Rng),
        by_scores: impl FnOnce(Array2<f32>) -> Array2<f32>,
    ) -> Self {
        let kept_gain = 1.0 / (1.0 - dropout);
        let activate =
            |x: f32| if x > 0.0 && rng.random::<f32>() >= dropout { x * kept_gain } else { 0.0 };
        let embedded = self.embedding.apply(rows.view()).mapv_into(activate);
        let (joined, runs) = self.unroll(&embedded, &mut self.blank_memory(batch));

        let by_scores = by_scores(self.readout.apply(joined.view()));
        let by_joined = by_scores.dot(&self.readout.weights.t());
        let part = |index: usize| {
            by_joined.slice(s![.., index * self.width()..(index + 1) * self.width()])
        };
        let mut by_embedded = part(0).to_owned();
        let mut recurrences = Vec::new();
        for (index, (recurrence, run)) in self.recurrences.iter().zip(&runs).enumerate() {
            let (gradient, by_input) = recurrence.backward(&embedded, run, part(index + 1), batch);
            by_embedded += &by_input;
            recurrences.push(gradient);
        }
        by_embedded.zip_mut_with(&embedded, |by, &x| *by *= if x > 0.0 { kept_gain } else { 0.0 });
        Self {
            embedding: Layer::gradient(rows, &by_embedded),
            recurrences,
            readout: Layer::gradient(&joined, &by_scores),
        }
    }

    /// Every weight and bias, always in the same order.
    pub fn parameters(&mut self) -> impl Iterator<Item = &mut f32> {
        let gates =
            self.recurrences.iter_mut().flat_map(|r| [&mut r.from_input, &mut r.from_state]);
        let layers = [&mut self.embedding, &mut self.readout].into_iter().chain(gates);
        layers.flat_map(|layer| layer.weights.iter_mut().chain(&mut layer.bias))
    }

    fn width(&self) -> usize {
        self.embedding.bias.len()
    }

    /// The embedding beside each recurrence's output, which is what the readout sees.
    fn unroll(&self, embedded: &Array2<f32>, memory: &mut Memory) -> (Array2<f32>, Vec<Unrolled>) {
        let runs: Vec<_> = self
            .recurrences
            .iter()
            .zip(&mut memory.0)
            .map(|(r, state)| r.forward(embedded, state))
            .collect();
        let mut joined = Array2::zeros((embedded.nrows(), (1 + runs.len()) * self.width()));
        let parts = std::iter::once(embedded).chain(runs.iter().map(|run| &run.after));
        for (mut columns, part) in joined.axis_chunks_iter_mut(Axis(1), self.width()).zip(parts) {
            columns.assign(part);
        }
        (joined, runs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::rng;

    fn rows(count: usize, rng: &mut Rng) -> Array2<f32> {
        Array2::from_shape_simple_fn((count, 3), || gaussian(rng))
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let mut rng = rng(3, 0);
        let network = Network::new(3, 4, 2, Sight::Hindsight, &mut rng);
        let rows = rows(5 * 2, &mut rng);
        let mut gradient = network.gradient(&rows, 2, (0.0, &mut rng), |scores| scores);

        for (index, &mut derivative) in gradient.parameters().enumerate() {
            let loss_after = |nudge: f32| {
                let mut nudged = network.clone();
                *nudged.parameters().nth(index).unwrap() += nudge;
                nudged.run(rows.view(), &mut nudged.blank_memory(2)).pow2().sum() / 2.0
            };
            let estimate = (loss_after(1e-3) - loss_after(-1e-3)) / 2e-3;
            assert!(
                (derivative - estimate).abs() < 5e-3,
                "{index}: {derivative} is not {estimate}"
            );
        }
    }

    #[test]
    fn a_causal_network_gives_the_same_scores_step_by_step() {
        let mut rng = rng(1, 0);
        let network = Network::new(3, 4, 2, Sight::Causal, &mut rng);
        assert!(network.accepts(3, 2, Sight::Causal) && !network.accepts(3, 2, Sight::Hindsight));
        let rows = rows(6, &mut rng);
        let whole = network.run(rows.view(), &mut network.blank_memory(1));
        let mut memory = network.blank_memory(1);
        for step in 0..6 {
            let scores = network.run(rows.slice(s![step..=step, ..]), &mut memory);
            assert!((&scores - &whole.row(step)).iter().all(|difference| difference.abs() < 1e-6));
        }
    }
}
