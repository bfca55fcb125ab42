//! Statistical tests of a forecaster's scores.

use super::{HORIZON_S, WARNING_S};

/// The chance that a Poisson predictor which warns for the same share of the time forecasts at
/// least `forecast` of the seizures (Snyder et al. 2008).
pub(super) fn chance_p(forecast: usize, seizures: usize, warning_share: f64) -> f64 {
    let rate = -(1.0 - warning_share.min(0.999)).ln() / (HORIZON_S + WARNING_S);
    let sensitivity =
        1.0 - (-rate * (HORIZON_S + WARNING_S) + 1.0 - (-rate * HORIZON_S).exp()).exp();
    tail(std::iter::repeat_n((1, sensitivity), seizures), forecast)
}

/// The exact one-sided p of Wilcoxon's signed-rank test, that the differences lean above zero.
pub fn wilcoxon_p(differences: &[f64]) -> f64 {
    let sizes: Vec<_> =
        differences.iter().copied().map(f64::abs).filter(|&size| size > 1e-9).collect();
    let doubled_rank = |size: f64| {
        let below = |margin: f64| sizes.iter().filter(|&&other| other < size + margin).count();
        below(-1e-9) + below(1e-9) + 1
    };
    let positive = differences.iter().filter(|&&difference| difference > 1e-9);
    let observed = positive.map(|&size| doubled_rank(size)).sum();
    tail(sizes.iter().map(|&size| (doubled_rank(size), 0.5)), observed)
}

/// The chance that terms which each occur by their own chance add up to `least` or more.
fn tail(terms: impl Iterator<Item = (usize, f64)>, least: usize) -> f64 {
    let sums = terms.fold(vec![1.0], |sums: Vec<f64>, (term, chance)| {
        let of = |sum: Option<usize>| sum.and_then(|sum| sums.get(sum)).unwrap_or(&0.0);
        (0..sums.len() + term)
            .map(|sum| (1.0 - chance) * of(Some(sum)) + chance * of(sum.checked_sub(term)))
            .collect()
    });
    sums.iter().skip(least).sum::<f64>().min(1.0)
}

/// The chance that a positive scores above a negative.
pub(super) fn auc(positives: &[f32], negatives: &[f32]) -> f64 {
    let mut sorted = negatives.to_vec();
    sorted.sort_by(f32::total_cmp);
    let doubled = |score: &f32| {
        sorted.partition_point(|x| x < score) + sorted.partition_point(|x| x <= score)
    };
    positives.iter().map(doubled).sum::<usize>() as f64
        / (2 * positives.len() * negatives.len()) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::dsp::reference::assert_matches;

    #[test]
    fn the_chance_test_gives_the_thesis_example() {
        assert_eq!(
            format!("{:.3} {:.3}", chance_p(2, 3, 0.313), chance_p(0, 3, 0.0)),
            "0.222 1.000"
        );
    }

    #[test]
    fn ranks_match_scipy_and_scikit_learn() {
        let tied = [0.1, 0.0, -0.1, 0.3, 0.3, 0.25, -0.05, 0.4, 0.0, 0.2];
        let area = auc(&[0.2, 0.5, 0.9], &[0.1, 0.5, 0.3, 0.6]);
        assert_matches("ranks", &[wilcoxon_p(&tied), area], 1e-9);
    }
}
