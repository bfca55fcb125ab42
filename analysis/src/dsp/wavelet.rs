//! The discrete wavelet transform with Daubechies' db4 and symmetric extension.

use super::stats::dot;

const TAPS: usize = 8;
/// The scaling filter, ordered from the oldest sample to the newest.
const LOW_PASS: [f64; TAPS] = [
    0.230_377_813_308_896_5,
    0.714_846_570_552_915_7,
    0.630_880_767_929_858_9,
    -0.027_983_769_416_859_854,
    -0.187_034_811_719_093_09,
    0.030_841_381_835_560_764,
    0.032_883_011_666_885_2,
    -0.010_597_401_785_069_032,
];

/// The coefficients from the coarsest to the finest: the approximation, then each detail.
/// The signal must be long enough to leave a filter's length at the last level.
pub(crate) fn decompose(signal: &[f64], levels: usize) -> Vec<Vec<f64>> {
    let high_pass: [f64; TAPS] =
        std::array::from_fn(|i| LOW_PASS[TAPS - 1 - i] * if i % 2 == 0 { 1.0 } else { -1.0 });
    let mut approximation = signal.to_vec();
    let mut bands = Vec::new();
    for _ in 0..levels {
        let before = approximation[..TAPS - 2].iter().rev();
        let after = approximation.iter().rev().take(TAPS - 1);
        let extended: Vec<f64> = before.chain(&approximation).chain(after).copied().collect();
        let decimate =
            |filter: &[f64]| extended.windows(TAPS).step_by(2).map(|w| dot(w, filter)).collect();
        bands.push(decimate(&high_pass));
        approximation = decimate(&LOW_PASS);
    }
    bands.push(approximation);
    bands.reverse();
    bands
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::reference::{assert_matches, signal};

    #[test]
    fn coefficients_match_pywavelets() {
        assert_matches("wavelet", &decompose(&signal(100.0, 3000), 5).concat(), 1e-8);
    }
}
