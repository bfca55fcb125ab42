//! Steps and a learner, fitted one after another.

use ndarray::{Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use crate::learner::Classifier;
use crate::numeric::{ranked, rng};
use crate::step::Transform;
use crate::{Cases, Error, Learner, Step};

/// A recipe's steps and learner, fitted.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pipeline {
    transforms: Vec<Transform>,
    classifier: Classifier,
    /// The classes that occurred in training. The classifier numbers them from zero.
    seen: Vec<usize>,
    class_count: usize,
}

impl Pipeline {
    /// Fits the steps and the learner that `choose` returns. `choose` receives the cases with
    /// their classes renumbered consecutively, so that it can tune on them.
    pub fn fit(
        cases: &Cases,
        class_count: usize,
        seed: u64,
        choose: impl FnOnce(&Cases) -> Result<(Vec<Step>, Learner), Error>,
    ) -> Result<Self, Error> {
        let mut seen = cases.classes.clone();
        seen.sort_unstable();
        seen.dedup();
        if seen.len() < 2 {
            return Err(Error::unfit("it needs usable, labelled EEG of at least two classes"));
        }
        let mut cases = cases.clone();
        for class in &mut cases.classes {
            *class = seen.partition_point(|other| other < class);
        }
        let (steps, learner) = choose(&cases)?;
        let mut transforms = Vec::new();
        for step in steps {
            let transform = step.fit(&cases, seed)?;
            cases.rows = transform.apply(cases.rows.view());
            transforms.push(transform);
        }
        let classifier = learner.fit(&cases, &mut rng(seed, 1))?;
        Ok(Self { transforms, classifier, seen, class_count })
    }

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

    /// For each row, the probability of each class. They are equal if the learner has diverged.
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
        let probabilities = self.probabilities(rows);
        probabilities.outer_iter().map(|row| ranked(row.iter().copied())[0]).collect()
    }

    /// Whether it maps `width` features to `class_count` classes. This validates a model file.
    pub fn accepts(&self, width: usize, class_count: usize) -> bool {
        let width = self
            .transforms
            .iter()
            .try_fold(width, |width, transform| transform.output_width(width));
        self.class_count == class_count
            && self.seen.len() > 1
            && self.seen.iter().all(|&class| class < class_count)
            && width
                .is_some_and(|width| width > 0 && self.classifier.accepts(width, self.seen.len()))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::Confusion;
    use crate::cases::tests::clouds;

    fn fit(learner: &Value, cases: &Cases, class_count: usize) -> Result<Pipeline, Error> {
        let learner = Learner::deserialize(learner).unwrap();
        Pipeline::fit(cases, class_count, 1, |_| Ok((vec![Step::Range { signed: false }], learner)))
    }

    /// The accuracy of two-fold cross-validation.
    fn accuracy(learner: &Value, cases: &Cases) -> f64 {
        let mut predictions = Vec::new();
        for split in cases.folds(2, 1) {
            let pipeline = fit(learner, &cases.pick(&split.train), cases.class_count()).unwrap();
            let test = cases.pick(&split.test);
            predictions
                .extend(test.classes.iter().copied().zip(pipeline.classes(test.rows.view())));
        }
        Confusion::new(cases.class_count(), predictions).accuracy()
    }

    fn learners() -> Vec<Value> {
        let plain = "a1de a2de bagged-cart c45 cart complex forest functional-tree knn lda \
            logistic mlp naive-bayes rbf svm";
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
            let [real, chance] = [&cases, &noise].map(|cases| accuracy(&learner, cases));
            assert!(real > 0.95 && chance < 0.45, "{learner}: {real}, {chance}");
        }
    }

    #[test]
    fn every_learner_repeats_itself_and_survives_its_file_a_missing_class_and_equal_rows() {
        let mut cases = clouds(30, 2);
        cases.classes.iter_mut().for_each(|class| *class *= 2);
        let equal = Cases { rows: Array2::ones((30, 4)), ..cases.clone() };
        for learner in learners() {
            let file =
                |cases| fit(&learner, cases, 6).map(|fitted| postcard::to_stdvec(&fitted).unwrap());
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
    fn a_functional_tree_learns_what_no_single_logistic_model_can() {
        let mut cases = clouds(600, 1);
        cases.classes =
            cases.rows.rows().into_iter().map(|r| usize::from((r[2] + r[3]).abs() > 1.0)).collect();
        let [tree, line] =
            ["functional-tree", "logistic"].map(|name| accuracy(&json!({"name": name}), &cases));
        assert!(tree > 0.9 && line < 0.7, "{tree} {line}");
    }
}
