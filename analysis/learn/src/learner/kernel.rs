//! Kernel functions and distances between rows.

use ndarray::{Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Kernel {
    Linear,
    Polynomial { degree: f64 },
    Radial { gamma: f64 },
}

impl Kernel {
    /// The kernel matrix, with a row for each of `a` and a column for each of `b`.
    pub(crate) fn between(self, a: ArrayView2<f64>, b: ArrayView2<f64>) -> Array2<f64> {
        match self {
            Self::Linear => a.dot(&b.t()),
            // A fractional power of a negative number would be NaN.
            Self::Polynomial { degree } if degree.fract() > 0.0 => {
                a.dot(&b.t()).mapv_into(|dot| (dot + 1.0).max(0.0).powf(degree))
            }
            Self::Polynomial { degree } => a.dot(&b.t()).mapv_into(|dot| (dot + 1.0).powf(degree)),
            // The limit prevents an overflow when gamma is negative.
            Self::Radial { gamma } => {
                squared_distances(a, b).mapv_into(|d| (-gamma * d).min(100.0).exp())
            }
        }
    }
}

pub(crate) fn squared_distances(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Array2<f64> {
    let norms = |rows: ArrayView2<f64>| rows.map_axis(Axis(1), |row| row.dot(&row));
    (a.dot(&b.t()) * -2.0 + norms(b) + norms(a).insert_axis(Axis(1))).mapv_into(|d| d.max(0.0))
}
