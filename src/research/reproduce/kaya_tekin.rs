//! Kaya and Tekin 2018: motif counts on the Bonn sets.

use anyhow::Result;
use eegmon_analysis::recipe::count_motifs;
use serde_json::json;

use super::segments::{self, Segment, select_sets, to_cases};
use super::{CART_LEARNERS, Reproduction};
use crate::research::recipes::published;

const TASKS: [&str; 4] = ["A-E", "A-D", "C-E", "D-E"];
/// The means of sets A to E of the first and the last motif of four.
const MEANS: [(usize, [f64; 5]); 2] = [
    (1, [964.03, 1124.18, 990.99, 1118.75, 1406.89]),
    (24, [1067.58, 1234.26, 1175.64, 1225.86, 1430.37]),
];
const BY_MOTIF_LENGTH: [(usize, [f64; 4]); 5] = [
    (3, [99.5, 85.0, 98.5, 96.0]),
    (4, [100.0, 98.0, 98.0, 95.5]),
    (5, [99.5, 99.0, 98.5, 97.5]),
    (6, [100.0, 100.0, 99.5, 97.5]),
    (7, [100.0, 100.0, 98.5, 97.5]),
];
const BY_CLASSIFIER: [(&str, [f64; 4]); 7] = [
    ("a1de", [99.0, 95.0, 96.0, 95.0]),
    ("a2de", [100.0, 95.0, 96.0, 95.5]),
    ("knn", [98.5, 98.0, 97.0, 93.0]),
    ("forest", [100.0, 96.5, 97.5, 95.0]),
    ("ft", [100.0, 98.0, 98.0, 95.0]),
    ("mlp", [98.5, 98.0, 97.5, 95.0]),
    ("svm", [98.5, 94.5, 96.5, 95.5]),
];
const PROTOCOL_NOTE: &str = "10-fold by segment, repeated and pooled. Bonn names no subjects, so one \
    patient is on both sides of each split.";
const TREE_NOTE: &str = "10-fold by segment, repeated and pooled. The paper gives one run, and no \
    settings for Weka's tree, which at its defaults scores about as ours does.";

pub(super) fn run(study: &mut Reproduction) -> Result<()> {
    let bonn = segments::bonn(&study.args.data)?;
    if study.begin("motif means", 1) {
        for (motif, means) in MEANS {
            for (class, set) in ('A'..='E').enumerate() {
                let count =
                    |segment: &Segment| f64::from(count_motifs(&segment.samples_uv, 4)[motif - 1]);
                let counts: Vec<_> =
                    bonn.iter().filter(|segment| segment.class == class).map(count).collect();
                let mean = counts.iter().sum::<f64>() / counts.len() as f64;
                let setting = format!("M{motif} of 4, set {set}");
                study.record(&setting, "mean count", means[class], mean, "");
            }
        }
    }
    if study.begin("functional tree", BY_MOTIF_LENGTH.len() * TASKS.len()) {
        for (motif_length, accuracies) in BY_MOTIF_LENGTH {
            tasks(study, &bonn, "ft", motif_length, accuracies.map(Some))?;
        }
    }
    if study.begin("tuned tree", TASKS.len()) {
        let slower = json!({"learner.rounds": [15, 100], "learner.rate": [1.0, 0.1]});
        let recipe = published("kaya-ft")?.with("tune", slower)?;
        let all = to_cases(&recipe, &bonn);
        for (task, accuracy) in TASKS.into_iter().zip(BY_MOTIF_LENGTH[3].1) {
            let cases = select_sets(&all, task);
            let found = study.cross_validate(&recipe, &cases, 10, 2)?;
            let note = "Its boosting is tuned inside the folds.";
            study.accuracy(&format!("ft, motifs of 6, {task}"), accuracy, &found, note);
        }
    }
    if study.begin("classifiers", (BY_CLASSIFIER.len() + CART_LEARNERS.len()) * TASKS.len()) {
        for (classifier, accuracies) in BY_CLASSIFIER {
            tasks(study, &bonn, classifier, 4, accuracies.map(Some))?;
        }
        for learner in CART_LEARNERS {
            tasks(study, &bonn, learner, 4, [None; 4])?;
        }
    }
    Ok(())
}

fn tasks(
    study: &mut Reproduction,
    bonn: &[Segment],
    classifier: &str,
    motif_length: usize,
    accuracies: [Option<f64>; 4],
) -> Result<()> {
    let recipe = published(&format!("kaya-{classifier}"))?
        .with("features", json!([format!("motifs-{motif_length}")]))?;
    let all = to_cases(&recipe, bonn);
    let repeats = if study.args.full { 20 } else { 5 };
    let note = if classifier == "ft" { TREE_NOTE } else { PROTOCOL_NOTE };
    for (task, accuracy) in TASKS.into_iter().zip(accuracies) {
        let cases = select_sets(&all, task);
        let found = study.cross_validate(&recipe, &cases, 10, repeats)?;
        let setting = format!("{classifier}, motifs of {motif_length}, {task}");
        study.accuracy(&setting, accuracy, &found, note);
    }
    Ok(())
}
