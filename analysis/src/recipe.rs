//! Methods as data. A [`Recipe`] names features, steps that scale, select or project them, and a
//! learner; the published systems are recipes, and so is whatever a user composes.

mod extractor;
mod features;
mod reader;

pub use eegmon_learn::learner::perceptron::{Descent, Perceptron};
pub use eegmon_learn::{Cases, Error as RecipeError, Pipeline, Split};
use eegmon_learn::{Confusion, Learner, Step, Tunable, Tuning, within};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use self::extractor::Extractor;
use self::extractor::Preparation;
use self::features::Feature;
pub use self::features::count_motifs;
pub(crate) use self::features::{Window, petrosian};
pub(crate) use self::reader::LiveReader;
pub use self::reader::Reader;
use crate::EPOCH_S;

/// A method that classifies windows of one lead.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recipe {
    /// `None` leaves it to the task.
    window_s: Option<u32>,
    /// How long a prediction is held before the next window is read.
    #[serde(default)]
    hop_s: u32,
    #[serde(default = "Recipe::default_rows_per_class")]
    rows_per_class: usize,
    #[serde(default)]
    prepare: Preparation,
    features: Vec<Feature>,
    #[serde(default)]
    steps: Vec<Step>,
    learner: Learner,
    #[serde(default)]
    tune: Tuning,
}

impl Recipe {
    const fn default_rows_per_class() -> usize {
        1000
    }

    /// The recipe that a table of settings describes, if each is known and within its limits.
    pub fn from_value(settings: &Value) -> Result<Self, RecipeError> {
        let recipe: Self = serde_path_to_error::deserialize(settings)
            .map_err(|error| RecipeError::Invalid(error.to_string()))?;
        within("window_s", recipe.window_s.unwrap_or(1), 1..=EPOCH_S)?;
        within("hop_s", recipe.hop_s, 0..=EPOCH_S)?;
        within("rows_per_class", recipe.rows_per_class, 2..=100_000)?;
        recipe.extractor().check()?;
        recipe.steps.iter().try_for_each(Step::check)?;
        recipe.learner.check()?;
        recipe.tune.check(&recipe.untuned())?;
        Ok(recipe)
    }

    /// The recipe with another value for the setting at a path such as `learner.rate`.
    pub fn with(&self, path: &str, value: Value) -> Result<Self, RecipeError> {
        let mut settings = serde_json::json!(self);
        let Some(setting) = settings.pointer_mut(&format!("/{}", path.replace('.', "/"))) else {
            return Err(RecipeError::Invalid(format!("the recipe has no setting {path}")));
        };
        *setting = value;
        Self::from_value(&settings)
    }

    /// The recipe without its `tune` table.
    #[must_use]
    pub fn untuned(&self) -> Self {
        Self { tune: Tuning::default(), ..self.clone() }
    }

    /// The part of the recipe that computes features.
    pub fn extractor(&self) -> Extractor {
        Extractor { prepare: self.prepare.clone(), features: self.features.clone() }
    }

    /// Tunes and fits a pipeline for `class_count` classes, on these cases alone.
    pub fn fit(
        &self,
        cases: &Cases,
        class_count: usize,
        seed: u64,
    ) -> Result<Pipeline, RecipeError> {
        let choose = |cases: &Cases| {
            let Self { steps, learner, .. } =
                self.tune.best_settings(&self.untuned(), cases, seed)?;
            Ok((steps, learner))
        };
        Pipeline::fit(cases, class_count, seed, choose)
    }

    /// Fits anew for each split, and pools the predictions on the cases that are tested.
    pub fn test(
        &self,
        cases: &Cases,
        splits: &[Split],
        seed: u64,
    ) -> Result<Confusion, RecipeError> {
        let predictions = splits.par_iter().enumerate().map(|(fold, split)| {
            let seed = seed.wrapping_add(fold as u64);
            let pipeline = self.fit(&cases.pick(&split.train), cases.class_count(), seed)?;
            let test = cases.pick(&split.test);
            Ok(test.classes.iter().copied().zip(pipeline.classes(test.rows.view())).collect())
        });
        let predictions = predictions.collect::<Result<Vec<Vec<_>>, RecipeError>>()?;
        Ok(Confusion::new(cases.class_count(), predictions.concat()))
    }
}

impl Tunable for Recipe {
    fn with(&self, path: &str, value: Value) -> Result<Self, RecipeError> {
        self.with(path, value)
    }

    fn fit(&self, cases: &Cases, class_count: usize, seed: u64) -> Result<Pipeline, RecipeError> {
        self.fit(cases, class_count, seed)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn recipe(learner: &Value) -> Recipe {
        let settings =
            json!({"features": ["sd"], "steps": [{"name": "range"}], "learner": learner});
        Recipe::from_value(&settings).unwrap()
    }

    #[test]
    fn tuning_replaces_a_bad_setting() {
        let bad = recipe(&json!({"name": "knn", "neighbours": 1000}));
        let tuned = bad.with("tune", json!({"learner.neighbours": [1000, 5]})).unwrap();
        let rows: Vec<_> = (0..90).map(|case| vec![f64::from(case % 3)]).collect();
        let cases = Cases::new(&rows, (0..90).map(|case| case % 3).collect());
        let accuracy =
            |recipe: Recipe| recipe.test(&cases, &cases.folds(2, 1), 1).unwrap().accuracy();
        assert!(accuracy(bad) < 0.4 && accuracy(tuned) > 0.95);
    }

    #[test]
    fn mistakes_are_named() {
        for (path, value, expected) in [
            ("features", json!(["motifs-8"]), "features[0]: there is no feature \"motifs-8\""),
            ("learner", json!({"name": "c45", "trees": 3}), "learner: unknown field `trees`"),
            ("rows_per_class", json!("100"), "rows_per_class: invalid type"),
            (
                "learner",
                json!({"name": "forest", "trees": 0}),
                "trees is 0; it must be from 1 to 2000",
            ),
            ("tune", json!({"learner.rate": [1]}), "the recipe has no setting learner.rate"),
            ("tune", json!({"window_s": [1]}), "window_s cannot be tuned"),
        ] {
            let error = recipe(&json!({"name": "knn"})).with(path, value).unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
        }
    }
}
