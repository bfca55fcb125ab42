//! Support vector machines, one for each pair of classes, trained by linfa.

use linfa::Dataset;
use linfa::traits::Fit;
use linfa_svm::Svm;
use ndarray::{Array1, Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use super::Classify;
use super::kernel::Kernel;
use crate::numeric::softmax;
use crate::{Cases, Error, within};

/// linfa keeps the whole kernel matrix of a pair of classes in memory.
const MAX_ROWS_OF_A_PAIR: usize = 10_000;
/// The log-odds of a case on the margin. They must outweigh the rarity of seizures.
const LOG_ODDS_PER_MARGIN: f64 = 5.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SvmSettings {
    c: f64,
    linear: bool,
    /// `None` is one over the number of features.
    gamma: Option<f64>,
}

impl Default for SvmSettings {
    fn default() -> Self {
        Self { c: 10.0, linear: false, gamma: None }
    }
}

/// The machines of all pairs, over the support vectors of any of them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PairwiseSvm {
    kernel: Kernel,
    supports: Array2<f64>,
    /// A column for each pair.
    weights: Array2<f64>,
    offsets: Array1<f64>,
    class_count: usize,
}

fn pairs(class_count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..class_count).flat_map(|a| (0..a).map(move |b| [a, b]))
}

impl SvmSettings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        within("c", self.c, 1e-6..=1e4).and(within("gamma", self.gamma.unwrap_or(1.0), 1e-12..=1e6))
    }

    pub(crate) fn fit(&self, cases: &Cases) -> Result<PairwiseSvm, Error> {
        let by_class = cases.by_class();
        let gamma = self.gamma.unwrap_or(1.0 / cases.rows.ncols() as f64);
        let settings = Svm::<f64, bool>::params().pos_neg_weights(self.c, self.c).eps(1e-3);
        let (settings, kernel) = if self.linear {
            (settings.linear_kernel(), Kernel::Linear)
        } else {
            (settings.gaussian_kernel(1.0 / gamma), Kernel::Radial { gamma })
        };
        let mut weights = Array2::zeros((cases.classes.len(), pairs(by_class.len()).count()));
        let mut offsets = Vec::new();
        for ([a, b], mut weights) in pairs(by_class.len()).zip(weights.columns_mut()) {
            let indices = [&by_class[a][..], &by_class[b]].concat();
            within("the rows of two classes of an svm", indices.len(), 2..=MAX_ROWS_OF_A_PAIR)?;
            let pair = cases.pick(&indices);
            let is_first: Array1<_> = pair.classes.iter().map(|&class| class == a).collect();
            let machine = settings.fit(&Dataset::new(pair.rows, is_first)).map_err(Error::unfit)?;
            indices.iter().zip(&machine.alpha).for_each(|(&index, &alpha)| weights[index] = alpha);
            offsets.push(-machine.rho);
        }
        let is_support = |&index: &usize| weights.row(index).iter().any(|&weight| weight != 0.0);
        let supports: Vec<_> = (0..weights.nrows()).filter(is_support).collect();
        Ok(PairwiseSvm {
            kernel,
            supports: cases.rows.select(Axis(0), &supports),
            weights: weights.select(Axis(0), &supports),
            offsets: offsets.into(),
            class_count: by_class.len(),
        })
    }
}

impl PairwiseSvm {
    fn margins(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        self.kernel.between(rows, self.supports.view()).dot(&self.weights) + &self.offsets
    }
}

impl Classify for PairwiseSvm {
    /// A class's score is the probability that it wins against every other class.
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let log_probability =
            |margin: f64| -(-LOG_ODDS_PER_MARGIN * margin).min(500.0).exp().ln_1p();
        let mut scores = Array2::zeros((rows.nrows(), self.class_count));
        for ([a, b], margins) in pairs(self.class_count).zip(self.margins(rows).columns()) {
            for (row, &margin) in margins.iter().enumerate() {
                scores[[row, a]] += log_probability(margin);
                scores[[row, b]] += log_probability(-margin);
            }
        }
        softmax(scores)
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        let pairs = pairs(classes).count();
        (self.class_count, self.supports.ncols(), self.offsets.len()) == (classes, width, pairs)
            && self.weights.dim() == (self.supports.nrows(), pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cases::tests::reference;
    use crate::reference::assert_matches;

    #[test]
    fn margins_match_scikit_learn() {
        let mut cases = reference();
        cases.classes.iter_mut().for_each(|class| *class %= 2);
        let margins = SvmSettings::default().fit(&cases).unwrap().margins(cases.rows.view());
        assert_matches("svm_margins", &margins.column(0).to_vec(), 0.01);
    }
}
