//! Trains decoders on trials, and tests them on others.

use eegmon_learn::numeric::{ranked, rng};
use ndarray::{Array2, ArrayView1, Axis};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::{Decoder, Direction, Trial, trials};
use crate::Confusion;
use crate::recipe::{Cases, Pipeline, Recipe, RecipeError, Split};

/// How a decoder's decisions compare with the cues.
pub struct Agreement {
    /// Window by window, as the cursor moves.
    pub windows: Confusion,
    /// By each trial's mean probabilities.
    pub trials: Confusion,
}

impl Agreement {
    fn new(task_count: usize, answers: &[(usize, Array2<f64>)]) -> Self {
        let likeliest = |probabilities: ArrayView1<f64>| ranked(probabilities.iter().copied())[0];
        let windows = answers.iter().flat_map(|(task, answer)| {
            answer.rows().into_iter().map(move |row| (*task, likeliest(row)))
        });
        let trials = answers
            .iter()
            .map(|(task, answer)| (*task, likeliest(answer.sum_axis(Axis(0)).view())));
        Self {
            windows: Confusion::new(task_count, windows),
            trials: Confusion::new(task_count, trials),
        }
    }
}

fn of_trials(cases: &Cases, trials: &[usize]) -> Cases {
    let owners = cases.groups.iter().flatten().enumerate();
    let chosen = owners.filter(|(_, trial)| trials.contains(trial));
    cases.pick(&chosen.map(|(case, _)| case).collect::<Vec<_>>())
}

/// A trial's task, and the probabilities for each of its windows.
fn answer(pipeline: &Pipeline, cases: &Cases, trial: usize) -> (usize, Array2<f64>) {
    let own = of_trials(cases, &[trial]);
    (own.classes[0], pipeline.probabilities(own.rows.view()))
}

/// Trials as one recipe measures them.
pub struct Study<'a> {
    recipe: &'a Recipe,
    trials: &'a [Trial],
    /// One case for each window, grouped by trial.
    cases: Cases,
}

impl<'a> Study<'a> {
    /// Measures every window.
    pub fn new(recipe: &'a Recipe, trials: &'a [Trial]) -> Self {
        let cases = trials::measured(&recipe.extractor(), trials);
        Self { recipe, trials, cases }
    }

    /// Shuffles the trials' tasks, to show what chance looks like.
    #[must_use]
    pub fn shuffled(mut self, seed: u64) -> Self {
        let mut tasks: Vec<_> = self.trials.iter().map(|trial| trial.task).collect();
        tasks.shuffle(&mut rng(seed, 0));
        self.cases.classes =
            self.cases.groups.iter().flatten().map(|&trial| tasks[trial]).collect();
        self
    }

    /// Splits of trials that keep their groups whole.
    pub fn folds(trials: &[Trial], folds: usize, seed: u64) -> Vec<Split> {
        Self::folds_among(trials, &(0..trials.len()).collect::<Vec<_>>(), folds, seed)
    }

    /// Like [`Self::folds`], but only of the trials at `indices`.
    pub fn folds_among(trials: &[Trial], indices: &[usize], folds: usize, seed: u64) -> Vec<Split> {
        let (tasks, groups) =
            indices.iter().map(|&index| (trials[index].task, trials[index].group)).unzip();
        let cases =
            Cases { groups: Some(groups), ..Cases::new(&vec![Vec::new(); indices.len()], tasks) };
        let among = |chosen: Vec<usize>| chosen.into_iter().map(|index| indices[index]).collect();
        let splits = cases.folds(folds, seed).into_iter();
        splits.map(|split| Split { train: among(split.train), test: among(split.test) }).collect()
    }

    /// Trains anew for each split, and pools the decisions on the test trials.
    pub fn test(&self, splits: &[Split], seed: u64) -> Result<Agreement, RecipeError> {
        let count = self.cases.class_count();
        let answers = splits.par_iter().map(|split| {
            let pipeline = self.recipe.fit(&of_trials(&self.cases, &split.train), count, seed)?;
            Ok(split.test.iter().map(|&trial| answer(&pipeline, &self.cases, trial)).collect())
        });
        let answers: Vec<Vec<_>> = answers.collect::<Result<_, RecipeError>>()?;
        Ok(Agreement::new(count, &answers.concat()))
    }

    /// A decoder from all the trials, which were cut from these electrodes.
    pub fn train(
        &self,
        tasks: &[String],
        electrodes: &[String],
        seed: u64,
    ) -> Result<Decoder, RecipeError> {
        Ok(Decoder {
            tasks: tasks.iter().cloned().zip(Direction::of_each(tasks)).collect(),
            electrodes: electrodes.to_vec(),
            extractor: self.recipe.extractor(),
            pipeline: self.recipe.fit(&self.cases, tasks.len(), seed)?,
        })
    }
}

impl Decoder {
    /// Scores the decoder on trials of its own tasks and electrodes.
    pub fn test(&self, trials: &[Trial]) -> Agreement {
        let cases = trials::measured(&self.extractor, trials);
        let answers = (0..trials.len()).map(|trial| answer(&self.pipeline, &cases, trial));
        Agreement::new(self.tasks.len(), &answers.collect::<Vec<_>>())
    }
}
