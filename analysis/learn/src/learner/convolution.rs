//! Convolutional networks in up to three dimensions, on ndarray's matrix products.
//!
//! A batch has a row for each position of each case, and a column for each channel. A name such
//! as `d_sums` holds the gradient of the loss with respect to `sums`.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rand::RngExt;

use crate::numeric::Rng;

const DROPOUT: f64 = 0.5;

/// Frames, rows and columns.
pub type Extent = [usize; 3];
/// The extent of a single position.
pub const POINT: Extent = [1; 3];

/// The shape of a layer.
#[derive(Debug, Clone, Copy)]
pub enum LayerSpec {
    /// A kernel and a number of filters, padded with zeros, then a maximum over each pool.
    Convolution(Extent, usize, Extent),
    /// A number of fully connected units. All but the last layer have dropout.
    Dense(usize),
}

/// Rectified layers, and a last one that gives the log-odds.
pub struct ConvNet(Vec<ConvLayer>);

struct ConvLayer {
    is_dense: bool,
    channels: usize,
    filters: usize,
    /// Where its weights begin. They have a row for each input of a filter, and one of biases.
    start: usize,
    /// For each position and each part of the kernel, the input position, or `None` in the padding.
    sources: Vec<Vec<Option<usize>>>,
    /// The positions in each pool.
    pools: Vec<Vec<usize>>,
}

/// The values of a layer's forward pass that the backward pass needs.
struct LayerTrace {
    patches: Array2<f32>,
    /// For each pooled value, the row that it came from.
    origins: Vec<u32>,
    /// For each pooled value, the factor that the rectifier and dropout applied.
    gates: Vec<f32>,
}

fn positions([frames, rows, columns]: Extent) -> impl Iterator<Item = Extent> + Clone {
    (0..frames * rows * columns)
        .map(move |n| [n / (rows * columns), n / columns % rows, n % columns])
}

impl ConvNet {
    /// A network for inputs of this extent and number of channels. Its weights are kept apart.
    pub fn new(mut extent: Extent, mut channels: usize, specs: &[LayerSpec]) -> Self {
        let mut layers: Vec<ConvLayer> = Vec::new();
        for &spec in specs.iter().chain([&LayerSpec::Dense(1)]) {
            let (kernel, filters, pool) = match spec {
                LayerSpec::Convolution(kernel, filters, pool) => (kernel, filters, pool),
                LayerSpec::Dense(units) => {
                    channels *= extent.iter().product::<usize>();
                    extent = POINT;
                    (POINT, units, POINT)
                }
            };
            let index = |at: Extent| (at[0] * extent[1] + at[1]) * extent[2] + at[2];
            let source_of = |position: Extent, part: Extent| {
                let at: Extent = std::array::from_fn(|axis| {
                    (position[axis] + part[axis]).wrapping_sub(kernel[axis] / 2)
                });
                let is_inside = at.iter().zip(extent).all(|(&at, length)| at < length);
                if is_inside { Some(index(at)) } else { None }
            };
            let pooled: Extent = std::array::from_fn(|axis| extent[axis] / pool[axis]);
            let member = |position: Extent, part: Extent| {
                index(std::array::from_fn(|axis| position[axis] * pool[axis] + part[axis]))
            };
            layers.push(ConvLayer {
                is_dense: matches!(spec, LayerSpec::Dense(_)),
                channels,
                filters,
                start: layers.last().map_or(0, ConvLayer::end),
                sources: positions(extent)
                    .map(|position| {
                        positions(kernel).map(|part| source_of(position, part)).collect()
                    })
                    .collect(),
                pools: positions(pooled)
                    .map(|position| positions(pool).map(|part| member(position, part)).collect())
                    .collect(),
            });
            extent = pooled;
            channels = filters;
        }
        Self(layers)
    }

    /// The number of weights, with the biases.
    pub fn weight_count(&self) -> usize {
        self.0.last().map_or(0, ConvLayer::end)
    }

    /// Glorot's uniform initialization, with biases of zero.
    pub fn initial_weights(&self, rng: &mut Rng) -> Vec<f32> {
        let mut weights = Vec::new();
        for layer in &self.0 {
            let limit =
                (6.0 / (layer.width() + layer.sources[0].len() * layer.filters) as f32).sqrt();
            weights.extend(
                (0..layer.width() * layer.filters).map(|_| rng.random_range(-limit..limit)),
            );
            weights.resize(layer.end(), 0.0);
        }
        weights
    }

    /// The log-odds of each case.
    pub fn run(&self, weights: &[f32], inputs: Vec<f32>) -> Vec<f32> {
        self.forward(weights, inputs, None).0
    }

    /// The gradient of a loss. `slope` gives its derivative from a case's index and log-odds.
    /// Dropout is applied only if there is an `rng`.
    pub fn gradient(
        &self,
        weights: &[f32],
        inputs: Vec<f32>,
        rng: Option<&mut Rng>,
        slope: impl Fn(usize, f32) -> f32,
    ) -> Vec<f32> {
        let (log_odds, traces) = self.forward(weights, inputs, rng);
        let mut slopes: Vec<_> =
            log_odds.into_iter().enumerate().map(|(case, x)| slope(case, x)).collect();
        let mut gradient = vec![0.0; weights.len()];
        for (layer, trace) in self.0.iter().zip(traces).rev() {
            slopes = layer.backward(weights, &trace, &slopes, &mut gradient);
        }
        gradient
    }

    fn forward(
        &self,
        weights: &[f32],
        mut values: Vec<f32>,
        mut rng: Option<&mut Rng>,
    ) -> (Vec<f32>, Vec<LayerTrace>) {
        let mut traces = Vec::new();
        for (depth, layer) in self.0.iter().enumerate() {
            let patches = layer.patches(&values);
            let matrix = layer.matrix(weights);
            let sums = patches.dot(&matrix.slice(s![..-1, ..])) + matrix.row(layer.width());
            let (pooled, origins) = layer.pool(&sums);
            values = pooled;
            let is_rectified = depth + 1 < self.0.len();
            let mut gates: Vec<_> =
                values.iter().map(|&sum| f32::from(sum > 0.0 || !is_rectified)).collect();
            if let Some(rng) = rng.as_mut().filter(|_| layer.is_dense && is_rectified) {
                for gate in &mut gates {
                    *gate *= 2.0 * f32::from(rng.random_bool(DROPOUT));
                }
            }
            values.iter_mut().zip(&gates).for_each(|(value, gate)| *value *= gate);
            traces.push(LayerTrace { patches, origins, gates });
        }
        (values, traces)
    }
}

impl ConvLayer {
    /// The number of inputs of one filter.
    fn width(&self) -> usize {
        self.sources[0].len() * self.channels
    }

    fn end(&self) -> usize {
        self.start + (self.width() + 1) * self.filters
    }

    fn matrix<'a>(&self, weights: &'a [f32]) -> ArrayView2<'a, f32> {
        ArrayView2::from_shape((self.width() + 1, self.filters), &weights[self.start..])
            .expect("the layer's own weights")
    }

    /// For each position, the inputs that the kernel covers.
    fn patches(&self, values: &[f32]) -> Array2<f32> {
        let mut patches = Vec::with_capacity(values.len() * self.sources[0].len());
        for case in values.chunks_exact(self.sources.len() * self.channels) {
            for source in self.sources.iter().flatten() {
                match source {
                    Some(position) => patches
                        .extend_from_slice(&case[position * self.channels..][..self.channels]),
                    None => patches.resize(patches.len() + self.channels, 0.0),
                }
            }
        }
        Array2::from_shape_vec((patches.len() / self.width(), self.width()), patches)
            .expect("whole patches")
    }

    /// The highest sum of each pool and filter, and its row.
    fn pool(&self, sums: &Array2<f32>) -> (Vec<f32>, Vec<u32>) {
        let (positions, filters) = (self.sources.len(), self.filters);
        let count = sums.nrows() / positions * self.pools.len() * filters;
        let mut highest = vec![f32::MIN; count];
        let mut origins = vec![0; count];
        let pools = (0..)
            .step_by(positions)
            .flat_map(|first| self.pools.iter().map(move |pool| (first, pool)));
        let sums = sums.as_standard_layout();
        let sums = sums.as_slice().expect("the standard layout");
        let outputs = highest.chunks_exact_mut(filters).zip(origins.chunks_exact_mut(filters));
        for ((highest, origins), (first, pool)) in outputs.zip(pools) {
            for row in pool.iter().map(|position| first + position) {
                let number = u32::try_from(row).expect("a few cases");
                let candidates = highest.iter_mut().zip(&mut *origins).zip(&sums[row * filters..]);
                for ((best, origin), &sum) in candidates {
                    // Assigning in both cases avoids a branch.
                    *origin = if sum > *best { number } else { *origin };
                    *best = if sum > *best { sum } else { *best };
                }
            }
        }
        (highest, origins)
    }

    /// Sets its part of `gradient`. Returns the gradient of its inputs, given that of its outputs.
    fn backward(
        &self,
        weights: &[f32],
        trace: &LayerTrace,
        slopes: &[f32],
        gradient: &mut [f32],
    ) -> Vec<f32> {
        let mut d_sums = Array2::zeros((trace.patches.nrows(), self.filters));
        let gated = trace.gates.iter().zip(slopes).map(|(gate, slope)| gate * slope);
        for ((&row, slope), filter) in
            trace.origins.iter().zip(gated).zip((0..self.filters).cycle())
        {
            d_sums[[row as usize, filter]] = slope;
        }
        let own = ArrayViewMut2::from_shape(
            (self.width() + 1, self.filters),
            &mut gradient[self.start..],
        );
        let (mut d_weights, mut d_biases) =
            own.expect("the layer's own weights").split_at(Axis(0), self.width());
        general_mat_mul(1.0, &trace.patches.t(), &d_sums, 0.0, &mut d_weights);
        d_biases.assign(&d_sums.sum_axis(Axis(0)));
        if self.start == 0 {
            return Vec::new();
        }

        let mut d_patches = Array2::zeros(trace.patches.dim());
        let matrix = self.matrix(weights);
        general_mat_mul(1.0, &d_sums, &matrix.slice(s![..-1, ..]).t(), 0.0, &mut d_patches);
        let (d_patches, _) = d_patches.into_raw_vec_and_offset();
        let mut d_inputs = vec![0.0; trace.patches.nrows() * self.channels];
        let mut parts = d_patches.chunks_exact(self.channels);
        for case in d_inputs.chunks_exact_mut(self.sources.len() * self.channels) {
            for (source, part) in self.sources.iter().flatten().zip(parts.by_ref()) {
                let Some(position) = source else { continue };
                let sums = &mut case[position * self.channels..];
                sums.iter_mut().zip(part).for_each(|(sum, slope)| *sum += slope);
            }
        }
        d_inputs
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{gaussian, rng};

    #[test]
    fn a_kernel_sums_its_neighbours_within_the_edges_and_the_pool_takes_the_highest() {
        let network =
            ConvNet::new([1, 1, 4], 1, &[LayerSpec::Convolution([1, 1, 3], 1, [1, 1, 2])]);
        // The filter gives 210, 321, 432 and 43.
        let weights = [1.0, 10.0, 100.0, 0.0, 1.0, 1000.0, 0.5];
        assert_eq!(network.run(&weights, vec![1.0, 2.0, 3.0, 4.0]), [321.0 + 432_000.0 + 0.5]);
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let specs = [
            LayerSpec::Convolution([3, 1, 1], 3, [2, 1, 1]),
            LayerSpec::Convolution([3; 3], 4, [2; 3]),
            LayerSpec::Dense(5),
        ];
        let (network, mut rng) = (ConvNet::new([4; 3], 2, &specs), rng(1, 0));
        let weights: Vec<_> = network.initial_weights(&mut rng).iter().map(|w| w + 0.01).collect();
        let inputs: Vec<_> = (0..2 * 64 * 2).map(|_| gaussian(&mut rng)).collect();
        let gradient =
            network.gradient(&weights, inputs.clone(), None, |case, _| [1.0, -2.0][case]);
        let loss_at = |position: usize, delta: f32| {
            let mut weights = weights.clone();
            weights[position] += delta;
            let log_odds = network.run(&weights, inputs.clone());
            log_odds[0] - 2.0 * log_odds[1]
        };
        assert!(gradient.iter().filter(|slope| slope.abs() > 0.05).count() > 100);
        for (position, slope) in gradient.into_iter().enumerate() {
            let measured = (loss_at(position, 2e-4) - loss_at(position, -2e-4)) / 4e-4;
            assert!((measured - slope).abs() < 0.005, "{position}: {measured} {slope}");
        }
    }
}
