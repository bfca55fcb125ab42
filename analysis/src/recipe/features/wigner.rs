//! The ridge of the Wigner-Ville distribution.
//!
//! The full distribution takes a transform of the whole window at every sample. This one looks at
//! a fixed number of times and lags, which is enough to fit a cubic.

use std::cell::RefCell;

use linfa_linalg::qr::LeastSquaresQrInto;
use ndarray::Array2;
use realfft::num_complex::Complex64;
use rustfft::FftPlanner;

const TIME_POINTS: usize = 96;
const LAGS: usize = 256;

thread_local! {
    static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
}

/// The cubic through the frequency of most energy, in Hz, over a time from 0 to 1. The constant
/// term comes first. `transform` is the one-sided transform of `length` samples.
pub(super) fn ridge(transform: &[Complex64], length: usize, rate_hz: f64) -> [f64; 4] {
    let (inverse, forward) =
        PLANNER.with_borrow_mut(|fft| (fft.plan_fft_inverse(length), fft.plan_fft_forward(LAGS)));
    let mut analytic = transform.to_vec();
    analytic.resize(length, Complex64::ZERO);
    inverse.process(&mut analytic);

    let time = |point: usize| (point as f64 + 0.5) / TIME_POINTS as f64;
    let peak_hz = |(point, _): (usize, usize)| {
        let at = (2 * point + 1) * length / (2 * TIME_POINTS);
        let mut products = [Complex64::ZERO; LAGS];
        for lag in 0..=at.min(length - 1 - at).min(LAGS / 2 - 1) {
            products[lag] = analytic[at + lag] * analytic[at - lag].conj();
            products[(LAGS - lag) % LAGS] = products[lag].conj();
        }
        forward.process(&mut products);
        let peak = (0..LAGS).max_by(|&a, &b| products[a].re.total_cmp(&products[b].re));
        peak.unwrap_or(0) as f64 * rate_hz / (2 * LAGS) as f64
    };
    let powers = Array2::from_shape_fn((TIME_POINTS, 4), |(point, n)| time(point).powf(n as f64));
    let cubic = powers.least_squares_into(Array2::from_shape_fn((TIME_POINTS, 1), peak_hz));
    cubic.map_or([0.0; 4], |cubic| std::array::from_fn(|term| cubic[[term, 0]]))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::super::Window;

    #[test]
    fn the_ridge_of_a_chirp_is_its_line() {
        let times = (0..2000).map(|n| f64::from(n) / 100.0);
        let chirp: Vec<f64> = times.map(|t| (TAU * (5.0 * t + 0.5 * t * t)).sin()).collect();
        let cubic = Window::new(&chirp, 100.0).wigner();
        for t in [0.1, 0.5, 0.9] {
            let hz = cubic.iter().rev().fold(0.0, |sum, term| sum * t + term);
            assert!((hz - (5.0 + 20.0 * t)).abs() < 0.1, "{cubic:?}");
        }
    }
}
