//! Kingsbury's dual-tree complex wavelet transform, with his near-symmetric filters of 13 and 19
//! taps at the first level and his quarter-shift filters of 14 below it.

use super::wavelet::{high_pass_of, periodic_half};

/// Each first-level filter up to its middle tap.
const FIRST_LOW: [f64; 7] =
    [-0.001_757_812_5, 0.0, 0.022_265_625, -0.046_875, -0.048_242_187_5, 0.296_875, 0.555_468_75];
const FIRST_HIGH: [f64; 10] = [
    -7.062_639_508_928_57e-5,
    0.0,
    0.001_341_901_506_696_43,
    -0.001_883_370_535_714_29,
    -0.007_156_808_035_714_29,
    0.023_856_026_785_714_3,
    0.055_643_136_160_714_3,
    -0.051_688_058_035_714_3,
    -0.299_757_603_236_607,
    0.559_430_803_571_429,
];
/// The real tree's low-pass. Reversed, it lags half a sample more, and is the imaginary tree's.
const QUARTER_SHIFT: [f64; 14] = [
    0.003_253_142_763_653_18,
    -0.003_883_211_999_158_49,
    0.034_660_346_844_853_5,
    -0.038_872_801_268_827_8,
    -0.117_203_887_699_115,
    0.275_295_384_668_882,
    0.756_145_643_892_523,
    0.568_810_420_712_123,
    0.011_866_092_033_797,
    -0.106_711_804_686_665,
    0.023_825_384_794_920_3,
    0.017_025_223_881_554,
    -0.005_439_475_937_274_12,
    -0.004_556_895_628_475_49,
];

/// One level of one tree.
#[derive(Debug, Clone)]
pub(crate) struct Level {
    pub(crate) low: Vec<f64>,
    pub(crate) detail: Vec<f64>,
}

/// The last of `levels` in the real and in the imaginary tree. The signal's ends are mirrored.
pub(crate) fn last_level(signal: &[f64], levels: usize) -> [Level; 2] {
    let signal = &signal[..signal.len() >> levels << levels];
    let mirrored: Vec<f64> = signal.iter().chain(signal.iter().rev()).copied().collect();
    [0, 1].map(|tree| {
        let mut level = tree_levels(&mirrored, tree, levels).swap_remove(levels - 1);
        level.low.truncate(signal.len() >> levels);
        level.detail.truncate(signal.len() >> levels);
        level
    })
}

/// The levels of one tree of a periodic signal, the finest first.
fn tree_levels(signal: &[f64], tree: usize, levels: usize) -> Vec<Level> {
    // The imaginary tree takes the odd samples.
    let signal = [&signal[tree..], &signal[..tree]].concat();
    let split = |signal: &[f64], low_pass: &[f64], high_pass: &[f64]| Level {
        low: periodic_half(signal, low_pass),
        detail: periodic_half(signal, high_pass),
    };
    let first = split(&signal, &symmetric(&FIRST_LOW), &symmetric(&FIRST_HIGH));
    let low_pass = quarter_shift(tree);
    let next = |level: &Level| Some(split(&level.low, &low_pass, &high_pass_of(&low_pass)));
    std::iter::successors(Some(first), next).take(levels).collect()
}

fn symmetric(half: &[f64]) -> Vec<f64> {
    half.iter().chain(half.iter().rev().skip(1)).copied().collect()
}

fn quarter_shift(tree: usize) -> Vec<f64> {
    if tree == 0 { QUARTER_SHIFT.to_vec() } else { QUARTER_SHIFT.into_iter().rev().collect() }
}

#[cfg(test)]
mod tests {
    use eegmon_learn::stats::dot;

    use super::*;
    use crate::signal::dsp::reference::signal;

    /// The transpose of `periodic_half` from the sample `first`, added to `signal`.
    fn spread(coefficients: &[f64], filter: &[f64], first: usize, signal: &mut [f64]) {
        let length = signal.len();
        for (n, coefficient) in coefficients.iter().enumerate() {
            for (k, tap) in filter.iter().enumerate() {
                signal[(length + 2 * n + first + k - (filter.len() - 1) / 2) % length] +=
                    coefficient * tap;
            }
        }
    }

    #[test]
    fn the_coefficients_give_the_signal_back() {
        let original = signal(100.0, 256);
        let modulated = |half: &[f64]| {
            let sign = |k: usize| if (half.len() - 1 - k).is_multiple_of(2) { 1.0 } else { -1.0 };
            symmetric(&half.iter().enumerate().map(|(k, tap)| tap * sign(k)).collect::<Vec<_>>())
        };
        let mut rebuilt = vec![0.0; original.len()];
        for tree in 0..2 {
            let levels = tree_levels(&original, tree, 3);
            let low = levels[1..].iter().rev().fold(levels[2].low.clone(), |low, level| {
                let mut finer = vec![0.0; 2 * low.len()];
                spread(&low, &quarter_shift(tree), 0, &mut finer);
                spread(&level.detail, &high_pass_of(&quarter_shift(tree)), 0, &mut finer);
                finer
            });
            spread(&low, &modulated(&FIRST_HIGH), tree, &mut rebuilt);
            spread(&levels[0].detail, &modulated(&FIRST_LOW), tree, &mut rebuilt);
        }
        assert!(original.iter().zip(rebuilt).all(|(a, b)| (a - b).abs() < 1e-6));
    }

    #[test]
    fn a_shift_hardly_moves_the_energy_of_both_trees_but_moves_that_of_one() {
        for levels in 2..=4 {
            let swing = |trees: usize| {
                let energy = |at: usize| -> f64 {
                    let impulse: Vec<f64> = (0..512).map(|n| f64::from(n == at)).collect();
                    let level = last_level(&impulse, levels);
                    level[..trees].iter().map(|tree| dot(&tree.detail, &tree.detail)).sum()
                };
                let energies = (248..264).map(energy);
                energies.clone().fold(0.0, f64::max) / energies.fold(f64::MAX, f64::min)
            };
            assert!(swing(2) < 1.15 && swing(1) > 2.0, "{levels}: {} {}", swing(2), swing(1));
        }
    }
}
