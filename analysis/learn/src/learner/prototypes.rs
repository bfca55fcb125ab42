//! Learners that classify by the distance to stored rows or cluster centres.

use linfa::DatasetBase;
use linfa::traits::Fit;
use linfa_clustering::KMeans;
use linfa_linalg::cholesky::SolveCInplace;
use ndarray::{Array2, ArrayView2, Axis, concatenate};
use serde::{Deserialize, Serialize};

use super::Classify;
use super::kernel::{Kernel, squared_distances};
use super::linear::Linear;
use crate::numeric::{column_means, normalized, one_hot, ranked, softmax};
use crate::stats::TINY;
use crate::{Cases, Error};

const RIDGE: f64 = 1e-4;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Vote {
    /// This many nearest neighbours have one vote each.
    Nearest(usize),
    /// A probabilistic neural network: all vote, with a weight that is one half at the spread.
    Parzen { spread: f64 },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Prototypes {
    rows: Array2<f64>,
    /// Each row's share in each class.
    shares: Array2<f64>,
    vote: Vote,
}

impl Prototypes {
    pub(crate) fn new(cases: &Cases, vote: Vote) -> Self {
        Self {
            rows: cases.rows.clone(),
            shares: one_hot(&cases.classes, cases.class_count()),
            vote,
        }
    }

    /// Clusters by k-means. Each centre votes for the classes of its members.
    pub(crate) fn of_clusters(cases: &Cases, clusters: usize) -> Result<Self, Error> {
        let centres = centres(cases.rows.view(), clusters)?;
        let members = nearest(squared_distances(cases.rows.view(), centres.view()), 1);
        let counts = members.t().dot(&one_hot(&cases.classes, cases.class_count()));
        Ok(Self { rows: centres, shares: normalized(counts), vote: Vote::Nearest(1) })
    }
}

impl Classify for Prototypes {
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let distances = squared_distances(rows, self.rows.view());
        let votes = match self.vote {
            Vote::Nearest(count) => nearest(distances, count),
            Vote::Parzen { spread } => {
                softmax(distances * (-std::f64::consts::LN_2 / spread.powi(2)))
            }
        };
        normalized(votes.dot(&self.shares))
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        self.rows.ncols() == width && self.shares.dim() == (self.rows.nrows().max(1), classes)
    }
}

/// Marks the `count` smallest distances of each row with 1, and the others with 0.
fn nearest(mut distances: Array2<f64>, count: usize) -> Array2<f64> {
    for mut row in distances.rows_mut() {
        let order = ranked(row.iter().map(|distance| -distance));
        for (rank, index) in order.into_iter().enumerate() {
            row[index] = f64::from(rank < count);
        }
    }
    distances
}

fn centres(rows: ArrayView2<f64>, count: usize) -> Result<Array2<f64>, Error> {
    let settings = KMeans::params(count.min(rows.nrows())).n_runs(3).max_n_iterations(100);
    Ok(settings.fit(&DatasetBase::from(rows)).map_err(Error::unfit)?.centroids().clone())
}

/// A radial basis function network: Gaussians on each class's k-means, summed by ridge regression.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct RadialNetwork {
    centres: Array2<f64>,
    kernel: Kernel,
    output: Linear,
}

impl RadialNetwork {
    pub(crate) fn fit(cases: &Cases, centres_per_class: usize) -> Result<Self, Error> {
        let of_class =
            |indices: &Vec<usize>| centres(cases.pick(indices).rows.view(), centres_per_class);
        let centres = cases.by_class().iter().map(of_class).collect::<Result<Vec<_>, _>>()?;
        let centres = concatenate(Axis(0), &centres.iter().map(Array2::view).collect::<Vec<_>>())
            .map_err(Error::unfit)?;
        let spread = squared_distances(cases.rows.view(), centres.view()).mean().unwrap_or(1.0);
        let kernel = Kernel::Radial { gamma: 2.0 / (spread + TINY) };

        let hidden = kernel.between(cases.rows.view(), centres.view());
        let targets = one_hot(&cases.classes, cases.class_count());
        let hidden_means = column_means(hidden.view());
        let hidden = hidden - &hidden_means;
        let mut scatter = hidden.t().dot(&hidden) + Array2::<f64>::eye(hidden_means.len()) * RIDGE;
        let weights = scatter.solvec_into(hidden.t().dot(&targets)).map_err(Error::unfit)?;
        let offsets = column_means(targets.view()) - hidden_means.dot(&weights);
        Ok(Self { centres, kernel, output: Linear { weights, offsets } })
    }
}

impl Classify for RadialNetwork {
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        normalized(self.output.scores(self.kernel.between(rows, self.centres.view()).view()))
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        self.centres.ncols() == width && self.output.accepts(self.centres.nrows(), classes)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_pattern_unit_gives_one_half_at_the_spread_and_far_rows_do_not_tie() {
        let cases = Cases::new(&[vec![0.0], vec![2.0]], vec![0, 1]);
        let network = Prototypes::new(&cases, Vote::Parzen { spread: 2.0 });
        let probabilities = network.probabilities(array![[0.0], [1e4]].view());
        assert!(
            (probabilities[[0, 1]] / probabilities[[0, 0]] - 0.5).abs() < 1e-9
                && probabilities[[1, 1]] > 0.999
        );
    }
}
