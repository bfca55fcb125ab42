//! Elementary functions on SIMD vectors, whose instruction set is chosen at run time.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x4};
use fearless_simd_macros::simd;

/// Adding this leaves the nearest integer in the low bits, with the bias of an `f32` exponent.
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

/// The logistic function.
#[simd]
pub(crate) fn sigmoid<S: Simd>(simd: S, x: f32x8<S>) -> f32x8<S> {
    f32x8::splat(simd, 1.0) / (exp(simd, -x) + 1.0)
}

/// The natural logarithm of positive, normal numbers, to 1e-14.
#[simd]
pub(crate) fn ln<S: Simd>(simd: S, x: f64x4<S>) -> f64x4<S> {
    const TWO_TO_THE_52: f64 = (1u64 << 52) as f64;
    // x is a power of two times a number from √½ to √2, whose logarithm is 2·atanh of `ratio`.
    let exponent = (x.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits())) >> 52;
    let reduced = f64x4::from_bits(x.to_bits() + 1f64.to_bits() - (exponent << 52));
    let power = f64x4::from_bits(exponent + TWO_TO_THE_52.to_bits()) - (TWO_TO_THE_52 + 1023.0);
    let ratio = (reduced - 1.0) / (reduced + 1.0);
    let mut series = f64x4::splat(simd, 2.0 / 17.0);
    for odd in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.mul_add(ratio * ratio, 2.0 / odd);
    }
    power.mul_add(LN_2, series * ratio)
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;

    #[test]
    fn ln_matches_the_standard_library() {
        for x in (-3000..3000).map(|step| (f64::from(step) / 97.0).exp()) {
            let ours = dispatch!(Level::new(), simd => ln(simd, f64x4::splat(simd, x))[0]);
            assert!((ours - x.ln()).abs() < 1e-14, "{x}: {ours}");
        }
    }

    #[test]
    fn exp_matches_the_standard_library() {
        for x in (-399..400i16).map(|tenths| f32::from(tenths) / 10.0) {
            let ours = dispatch!(Level::new(), simd => exp(simd, f32x8::splat(simd, x))[0]);
            assert!((ours / x.exp() - 1.0).abs() < 4e-6, "{x}: {ours}");
        }
    }
}
