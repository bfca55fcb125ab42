//! Chooses among settings by cross-validation within the training cases.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::numeric::{one_hot, ranked};
use crate::stats::{TINY, mean};
use crate::{Cases, Error, Pipeline, within};

const INNER_FOLDS: usize = 3;
const MAX_GRID: usize = 1000;
/// Taguchi's array L25 has up to six factors, each at five levels.
const LEVELS: usize = 5;

/// Settings that can be changed by their paths, and then fitted.
pub trait Tunable: Clone + Sync {
    /// These settings with another value at a path such as `learner.rate`.
    fn with(&self, path: &str, value: Value) -> Result<Self, Error>;

    /// Fits a pipeline for `class_count` classes to these cases.
    fn fit(&self, cases: &Cases, class_count: usize, seed: u64) -> Result<Pipeline, Error>;
}

/// The settings to try.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tuning {
    /// Whether to try the 25 rows of an orthogonal array, and not every combination.
    taguchi: bool,
    /// The levels of each setting, by its path, such as `learner.rate` or `steps.0.keep`.
    #[serde(flatten)]
    factors: BTreeMap<String, Vec<Value>>,
}

impl Tuning {
    /// Refuses unknown paths, invalid levels and grids that are too large.
    pub fn check(&self, recipe: &impl Tunable) -> Result<(), Error> {
        let mut combinations = 1usize;
        for (path, levels) in &self.factors {
            if !path.starts_with("learner.") && !path.starts_with("steps.") {
                return Err(Error::Invalid(format!(
                    "{path} cannot be tuned; only the learner and the steps can"
                )));
            }
            let allowed = if self.taguchi { LEVELS..=LEVELS } else { 1..=MAX_GRID };
            within(&format!("the number of levels of {path}"), levels.len(), allowed)?;
            levels.iter().try_for_each(|level| recipe.with(path, level.clone()).map(drop))?;
            combinations = combinations.saturating_mul(levels.len());
        }
        if self.taguchi {
            within("the number of tuned settings", self.factors.len(), 1..=LEVELS + 1)
        } else {
            within("the number of combinations to tune", combinations, 1..=MAX_GRID)
        }
    }

    /// The recipe with the best level of each factor, and nothing left to tune.
    pub fn best_settings<T: Tunable>(
        &self,
        recipe: &T,
        cases: &Cases,
        seed: u64,
    ) -> Result<T, Error> {
        let with_levels = |levels: &[usize]| {
            let mut settings = self.factors.iter().zip(levels);
            settings.try_fold(recipe.clone(), |recipe, ((path, values), &level)| {
                recipe.with(path, values[level].clone())
            })
        };
        let trials = self.trials();
        if let [only] = &trials[..] {
            return with_levels(only);
        }
        let splits = cases.folds(INNER_FOLDS, seed);
        let squared_error = |levels: &Vec<usize>| {
            let recipe = with_levels(levels)?;
            let errors = splits.iter().map(|split| {
                let test = cases.pick(&split.test);
                let count = cases.class_count();
                let pipeline = recipe.fit(&cases.pick(&split.train), count, seed)?;
                let errors =
                    pipeline.probabilities(test.rows.view()) - one_hot(&test.classes, count);
                Ok(errors.pow2().mean().unwrap_or(1.0))
            });
            Ok(mean(&errors.collect::<Result<Vec<_>, Error>>()?))
        };
        // A trial's score is Taguchi's smaller-is-better signal-to-noise ratio, in decibels.
        let scores =
            trials.par_iter().map(|levels| Ok(-10.0 * (squared_error(levels)? + TINY).log10()));
        with_levels(&self.best(&trials, &scores.collect::<Result<Vec<_>, Error>>()?))
    }

    /// For each trial, the level of each factor.
    fn trials(&self) -> Vec<Vec<usize>> {
        if self.taguchi {
            let row = |(a, b)| {
                (0..self.factors.len())
                    .map(|f| if f == 0 { a } else { ((f - 1) * a + b) % LEVELS })
                    .collect()
            };
            return (0..LEVELS * LEVELS).map(|n| (n / LEVELS, n % LEVELS)).map(row).collect();
        }
        self.factors.values().fold(vec![Vec::new()], |trials, levels| {
            let extended = |trial: Vec<usize>| {
                (0..levels.len()).map(move |level| [&trial[..], &[level]].concat())
            };
            trials.into_iter().flat_map(extended).collect()
        })
    }

    /// The best trial of a grid. Taguchi's method takes each factor's best level on average, even
    /// if that combination was never tried.
    fn best(&self, trials: &[Vec<usize>], scores: &[f64]) -> Vec<usize> {
        if !self.taguchi {
            return trials[ranked(scores.iter().copied())[0]].clone();
        }
        let total = |factor: usize, level| -> f64 {
            let matching = trials.iter().zip(scores).filter(|(trial, _)| trial[factor] == level);
            matching.map(|(_, score)| score).sum()
        };
        (0..self.factors.len())
            .map(|factor| ranked((0..LEVELS).map(|level| total(factor, level)))[0])
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_array_is_orthogonal_and_finds_an_optimum_that_it_never_tried() {
        let factors = (0..5).map(|n| (n.to_string(), vec![Value::Null; LEVELS])).collect();
        let tuning = Tuning { taguchi: true, factors };
        let trials = tuning.trials();
        assert_eq!(trials[5], [1, 0, 1, 2, 3]);
        for (a, b) in (0..5).flat_map(|a| (0..a).map(move |b| (a, b))) {
            assert_eq!(trials.iter().map(|t| (t[a], t[b])).collect::<HashSet<_>>().len(), 25);
        }
        let optimum = vec![4, 4, 0, 1, 1];
        let score = |trial: &Vec<usize>| {
            trial.iter().zip(&optimum).map(|(a, &b)| -(a.abs_diff(b) as f64)).sum()
        };
        assert!(!trials.contains(&optimum));
        assert_eq!(tuning.best(&trials, &trials.iter().map(score).collect::<Vec<_>>()), optimum);
    }
}
