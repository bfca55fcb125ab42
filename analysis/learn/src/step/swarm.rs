//! A weight for each feature, found by a particle swarm.

use ndarray::Array1;
use rand::RngExt;
use rayon::prelude::*;

use crate::Cases;
use crate::learner::Classify;
use crate::learner::perceptron::MlpSettings;
use crate::numeric::{Rng, one_hot, ranked, rng};

const PARTICLES: usize = 20;
const ITERATIONS: usize = 30;
const INERTIA: f64 = 0.72;
const ACCELERATION: f64 = 1.49;
/// Each weighting is scored by a small network, which is trained on at most this many cases.
const MAX_TRAINING_CASES: usize = 400;

/// The weights under which a small network errs least on groups that it has not seen.
pub(super) fn weights(cases: &Cases, seed: u64) -> Array1<f64> {
    let Some(split) = cases.folds(4, seed).pop().filter(|split| !split.train.is_empty()) else {
        return Array1::ones(cases.rows.ncols());
    };
    let thinned: Vec<_> = split
        .train
        .iter()
        .copied()
        .step_by(split.train.len().div_ceil(MAX_TRAINING_CASES))
        .collect();
    let (train, test) = (cases.pick(&thinned), cases.pick(&split.test));
    let targets = one_hot(&test.classes, cases.class_count());
    let fitness = |weights: &Array1<f64>| {
        let weighted = Cases { rows: &train.rows * weights, ..train.clone() };
        let network = MlpSettings::quick().fit(&weighted, &mut rng(seed, 2));
        let probabilities = network.probabilities((&test.rows * weights).view());
        -probabilities.indexed_iter().map(|(index, p)| (p - targets[index]).powi(2)).sum::<f64>()
    };
    maximize(cases.rows.ncols(), fitness, &mut rng(seed, 3))
}

/// The position of highest fitness that the swarm finds in the unit cube.
fn maximize(
    width: usize,
    fitness: impl Fn(&Array1<f64>) -> f64 + Sync,
    rng: &mut Rng,
) -> Array1<f64> {
    let mut uniform = || Array1::from_shape_simple_fn(width, || rng.random::<f64>());
    let mut positions: Vec<_> = (0..PARTICLES).map(|_| uniform()).collect();
    let mut velocities = vec![Array1::<f64>::zeros(width); PARTICLES];
    let mut bests: Vec<_> = positions.iter().map(|position| (f64::MIN, position.clone())).collect();
    let mut global_best = positions[0].clone();
    for _ in 0..ITERATIONS {
        let scores: Vec<_> = positions.par_iter().map(&fitness).collect();
        for ((best, score), position) in bests.iter_mut().zip(scores).zip(&positions) {
            if score > best.0 {
                *best = (score, position.clone());
            }
        }
        global_best.clone_from(&bests[ranked(bests.iter().map(|&(score, _)| score))[0]].1);
        for ((position, velocity), (_, own)) in
            positions.iter_mut().zip(&mut velocities).zip(&bests)
        {
            *velocity = &*velocity * INERTIA
                + (uniform() * (own - &*position) + uniform() * (&global_best - &*position))
                    * ACCELERATION;
            *position = (&*position + &*velocity).clamp(0.0, 1.0);
        }
    }
    global_best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_swarm_finds_a_peak_inside_the_cube_or_on_its_face() {
        let found =
            maximize(3, |at| -(at - ndarray::array![0.2, 0.9, 1.5]).pow2().sum(), &mut rng(1, 0));
        assert!((found - ndarray::array![0.2, 0.9, 1.0]).abs().sum() < 0.01);
    }
}
