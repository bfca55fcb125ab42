//! Methods as data. A [`Recipe`] names features, steps that scale, select or project them, and a
//! learner; the published systems are recipes, and so is whatever a user composes.

mod cases;
mod extractor;
mod features;
mod learner;
mod project;
mod reader;
mod select;
mod spatial;
mod step;
mod swarm;
mod tune;

use std::fmt::Display;
use std::ops::RangeInclusive;

use ndarray::{Array2, ArrayView2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use self::cases::{Cases, Split};
pub use self::extractor::Extractor;
use self::extractor::Preparation;
use self::features::Feature;
pub use self::features::count_motifs;
pub(crate) use self::features::{Window, petrosian};
pub(crate) use self::learner::Classify;
use self::learner::{Classifier, Learner};
pub use self::reader::Reader;
pub(crate) use self::reader::Reading;
use self::step::{Step, Transform};
use self::tune::Tuning;
pub use crate::learn::perceptron::{Descent, Perceptron};
use crate::learn::{ranked, rng};
use crate::{Confusion, EPOCH_S};

/// Why a recipe gave no model.
#[derive(Debug, thiserror::Error)]
pub enum RecipeError {
    /// The recipe is at fault.
    #[error("{0}")]
    Invalid(String),
    /// The data is.
    #[error("the recipe cannot be trained: {0}")]
    Unfit(String),
}

impl RecipeError {
    pub(crate) fn unfit(cause: impl Display) -> Self {
        Self::Unfit(cause.to_string())
    }
}

pub(crate) fn within<T: PartialOrd + Display + Copy>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), RecipeError> {
    let (low, high) = (range.start(), range.end());
    let refusal =
        || RecipeError::Invalid(format!("{name} is {value}; it must be from {low} to {high}"));
    range.contains(&value).then_some(()).ok_or_else(refusal)
}

/// A way from windows of one lead to classes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recipe {
    /// `None` leaves it to the task.
    window_s: Option<u32>,
    /// For how long an answer stands before the next window is read.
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
        recipe.tune.check(&recipe)?;
        Ok(recipe)
    }

    /// The recipe with another value for the setting at a path such as `learner.rate`.
    pub fn with(&self, path: &str, value: Value) -> Result<Self, RecipeError> {
        let mut settings = serde_json::json!(self);
        let setting = settings.pointer_mut(&format!("/{}", path.replace('.', "/")));
        *setting
            .ok_or_else(|| RecipeError::Invalid(format!("the recipe has no setting {path}")))? =
            value;
        Self::from_value(&settings)
    }

    /// The recipe with its settings as they are written.
    #[must_use]
    pub fn untuned(&self) -> Self {
        Self { tune: Tuning::default(), ..self.clone() }
    }

    /// What it measures.
    pub fn extractor(&self) -> Extractor {
        Extractor { prepare: self.prepare.clone(), features: self.features.clone() }
    }

    /// Tunes, fits each step and learns, from these cases alone, to tell `class_count` classes.
    pub fn fit(
        &self,
        cases: &Cases,
        class_count: usize,
        seed: u64,
    ) -> Result<Pipeline, RecipeError> {
        let mut seen = cases.classes.clone();
        seen.sort_unstable();
        seen.dedup();
        if seen.len() < 2 {
            return Err(RecipeError::Unfit(
                "it needs usable, labelled EEG of at least two classes".into(),
            ));
        }
        let mut cases = cases.clone();
        cases
            .classes
            .iter_mut()
            .for_each(|class| *class = seen.partition_point(|other| other < class));
        let Self { steps, learner, .. } = self.tune.settle(self, &cases, seed)?;
        let mut transforms = Vec::new();
        for step in steps {
            let transform = step.fit(&cases, seed)?;
            cases.rows = transform.apply(cases.rows.view());
            transforms.push(transform);
        }
        let classifier = learner.fit(&cases, &mut rng(seed, 1))?;
        Ok(Pipeline { transforms, classifier, seen, class_count })
    }

    /// Fits anew for each split, and pools the calls on the cases that are tested.
    pub fn test(
        &self,
        cases: &Cases,
        splits: &[Split],
        seed: u64,
    ) -> Result<Confusion, RecipeError> {
        let calls = splits.par_iter().enumerate().map(|(nth, split)| {
            let pipeline = self.fit(
                &cases.pick(&split.train),
                cases.class_count(),
                seed.wrapping_add(nth as u64),
            )?;
            let test = cases.pick(&split.test);
            Ok(test.classes.iter().copied().zip(pipeline.classes(test.rows.view())).collect())
        });
        Ok(Confusion::new(
            cases.class_count(),
            calls.collect::<Result<Vec<Vec<_>>, RecipeError>>()?.concat(),
        ))
    }
}

/// A recipe's steps and learner, fitted.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pipeline {
    transforms: Vec<Transform>,
    classifier: Classifier,
    /// The classes that it has met, which are all that the classifier knows.
    seen: Vec<usize>,
    class_count: usize,
}

impl Pipeline {
    /// Rows as the learner sees them.
    pub fn transform(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        self.transforms.iter().fold(rows.to_owned(), |rows, transform| transform.apply(rows.view()))
    }

    /// The features that the selectors left, the best first. `None` after a projection.
    pub fn selected(&self, width: usize) -> Option<Vec<usize>> {
        self.transforms.iter().try_fold((0..width).collect(), |kept: Vec<_>, transform| {
            match transform {
                Transform::Scale { .. } => Some(kept),
                Transform::Keep(columns) => {
                    Some(columns.iter().map(|&column| kept[column]).collect())
                }
                Transform::Project(_) | Transform::Spatial(_) => None,
            }
        })
    }

    /// For each row, the probability of each class. Where a learner has diverged, all are alike.
    pub fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut of_seen = self.classifier.probabilities(self.transform(rows).view());
        for mut row in of_seen.rows_mut().into_iter().filter(|row| !row.sum().is_finite()) {
            row.fill(1.0 / self.seen.len() as f64);
        }
        let mut all = Array2::zeros((rows.nrows(), self.class_count));
        for (&class, probabilities) in self.seen.iter().zip(of_seen.axis_iter(Axis(1))) {
            all.column_mut(class).assign(&probabilities);
        }
        all
    }

    /// The likeliest class of each row.
    pub fn classes(&self, rows: ArrayView2<f64>) -> Vec<usize> {
        self.probabilities(rows)
            .rows()
            .into_iter()
            .map(|row| ranked(row.iter().copied())[0])
            .collect()
    }

    pub(crate) fn accepts(&self, width: usize, class_count: usize) -> bool {
        let width =
            self.transforms.iter().try_fold(width, |width, transform| transform.width_from(width));
        self.class_count == class_count
            && self.seen.len() > 1
            && self.seen.iter().all(|&class| class < class_count)
            && width
                .is_some_and(|width| width > 0 && self.classifier.accepts(width, self.seen.len()))
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use serde_json::json;

    pub(crate) use super::cases::tests::{clouds, reference};
    use super::*;

    pub(crate) fn recipe(learner: &Value) -> Recipe {
        let settings =
            json!({"features": ["sd"], "steps": [{"name": "range"}], "learner": learner});
        Recipe::from_value(&settings).unwrap()
    }

    pub(crate) fn accuracy(recipe: &Recipe, cases: &Cases) -> f64 {
        recipe.test(cases, &cases.folds(2, 1), 1).unwrap().accuracy()
    }

    fn learners() -> Vec<Value> {
        let plain =
            "a1de a2de c45 complex forest functional-tree knn lda logistic mlp naive-bayes rbf svm";
        let others = [
            json!({"name": "k-means", "clusters": 9}),
            json!({"name": "pnn", "spread": 0.2}),
            json!({"name": "svm", "linear": true}),
            json!({"name": "mlp", "conjugate": true, "hidden": [20]}),
            json!({"name": "mlp", "ordinal": true, "hidden": [8, 8]}),
        ];
        plain.split(' ').map(|name| json!({"name": name})).chain(others).collect()
    }

    #[test]
    fn every_learner_tells_clouds_apart_and_cannot_learn_noise() {
        let cases = clouds(240, 1);
        let noise = Cases { rows: cases.rows.select(Axis(1), &[2, 3]), ..cases.clone() };
        for learner in learners() {
            let [real, chance] = [&cases, &noise].map(|cases| accuracy(&recipe(&learner), cases));
            assert!(real > 0.95 && chance < 0.45, "{learner}: {real}, {chance}");
        }
    }

    #[test]
    fn every_learner_repeats_itself_and_survives_its_file_a_missing_class_and_equal_rows() {
        let mut cases = clouds(30, 2);
        cases.classes.iter_mut().for_each(|class| *class *= 2);
        let equal = Cases { rows: Array2::ones((30, 4)), ..cases.clone() };
        for learner in learners() {
            let file = |cases| {
                recipe(&learner)
                    .fit(cases, 6, 1)
                    .map(|fitted| postcard::to_stdvec(&fitted).unwrap())
            };
            assert!(file(&cases).unwrap() == file(&cases).unwrap(), "{learner}");
            for file in [file(&cases), file(&equal)].into_iter().flatten() {
                let pipeline: Pipeline = postcard::from_bytes(&file).unwrap();
                assert!(pipeline.accepts(4, 6) && !pipeline.accepts(3, 6), "{learner}");
                for row in pipeline.probabilities((&cases.rows * 1e6).view()).rows() {
                    assert!(
                        (row.sum() - 1.0).abs() < 1e-5 && row[1] + row[3] + row[5] < 1e-12,
                        "{learner}"
                    );
                }
            }
        }
    }

    #[test]
    fn tuning_mends_a_bad_setting() {
        let bad = recipe(&json!({"name": "knn", "neighbours": 1000}));
        let tuned = bad.with("tune", json!({"learner.neighbours": [1000, 5]})).unwrap();
        assert!(accuracy(&bad, &clouds(90, 1)) < 0.4 && accuracy(&tuned, &clouds(90, 1)) > 0.95);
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
