//! A small recurrent network: a dense layer, gated recurrent units (Cho et al. 2014), a readout.
//!
//! A batch of sequences is one matrix: all sequences' first steps, then their second, and so on.
//! A name such as `d_state` holds the gradient of the loss with respect to `state`.

mod layers;

use ndarray::{Array2, ArrayView2, Axis, s};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use self::layers::GruTrace;
pub use self::layers::{Affine, Gru};
use crate::numeric::Rng;

/// Which steps of a sequence an output may depend on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Causality {
    /// Its own and earlier ones.
    Causal,
    /// All of them.
    Bidirectional,
}

impl Causality {
    fn directions_backwards(self) -> &'static [bool] {
        match self {
            Self::Causal => &[false],
            Self::Bidirectional => &[false, true],
        }
    }
}

/// A network that maps a sequence of rows to a sequence of scores.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RecurrentNetwork {
    embedding: Affine,
    grus: Vec<Gru>,
    readout: Affine,
}

/// The state of a network between calls.
#[derive(Debug, Clone)]
pub struct HiddenState(Vec<Array2<f32>>);

impl RecurrentNetwork {
    /// A network with random weights and `width` units in each layer.
    pub fn new(
        inputs: usize,
        width: usize,
        outputs: usize,
        causality: Causality,
        rng: &mut Rng,
    ) -> Self {
        let gru = |&backwards| Gru {
            from_input: Affine::new(width, 3 * width, rng),
            from_state: Affine::new(width, 3 * width, rng),
            backwards,
        };
        let grus: Vec<_> = causality.directions_backwards().iter().map(gru).collect();
        Self {
            embedding: Affine::new(inputs, width, rng),
            readout: Affine::new((1 + grus.len()) * width, outputs, rng),
            grus,
        }
    }

    /// Whether the layers fit each other and the given use.
    pub fn accepts(&self, inputs: usize, outputs: usize, causality: Causality) -> bool {
        let width = self.width();
        let mut gates = self.grus.iter().flat_map(|r| [&r.from_input, &r.from_state]);
        self.grus.iter().map(|r| &r.backwards).eq(causality.directions_backwards())
            && self.embedding.has_shape(inputs, width)
            && gates.all(|layer| layer.has_shape(width, 3 * width))
            && self.readout.has_shape((1 + self.grus.len()) * width, outputs)
    }

    /// The number of inputs in a row.
    pub fn inputs(&self) -> usize {
        self.embedding.weights.nrows()
    }

    /// The state before the first step of `batch` sequences.
    pub fn initial_state(&self, batch: usize) -> HiddenState {
        HiddenState(vec![Array2::zeros((batch, self.width())); self.grus.len()])
    }

    /// The scores of the next steps, which also advance `hidden`.
    pub fn run(&self, rows: ArrayView2<f32>, hidden: &mut HiddenState) -> Array2<f32> {
        let embedded = self.embedding.apply(rows).mapv_into(|x| x.max(0.0));
        self.readout.apply(self.unroll(&embedded, hidden).0.view())
    }

    /// The gradient of a loss over a batch, as a network of the same shape. `d_scores` turns
    /// the scores into their gradient.
    #[must_use]
    pub fn gradient(
        &self,
        rows: &Array2<f32>,
        batch: usize,
        (dropout, rng): (f32, &mut Rng),
        d_scores: impl FnOnce(Array2<f32>) -> Array2<f32>,
    ) -> Self {
        let kept_gain = 1.0 / (1.0 - dropout);
        let activate =
            |x: f32| if x > 0.0 && rng.random::<f32>() >= dropout { x * kept_gain } else { 0.0 };
        let embedded = self.embedding.apply(rows.view()).mapv_into(activate);
        let (joined, traces) = self.unroll(&embedded, &mut self.initial_state(batch));

        let d_scores = d_scores(self.readout.apply(joined.view()));
        let d_joined = d_scores.dot(&self.readout.weights.t());
        let part =
            |index: usize| d_joined.slice(s![.., index * self.width()..(index + 1) * self.width()]);
        let mut d_embedded = part(0).to_owned();
        let mut grus = Vec::new();
        for (index, (gru, trace)) in self.grus.iter().zip(&traces).enumerate() {
            let (gradient, d_input) = gru.backward(&embedded, trace, part(index + 1), batch);
            d_embedded += &d_input;
            grus.push(gradient);
        }
        d_embedded.zip_mut_with(&embedded, |d, &x| *d *= if x > 0.0 { kept_gain } else { 0.0 });
        Self {
            embedding: Affine::gradient(rows, &d_embedded),
            grus,
            readout: Affine::gradient(&joined, &d_scores),
        }
    }

    /// Every weight and bias, always in the same order.
    pub fn parameters(&mut self) -> impl Iterator<Item = &mut f32> {
        let gates = self.grus.iter_mut().flat_map(|r| [&mut r.from_input, &mut r.from_state]);
        let layers = [&mut self.embedding, &mut self.readout].into_iter().chain(gates);
        layers.flat_map(|layer| layer.weights.iter_mut().chain(&mut layer.bias))
    }

    fn width(&self) -> usize {
        self.embedding.bias.len()
    }

    /// Returns the readout's input, which is the embedding beside each GRU's output.
    fn unroll(
        &self,
        embedded: &Array2<f32>,
        hidden: &mut HiddenState,
    ) -> (Array2<f32>, Vec<GruTrace>) {
        let layers = self.grus.iter().zip(&mut hidden.0);
        let traces: Vec<_> = layers.map(|(gru, state)| gru.forward(embedded, state)).collect();
        let mut joined = Array2::zeros((embedded.nrows(), (1 + traces.len()) * self.width()));
        let parts = std::iter::once(embedded).chain(traces.iter().map(|trace| &trace.after));
        for (mut columns, part) in joined.axis_chunks_iter_mut(Axis(1), self.width()).zip(parts) {
            columns.assign(part);
        }
        (joined, traces)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{gaussian, rng};

    fn rows(count: usize, rng: &mut Rng) -> Array2<f32> {
        Array2::from_shape_simple_fn((count, 3), || gaussian(rng))
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let mut rng = rng(3, 0);
        let network = RecurrentNetwork::new(3, 4, 2, Causality::Bidirectional, &mut rng);
        let rows = rows(5 * 2, &mut rng);
        let mut gradient = network.gradient(&rows, 2, (0.0, &mut rng), |scores| scores);

        for (index, &mut derivative) in gradient.parameters().enumerate() {
            let loss_after = |delta: f32| {
                let mut changed = network.clone();
                *changed.parameters().nth(index).unwrap() += delta;
                changed.run(rows.view(), &mut changed.initial_state(2)).pow2().sum() / 2.0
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
        let network = RecurrentNetwork::new(3, 4, 2, Causality::Causal, &mut rng);
        assert!(
            network.accepts(3, 2, Causality::Causal)
                && !network.accepts(3, 2, Causality::Bidirectional)
        );
        let rows = rows(6, &mut rng);
        let whole = network.run(rows.view(), &mut network.initial_state(1));
        let mut hidden = network.initial_state(1);
        for step in 0..6 {
            let scores = network.run(rows.slice(s![step..=step, ..]), &mut hidden);
            assert!((&scores - &whole.row(step)).iter().all(|difference| difference.abs() < 1e-6));
        }
    }
}
