//! Peker 2014: selectors and classifiers, the complex network, and the fast perceptrons.

use std::time::Instant;

use anyhow::Result;
use eegmon_analysis::recipe::{Cases, Recipe};
use serde_json::{Value, json};

use super::segments::{self, Segment, select_classes, select_sets, to_cases};
use super::{CART_LEARNERS, Reproduction};
use crate::research::recipes::published;

const CLASSIFIERS: [&str; 5] = ["forest", "c45", "rbf", "mlp", "svm"];
/// For each selector and classifier, the best accuracy and the number of features that gave it.
const SLEEP: [(&str, [(f64, usize); 5]); 5] = [
    ("fisher", [(96.39, 12), (93.30, 38), (89.25, 20), (71.53, 39), (93.27, 34)]),
    ("mrmr", [(96.33, 37), (92.32, 24), (89.36, 37), (71.14, 36), (93.26, 30)]),
    ("t-test", [(96.22, 31), (92.73, 39), (89.36, 37), (71.08, 36), (92.88, 39)]),
    ("relieff", [(96.22, 32), (92.61, 36), (89.36, 37), (71.49, 38), (93.12, 26)]),
    ("fcbf", [(94.65, 5), (88.5, 5), (87.92, 5), (62.94, 5), (72.07, 5)]),
];
/// How many epochs of each stage he used.
const STAGE_COUNTS: [usize; 6] = [1109, 897, 988, 1078, 764, 324];
const FISHERS_TWELVE: [&str; 12] = [
    "d5-mean",
    "permutation-entropy",
    "d5-sd",
    "d3-sd",
    "curve-length",
    "petrosian",
    "d4-sd",
    "d5-power",
    "teager",
    "d4-power",
    "sd",
    "hurst",
];
const SEIZURE: [(&str, &str, f64); 6] = [
    ("mlp", "", 100.0),
    ("naive Bayes", "-bayes", 100.0),
    ("rbf", "-rbf", 99.5),
    ("c45", "-c45", 99.0),
    ("logistic", "-logistic", 99.0),
    ("k-means", "-k-means", 98.5),
];
const DUAL_TREE: [(usize, f64); 3] = [(1, 100.0), (2, 99.5), (3, 100.0)];
/// The hidden layers of each anesthesia network, and its seconds on his faster GPU.
const NETWORKS: [(&[usize], f64); 4] =
    [(&[10], 38.0), (&[10, 10], 45.0), (&[20, 20], 116.0), (&[50], 135.0)];
const ANESTHESIA_ROWS: usize = 3113;

const BONN_NOTE: &str = "10-fold by segment. Bonn names no subjects.";
const EPOCH_NOTE: &str = "On ucddb-*: 10 of his 25 subjects, with S1, S2 and REM from one. 10-fold by epoch, \
    selecting inside the folds. He picked a quarter of the epochs by no stated rule, and the number of features on the test folds.";
const SUBJECT_NOTE: &str =
    "On ucddb-*, 5-fold by subject, on W, S3 and S4: the stages that more than one subject has.";
const BAND_NOTE: &str = "10-fold by segment. He does not say which band he took. Bonn is cut off at 40 Hz, \
    so the finest details hold little, and his rates saturate the network on them.";
const NTUH_NOTE: &str = "On ntuh-bis, as his data is private. He gives no accuracy for the networks; those of the \
    trees are read off screenshots, of data with repeated rows.";

pub(super) fn run(study: &mut Reproduction) -> Result<()> {
    sleep(study)?;
    seizures(study)?;
    dual_tree(study)?;
    complex(study)?;
    fast(study)?;
    anesthesia(study)
}

/// Peker left the last of each segment's 4097 samples out.
fn bonn(study: &Reproduction) -> Result<Vec<Segment>> {
    let mut segments = segments::bonn(&study.args.data)?;
    for segment in &mut segments {
        segment.samples_uv.truncate(4096);
    }
    Ok(segments)
}

fn sleep(study: &mut Reproduction) -> Result<()> {
    if !study.begin("S1 sleep", 2 * (25 + 1 + CART_LEARNERS.len()) + 3) {
        return Ok(());
    }
    let headline = published("peker-sleep")?;
    let recordings = segments::recordings(&study.args.data, "ucddb*")?;
    let all = to_cases(&headline, &segments::epochs(&recordings, 0, None)?);
    let stages = all.shuffled_by_class(study.args.seed).into_iter().zip(STAGE_COUNTS);
    let indices = stages.flat_map(|(indices, count)| indices.into_iter().take(count));
    let drawn = all.pick(&indices.collect::<Vec<_>>());
    let by_subject = select_classes(&drawn, &[0, 3, 4]);
    let by_epoch = Cases { groups: None, ..drawn };
    let test_by_epoch = |study: &mut Reproduction, name: &str, recipe: &Recipe, accuracy| {
        let found = study.cross_validate(recipe, &by_epoch, 10, 1);
        found.map(|found| study.accuracy(name, accuracy, &found, EPOCH_NOTE))
    };
    let test_by_subject = |study: &mut Reproduction, name: &str, recipe: &Recipe| {
        let found = study.cross_validate(recipe, &by_subject, 5, 1);
        found
            .map(|found| study.accuracy(&format!("{name}, by subject"), None, &found, SUBJECT_NOTE))
    };
    let tuned =
        |recipe: &Recipe| recipe.with("tune", json!({"steps.0.keep": [4, 8, 12, 20, 30, 41]}));

    for (selector, results) in SLEEP {
        for (classifier, (accuracy, keep)) in CLASSIFIERS.into_iter().zip(results) {
            let recipe =
                published(format!("peker-sleep-{classifier}").trim_end_matches("-forest"))?;
            let mut step = json!({"name": selector});
            let mut name = format!("{selector}, {classifier}");
            // FCBF decides for itself how many features to keep.
            let has_keep = selector != "fcbf";
            if has_keep {
                step["keep"] = json!(keep);
                name = format!("{selector} {keep}, {classifier}");
            }
            let recipe = recipe.with("steps.0", step)?;
            test_by_epoch(study, &name, &recipe, Some(accuracy))?;
            if study.args.full && has_keep {
                test_by_subject(
                    study,
                    &format!("{selector} tuned, {classifier}"),
                    &tuned(&recipe)?,
                )?;
            } else {
                test_by_subject(study, &name, &recipe)?;
            }
        }
    }
    test_by_subject(study, "fisher tuned in the folds, forest", &tuned(&headline)?)?;

    let names = headline.extractor().names();
    let is_his = |&column: &usize| FISHERS_TWELVE.contains(&names[column].as_str());
    let twelve: Vec<_> = (0..names.len()).filter(is_his).collect();
    let his = Cases { rows: by_epoch.rows.select(ndarray::Axis(1), &twelve), ..by_epoch.clone() };
    let found = study.cross_validate(&headline, &his, 10, 1)?;
    study.accuracy("his own twelve, forest", 96.39, &found, EPOCH_NOTE);
    let ours =
        headline.fit(&by_epoch, by_epoch.class_count(), study.args.seed)?.selected(names.len());
    let shared = ours.iter().flatten().filter(|column| twelve.contains(column)).count();
    let note = "His form of the score changes with a feature's offset; ours is the usual one.";
    study.record("fisher 12", "features among his twelve", 12.0, shared as f64, note);

    // The folds are those of the six stages, so that only the labels differ.
    let folds = by_epoch.folds(10, study.args.seed);
    let merged = by_epoch.classes.iter().map(|&stage| stage - usize::from(stage > 3)).collect();
    let found = study.test(&headline, &Cases { classes: merged, ..by_epoch.clone() }, &folds)?;
    study.accuracy("fisher 12, forest, AASM stages", 97.01, &found, EPOCH_NOTE);

    for learner in ["c45"].into_iter().chain(CART_LEARNERS) {
        let recipe = headline.with("learner", json!({"name": learner}))?;
        let name = format!("fisher 12, {learner}");
        test_by_epoch(study, &name, &recipe, None)?;
        test_by_subject(study, &name, &recipe)?;
    }
    Ok(())
}

fn seizures(study: &mut Reproduction) -> Result<()> {
    if !study.begin("S2 seizures", 2 * (SEIZURE.len() + CART_LEARNERS.len())) {
        return Ok(());
    }
    let bonn = bonn(study)?;
    for (base, features) in
        [("peker-seizure", "his seven"), ("peker-seizure-fcbf", "fcbf in the folds")]
    {
        let base = published(base)?;
        let cases = select_sets(&to_cases(&base, &bonn), "A-E");
        for (classifier, suffix, accuracy) in SEIZURE {
            let mut own = json!(published(&format!("peker-seizure{suffix}"))?);
            let recipe =
                base.with("learner", own["learner"].take())?.with("tune", own["tune"].take())?;
            let found = study.cross_validate(&recipe, &cases, 10, 5)?;
            study.accuracy(&format!("{features}, {classifier}, A-E"), accuracy, &found, BONN_NOTE);
        }
        for learner in CART_LEARNERS {
            let recipe = base.with("learner", json!({"name": learner}))?;
            let found = study.cross_validate(&recipe, &cases, 10, 5)?;
            study.accuracy(&format!("{features}, {learner}, A-E"), None, &found, BONN_NOTE);
        }
    }
    Ok(())
}

fn dual_tree(study: &mut Reproduction) -> Result<()> {
    let tuned_levels = if study.args.full { &DUAL_TREE[..] } else { &DUAL_TREE[2..] };
    if !study.begin("S3 dual tree", 2 * DUAL_TREE.len() + tuned_levels.len() + 1) {
        return Ok(());
    }
    let bonn = bonn(study)?;
    let test = |study: &Reproduction, name: &str, features: Value, folds| {
        let recipe = published(name)?.with("features", features)?;
        let cases = select_sets(&to_cases(&recipe, &bonn), "A-E");
        study.cross_validate(&recipe, &cases, folds, 1)
    };
    for (level, accuracy) in DUAL_TREE {
        for (band, feature) in [("details", "dual-tree"), ("low-pass", "dual-tree-low")] {
            let features = json!([format!("{feature}-{level}")]);
            let found = test(study, &format!("peker-dual-tree-{level}"), features, 10)?;
            let setting = format!("level {level} {band}, his settings, A-E");
            study.accuracy(&setting, accuracy, &found, BAND_NOTE);
        }
    }
    for &(level, accuracy) in tuned_levels {
        let folds = if study.args.full { 10 } else { 4 };
        let found = test(study, "peker-taguchi", json!([format!("dual-tree-low-{level}")]), folds)?;
        let note = format!(
            "{folds}-fold. Each fold runs its own L25 array three times, and judges by the error on held-out cases."
        );
        let setting = format!("level {level} low-pass, Taguchi in the folds, A-E");
        study.accuracy(&setting, accuracy, &found, &note);
    }
    let found =
        test(study, "peker-seizure", json!(["d3-mean", "d3-sd", "d4-mean", "d4-sd", "d5-sd"]), 10)?;
    let note = "10-fold by segment. He does not name this baseline's five inputs.";
    study.accuracy("db4 and a real network, A-E", 92.5, &found, note);
    Ok(())
}

fn complex(study: &mut Reproduction) -> Result<()> {
    if !study.begin("S4 complex network", 2) {
        return Ok(());
    }
    let recipe = published("peker-complex")?;
    let all = to_cases(&recipe, &bonn(study)?);
    for (task, accuracy, recalls) in
        [("A-E", 100.0, &[100.0, 100.0][..]), ("A-D-E", 97.01, &[97.0, 96.0, 98.0])]
    {
        let cases = select_sets(&all, task);
        let found = study.cross_validate(&recipe, &cases, 10, 5)?;
        study.accuracy(task, accuracy, &found, BONN_NOTE);
        for (class, (set, &recall)) in task.split('-').zip(recalls).enumerate() {
            let metric = format!("recall of {set} %");
            study.record(task, &metric, recall, 100.0 * found.recall(class), BONN_NOTE);
        }
    }
    Ok(())
}

fn fast(study: &mut Reproduction) -> Result<()> {
    if !study.begin("S5 fast network", 2) {
        return Ok(());
    }
    let recipe = published("peker-fast")?;
    let cases = select_sets(&to_cases(&recipe, &bonn(study)?), "A-E");
    for (pct, accuracy, sensitivity, specificity) in
        [(50, 96.8, 96.9, 96.1), (70, 98.5, 98.02, 98.9)]
    {
        let splits = study.draws(&cases, 10, |count| [count * pct / 100, count]);
        let found = study.test(&recipe, &cases, &splits)?;
        let setting = format!("9-5-1, {pct}:{}, A-E", 100 - pct);
        let note = "Ten random splits. He does not name the nine features.";
        study.accuracy(&setting, accuracy, &found, note);
        study.record(&setting, "sensitivity %", sensitivity, 100.0 * found.recall(1), note);
        study.record(&setting, "specificity %", specificity, 100.0 * found.recall(0), note);
    }
    Ok(())
}

fn anesthesia(study: &mut Reproduction) -> Result<()> {
    let scored_networks = if study.args.full { NETWORKS.len() } else { 1 };
    let scored_count = scored_networks + 2 + CART_LEARNERS.len();
    if !study.begin("S6 anesthesia", NETWORKS.len() + 2 * scored_count) {
        return Ok(());
    }
    let base = published("peker-depth")?;
    let recordings = segments::recordings(&study.args.data, "ntuh-bis")?;
    let by_subject = to_cases(&base, &segments::anesthesia(&recordings)?);
    let by_epoch = Cases { groups: None, ..by_subject.clone() };
    let timed = by_epoch
        .pick(&(0..by_epoch.classes.len()).cycle().take(ANESTHESIA_ROWS).collect::<Vec<_>>());
    let mut scored = Vec::new();
    for (hidden, gpu_s) in NETWORKS {
        let recipe = base.with("learner.hidden", json!(hidden))?;
        let name =
            format!("44-{}-1", hidden.iter().map(usize::to_string).collect::<Vec<_>>().join("-"));
        let start = Instant::now();
        recipe.fit(&timed, timed.class_count(), study.args.seed)?;
        let note =
            "10,000 epochs of 3113 rows: his on a Quadro 2000, ours on one core of this processor.";
        study.record(&name, "training time s", gpu_s, start.elapsed().as_secs_f64(), note);
        study.advance();
        scored.push((name, recipe, None));
    }
    scored.truncate(scored_networks);
    let trees = [("c45", Some(94.7)), ("forest", Some(94.8))].into_iter();
    for (name, accuracy) in trees.chain(CART_LEARNERS.map(|name| (name, None))) {
        scored.push((name.to_owned(), base.with("learner", json!({"name": name}))?, accuracy));
    }
    for (name, recipe, accuracy) in scored {
        let found = study.cross_validate(&recipe, &by_epoch, 10, 1)?;
        study.accuracy(&format!("{name}, six levels, by epoch"), accuracy, &found, NTUH_NOTE);
        let found = study.cross_validate(&recipe, &by_subject, 6, 1)?;
        study.accuracy(&format!("{name}, six levels, by subject"), None, &found, NTUH_NOTE);
    }
    Ok(())
}
