//! The sleep stager's network, with the sizes of `analysis/src/detect/sleep/training.rs`.

use anyhow::{Context, Result};
use candle_core::{DType, Device::Cpu, Module, Tensor, Var};
use candle_nn::rnn::{GRU, GRUConfig, GRUState, RNN};
use candle_nn::{Linear, VarBuilder, ops};
use eegmon_learn::learner::network::{Causality, RecurrentNetwork};
use eegmon_learn::numeric::{gaussian, rng};
use ndarray::Array2;

use crate::{Implementation, compare, to_vec};

const INPUTS: usize = 61;
const WIDTH: usize = 48;
const STAGES: usize = 5;
const TRAINING_STEPS: usize = 256;
const TRAINING_BATCH: usize = 6;
/// The epochs of eight hours.
const NIGHT_STEPS: usize = 960;

/// How much of the work is done for all time steps at once.
#[derive(Debug, Clone, Copy)]
enum Batching {
    /// Only the readout. The backward pass then never pads a slice to the whole sequence.
    Readout,
    /// The embedding too. This is the usual way to use candle's GRU.
    Embedding,
    /// The gates' input projection too, as in ours. This needs a GRU cell of its own.
    Projection,
}

struct CandleNetwork {
    /// The embedding, the readout, then each direction's layers from the input and from the state.
    layers: Vec<Linear>,
    cells: Vec<GRU>,
}

impl CandleNetwork {
    fn new(ours: &RecurrentNetwork, directions: usize, is_trained: bool) -> Result<Self> {
        let mut shapes = vec![(INPUTS, WIDTH), ((1 + directions) * WIDTH, STAGES)];
        shapes.resize(2 + 2 * directions, (WIDTH, 3 * WIDTH));
        let mut ours = ours.clone();
        let mut values = ours.parameters().map(|value| *value);
        // candle records operations only on variables, so inference gets plain tensors.
        let parameter = |tensor: Tensor| -> Result<Tensor> {
            Ok(if is_trained { Var::from_tensor(&tensor)?.into_inner() } else { tensor })
        };
        let mut layers = Vec::new();
        for (inputs, outputs) in shapes {
            let weights = Tensor::from_iter(values.by_ref().take(inputs * outputs), &Cpu)?;
            let weights = weights.reshape((inputs, outputs))?.t()?.contiguous()?;
            let bias = Tensor::from_iter(values.by_ref().take(outputs), &Cpu)?;
            layers.push(Linear::new(parameter(weights)?, Some(parameter(bias)?)));
        }
        let mut cells = Vec::new();
        for pair in layers[2..].chunks(2) {
            let mut tensors = std::collections::HashMap::new();
            for (layer, name) in pair.iter().zip(["ih_l0", "hh_l0"]) {
                tensors.insert(format!("weight_{name}"), layer.weight().clone());
                tensors.insert(format!("bias_{name}"), layer.bias().context("no bias")?.clone());
            }
            let builder = VarBuilder::from_tensors(tensors, DType::F32, &Cpu);
            cells.push(GRU::new(WIDTH, WIDTH, GRUConfig::default(), builder)?);
        }
        Ok(Self { layers, cells })
    }

    /// The scores of `rows`, which are laid out as ours are.
    fn forward(&self, rows: &Tensor, batch: usize, batching: Batching) -> Result<Tensor> {
        let steps = rows.dim(0)? / batch;
        let embed = |rows: &Tensor| self.layers[0].forward(rows)?.relu();
        let (embedded, by_step) = if let Batching::Readout = batching {
            let by_step = rows.chunk(steps, 0)?.iter().map(embed).collect::<Result<Vec<_>, _>>()?;
            (Tensor::cat(&by_step, 0)?, by_step)
        } else {
            let embedded = embed(rows)?;
            (embedded.clone(), embedded.chunk(steps, 0)?)
        };
        let mut parts = vec![embedded];
        for (direction, cell) in self.cells.iter().enumerate() {
            let projected = match batching {
                Batching::Projection => Some(self.layers[2 + 2 * direction].forward(&parts[0])?),
                Batching::Readout | Batching::Embedding => None,
            };
            let mut state = cell.zero_state(batch)?;
            let mut outputs = vec![state.h.clone(); steps];
            for count in 0..steps {
                let step = if direction == 0 { count } else { steps - 1 - count };
                state = match &projected {
                    Some(projected) => {
                        let from_input = projected.narrow(0, step * batch, batch)?;
                        gru_step(&from_input, &self.layers[3 + 2 * direction], &state.h)?
                    }
                    None => cell.step(&by_step[step], &state)?,
                };
                outputs[step] = state.h.clone();
            }
            parts.push(Tensor::cat(&outputs, 0)?);
        }
        Ok(self.layers[1].forward(&Tensor::cat(&parts, 1)?)?)
    }

    /// The gradient of half the sum of the squared scores, in the order of our parameters.
    fn gradient(&self, rows: &Tensor, batching: Batching) -> Result<Vec<f32>> {
        let loss = (self.forward(rows, TRAINING_BATCH, batching)?.sqr()?.sum_all()? / 2.0)?;
        let gradients = loss.backward()?;
        let mut values = Vec::new();
        for layer in &self.layers {
            for parameter in [layer.weight()].into_iter().chain(layer.bias()) {
                let gradient = gradients.get(parameter).context("no gradient")?;
                values.extend(to_vec(&gradient.transpose(0, gradient.rank() - 1)?)?);
            }
        }
        Ok(values)
    }
}

fn gru_step(from_input: &Tensor, state_layer: &Linear, state: &Tensor) -> Result<GRUState> {
    let from_state = state_layer.forward(state)?;
    let gates = ops::sigmoid(&(from_input + &from_state)?.narrow(1, 0, 2 * WIDTH)?)?;
    let part = |tensor: &Tensor, index| tensor.narrow(1, index * WIDTH, WIDTH);
    let candidate = (part(from_input, 2)? + part(&gates, 0)? * part(&from_state, 2)?)?.tanh()?;
    Ok(GRUState { h: (&candidate + part(&gates, 1)? * (state - &candidate)?)? })
}

fn with_each_batching<'a>(
    run: impl Fn(Batching) -> Result<Vec<f32>> + Copy + 'a,
) -> [Implementation<'a>; 3] {
    [Batching::Readout, Batching::Embedding, Batching::Projection]
        .map(|batching| (format!("batched {batching:?}"), Box::new(move || run(batching)) as _))
}

fn random_rows(count: usize) -> Result<(Array2<f32>, Tensor)> {
    let mut rng = rng(1, 1);
    let rows = Array2::from_shape_simple_fn((count, INPUTS), || gaussian(&mut rng));
    let tensor = Tensor::from_iter(rows.iter().copied(), &Cpu)?.reshape(rows.dim())?;
    Ok((rows, tensor))
}

pub fn run() -> Result<()> {
    for (name, causality, directions, inference, steps) in [
        ("causal GRU", Causality::Causal, 1, "one live step", 1),
        ("two-way GRU", Causality::Bidirectional, 2, "a night", NIGHT_STEPS),
    ] {
        let ours = RecurrentNetwork::new(INPUTS, WIDTH, STAGES, causality, &mut rng(1, 0));

        let (rows, tensor) = random_rows(TRAINING_STEPS * TRAINING_BATCH)?;
        let candle = CandleNetwork::new(&ours, directions, true)?;
        let gradient = || {
            let mut gradient = ours.gradient(&rows, TRAINING_BATCH, (0.0, &mut rng(1, 2)), |x| x);
            gradient.parameters().map(|value| *value).collect()
        };
        let implementations = with_each_batching(|batching| candle.gradient(&tensor, batching));
        compare(&format!("{name}, training batch"), gradient, &implementations)?;

        let (rows, tensor) = random_rows(steps)?;
        let candle = CandleNetwork::new(&ours, directions, false)?;
        let scores = || ours.run(rows.view(), &mut ours.initial_state(1)).into_iter().collect();
        let implementations =
            with_each_batching(|batching| to_vec(&candle.forward(&tensor, 1, batching)?));
        compare(&format!("{name}, {inference}"), scores, &implementations)?;
    }
    Ok(())
}
