//! The threshold on one feature that tells most about the class.

/// Cases whose value is above the threshold lie to its right.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cut {
    pub(super) threshold: f64,
    /// How many lie to its left.
    pub(super) left: usize,
    /// The information gained, in nats a case.
    pub(super) gain: f64,
    /// The information in the sides alone, by which C4.5 divides the gain.
    pub(super) balance: f64,
}

/// Finds cuts among up to a given number of cases.
pub(super) struct Cutter {
    /// n ln n, for each count.
    weights: Vec<f64>,
    class_count: usize,
    /// The fewest cases that a side may have.
    min_side: usize,
}

impl Cutter {
    pub(super) fn new(case_count: usize, class_count: usize) -> Self {
        let weights = (0..=case_count).map(|n| n as f64 * (n.max(1) as f64).ln()).collect();
        Self { weights, class_count, min_side: 1 }
    }

    pub(super) fn leaving(self, min_side: usize) -> Self {
        Self { min_side, ..self }
    }

    pub(super) fn counts(&self, classes: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut counts = vec![0; self.class_count];
        classes.for_each(|class| counts[class] += 1);
        counts
    }

    /// The entropy of a set with these counts, times its size.
    pub(super) fn disorder(&self, counts: &[usize]) -> f64 {
        self.weights[counts.iter().sum::<usize>()]
            - counts.iter().map(|&n| self.weights[n]).sum::<f64>()
    }

    /// Sorts the values, each with its class, and gives the best cut if any gains.
    pub(super) fn best(&self, values: &mut [(f64, usize)]) -> Option<Cut> {
        values.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        let (mut left, mut right) =
            (vec![0; self.class_count], self.counts(values.iter().map(|&(_, class)| class)));
        let before = self.disorder(&right);
        let (mut least, mut best) = (before - 1e-9, None);
        for (place, &[(value, class), (next, _)]) in values.array_windows().enumerate() {
            left[class] += 1;
            right[class] -= 1;
            if value < next && (place + 1).min(values.len() - place - 1) >= self.min_side {
                let after = self.disorder(&left) + self.disorder(&right);
                if after < least {
                    least = after;
                    best = Some((threshold_between(value, next), place + 1));
                }
            }
        }
        let (count, (threshold, left)) = (values.len(), best?);
        let balance = self.disorder(&[left, count - left]) / count as f64;
        Some(Cut { threshold, left, gain: (before - least) / count as f64, balance })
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
    candidates.max_by(|(_, a), (_, b)| (a.gain / a.balance).total_cmp(&(b.gain / b.balance)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_worked_by_hand() {
        let mut values =
            [(3.0, 1), (1.0, 0), (5.0, 1), (1.0, 0), (3.0, 0), (6.0, 1), (7.0, 1), (9.0, 1)];
        let cut = Cutter::new(8, 2).best(&mut values).unwrap();
        assert_eq!(
            format!("{} {} {:.4} {:.4}", cut.threshold, cut.left, cut.gain, cut.balance),
            "4 4 0.3804 0.6931"
        );
        assert!(Cutter::new(2, 2).best(&mut [(1.0, 0), (1.0, 1)]).is_none());
    }
}
