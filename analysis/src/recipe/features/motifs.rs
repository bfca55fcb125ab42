//! Ordinal patterns: the rank orders of runs of samples.

use eegmon_learn::stats::entropy;

/// How often each of the `length`! motifs occurs. The first is the one that falls throughout, and
/// the last the one that never falls: of two equal samples, the later ranks higher.
pub fn count_motifs(samples: &[f64], length: usize) -> Vec<u32> {
    let mut counts = vec![0; (1..=length).product()];
    for run in samples.windows(length) {
        let digit = |at: usize| run[at + 1..].iter().filter(|&&later| later >= run[at]).count();
        counts[(0..length).fold(0, |code, at| code * (length - at) + digit(at))] += 1;
    }
    counts
}

/// The entropy of the motifs of three samples, in nats.
pub(super) fn permutation_entropy(samples: &[f64]) -> f64 {
    let counts: Vec<_> = count_motifs(samples, 3).into_iter().map(f64::from).collect();
    entropy(&counts, samples.len() as f64 - 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_order_has_its_own_index_and_ties_rise() {
        let index =
            |run: [u8; 3]| count_motifs(&run.map(f64::from), 3).iter().position(|&n| n == 1);
        let runs = [[3, 2, 1], [3, 1, 2], [2, 3, 1], [2, 1, 3], [1, 3, 2], [1, 2, 3], [7, 7, 7]];
        assert_eq!(runs.map(index), [0, 1, 2, 3, 4, 5, 5].map(Some));
    }
}
