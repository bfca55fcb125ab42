//! What `train` and `evaluate` print.

use anyhow::Result;
use eegmon_analysis::detect::training::Example;
use rayon::prelude::*;
use serde_json::{Map, Value, json};

use crate::console;
use crate::research::dataset::{DataSet, Labelled};

/// Scores over all data and, where there are several sets, over each.
#[derive(Default)]
pub struct Report {
    pub json: Map<String, Value>,
    pub text: String,
}

impl Report {
    /// Scores the subjects for whom `predict` has a prediction.
    pub fn of<T: Labelled>(
        sets: &[DataSet<T>],
        predict: impl Fn(&Example<T>) -> Option<T::Prediction> + Sync,
    ) -> Self {
        let predict =
            |set: &DataSet<T>| -> Vec<_> { set.examples.par_iter().map(&predict).collect() };
        let predictions: Vec<_> = sets.iter().map(predict).collect();
        let cases = sets.iter().zip(&predictions).map(|(set, predictions)| -> Vec<_> {
            set.examples
                .iter()
                .zip(predictions)
                .filter_map(|(example, prediction)| Some((example, prediction.as_ref()?)))
                .collect()
        });
        let cases: Vec<_> = cases.collect();
        let scored_sets: Vec<_> =
            sets.iter().zip(&cases).filter(|(_, cases)| !cases.is_empty()).collect();
        if scored_sets.is_empty() {
            return Self::default();
        }
        let scores = T::score(&cases.concat());
        let mut report = Self {
            json: json!(scores).as_object().cloned().unwrap_or_default(),
            text: scores.to_string(),
        };
        if scored_sets.len() > 1 {
            for (set, cases) in scored_sets {
                let scores = T::score(cases);
                report.add("by_set", &set.name, json!(scores), &scores.to_string());
            }
        }
        report
    }

    pub fn add(&mut self, group: &str, name: &str, json: Value, text: &str) {
        self.json.entry(group).or_insert(Value::Null)[name] = json;
        self.text.extend(["\n== ", name, "\n", text]);
    }

    /// Adds another report of the same data, with each of its headings under `name`.
    pub fn nest(&mut self, group: &str, name: &str, other: Self) {
        let text = other.text.replace("\n== ", &format!("\n== {name}: "));
        self.add(group, name, other.json.into(), &text);
    }

    pub fn print(self, as_json: bool) -> Result<()> {
        Ok(console::print_either(as_json, &self.json, self.text)?)
    }
}
