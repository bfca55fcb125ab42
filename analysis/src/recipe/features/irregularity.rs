//! Measures of how irregular a signal is, and of how that changes with scale.

use eegmon_learn::stats::{detrended, dot, max, mean, min, variance};

/// Petrosian's fractal dimension, from the signal's first differences.
pub(crate) fn petrosian(slopes: &[f64]) -> f64 {
    let length = slopes.len() as f64 + 1.0;
    let turns = slopes.array_windows().filter(|&&[a, b]| (a < 0.0) != (b < 0.0)).count() as f64;
    length.log10() / (length.log10() + (length / (length + 0.4 * turns)).log10())
}

/// Pincus's approximate entropy, for templates of two samples.
///
/// Sorted by their first sample, the templates that can match one lie in a short run around it,
/// which spares nine comparisons in ten and leaves the rest to vector instructions.
pub(super) fn approximate_entropy(samples: &[f64], tolerance: f64) -> f64 {
    let count = samples.len() - 1;
    let mut starts: Vec<usize> = (0..count).collect();
    starts.sort_unstable_by(|&a, &b| samples[a].total_cmp(&samples[b]));
    // The last template has no third sample, and NaN matches nothing.
    let [first, second, third] = [0, 1, 2].map(|offset| -> Vec<f64> {
        let sample = |start: &usize| samples.get(start + offset).copied().unwrap_or(f64::NAN);
        starts.iter().map(sample).collect()
    });
    let mut near = 0..0;
    let (mut log_sum_2, mut log_sum_3) = (0.0, 0.0);
    for at in 0..count {
        near.start += first[near.start..].iter().take_while(|&x| first[at] - x > tolerance).count();
        near.end += first[near.end..].iter().take_while(|&x| x - first[at] <= tolerance).count();
        let (b, c) = (second[at], third[at]);
        let (mut pairs, mut triples) = (0u64, 0u64);
        for (other_b, other_c) in second[near.clone()].iter().zip(&third[near.clone()]) {
            let is_pair = (other_b - b).abs() <= tolerance;
            pairs += u64::from(is_pair);
            triples += u64::from(is_pair & ((other_c - c).abs() <= tolerance));
        }
        log_sum_2 += (pairs as f64 / count as f64).ln();
        if triples > 0 {
            log_sum_3 += (triples as f64 / (count - 1) as f64).ln();
        }
    }
    log_sum_2 / count as f64 - log_sum_3 / (count - 1) as f64
}

/// The Hurst exponent, by the rescaled range.
pub(super) fn hurst(samples: &[f64]) -> f64 {
    scaling_exponent(8, samples.len(), |length| {
        let rescaled = |part: &[f64]| {
            let walk = walk(part);
            (max(&walk) - min(&walk)) / variance(part).sqrt()
        };
        let ranges = samples.chunks_exact(length).map(rescaled);
        mean(&ranges.filter(|range| range.is_finite()).collect::<Vec<_>>())
    })
}

pub(super) fn detrended_fluctuation(samples: &[f64]) -> f64 {
    let walk = walk(samples);
    scaling_exponent(4, samples.len() / 4, |length| {
        let residuals: Vec<f64> = walk.chunks_exact(length).flat_map(detrended).collect();
        variance(&residuals).sqrt()
    })
}

/// The running sum of the departures from the mean.
fn walk(samples: &[f64]) -> Vec<f64> {
    let level = mean(samples);
    let mut sum = 0.0;
    let step = |sample: &f64| {
        sum += sample - level;
        sum
    };
    samples.iter().map(step).collect()
}

/// The slope of `measure` against the length on log-log axes, over lengths that double.
fn scaling_exponent(shortest: usize, longest: usize, measure: impl Fn(usize) -> f64) -> f64 {
    let lengths = std::iter::successors(Some(shortest), |length| Some(2 * length));
    let lengths = lengths.take_while(|&length| length <= longest);
    let logarithms: Vec<f64> = lengths.map(|length| measure(length).log2()).collect();
    let middle = (logarithms.len() as f64 - 1.0) / 2.0;
    let octaves: Vec<f64> = (0..logarithms.len()).map(|n| n as f64 - middle).collect();
    dot(&octaves, &logarithms) / dot(&octaves, &octaves)
}

#[cfg(test)]
mod tests {
    use eegmon_learn::numeric::{gaussian, rng};

    use super::*;

    #[test]
    fn noise_and_its_walk_scale_as_theory_says() {
        let mut rng = rng(1, 0);
        let noise: Vec<f64> = (0..16_384).map(|_| gaussian(&mut rng).into()).collect();
        for (measured, expected) in [
            (hurst(&noise), 0.5),
            (hurst(&walk(&noise)), 1.0),
            (detrended_fluctuation(&noise), 0.5),
            (detrended_fluctuation(&walk(&noise)), 1.5),
        ] {
            assert!((measured - expected).abs() < 0.08, "{measured} is not {expected}");
        }
    }
}
