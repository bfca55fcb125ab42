//! Møller's scaled conjugate gradient.

use ndarray::{Array1, ArrayView2};

use super::{Perceptron, Scratch, Tile};

/// The length of the step over which curvature is measured. Møller's 5e-5 is for `f64`.
const PROBE: f32 = 1e-2;
const GOAL_MEAN_SQUARE: f32 = 1e-4;
const MAX_FAILURES: usize = 6;

/// Inputs and their targets.
pub(super) type Lessons<'a> = (ArrayView2<'a, f64>, ArrayView2<'a, f64>);

impl Perceptron {
    /// Trains it on all of `lessons` at each step. It stops when the error on `checks`
    /// has failed to fall six times running, and goes back to where that was least.
    pub(super) fn conjugate(&mut self, lessons: Lessons, checks: Lessons, iterations: usize) {
        let count = lessons.0.nrows();
        let (tiles, mut scratch) =
            (Tile::all(lessons.0, lessons.1, &(0..count).collect::<Vec<_>>()), Scratch::default());
        let mut probe = self.clone();
        let mut at = |weights: &Array1<f32>| {
            probe.weights = weights.to_vec();
            let mut gradient = vec![0.0; weights.len()];
            (
                probe.gradient(&tiles, &mut scratch, &mut gradient) / count as f32,
                Array1::from(gradient) / count as f32,
            )
        };
        let mut weights = Array1::from(self.weights.clone());
        let (mut loss, mut gradient) = at(&weights);
        let (mut direction, mut damping) = (-&gradient, 5e-7f32);
        let (mut best, mut failures) = ((f64::MAX, self.weights.clone()), 0);
        for _ in 0..iterations {
            let length_squared = direction.dot(&direction);
            if 2.0 * loss < GOAL_MEAN_SQUARE * lessons.1.ncols() as f32
                || length_squared < 1e-20
                || failures == MAX_FAILURES
            {
                break;
            }
            let nudge = PROBE / length_squared.sqrt();
            let curvature =
                direction.dot(&(at(&(&weights + &direction * nudge)).1 - &gradient)) / nudge;
            damping = damping.max(-2.0 * curvature / length_squared);
            let (stiffness, fall) =
                (curvature + damping * length_squared, -direction.dot(&gradient));
            let tried = &weights + &direction * (fall / stiffness);
            let (new_loss, new_gradient) = at(&tried);
            // How much of the fall that the parabola promised has come true.
            let truth = 2.0 * stiffness * (loss - new_loss) / (fall * fall);
            if truth >= 0.75 {
                damping /= 4.0;
            } else if truth < 0.25 {
                damping += stiffness * (1.0 - truth) / length_squared;
            }
            if truth > 0.0 {
                let carried =
                    (new_gradient.dot(&new_gradient) - new_gradient.dot(&gradient)) / fall;
                direction = direction * carried - &new_gradient;
                (weights, loss, gradient) = (tried, new_loss, new_gradient);
                self.weights = weights.to_vec();
                let error = (self.outputs(checks.0) - checks.1).pow2().sum();
                (best, failures) = if error < best.0 {
                    ((error, weights.to_vec()), 0)
                } else {
                    (best, failures + 1)
                };
            }
        }
        self.weights = best.1;
    }
}
