//! Functions on vectors of the widest kind that the processor has, which is found at run time.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

/// Added to a number, it leaves the nearest integer in the low bits, biased as an exponent is.
const ROUNDER: f32 = 12_582_912.0 + 127.0;
/// The series of 2^x from its highest term, which is good to 2e-7 for |x| ≤ ½.
const EXP2_SERIES: [f32; 7] = [
    1.540_353e-4,
    1.333_355_8e-3,
    9.618_129e-3,
    5.550_411e-2,
    0.240_226_5,
    std::f32::consts::LN_2,
    1.0,
];

/// e^x, for arguments clamped to ±40. Beyond that, products of results would be subnormal.
#[simd]
pub(crate) fn exp<S: Simd>(simd: S, x: f32x8<S>) -> f32x8<S> {
    let power = x.max(-40.0).min(40.0) * std::f32::consts::LOG2_E;
    let rounded = power + ROUNDER;
    let fraction = power - (rounded - ROUNDER);
    let mut series = f32x8::splat(simd, EXP2_SERIES[0]);
    for &term in &EXP2_SERIES[1..] {
        series = series.mul_add(fraction, term);
    }
    series * f32x8::from_bits(rounded.to_bits() << 23)
}

#[simd]
pub(crate) fn sigmoid<S: Simd>(simd: S, x: f32x8<S>) -> f32x8<S> {
    f32x8::splat(simd, 1.0) / (exp(simd, -x) + 1.0)
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;

    #[test]
    fn exp_matches_the_standard_library() {
        for x in (-399..400i16).map(|tenths| f32::from(tenths) / 10.0) {
            let ours = dispatch!(Level::new(), simd => exp(simd, f32x8::splat(simd, x))[0]);
            assert!((ours / x.exp() - 1.0).abs() < 4e-6, "{x}: {ours}");
        }
    }
}
