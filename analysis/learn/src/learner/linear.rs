//! Linear discriminants; and logistic regression and Gaussian naive Bayes, which linfa trains.
//!
//! The fitted values are copied out, so that model files do not depend on linfa's layout.

use std::collections::BTreeMap;

use linfa::Dataset;
use linfa::traits::Fit;
use linfa_bayes::GaussianNb;
use linfa_linalg::cholesky::SolveCInplace;
use linfa_logistic::MultiLogisticRegression;
use ndarray::{Array1, Array2, ArrayView2, Axis, Ix1};
use serde::{Deserialize, Serialize};

use super::Classify;
use crate::numeric::softmax;
use crate::{Cases, Error};

/// This penalty keeps the weights finite when the classes are separable.
const RIDGE: f64 = 1e-3;

/// A score for each class.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Linear {
    /// A column for each class.
    pub(super) weights: Array2<f64>,
    pub(super) offsets: Array1<f64>,
}

fn dataset(cases: &Cases) -> Dataset<f64, usize, Ix1> {
    Dataset::new(cases.rows.clone(), Array1::from(cases.classes.clone()))
}

impl Linear {
    pub(crate) fn logistic(cases: &Cases) -> Result<Self, Error> {
        let settings = MultiLogisticRegression::default().alpha(RIDGE).max_iterations(200);
        let fitted = settings.fit(&dataset(cases)).map_err(Error::unfit)?;
        Ok(Self { weights: fitted.params().clone(), offsets: fitted.intercept().clone() })
    }

    /// Fisher's linear discriminant, with the classes taken as equally likely.
    pub(crate) fn discriminant(cases: &Cases) -> Result<Self, Error> {
        let centred = cases.centred_by_class();
        let means = cases.class_means().reversed_axes();
        let mut scatter = centred.t().dot(&centred) / cases.classes.len() as f64;
        let ridge = RIDGE * scatter.diag().mean().unwrap_or(0.0) + 1e-9;
        scatter.diag_mut().mapv_inplace(|variance| variance + ridge);
        let weights = scatter.solvec_into(means.clone()).map_err(Error::unfit)?;
        Ok(Self { offsets: (&weights * &means).sum_axis(Axis(0)) / -2.0, weights })
    }

    pub(super) fn scores(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        rows.dot(&self.weights) + &self.offsets
    }
}

impl Classify for Linear {
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        softmax(self.scores(rows))
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        self.weights.dim() == (width, classes) && self.offsets.len() == classes
    }
}

/// linfa exposes its fitted values only through serde, so the fields take its names.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GaussianBayes {
    #[serde(rename = "class_info")]
    classes: BTreeMap<usize, Gaussian>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Gaussian {
    prior: f64,
    #[serde(rename = "theta")]
    means: Array1<f64>,
    #[serde(rename = "sigma")]
    variances: Array1<f64>,
}

impl GaussianBayes {
    pub(crate) fn fit(cases: &Cases) -> Result<Self, Error> {
        let fitted = GaussianNb::params().fit(&dataset(cases)).map_err(Error::unfit)?;
        serde_json::to_value(fitted).and_then(serde_json::from_value).map_err(Error::unfit)
    }
}

impl Classify for GaussianBayes {
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut scores = Array2::zeros((rows.nrows(), self.classes.len()));
        for (mut scores, class) in scores.columns_mut().into_iter().zip(self.classes.values()) {
            let deviance = (&rows - &class.means).pow2() / &class.variances + class.variances.ln();
            scores.assign(&(class.prior.ln() - deviance.sum_axis(Axis(1)) / 2.0));
        }
        softmax(scores)
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        let fits = |class: &Gaussian| [class.means.len(), class.variances.len()] == [width; 2];
        self.classes.len() == classes && self.classes.values().all(fits)
    }
}
