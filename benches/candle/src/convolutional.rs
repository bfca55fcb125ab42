//! The forecaster's networks, with the sizes of `analysis/src/detect/forecast/network.rs`.
//!
//! candle has no 3-D convolution, so a kernel's neighbouring frames are stacked as channels.

use anyhow::{Context, Result};
use candle_core::{Device::Cpu, Tensor, Var};
use eegmon_learn::learner::convolution::LayerSpec::{self, Convolution, Dense};
use eegmon_learn::learner::convolution::{ConvNet, Extent, POINT};
use eegmon_learn::numeric::{gaussian, rng};

use crate::{Implementation, compare, to_vec};

const SIDE: usize = 8;
const PLANES: usize = 14;
const BATCH: usize = 128;
const CNN_2D: &[LayerSpec] = &[
    Convolution([1, 3, 3], 16, POINT),
    Convolution([1, 3, 3], 16, [1, 2, 2]),
    Convolution([1, 3, 3], 32, [1, 2, 2]),
    Dense(128),
    Dense(128),
];
const CNN_3D: &[LayerSpec] = &[
    Convolution([3, 1, 1], 8, [2, 1, 1]),
    Convolution([3; 3], 16, POINT),
    Convolution([3; 3], 16, [2; 3]),
    Convolution([3; 3], 32, [2; 3]),
    Dense(256),
    Dense(256),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Method {
    /// candle's own convolution, with the channels first.
    Conv2d,
    /// Patches and a matrix product, with the channels last, as in ours.
    Matmul,
}

struct CandleLayer {
    spec: LayerSpec,
    /// A row for each input of a filter.
    weights: Tensor,
    bias: Tensor,
}

struct CandleNetwork(Vec<CandleLayer>);

impl CandleNetwork {
    fn new(frames: usize, specs: &[LayerSpec], weights: &[f32], is_trained: bool) -> Result<Self> {
        let mut values = weights.iter().copied();
        let mut parameter = |rows: usize, columns: usize| -> Result<Tensor> {
            let tensor = Tensor::from_iter(values.by_ref().take(rows * columns), &Cpu)?;
            let tensor = tensor.reshape((rows, columns))?;
            Ok(if is_trained { Var::from_tensor(&tensor)?.into_inner() } else { tensor })
        };
        let volume = |extent: Extent| extent.iter().product::<usize>();
        let mut positions = frames * SIDE * SIDE;
        let mut channels = PLANES;
        let mut layers = Vec::new();
        for &spec in specs.iter().chain([&Dense(1)]) {
            let (covered, filters, pooled) = match spec {
                Convolution(kernel, filters, pool) => (volume(kernel), filters, volume(pool)),
                Dense(units) => (positions, units, positions),
            };
            let weights = parameter(covered * channels, filters)?;
            layers.push(CandleLayer { spec, weights, bias: parameter(1, filters)? });
            positions /= pooled;
            channels = filters;
        }
        Ok(Self(layers))
    }

    /// The log-odds of `inputs`, whose axes are the case, frame, row, column and channel.
    fn forward(&self, inputs: &Tensor, method: Method) -> Result<Tensor> {
        let mut values = match method {
            Method::Conv2d => inputs.permute((0, 1, 4, 2, 3))?.contiguous()?,
            Method::Matmul => inputs.clone(),
        };
        for (depth, layer) in self.0.iter().enumerate() {
            values = match (layer.spec, method) {
                (Convolution(kernel, _, pool), Method::Conv2d) => {
                    max_pool(layer.conv2d(&values, kernel)?, pool, [1, 3, 4])?
                }
                (Convolution(kernel, _, pool), Method::Matmul) => {
                    max_pool(layer.matmul(&values, kernel)?, pool, [1, 2, 3])?
                }
                (Dense(_), _) => {
                    if method == Method::Conv2d && values.rank() == 5 {
                        values = values.permute((0, 1, 3, 4, 2))?;
                    }
                    values.flatten_from(1)?.matmul(&layer.weights)?.broadcast_add(&layer.bias)?
                }
            };
            if depth + 1 < self.0.len() {
                values = values.relu()?;
            }
        }
        Ok(values)
    }

    /// The gradient of the sum of the log-odds, in the order of our weights.
    fn gradient(&self, inputs: &Tensor, method: Method) -> Result<Vec<f32>> {
        let gradients = self.forward(inputs, method)?.sum_all()?.backward()?;
        let mut values = Vec::new();
        for parameter in self.0.iter().flat_map(|layer| [&layer.weights, &layer.bias]) {
            values.extend(to_vec(gradients.get(parameter).context("no gradient")?)?);
        }
        Ok(values)
    }
}

impl CandleLayer {
    fn conv2d(&self, values: &Tensor, [depth, height, width]: Extent) -> Result<Tensor> {
        let (cases, frames, channels, rows, columns) = values.dims5()?;
        let filters = self.bias.elem_count();
        let kernel = self.weights.reshape((depth, height, width, channels, filters))?;
        let kernel = kernel.permute((4, 0, 3, 1, 2))?.contiguous()?.flatten(1, 2)?;
        let images = stack_neighbours(values, depth, 1, 2)?.flatten(0, 1)?;
        let sums = images.conv2d(&kernel, height / 2, 1, 1, 1)?;
        let sums = sums.broadcast_add(&self.bias.reshape((filters, 1, 1))?)?;
        Ok(sums.reshape((cases, frames, filters, rows, columns))?)
    }

    fn matmul(&self, values: &Tensor, kernel: Extent) -> Result<Tensor> {
        let (cases, frames, rows, columns, _) = values.dims5()?;
        let mut patches = values.clone();
        for axis in (0..3).rev() {
            patches = stack_neighbours(&patches, kernel[axis], axis + 1, 4)?;
        }
        let sums = patches.flatten_to(3)?.matmul(&self.weights)?.broadcast_add(&self.bias)?;
        Ok(sums.reshape((cases, frames, rows, columns, self.bias.elem_count()))?)
    }
}

/// Stacks each value's `count` neighbours along `axis` as channels, with zeros beyond the edges.
fn stack_neighbours(
    values: &Tensor,
    count: usize,
    axis: usize,
    channel_axis: usize,
) -> Result<Tensor> {
    if count == 1 {
        return Ok(values.clone());
    }
    let length = values.dim(axis)?;
    let padded = values.pad_with_zeros(axis, count / 2, count / 2)?;
    let shifted = (0..count).map(|shift| padded.narrow(axis, shift, length)?.contiguous());
    Ok(Tensor::cat(&shifted.collect::<Result<Vec<_>, _>>()?, channel_axis)?)
}

/// Pools by reductions where there is a gradient, since that of candle's `max_pool2d` is too
/// small by the area of the pool.
fn max_pool(mut values: Tensor, pool: Extent, axes: [usize; 3]) -> Result<Tensor> {
    let mut sizes = pool;
    if axes == [1, 3, 4] && pool[1] > 1 && !values.track_op() {
        let (cases, frames, channels, rows, columns) = values.dims5()?;
        let pooled = values.flatten(0, 1)?.max_pool2d((pool[1], pool[2]))?;
        values = pooled.reshape((cases, frames, channels, rows / pool[1], columns / pool[2]))?;
        sizes = [pool[0], 1, 1];
    }
    for (axis, size) in axes.into_iter().zip(sizes).filter(|&(_, size)| size > 1) {
        let mut shape = values.dims().to_vec();
        shape[axis] /= size;
        shape.insert(axis + 1, size);
        values = values.reshape(shape)?.max(axis + 1)?;
    }
    Ok(values)
}

/// Each method with each size of chunk. `join` makes one result of those of the chunks.
fn implementations<'a>(
    inputs: &'a Tensor,
    chunk_sizes: &[usize],
    run: impl Fn(&Tensor, Method) -> Result<Vec<f32>> + Copy + 'a,
    join: fn(Vec<Vec<f32>>) -> Vec<f32>,
) -> Vec<Implementation<'a>> {
    let mut all: Vec<Implementation> = Vec::new();
    for method in [Method::Conv2d, Method::Matmul] {
        for &size in chunk_sizes {
            let run_chunks = move || {
                let chunks = inputs.chunk(inputs.dim(0)? / size, 0)?;
                Ok(join(chunks.iter().map(|chunk| run(chunk, method)).collect::<Result<_>>()?))
            };
            all.push((format!("{method:?}, {size} at a time"), Box::new(run_chunks)));
        }
    }
    all
}

fn sum(gradients: Vec<Vec<f32>>) -> Vec<f32> {
    let add = |sums: Vec<f32>, terms| {
        sums.into_iter().zip(terms).map(|(a, b): (f32, f32)| a + b).collect()
    };
    gradients.into_iter().reduce(add).unwrap_or_default()
}

pub fn run() -> Result<()> {
    // The first size of chunk is the forecaster's own.
    for (name, frames, specs, chunk_sizes) in
        [("cnn2d", 1, CNN_2D, [64, 16, BATCH]), ("cnn3d", 16, CNN_3D, [2, 16, BATCH])]
    {
        let ours = ConvNet::new([frames, SIDE, SIDE], PLANES, specs);
        let mut rng = rng(1, 0);
        let weights = ours.initial_weights(&mut rng);
        let case_length = frames * SIDE * SIDE * PLANES;
        let inputs: Vec<_> = (0..BATCH * case_length).map(|_| gaussian(&mut rng)).collect();
        let tensor = Tensor::from_slice(&inputs, (BATCH, frames, SIDE, SIDE, PLANES), &Cpu)?;
        let chunks = || inputs.chunks(chunk_sizes[0] * case_length).map(<[f32]>::to_vec);

        let candle = CandleNetwork::new(frames, specs, &weights, true)?;
        let gradient = |inputs: &Tensor, method| candle.gradient(inputs, method);
        compare(
            &format!("{name}, training batch"),
            || {
                sum(chunks()
                    .map(|chunk| ours.gradient(&weights, chunk, None, |_, _| 1.0))
                    .collect())
            },
            &implementations(&tensor, &chunk_sizes, gradient, sum),
        )?;

        let candle = CandleNetwork::new(frames, specs, &weights, false)?;
        let log_odds = |inputs: &Tensor, method| to_vec(&candle.forward(inputs, method)?);
        compare(
            &format!("{name}, one live case"),
            || ours.run(&weights, inputs[..case_length].to_vec()),
            &implementations(&tensor.narrow(0, 0, 1)?, &[1], log_odds, |chunks| chunks.concat()),
        )?;
        compare(
            &format!("{name}, {BATCH} cases"),
            || chunks().flat_map(|chunk| ours.run(&weights, chunk)).collect(),
            &implementations(&tensor, &chunk_sizes, log_odds, |chunks| chunks.concat()),
        )?;
    }
    Ok(())
}
