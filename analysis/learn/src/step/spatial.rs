//! Common spatial patterns, from rows that each hold the covariances of all electrodes.

use ndarray::{Array2, ArrayView2, Axis, concatenate};

use super::project::leading_eigenvectors;
use crate::numeric::ranked;
use crate::stats::TINY;
use crate::{Cases, Error};

/// Each class's covariance shrinks this far toward the identity, since few trials make it noisy.
const SHRINKAGE: f64 = 0.01;

/// The spatial filters, as columns. For two classes they are the `keep` whose powers differ
/// most. For more, each class gets `keep` filters against the rest.
pub(super) fn filters(cases: &Cases, keep: usize) -> Result<Array2<f64>, Error> {
    let side = cases.rows.ncols().isqrt();
    if side * side != cases.rows.ncols() {
        return Err(Error::Invalid("csp takes the feature covariance, and no other".into()));
    }
    let covariance = |indices: &Vec<usize>| {
        let mut sum = Array2::<f64>::zeros((side, side));
        for matrix in indices.iter().map(|&index| square(cases.rows.row(index), side)) {
            // Dividing by the trace keeps an artefact from outweighing the other windows.
            sum.scaled_add(1.0 / (matrix.diag().sum() + TINY) / indices.len() as f64, &matrix);
        }
        sum + Array2::<f64>::eye(side) * (SHRINKAGE / side as f64)
    };
    let classes: Vec<_> = cases.by_class().iter().map(covariance).collect();
    let total = classes.iter().fold(Array2::zeros((side, side)), |total, class| total + class);
    let (powers, axes) = leading_eigenvectors(total, side)?;
    let whitening = axes / powers.mapv(f64::sqrt);

    let mut chosen = Vec::new();
    for class in classes.iter().take(if classes.len() == 2 { 1 } else { usize::MAX }) {
        let (shares, axes) = leading_eigenvectors(whitening.t().dot(class).dot(&whitening), side)?;
        let contrasts = shares.iter().map(|share| (share * classes.len() as f64).ln().abs());
        let mut order = ranked(contrasts);
        order.truncate(keep);
        chosen.push(whitening.dot(&axes.select(Axis(1), &order)));
    }
    concatenate(Axis(1), &chosen.iter().map(Array2::view).collect::<Vec<_>>()).map_err(Error::unfit)
}

/// The logarithm of the power that passes each filter.
pub(super) fn log_powers(rows: ArrayView2<f64>, filters: &Array2<f64>) -> Array2<f64> {
    let mut powers = Array2::zeros((rows.nrows(), filters.ncols()));
    for (row, mut powers) in rows.rows().into_iter().zip(powers.rows_mut()) {
        powers.assign(&(square(row, filters.nrows()).dot(filters) * filters).sum_axis(Axis(0)));
    }
    powers.mapv_into(|power| (power.max(0.0) + TINY).ln())
}

fn square(row: ndarray::ArrayView1<f64>, side: usize) -> Array2<f64> {
    Array2::from_shape_fn((side, side), |(i, j)| row[i * side + j])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_filter_cancels_what_both_classes_share() {
        // Both electrodes carry a common source; the first also one that only class 1 has.
        let cases = Cases::new(&[vec![9.1, 9.0, 9.0, 9.1], vec![13.1, 9.0, 9.0, 9.1]], vec![0, 1]);
        let filters = filters(&cases, 1).unwrap();
        let powers = log_powers(cases.rows.view(), &filters);
        assert!(
            (filters[[0, 0]] / filters[[1, 0]] + 1.0).abs() < 0.1
                && powers[[1, 0]] - powers[[0, 0]] > 2.9
        );
    }
}
