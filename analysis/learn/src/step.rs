//! The steps that transform features before learning: scalers, selectors and projections.

mod project;
mod select;
mod spatial;
mod swarm;

use ndarray::{Array1, Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use self::project::{MAX_PCA_FEATURES, Projection};
use crate::learner::kernel::Kernel;
use crate::numeric::{column_means, ranked};
use crate::{Cases, Error, within};

/// A step and its settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "these are the names in recipes, which docs/methods.md lists")]
#[serde(tag = "name", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Step {
    /// Scales each feature to 0 to 1, or to −1 to 1 if `signed`.
    Range {
        #[serde(default)]
        signed: bool,
    },
    Swarm {},
    Csp {
        keep: usize,
    },
    Standard {},
    Fisher {
        keep: usize,
    },
    TTest {
        keep: usize,
    },
    Relieff {
        keep: usize,
    },
    Mrmr {
        keep: usize,
        #[serde(default)]
        quotient: bool,
    },
    Fcbf {
        #[serde(default)]
        threshold: f64,
    },
    Pca {
        keep: usize,
        #[serde(default)]
        within_class: bool,
    },
    PolynomialPca {
        keep: usize,
        degree: f64,
        #[serde(default)]
        unit_axes: bool,
    },
    /// A negative variance gives the kernel of Yıldız's listing, which lacks its minus sign.
    RadialPca {
        keep: usize,
        variance: f64,
        #[serde(default)]
        unit_axes: bool,
    },
}

/// A fitted step. Model files hold the index of each variant, so new ones go last.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Transform {
    Scale { origin: Array1<f64>, gain: Array1<f64> },
    Keep(Vec<usize>),
    Project(Projection),
    Spatial(Array2<f64>),
}

impl Step {
    /// Refuses settings that are out of range.
    pub fn check(&self) -> Result<(), Error> {
        let check_keep = |keep: usize| within("keep", keep, 1..=10_000);
        match *self {
            Self::Range { .. } | Self::Standard {} | Self::Swarm {} => Ok(()),
            Self::Fisher { keep }
            | Self::Csp { keep }
            | Self::TTest { keep }
            | Self::Relieff { keep }
            | Self::Mrmr { keep, .. }
            | Self::Pca { keep, .. } => check_keep(keep),
            Self::Fcbf { threshold } => within("threshold", threshold, 0.0..=1.0),
            Self::PolynomialPca { keep, degree, .. } => {
                check_keep(keep).and(within("degree", degree, 0.01..=10.0))
            }
            Self::RadialPca { keep, variance, .. } => {
                check_keep(keep).and(within("variance", variance.abs(), 1e-6..=1e12))
            }
        }
    }

    pub(crate) fn fit(&self, cases: &Cases, seed: u64) -> Result<Transform, Error> {
        let rows = cases.rows.view();
        let best = |scores: Vec<f64>, keep| {
            Transform::Keep(ranked(scores).into_iter().take(keep).collect())
        };
        let in_kernel_space = |kernel, keep, has_unit_axes| {
            Projection::in_kernel_space(rows, kernel, keep, has_unit_axes).map(Transform::Project)
        };
        Ok(match *self {
            Self::Range { signed } => Transform::to_range(rows, signed),
            Self::Swarm {} => Transform::Scale {
                origin: Array1::zeros(rows.ncols()),
                gain: swarm::weights(cases, seed),
            },
            Self::Csp { keep } => Transform::Spatial(spatial::filters(cases, keep)?),
            Self::Standard {} => Transform::scale(column_means(rows), &rows.std_axis(Axis(0), 0.0)),
            Self::Fisher { keep } => best(select::fisher(cases), keep),
            Self::TTest { keep } => best(select::t_test(cases), keep),
            Self::Relieff { keep } => {
                best(select::relief(cases, &Transform::to_range(rows, false).apply(rows)), keep)
            }
            Self::Mrmr { keep, quotient } => Transform::Keep(select::mrmr(cases, keep, quotient)),
            Self::Fcbf { threshold } => Transform::Keep(select::fcbf(cases, threshold)),
            Self::Pca { keep, within_class } => {
                within("the features that reach pca", rows.ncols(), 1..=MAX_PCA_FEATURES)?;
                Transform::Project(Projection::principal(cases, keep, within_class)?)
            }
            Self::PolynomialPca { keep, degree, unit_axes } => {
                in_kernel_space(Kernel::Polynomial { degree }, keep, unit_axes)?
            }
            Self::RadialPca { keep, variance, unit_axes } => {
                in_kernel_space(Kernel::Radial { gamma: 0.5 / variance }, keep, unit_axes)?
            }
        })
    }
}

impl Transform {
    /// A constant feature becomes zero.
    fn scale(origin: Array1<f64>, spread: &Array1<f64>) -> Self {
        let gain = spread.mapv(|spread| if spread > 1e-12 { 1.0 / spread } else { 0.0 });
        Self::Scale { origin, gain }
    }

    fn to_range(rows: ArrayView2<f64>, is_signed: bool) -> Self {
        let lowest = rows.fold_axis(Axis(0), f64::MAX, |a, &b| a.min(b));
        let range = rows.fold_axis(Axis(0), f64::MIN, |a, &b| a.max(b)) - &lowest;
        if is_signed {
            Self::scale(lowest + &range / 2.0, &(range / 2.0))
        } else {
            Self::scale(lowest, &range)
        }
    }

    pub(crate) fn apply(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        match self {
            Self::Scale { origin, gain } => (&rows - origin) * gain,
            Self::Keep(columns) => {
                Array2::from_shape_fn((rows.nrows(), columns.len()), |(row, n)| {
                    rows[[row, columns[n]]]
                })
            }
            Self::Project(projection) => projection.apply(rows),
            Self::Spatial(filters) => spatial::log_powers(rows, filters),
        }
    }

    /// The output's width for rows of `width`, or `None` if it was fitted to other rows.
    pub(crate) fn output_width(&self, width: usize) -> Option<usize> {
        match self {
            Self::Scale { origin, gain } => {
                ([origin.len(), gain.len()] == [width; 2]).then_some(width)
            }
            Self::Keep(columns) => {
                columns.iter().all(|&column| column < width).then_some(columns.len())
            }
            Self::Project(projection) => projection.output_width(width),
            Self::Spatial(filters) => {
                (filters.nrows().checked_pow(2) == Some(width)).then_some(filters.ncols())
            }
        }
    }
}
