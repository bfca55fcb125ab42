//! Principal components: plain, within classes, and in a kernel's space.

use linfa_linalg::eigh::{EigSort, EighInto};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use crate::learner::kernel::Kernel;
use crate::numeric::column_means;
use crate::{Cases, Error};

/// The cost is cubic in the features of a plain PCA, and in the rows of a kernel PCA.
pub(super) const MAX_PCA_FEATURES: usize = 1000;
const MAX_KERNEL_ROWS: usize = 400;

/// A linear map of rows, or of their kernel values against the rows that it was fitted to.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Projection {
    kernel: Option<(Kernel, Array2<f64>)>,
    centre: Array1<f64>,
    axes: Array2<f64>,
}

impl Projection {
    /// The leading axes of the scatter about the mean, or about each class's own.
    pub(super) fn principal(
        cases: &Cases,
        keep: usize,
        is_within_class: bool,
    ) -> Result<Self, Error> {
        let centre = column_means(cases.rows.view());
        let centred =
            if is_within_class { cases.centred_by_class() } else { &cases.rows - &centre };
        let (_, axes) = leading_eigenvectors(centred.t().dot(&centred), keep)?;
        Ok(Self { kernel: None, centre, axes })
    }

    /// With `has_unit_axes`, each component is too large by the root of its eigenvalue, as in
    /// Yıldız's listings.
    pub(super) fn in_kernel_space(
        rows: ArrayView2<f64>,
        kernel: Kernel,
        keep: usize,
        has_unit_axes: bool,
    ) -> Result<Self, Error> {
        let count = rows.nrows().min(MAX_KERNEL_ROWS);
        let rows =
            rows.select(Axis(0), &(0..count).map(|n| n * rows.nrows() / count).collect::<Vec<_>>());
        let gram = kernel.between(rows.view(), rows.view());
        let centre = column_means(gram.view());
        let (values, axes) = leading_eigenvectors(minus_row_means(gram - &centre), keep)?;
        let axes = if has_unit_axes { axes } else { axes / values.mapv(f64::sqrt) };
        Ok(Self { kernel: Some((kernel, rows)), centre, axes })
    }

    pub(super) fn apply(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let centred = match &self.kernel {
            Some((kernel, fitted)) => {
                minus_row_means(kernel.between(rows, fitted.view()) - &self.centre)
            }
            None => &rows - &self.centre,
        };
        centred.dot(&self.axes)
    }

    pub(super) fn output_width(&self, width: usize) -> Option<usize> {
        let (inner, outer) = self.kernel.as_ref().map_or((width, width), |(_, rows)| rows.dim());
        let fits = outer == width && self.centre.len() == inner && self.axes.nrows() == inner;
        fits.then_some(self.axes.ncols())
    }
}

fn minus_row_means(matrix: Array2<f64>) -> Array2<f64> {
    let means = column_means(matrix.t()).insert_axis(Axis(1));
    matrix - &means
}

/// Up to `keep` positive eigenvalues and their vectors, each signed so that its largest element
/// is positive.
pub(crate) fn leading_eigenvectors(
    symmetric: Array2<f64>,
    keep: usize,
) -> Result<(Array1<f64>, Array2<f64>), Error> {
    let no_variance =
        || Error::Unfit("the features do not vary, or overflow; scale them first".into());
    if !symmetric.iter().all(|value| value.is_finite()) {
        return Err(no_variance());
    }
    let (values, mut vectors) = symmetric.eigh_into().map_err(Error::unfit)?.sort_eig_desc();
    let kept =
        values.iter().take(keep).take_while(|&&value| value > 1e-12 * values[0].abs()).count();
    for mut vector in vectors.columns_mut() {
        let largest = vector.fold(0.0, |most: f64, &x| if x.abs() > most.abs() { x } else { most });
        vector *= largest.signum();
    }
    if kept == 0 {
        return Err(no_variance());
    }
    Ok((values.slice(s![..kept]).to_owned(), vectors.slice(s![.., ..kept]).to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cases::tests::reference;
    use crate::reference::assert_matches;

    #[test]
    fn projections_of_new_rows_match_scikit_learn_but_for_sign() {
        let all = reference();
        let cases = all.pick(&(0..54).collect::<Vec<_>>());
        let with = |kernel| Projection::in_kernel_space(cases.rows.view(), kernel, 3, false);
        for (key, projection) in [
            ("pca", Projection::principal(&cases, 3, false)),
            ("within_class_pca", Projection::principal(&cases, 3, true)),
            ("polynomial_pca", with(Kernel::Polynomial { degree: 2.0 })),
            ("radial_pca", with(Kernel::Radial { gamma: 0.1 })),
        ] {
            let scores = projection.unwrap().apply(all.rows.slice(s![54.., ..]));
            assert_matches(key, &scores.iter().map(|score| score.abs()).collect::<Vec<_>>(), 1e-7);
        }
    }
}
