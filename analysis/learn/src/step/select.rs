//! Ways to rank and to choose features.

use ndarray::{Array1, Array2, ArrayView1, Axis};

use crate::Cases;
use crate::numeric::ranked;
use crate::stats::{TINY, entropy, mean, variance};

const BINS: usize = 10;
const RELIEF_NEIGHBOURS: usize = 10;
const RELIEF_SAMPLES: usize = 300;

/// Scores each feature from its values, grouped by class.
fn scores(cases: &Cases, score: impl Fn(&[Vec<f64>]) -> f64) -> Vec<f64> {
    let classes = cases.by_class();
    let of_feature = |feature: ArrayView1<f64>| {
        let values = |indices: &Vec<usize>| indices.iter().map(|&index| feature[index]).collect();
        score(&classes.iter().map(values).collect::<Vec<_>>())
    };
    cases.rows.columns().into_iter().map(of_feature).collect()
}

fn scatter(values: &[f64]) -> f64 {
    values.len() as f64 * variance(values)
}

/// The scatter between classes over that within them. Peker's own formula is not used, because
/// it changes with a feature's offset.
pub(super) fn fisher(cases: &Cases) -> Vec<f64> {
    scores(cases, |classes| {
        let within: f64 = classes.iter().map(|values| scatter(values)).sum();
        (scatter(&classes.concat()) - within) / (within + TINY)
    })
}

/// The mean of Student's t of each class against the rest.
pub(super) fn t_test(cases: &Cases) -> Vec<f64> {
    scores(cases, |classes| {
        let t = |(class, own): (usize, &Vec<f64>)| {
            let rest = [classes[..class].concat(), classes[class + 1..].concat()].concat();
            let (n, m) = (own.len() as f64, rest.len() as f64);
            let pooled = (scatter(own) + scatter(&rest)) / (n + m - 2.0).max(1.0);
            (mean(own) - mean(&rest)).abs() / ((1.0 / n + 1.0 / m) * pooled + TINY).sqrt()
        };
        mean(&classes.iter().enumerate().map(t).collect::<Vec<_>>())
    })
}

/// How much farther each feature puts a case from its neighbours of other classes than from
/// those of its own. `scaled` holds the rows scaled to 0 to 1.
pub(super) fn relief(cases: &Cases, scaled: &Array2<f64>) -> Vec<f64> {
    let classes = cases.by_class();
    let count = cases.classes.len();
    let mut weights = Array1::zeros(scaled.ncols());
    for case in (0..count).step_by(count.div_ceil(RELIEF_SAMPLES)) {
        let differences = (scaled - &scaled.row(case)).mapv_into(f64::abs);
        let distances = differences.sum_axis(Axis(1));
        let own = cases.classes[case];
        for (class, indices) in classes.iter().enumerate() {
            let mut nearest: Vec<_> =
                indices.iter().copied().filter(|&other| other != case).collect();
            nearest.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
            nearest.truncate(RELIEF_NEIGHBOURS);
            let share_of_rest = indices.len() as f64 / (count - classes[own].len()) as f64;
            let weight = if class == own { -1.0 } else { share_of_rest } / nearest.len() as f64;
            for other in nearest {
                weights.scaled_add(weight, &differences.row(other).mapv(|x| x * x));
            }
        }
    }
    weights.to_vec()
}

/// Minimum redundancy, maximum relevance: by their difference, or else by their quotient.
pub(super) fn mrmr(cases: &Cases, keep: usize, by_quotient: bool) -> Vec<usize> {
    let features = binned(cases);
    let relevance: Vec<_> =
        features.iter().map(|f| mutual_information(f, &cases.classes)).collect();
    let mut chosen = Vec::new();
    let mut redundancy = vec![0.0; features.len()];
    while chosen.len() < keep.min(features.len()) {
        let criterion = |feature: usize| {
            let redundancy = redundancy[feature] / chosen.len().max(1) as f64;
            match by_quotient {
                _ if chosen.contains(&feature) => f64::NEG_INFINITY,
                true => relevance[feature] / (redundancy + TINY),
                false => relevance[feature] - redundancy,
            }
        };
        let best = ranked((0..features.len()).map(criterion))[0];
        chosen.push(best);
        for (sum, feature) in redundancy.iter_mut().zip(&features) {
            *sum += mutual_information(feature, &features[best]);
        }
    }
    chosen
}

/// The fast correlation-based filter drops a feature if a better one predicts it as well as it
/// predicts the class. The best feature is kept whatever the threshold.
pub(super) fn fcbf(cases: &Cases, threshold: f64) -> Vec<usize> {
    let features = binned(cases);
    let uncertainty = |a: &[usize], b: &[usize]| {
        2.0 * mutual_information(a, b) / (joint_entropy(a, a) + joint_entropy(b, b) + TINY)
    };
    let relevance: Vec<_> = features.iter().map(|f| uncertainty(f, &cases.classes)).collect();
    let mut kept: Vec<usize> = Vec::new();
    for feature in ranked(relevance.iter().copied()) {
        let makes_redundant = |&better: &usize| {
            uncertainty(&features[better], &features[feature]) >= relevance[feature]
        };
        if kept.is_empty() || (relevance[feature] > threshold && !kept.iter().any(makes_redundant))
        {
            kept.push(feature);
        }
    }
    kept
}

/// Each feature in bins of equal frequency. Equal values share a bin.
fn binned(cases: &Cases) -> Vec<Vec<usize>> {
    let bins = |feature: ArrayView1<f64>| {
        let mut sorted = feature.to_vec();
        sorted.sort_by(f64::total_cmp);
        feature.iter().map(|x| sorted.partition_point(|y| y < x) * BINS / sorted.len()).collect()
    };
    cases.rows.columns().into_iter().map(bins).collect()
}

fn joint_entropy(a: &[usize], b: &[usize]) -> f64 {
    let size = |symbols: &[usize]| symbols.iter().max().map_or(0, |highest| highest + 1);
    let mut counts = Array2::<f64>::zeros((size(a), size(b)));
    a.iter().zip(b).for_each(|(&a, &b)| counts[[a, b]] += 1.0);
    entropy(&counts.into_raw_vec_and_offset().0, a.len() as f64)
}

fn mutual_information(a: &[usize], b: &[usize]) -> f64 {
    joint_entropy(a, a) + joint_entropy(b, b) - joint_entropy(a, b)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cases::tests::{clouds, reference};
    use crate::reference::assert_matches;

    #[test]
    fn scores_match_scikit_learn_and_scipy() {
        let cases = reference();
        assert_matches("fisher", &fisher(&cases), 1e-8);
        assert_matches("t_test", &t_test(&cases), 1e-8);
        let information = |feature: &Vec<usize>| mutual_information(feature, &cases.classes);
        let informations: Vec<_> = binned(&cases).iter().map(information).collect();
        assert_matches("information", &informations, 1e-8);
    }

    #[test]
    fn a_copy_of_a_good_feature_is_passed_over() {
        let mut cases = clouds(300, 1);
        cases.rows = cases.rows.select(Axis(1), &[2, 0, 0, 1]);
        for mut chosen in [mrmr(&cases, 2, false), fcbf(&cases, 0.1)] {
            chosen.sort_unstable();
            assert_eq!(chosen, [1, 3]);
        }
        assert_eq!(mrmr(&cases, 9, true).len(), 4);
    }

    #[test]
    fn relief_finds_features_that_tell_only_together() {
        let mut cases = clouds(400, 1);
        cases.classes =
            cases.rows.rows().into_iter().map(|r| usize::from(r[2] * r[3] > 0.0)).collect();
        let best = ranked(relief(&cases, &(&cases.rows / 10.0)));
        assert!(best[..2].contains(&2) && best[..2].contains(&3), "{best:?}");
    }
}
