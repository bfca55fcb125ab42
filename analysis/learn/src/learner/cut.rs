//! Finds the threshold on one feature with the highest information gain.

/// Cases whose value is above the threshold lie to its right.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cut {
    pub(super) threshold: f64,
    /// The number of cases on the left.
    pub(super) left: usize,
    /// The information gained, in nats per case.
    pub(super) gain: f64,
    /// The entropy of the two sides' sizes, by which C4.5 divides the gain.
    pub(super) split_information: f64,
}

/// Finds cuts among up to a given number of cases.
pub(super) struct CutFinder {
    /// n ln n, for each count.
    n_log_n: Vec<f64>,
    class_count: usize,
    /// The fewest cases that a side may have.
    min_side: usize,
}

impl CutFinder {
    pub(super) fn new(case_count: usize, class_count: usize) -> Self {
        let n_log_n = (0..=case_count).map(|n| n as f64 * (n.max(1) as f64).ln()).collect();
        Self { n_log_n, class_count, min_side: 1 }
    }

    pub(super) fn with_min_side(self, min_side: usize) -> Self {
        Self { min_side, ..self }
    }

    pub(super) fn counts(&self, classes: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut counts = vec![0; self.class_count];
        classes.for_each(|class| counts[class] += 1);
        counts
    }

    /// The entropy of a set with these counts, times its size.
    pub(super) fn total_entropy(&self, counts: &[usize]) -> f64 {
        self.n_log_n[counts.iter().sum::<usize>()]
            - counts.iter().map(|&n| self.n_log_n[n]).sum::<f64>()
    }

    /// Sorts the values, each with its class, and gives the best cut if any gains.
    pub(super) fn best(&self, values: &mut [(f64, usize)]) -> Option<Cut> {
        values.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        let mut left = vec![0; self.class_count];
        let mut right = self.counts(values.iter().map(|&(_, class)| class));
        let before = self.total_entropy(&right);
        let mut least_entropy = before - 1e-9;
        let mut best = None;
        for (index, &[(value, class), (next, _)]) in values.array_windows().enumerate() {
            left[class] += 1;
            right[class] -= 1;
            if value < next && (index + 1).min(values.len() - index - 1) >= self.min_side {
                let after = self.total_entropy(&left) + self.total_entropy(&right);
                if after < least_entropy {
                    least_entropy = after;
                    best = Some((threshold_between(value, next), index + 1));
                }
            }
        }
        let (threshold, left) = best?;
        let count = values.len();
        let split_information = self.total_entropy(&[left, count - left]) / count as f64;
        Some(Cut {
            threshold,
            left,
            gain: (before - least_entropy) / count as f64,
            split_information,
        })
    }
}

/// The midpoint, or `low` where two adjacent floats would round it up to `high`.
pub(super) fn threshold_between(low: f64, high: f64) -> f64 {
    let middle = low.midpoint(high);
    if middle < high { middle } else { low }
}

/// C4.5's choice: the best ratio among the cuts of at least average gain.
pub(super) fn by_gain_ratio(cuts: Vec<(usize, Cut)>) -> Option<(usize, Cut)> {
    let average = cuts.iter().map(|(_, cut)| cut.gain).sum::<f64>() / cuts.len() as f64;
    let candidates = cuts.into_iter().filter(|(_, cut)| cut.gain >= average - 1e-9);
    let ratio = |cut: &Cut| cut.gain / cut.split_information;
    candidates.max_by(|(_, a), (_, b)| ratio(a).total_cmp(&ratio(b)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_worked_by_hand() {
        let mut values =
            [(3.0, 1), (1.0, 0), (5.0, 1), (1.0, 0), (3.0, 0), (6.0, 1), (7.0, 1), (9.0, 1)];
        let cut = CutFinder::new(8, 2).best(&mut values).unwrap();
        assert_eq!(
            format!("{} {} {:.4} {:.4}", cut.threshold, cut.left, cut.gain, cut.split_information),
            "4 4 0.3804 0.6931"
        );
        assert!(CutFinder::new(2, 2).best(&mut [(1.0, 0), (1.0, 1)]).is_none());
    }
}
