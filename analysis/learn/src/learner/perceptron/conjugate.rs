//! Møller's scaled conjugate gradient.

use ndarray::{Array1, Array2};

use super::{Perceptron, Scratch, Tile};

/// The length of the step over which curvature is measured. Møller's 5e-5 is for `f64`.
const PROBE: f32 = 1e-2;
const GOAL_MEAN_SQUARE: f32 = 1e-4;
const MAX_FAILURES: usize = 6;

impl Perceptron {
    /// Trains on the whole training set at each step. It stops when the validation error has not
    /// fallen for [`MAX_FAILURES`] steps, and restores the weights with the least such error.
    pub(super) fn conjugate(
        &mut self,
        [inputs, targets]: &[Array2<f64>; 2],
        [validation_inputs, validation_targets]: &[Array2<f64>; 2],
        iterations: usize,
    ) {
        let count = inputs.nrows();
        let tiles = Tile::all(inputs.view(), targets.view(), &(0..count).collect::<Vec<_>>());
        let mut scratch = Scratch::default();
        let mut probe = self.clone();
        let mut loss_and_gradient = |weights: &Array1<f32>| {
            probe.weights = weights.to_vec();
            let mut gradient = vec![0.0; weights.len()];
            let loss = probe.gradient(&tiles, &mut scratch, &mut gradient);
            (loss / count as f32, Array1::from(gradient) / count as f32)
        };
        let mut weights = Array1::from(self.weights.clone());
        let (mut loss, mut gradient) = loss_and_gradient(&weights);
        let mut direction = -&gradient;
        let mut damping = 5e-7f32;
        let mut best_weights = self.weights.clone();
        let mut least_error = f64::MAX;
        let mut failures = 0;
        for _ in 0..iterations {
            let length_squared = direction.dot(&direction);
            let is_at_goal = 2.0 * loss < GOAL_MEAN_SQUARE * targets.ncols() as f32;
            if is_at_goal || length_squared < 1e-20 || failures == MAX_FAILURES {
                break;
            }
            let delta = PROBE / length_squared.sqrt();
            let (_, probed) = loss_and_gradient(&(&weights + &direction * delta));
            let curvature = direction.dot(&(probed - &gradient)) / delta;
            damping = damping.max(-2.0 * curvature / length_squared);
            let damped_curvature = curvature + damping * length_squared;
            let descent = -direction.dot(&gradient);
            let new_weights = &weights + &direction * (descent / damped_curvature);
            let (new_loss, new_gradient) = loss_and_gradient(&new_weights);
            // This is the actual decrease of the loss over what the quadratic model predicted.
            let gain_ratio = 2.0 * damped_curvature * (loss - new_loss) / (descent * descent);
            if gain_ratio >= 0.75 {
                damping /= 4.0;
            } else if gain_ratio < 0.25 {
                damping += damped_curvature * (1.0 - gain_ratio) / length_squared;
            }
            if gain_ratio > 0.0 {
                let beta =
                    (new_gradient.dot(&new_gradient) - new_gradient.dot(&gradient)) / descent;
                direction = direction * beta - &new_gradient;
                weights = new_weights;
                loss = new_loss;
                gradient = new_gradient;
                self.weights = weights.to_vec();
                let error =
                    (self.outputs(validation_inputs.view()) - validation_targets).pow2().sum();
                failures += 1;
                if error < least_error {
                    least_error = error;
                    best_weights = weights.to_vec();
                    failures = 0;
                }
            }
        }
        self.weights = best_weights;
    }
}
