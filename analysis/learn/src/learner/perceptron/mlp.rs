//! A perceptron as a classifier.

use ndarray::{Array2, ArrayView2, Axis};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Descent, Perceptron};
use crate::learner::Classify;
use crate::numeric::{Rng, normalized, one_hot};
use crate::{Cases, Error, Split, within};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MlpSettings {
    /// The units of each hidden layer. `None` is one layer, of half the features and classes.
    hidden: Option<Vec<usize>>,
    epochs: usize,
    rate: f32,
    momentum: f32,
    /// The number of cases per update, or 0 for all.
    batch: usize,
    /// Whether the classes are levels, which one output spans from 0 to 1.
    ordinal: bool,
    /// Whether to train linear outputs by scaled conjugate gradient. A fifth of the cases is then
    /// held out for early stopping.
    conjugate: bool,
}

/// These are Weka's defaults.
impl Default for MlpSettings {
    fn default() -> Self {
        Self {
            hidden: None,
            epochs: 500,
            rate: 0.3,
            momentum: 0.2,
            batch: 1,
            ordinal: false,
            conjugate: false,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Mlp {
    network: Perceptron,
    /// How many levels its one output spans, if it is ordinal.
    levels: Option<usize>,
}

impl MlpSettings {
    /// A small network, for searches that train hundreds of them.
    pub(crate) fn quick() -> Self {
        Self { hidden: Some(vec![5]), epochs: 30, conjugate: true, ..Self::default() }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let hidden = self.hidden.as_deref().unwrap_or_default();
        within("the number of hidden layers", hidden.len(), 0..=8)?;
        hidden.iter().try_for_each(|&units| within("hidden", units, 1..=4096))?;
        within("epochs", self.epochs, 1..=1_000_000)?;
        within("rate", self.rate, 1e-6..=100.0).and(within("momentum", self.momentum, 0.0..=0.999))
    }

    pub(crate) fn fit(&self, cases: &Cases, rng: &mut Rng) -> Mlp {
        let (width, classes) = (cases.rows.ncols(), cases.class_count());
        let targets = if self.ordinal {
            Array2::from_shape_fn((cases.classes.len(), 1), |(case, _)| {
                cases.classes[case] as f64 / (classes - 1) as f64
            })
        } else {
            one_hot(&cases.classes, classes)
        };
        let hidden = self.hidden.clone().unwrap_or_else(|| vec![width.midpoint(classes)]);
        let mut network =
            Perceptron::new(&[&[width], &hidden[..], &[targets.ncols()]].concat(), rng.random());
        let Self { epochs, rate, momentum, batch, .. } = *self;
        if self.conjugate {
            let Split { train, test } = cases.folds(5, rng.random()).swap_remove(0);
            let pick = |indices| [&cases.rows, &targets].map(|rows| rows.select(Axis(0), indices));
            network.has_linear_outputs = true;
            network.conjugate(&pick(&train), &pick(&test), epochs);
        } else {
            let batch = if batch == 0 { usize::MAX } else { batch };
            let descent = Descent { epochs, rate, momentum, batch };
            network.descend(cases.rows.view(), targets.view(), descent, rng.random());
        }
        Mlp { network, levels: self.ordinal.then_some(classes) }
    }
}

impl Classify for Mlp {
    /// An ordinal output is shared between the two levels that it lies between.
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let outputs = self.network.outputs(rows);
        let Some(levels) = self.levels else { return normalized(outputs) };
        let nearness = |(case, level): (usize, usize)| {
            1.0 - (outputs[[case, 0]] * (levels - 1) as f64 - level as f64).abs()
        };
        normalized(Array2::from_shape_fn((rows.nrows(), levels), nearness))
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        self.levels.is_none_or(|levels| levels == classes)
            && self.network.accepts(width, self.levels.map_or(classes, |_| 1))
    }
}
