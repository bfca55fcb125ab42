//! A complex-valued network with one hidden layer, trained case by case by Nitta's rule.
//!
//! Neighbouring features pair up as the real and the imaginary part of an input. Activations act
//! on each part alone. Eight hidden units share a vector.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};
use fearless_simd_macros::simd;
use ndarray::{Array2, ArrayView1, ArrayView2};
use rand::RngExt;
use rand::seq::SliceRandom;
use rustfft::num_complex::Complex32;
use serde::{Deserialize, Serialize};

use super::Classify;
use crate::cast::narrow;
use crate::numeric::{Rng, normalized, sigmoid};
use crate::{Cases, Error, simd, within};

const LANES: usize = 8;

/// The real parts of eight numbers, then the imaginary.
type Pack = [[f32; LANES]; 2];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Activation {
    Sigmoid,
    Tanh,
    /// Peker's name for (1 − u)·e^(−u/2), which is no wavelet.
    Haar,
    Sech,
    MexicanHat,
}

/// Returns the activation's value and its derivative.
#[simd]
fn activate<S: Simd>(simd: S, activation: Activation, u: f32x8<S>) -> [f32x8<S>; 2] {
    let one = f32x8::splat(simd, 1.0);
    match activation {
        Activation::Sigmoid => {
            let value = simd::sigmoid(simd, u);
            [value, value * (one - value)]
        }
        Activation::Tanh => {
            let value = simd::sigmoid(simd, u * 2.0) * 2.0 - one;
            [value, one - value * value]
        }
        Activation::Haar => {
            // The function grows without bound for negative arguments.
            let u = u.max(-4.0);
            let decay = simd::exp(simd, u * -0.5);
            [(one - u) * decay, (u - 3.0) * decay * 0.5]
        }
        Activation::Sech => {
            let (rise, fall) = (simd::exp(simd, u), simd::exp(simd, -u));
            let value = (one + one) / (rise + fall);
            [value, value * value * (fall - rise) * 0.5]
        }
        Activation::MexicanHat => {
            let bell = simd::exp(simd, u * u * -0.5);
            [(one - u * u) * bell, u * (u * u - 3.0) * bell]
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ComplexSettings {
    hidden: usize,
    activation: Activation,
    epochs: usize,
    rate: f32,
    momentum: f32,
}

impl Default for ComplexSettings {
    fn default() -> Self {
        Self { hidden: 10, activation: Activation::Sigmoid, epochs: 500, rate: 0.7, momentum: 0.3 }
    }
}

/// One more unit follows the hidden ones. It is always 1, and its weights are the outputs' biases.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ComplexNetwork {
    /// The number of inputs, including a constant 1 for the hidden biases.
    inputs: usize,
    hidden: usize,
    outputs: usize,
    activation: Activation,
    /// For each eight units: their weights from each input, then those to each output.
    weights: Vec<Pack>,
}

/// The values of a forward pass that the backward pass needs.
struct ForwardValues {
    /// For each eight units, their values and their slopes.
    hidden: Vec<[Pack; 2]>,
    outputs: Vec<Complex32>,
}

impl ComplexSettings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        within("hidden", self.hidden, 1..=4096)?;
        within("epochs", self.epochs, 1..=1_000_000)?;
        within("rate", self.rate, 1e-6..=100.0).and(within("momentum", self.momentum, 0.0..=0.999))
    }

    pub(crate) fn fit(&self, cases: &Cases, rng: &mut Rng) -> ComplexNetwork {
        let mut network = self.untrained(cases, rng);
        let mut examples: Vec<_> =
            cases.rows.rows().into_iter().map(paired).zip(&cases.classes).collect();
        let mut state = network.empty_values();
        let mut steps = vec![Pack::default(); network.weights.len()];
        for _ in 0..self.epochs {
            examples.shuffle(rng);
            dispatch!(Level::new(), simd => for (inputs, class) in &examples {
                forward(simd, &network, inputs, &mut state);
                update_weights(simd, self, (inputs, **class), &mut state, &mut network, &mut steps);
            });
        }
        network
    }

    fn untrained(&self, cases: &Cases, rng: &mut Rng) -> ComplexNetwork {
        let (inputs, outputs) = (cases.rows.ncols().div_ceil(2) + 1, cases.class_count());
        let pack =
            |_| std::array::from_fn(|_| std::array::from_fn(|_| rng.random_range(-0.5..0.5)));
        let weights =
            (0..(self.hidden + 1).div_ceil(LANES) * (inputs + outputs)).map(pack).collect();
        ComplexNetwork {
            inputs,
            hidden: self.hidden,
            outputs,
            activation: self.activation,
            weights,
        }
    }
}

fn paired(row: ArrayView1<f64>) -> Vec<Complex32> {
    let part = |index: usize| row.get(index).map_or(0.0, |&x| narrow(x));
    let pairs = (0..row.len()).step_by(2).map(|index| Complex32::new(part(index), part(index + 1)));
    pairs.chain([Complex32::ONE]).collect()
}

impl ComplexNetwork {
    fn empty_values(&self) -> ForwardValues {
        ForwardValues {
            hidden: vec![Default::default(); (self.hidden + 1).div_ceil(LANES)],
            outputs: vec![Complex32::ZERO; self.outputs],
        }
    }
}

#[simd]
fn load<S: Simd>(simd: S, pack: &Pack) -> [f32x8<S>; 2] {
    [f32x8::load_array_ref(simd, &pack[0]), f32x8::load_array_ref(simd, &pack[1])]
}

/// `sum + a·b`.
#[simd]
fn multiply_add<S: Simd>(
    _: S,
    a: [f32x8<S>; 2],
    b: [f32x8<S>; 2],
    sum: [f32x8<S>; 2],
) -> [f32x8<S>; 2] {
    [a[0].mul_add(b[0], sum[0]) - a[1] * b[1], a[0].mul_add(b[1], sum[1]) + a[1] * b[0]]
}

#[simd]
fn splat<S: Simd>(simd: S, number: Complex32) -> [f32x8<S>; 2] {
    [f32x8::splat(simd, number.re), f32x8::splat(simd, number.im)]
}

#[simd]
fn forward<S: Simd>(
    simd: S,
    network: &ComplexNetwork,
    inputs: &[Complex32],
    state: &mut ForwardValues,
) {
    let zero = splat(simd, Complex32::ZERO);
    let mut units = f32x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    state.outputs.fill(Complex32::ZERO);
    for (weights, stored) in
        network.weights.chunks_exact(network.inputs + network.outputs).zip(&mut state.hidden)
    {
        let mut sum = zero;
        for (weight, &input) in weights.iter().zip(inputs) {
            sum = multiply_add(simd, load(simd, weight), splat(simd, input), sum);
        }
        let is_hidden = units.simd_lt(network.hidden as f32);
        let is_bias = units.simd_eq(network.hidden as f32);
        let otherwise = [is_bias.select(f32x8::splat(simd, 1.0), zero[0]), zero[0]];
        for part in 0..2 {
            let [value, slope] = activate(simd, network.activation, sum[part]);
            is_hidden.select(value, otherwise[part]).store_array(&mut stored[0][part]);
            is_hidden.select(slope, zero[0]).store_array(&mut stored[1][part]);
        }
        for (weight, output) in weights[network.inputs..].iter().zip(&mut state.outputs) {
            let [re, im] = multiply_add(simd, load(simd, weight), load(simd, &stored[0]), zero);
            *output += Complex32::new(re.reduce_sum(), im.reduce_sum());
        }
        units += LANES as f32;
    }
    // Without the clamp, the errors of well-learned cases become subnormal, which is slow.
    let clamped_sigmoid = |u: f32| sigmoid(u.clamp(-20.0, 20.0));
    for output in &mut state.outputs {
        *output = Complex32::new(clamped_sigmoid(output.re), clamped_sigmoid(output.im));
    }
}

/// Steps toward 1 + i on the output of `class` and 0 on the others. It must follow `forward`.
#[simd]
fn update_weights<S: Simd>(
    simd: S,
    settings: &ComplexSettings,
    (inputs, class): (&[Complex32], usize),
    state: &mut ForwardValues,
    network: &mut ComplexNetwork,
    steps: &mut [Pack],
) {
    for (unit, output) in state.outputs.iter_mut().enumerate() {
        let delta = |o: f32| settings.rate * (f32::from(unit == class) - o) * o * (1.0 - o);
        *output = Complex32::new(delta(output.re), delta(output.im));
    }
    let deltas = &state.outputs;
    let width = network.inputs + network.outputs;
    for ((weights, steps), [values, slopes]) in network
        .weights
        .chunks_exact_mut(width)
        .zip(steps.chunks_exact_mut(width))
        .zip(&state.hidden)
    {
        let (values, slopes) = (load(simd, values), load(simd, slopes));
        let mut hidden_deltas = splat(simd, Complex32::ZERO);
        for (weight, &delta) in weights[inputs.len()..].iter().zip(deltas) {
            let [re, im] = load(simd, weight);
            hidden_deltas = multiply_add(simd, [re, -im], splat(simd, delta), hidden_deltas);
        }
        let hidden_deltas = [hidden_deltas[0] * slopes[0], hidden_deltas[1] * slopes[1]];
        for (index, (weight, step)) in weights.iter_mut().zip(steps).enumerate() {
            let (vector, number) = match inputs.get(index) {
                Some(input) => (hidden_deltas, input.conj()),
                None => ([values[0], -values[1]], deltas[index - inputs.len()]),
            };
            let (old, last) = (load(simd, weight), load(simd, step));
            let momentum_term = [last[0] * settings.momentum, last[1] * settings.momentum];
            let new = multiply_add(simd, vector, splat(simd, number), momentum_term);
            for part in 0..2 {
                new[part].store_array(&mut step[part]);
                (old[part] + new[part]).store_array(&mut weight[part]);
            }
        }
    }
}

impl Classify for ComplexNetwork {
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut scores = Array2::zeros((rows.nrows(), self.outputs));
        let mut state = self.empty_values();
        for (row, scores) in rows.rows().into_iter().zip(scores.rows_mut()) {
            dispatch!(Level::new(), simd => forward(simd, self, &paired(row), &mut state));
            for (score, output) in scores.into_iter().zip(&state.outputs) {
                *score = (output.re + output.im).into();
            }
        }
        normalized(scores)
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        (self.inputs, self.outputs) == (width.div_ceil(2) + 1, classes)
            && (self.hidden / LANES + 1).checked_mul(self.inputs + classes)
                == Some(self.weights.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cases::tests::clouds;
    use crate::numeric::rng;

    #[test]
    fn a_step_follows_the_finite_differences_of_the_error_under_each_activation() {
        use Activation::{Haar, MexicanHat, Sech, Sigmoid, Tanh};
        let cases = clouds(3, 1);
        let inputs = paired((&cases.rows.row(0) / 2.0).view());
        for activation in [Sigmoid, Tanh, Haar, Sech, MexicanHat] {
            let settings = ComplexSettings { activation, rate: 1.0, ..ComplexSettings::default() };
            let network = settings.untrained(&cases, &mut rng(1, 0));
            let run = |network: &ComplexNetwork| {
                let mut state = network.empty_values();
                dispatch!(Level::new(), simd => forward(simd, network, &inputs, &mut state));
                state
            };
            let error_at = |index: usize, delta: f32| {
                let mut network = network.clone();
                network.weights.as_flattened_mut().as_flattened_mut()[index] += delta;
                let targets = [Complex32::ZERO, Complex32::new(1.0, 1.0), Complex32::ZERO];
                let outputs = run(&network).outputs;
                outputs.iter().zip(targets).map(|(o, t)| (t - o).norm_sqr() / 2.0).sum::<f32>()
            };
            let mut steps = vec![Pack::default(); network.weights.len()];
            let (mut state, mut trained) = (run(&network), network.clone());
            dispatch!(Level::new(), simd => {
                update_weights(simd, &settings, (&inputs, 1), &mut state, &mut trained, &mut steps)
            });
            let steps = steps.as_flattened().as_flattened();
            assert!(steps.iter().filter(|step| step.abs() > 0.005).count() > 40);
            for (index, step) in steps.iter().enumerate() {
                let slope = (error_at(index, 0.01) - error_at(index, -0.01)) / 0.02;
                assert!((slope + step).abs() < 2e-4, "{activation:?} {index}: {slope} {step}");
            }
        }
    }
}
