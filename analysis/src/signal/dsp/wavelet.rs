//! The discrete wavelet transform.

use eegmon_learn::stats::dot;

/// Daubechies' scaling filter of eight taps, ordered from the oldest sample to the newest.
pub(crate) const DB4: [f64; 8] = [
    0.230_377_813_308_896_5,
    0.714_846_570_552_915_7,
    0.630_880_767_929_858_9,
    -0.027_983_769_416_859_854,
    -0.187_034_811_719_093_09,
    0.030_841_381_835_560_764,
    0.032_883_011_666_885_2,
    -0.010_597_401_785_069_032,
];

pub(crate) const SYM2: [f64; 4] = [
    0.482_962_913_144_690_25,
    0.836_516_303_737_469,
    0.224_143_868_041_857_35,
    -0.129_409_522_550_921_45,
];

/// Every second output of a filter, with the signal extended periodically.
pub(crate) fn periodic_half(signal: &[f64], filter: &[f64]) -> Vec<f64> {
    let start = signal.len() * filter.len() - (filter.len() - 1) / 2;
    let around = signal.iter().cycle().skip(start % signal.len());
    let extended: Vec<f64> = around.take(signal.len() + filter.len() - 1).copied().collect();
    extended.windows(filter.len()).step_by(2).map(|window| dot(window, filter)).collect()
}

/// The quadrature mirror of a scaling filter.
pub(crate) fn high_pass_of(low_pass: &[f64]) -> Vec<f64> {
    let signs = [1.0, -1.0].into_iter().cycle();
    low_pass.iter().rev().zip(signs).map(|(tap, sign)| tap * sign).collect()
}

/// The coefficients of db4, with symmetric extension, from the coarsest to the finest: the
/// approximation, then each detail. The signal must be long enough to leave a filter's length at
/// the last level.
pub(crate) fn decompose(signal: &[f64], levels: usize) -> Vec<Vec<f64>> {
    let high_pass = eegmon_learn::numeric::row(high_pass_of(&DB4));
    let mut approximation = signal.to_vec();
    let mut bands = Vec::new();
    for _ in 0..levels {
        let before = approximation[..DB4.len() - 2].iter().rev();
        let after = approximation.iter().rev().take(DB4.len() - 1);
        let extended: Vec<f64> = before.chain(&approximation).chain(after).copied().collect();
        let decimate = |filter: [f64; 8]| {
            (0..(extended.len() - 6) / 2).map(|n| dot(&extended[2 * n..][..8], &filter)).collect()
        };
        bands.push(decimate(high_pass));
        approximation = decimate(DB4);
    }
    bands.push(approximation);
    bands.reverse();
    bands
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::dsp::reference::{assert_matches, signal};

    #[test]
    fn coefficients_match_pywavelets() {
        assert_matches("wavelet", &decompose(&signal(100.0, 3000), 5).concat(), 1e-8);
    }
}
