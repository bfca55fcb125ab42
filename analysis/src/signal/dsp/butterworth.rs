//! Butterworth band-passes of any order, which the `biquad` crate does not design.

use std::f64::consts::PI;

use biquad::Coefficients;
use realfft::num_complex::Complex64;

/// The sections of a band-pass from a prototype of `order`, by the bilinear transform.
pub(crate) fn band_pass(order: u8, band_hz: [f64; 2], rate_hz: f64) -> Vec<Coefficients<f64>> {
    let [low, high] = band_hz.map(|hz| (PI * hz / rate_hz).tan());
    let (width, centre_squared) = (high - low, low * high);
    // Each section is `width · s` over the product of two poles' factors.
    let section = |p: Complex64, q: Complex64| {
        let (sum, product) = ((p + q).re, (p * q).re);
        let scale = 1.0 - sum + product;
        Coefficients {
            b0: width / scale,
            b1: 0.0,
            b2: -width / scale,
            a1: 2.0 * (product - 1.0) / scale,
            a2: (1.0 + sum + product) / scale,
        }
    };
    let sections = (0..order.div_ceil(2)).flat_map(|k| {
        let angle = PI / 2.0 + PI * f64::from(2 * k + 1) / f64::from(2 * order);
        let half = Complex64::from_polar(width / 2.0, angle);
        let root = (half * half - centre_squared).sqrt();
        let (p, q) = (half + root, half - root);
        let is_real = 2 * k + 1 == order;
        if is_real { vec![section(p, q)] } else { vec![section(p, p.conj()), section(q, q.conj())] }
    });
    sections.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn multiplied(factors: impl Iterator<Item = [f64; 3]>) -> Vec<String> {
        let product = factors.fold(vec![1.0], |product, factor| {
            let term = |n: usize, k: usize| Some(product.get(n.checked_sub(k)?)? * factor[k]);
            (0..product.len() + 2).map(|n| (0..3).filter_map(|k| term(n, k)).sum()).collect()
        });
        product.iter().map(|coefficient| format!("{:.4}", coefficient + 1e-9)).collect()
    }

    #[test]
    fn the_coefficients_are_those_that_yildiz_prints() {
        let sections = band_pass(3, [0.5, 45.0], 100.0);
        assert_eq!(
            multiplied(sections.iter().map(|s| [s.b0, s.b1, s.b2])).join(" "),
            "0.7066 0.0000 -2.1197 0.0000 2.1197 0.0000 -0.7066"
        );
        assert_eq!(
            multiplied(sections.iter().map(|s| [1.0, s.a1, s.a2])).join(" "),
            "1.0000 -0.5638 -2.1661 0.7550 1.7559 -0.2816 -0.4992"
        );
    }
}
