//! Multilayer perceptrons of sigmoid units, in `f32` and on vectors of cases.

mod conjugate;
mod kernels;
mod mlp;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f32x16};
use fearless_simd_macros::simd;
use ndarray::{Array2, ArrayView2};
use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use self::kernels::{CaseVector, LANES, add_gradient, weighted_sums};
pub(crate) use self::mlp::{Mlp, MlpSettings};
use crate::cast::narrow;
use crate::numeric::rng;
use crate::simd::sigmoid;

/// The number of cases that go through all layers together. They are few enough to stay in cache.
const TILE_CASES: usize = 16 * LANES;

/// A network that is trained on half the squared error.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Perceptron {
    /// The number of inputs, then the number of units in each layer.
    widths: Vec<usize>,
    weights: Vec<f32>,
    has_linear_outputs: bool,
}

/// Gradient descent with momentum, on the mean gradient of a batch.
#[derive(Debug, Clone, Copy)]
#[expect(missing_docs, reason = "the field's own names")]
pub struct Descent {
    pub epochs: usize,
    pub rate: f32,
    pub momentum: f32,
    pub batch: usize,
}

/// Cases laid out for the kernels. Each block of inputs ends in ones, for the biases, which are
/// zero in the lanes that hold no case.
struct Tile {
    inputs: Vec<CaseVector>,
    targets: Vec<CaseVector>,
}

impl Tile {
    fn all(inputs: ArrayView2<f64>, targets: ArrayView2<f64>, indices: &[usize]) -> Vec<Self> {
        let blocks = |rows: ArrayView2<f64>, indices: &[usize], width: usize| {
            let lanes = |(block, unit): (&[usize], usize)| {
                let value = |&case: &usize| rows.get([case, unit]).map_or(1.0, |&x| narrow(x));
                CaseVector(std::array::from_fn(|lane| block.get(lane).map_or(0.0, value)))
            };
            indices
                .chunks(LANES)
                .flat_map(|block| (0..width).map(move |unit| (block, unit)))
                .map(lanes)
                .collect()
        };
        let tile = |indices| Self {
            inputs: blocks(inputs, indices, inputs.ncols() + 1),
            targets: blocks(targets, indices, targets.ncols()),
        };
        indices.chunks(TILE_CASES).map(tile).collect()
    }
}

/// Buffers for one tile's values and errors in each layer. Values end in the ones of their block.
#[derive(Default)]
struct Scratch {
    values: Vec<Vec<CaseVector>>,
    errors: Vec<Vec<CaseVector>>,
    transposed: Vec<f32>,
}

impl Perceptron {
    /// A network with the given numbers of inputs and of units in each layer, and weights from
    /// −½ to ½.
    pub fn new(widths: &[usize], seed: u64) -> Self {
        let mut rng = rng(seed, 0);
        let count = weight_count(widths);
        let weights = (0..count).map(|_| rng.random_range(-0.5..0.5)).collect();
        Self { widths: widths.to_vec(), weights, has_linear_outputs: false }
    }

    /// Layer by layer and unit by unit: a weight for each input, then the bias.
    pub fn weights(&self) -> &[f32] {
        &self.weights
    }

    /// Trains by gradient descent. Returns the mean loss of a case during the last epoch.
    pub fn descend(
        &mut self,
        inputs: ArrayView2<f64>,
        targets: ArrayView2<f64>,
        descent: Descent,
        seed: u64,
    ) -> f32 {
        let mut rng = rng(seed, 1);
        let mut indices: Vec<_> = (0..inputs.nrows()).collect();
        indices.shuffle(&mut rng);
        let batch = |indices: &[usize]| (indices.len() as f32, Tile::all(inputs, targets, indices));
        let mut batches: Vec<_> = indices.chunks(descent.batch).map(batch).collect();
        let mut scratch = Scratch::default();
        let mut loss = 0.0;
        let mut gradient = vec![0.0; self.weights.len()];
        let mut velocity = gradient.clone();
        for _ in 0..descent.epochs {
            batches.shuffle(&mut rng);
            loss = 0.0;
            for (count, tiles) in &batches {
                loss += self.gradient(tiles, &mut scratch, &mut gradient);
                for ((weight, velocity), slope) in
                    self.weights.iter_mut().zip(&mut velocity).zip(&gradient)
                {
                    *velocity = descent.momentum * *velocity - descent.rate / count * slope;
                    *weight += *velocity;
                }
            }
        }
        loss / inputs.nrows() as f32
    }

    fn outputs(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let indices: Vec<_> = (0..rows.nrows()).collect();
        let units = self.widths[self.widths.len() - 1];
        let mut scratch = Scratch::default();
        let mut blocks = Vec::new();
        for tile in Tile::all(rows, Array2::zeros((rows.nrows(), 0)).view(), &indices) {
            dispatch!(Level::new(), simd => forward(simd, self, &tile, &mut scratch));
            blocks.extend_from_slice(&scratch.values[self.widths.len() - 2]);
        }
        Array2::from_shape_fn((rows.nrows(), units), |(case, unit)| {
            blocks[case / LANES * (units + 1) + unit].0[case % LANES].into()
        })
    }

    /// Sets `gradient` to that of the summed loss, which it returns.
    fn gradient(&self, tiles: &[Tile], scratch: &mut Scratch, gradient: &mut [f32]) -> f32 {
        gradient.fill(0.0);
        let pass = |tile| {
            dispatch!(Level::new(), simd => {
                forward(simd, self, tile, scratch);
                backward(simd, self, tile, scratch, gradient)
            })
        };
        tiles.iter().map(pass).sum()
    }

    /// For each layer: its index, its inputs with the bias, its units, and its range of weights.
    fn layers(
        &self,
    ) -> impl DoubleEndedIterator<Item = (usize, usize, usize, std::ops::Range<usize>)> {
        (0..self.widths.len() - 1).map(|layer| {
            let start = weight_count(&self.widths[..=layer]);
            let (width, units) = (self.widths[layer] + 1, self.widths[layer + 1]);
            (layer, width, units, start..start + width * units)
        })
    }

    fn accepts(&self, width: usize, outputs: usize) -> bool {
        matches!(self.widths[..], [first, .., last] if (first, last) == (width, outputs))
            && self.widths.iter().all(|units| (1..=1 << 20).contains(units))
            && weight_count(&self.widths) == self.weights.len()
    }
}

fn weight_count(widths: &[usize]) -> usize {
    widths.array_windows().map(|[inputs, units]| (inputs + 1) * units).sum()
}

#[simd]
fn forward<S: Simd>(simd: S, network: &Perceptron, tile: &Tile, scratch: &mut Scratch) {
    let depth = network.widths.len() - 1;
    scratch.values.resize(depth, Vec::new());
    for (layer, width, units, indices) in network.layers() {
        let (earlier, later) = scratch.values.split_at_mut(layer);
        let inputs = earlier.last().unwrap_or(&tile.inputs);
        later[0].resize(inputs.len() / width * (units + 1), CaseVector::default());
        for (inputs, values) in inputs.chunks_exact(width).zip(later[0].chunks_exact_mut(units + 1))
        {
            values[units] = inputs[width - 1];
            weighted_sums(simd, &network.weights[indices.clone()], inputs, &mut values[..units]);
            if layer + 1 < depth || !network.has_linear_outputs {
                for value in &mut values[..units] {
                    for half in value.0.as_chunks_mut().0 {
                        sigmoid(simd, f32x8::load_array_ref(simd, half)).store_array(half);
                    }
                }
            }
        }
    }
}

/// Adds the tile's gradient after `forward`, and returns its loss.
#[simd]
fn backward<S: Simd>(
    simd: S,
    network: &Perceptron,
    tile: &Tile,
    scratch: &mut Scratch,
    gradient: &mut [f32],
) -> f32 {
    let Scratch { values, errors, transposed } = scratch;
    errors.resize(values.len(), Vec::new());
    let mut loss = f32x16::splat(simd, 0.0);
    for (layer, width, units, indices) in network.layers().rev() {
        let is_output = layer + 1 == values.len();
        if is_output {
            errors[layer].clone_from(&tile.targets);
        }
        for (errors, values) in
            errors[layer].chunks_exact_mut(units).zip(values[layer].chunks_exact(units + 1))
        {
            for (lanes, value) in errors.iter_mut().zip(values) {
                let value = f32x16::load_array_ref(simd, &value.0);
                let mut error = f32x16::load_array_ref(simd, &lanes.0);
                if is_output {
                    error = (value - error) * f32x16::load_array_ref(simd, &values[units].0);
                    loss = error.mul_add(error, loss);
                }
                if !(is_output && network.has_linear_outputs) {
                    error *= value - value * value;
                }
                error.store_array(&mut lanes.0);
            }
        }
        let inputs = layer.checked_sub(1).map_or(&tile.inputs, |earlier| &values[earlier]);
        add_gradient(simd, &errors[layer], inputs, width, &mut gradient[indices.clone()]);

        if let [.., earlier, own] = &mut errors[..=layer] {
            let weights = &network.weights[indices];
            transposed.clear();
            transposed
                .extend((0..width - 1).flat_map(|input| weights[input..].iter().step_by(width)));
            earlier.resize(own.len() / units * (width - 1), CaseVector::default());
            for (own, earlier) in own.chunks_exact(units).zip(earlier.chunks_exact_mut(width - 1)) {
                weighted_sums(simd, transposed, own, earlier);
            }
        }
    }
    loss.reduce_sum() / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cases::tests::clouds;
    use crate::numeric::one_hot;

    #[test]
    fn the_gradient_matches_finite_differences_of_the_outputs() {
        let cases = clouds(TILE_CASES + 21, 1);
        let (rows, targets) = (cases.rows.view(), one_hot(&cases.classes, 3));
        let tiles = Tile::all(rows, targets.view(), &(0..rows.nrows()).collect::<Vec<_>>());
        for has_linear_outputs in [false, true] {
            let network = Perceptron { has_linear_outputs, ..Perceptron::new(&[4, 11, 6, 3], 1) };
            let mut gradient = network.weights.clone();
            let loss = network.gradient(&tiles, &mut Scratch::default(), &mut gradient);
            let loss_at = |index: usize, delta: f32| {
                let mut network = network.clone();
                network.weights[index] += delta;
                (network.outputs(rows) - &targets).pow2().sum() / 2.0
            };
            assert!((loss_at(0, 0.0) / f64::from(loss) - 1.0).abs() < 1e-5);
            for (index, slope) in gradient.into_iter().map(f64::from).enumerate() {
                let measured = (loss_at(index, 0.01) - loss_at(index, -0.01)) / 0.02;
                assert!(
                    (measured - slope).abs() < 1e-3 * slope.abs().max(1.0),
                    "{index}: {measured} {slope}"
                );
            }
        }
    }
}
