//! Yıldız 2009: projections and a probabilistic neural network, on six stages.

use anyhow::{Result, ensure};
use eegmon_analysis::recipe::{Cases, Recipe, Split};
use ndarray::Axis;
use serde_json::json;

use super::Reproduction;
use super::maps::{self, ScatterPlot};
use super::segments::{self, RK_STAGES, select_classes, to_cases};
use crate::research::recipes::published;

const RATE_HZ: f64 = 100.0;
/// How many epochs of each stage he trained on, and how many he tested.
const SET_B: [usize; 2] = [25, 50];
/// His recalls with the 15 features, in the order of [`RK_STAGES`].
const RECALLS: [f64; 6] = [100.0, 80.0, 70.0, 78.0, 100.0, 84.0];
const TIME_FEATURES: usize = 5;
/// The stages that he drew together, by their indices in [`RK_STAGES`].
const TRIPLES: [[usize; 3]; 4] = [[1, 2, 5], [2, 5, 0], [3, 4, 5], [2, 4, 0]];

const ONE_NIGHT: &str = "On sleep-edf's one night, as he does not name his epochs: random draws of 25 to train and up to 50 \
    to test of each stage. He tuned on the test epochs, and his look hand-picked.";
const TWO_NIGHTS: &str = "Each of two whole nights, sleep-edf and ucddb-night, staged by a model of the other: \
    the only subjects with all six stages. They differ in lead and amplifier too.";

pub(super) fn run(study: &mut Reproduction) -> Result<()> {
    let night = segments::recordings(&study.args.data, "sleep-edf")?;
    let epochs = segments::epochs(&night, 0, Some(RATE_HZ))?;
    let has_stage = |stage| epochs.iter().filter(|epoch| epoch.class == stage).count() > SET_B[0];
    ensure!(
        (0..RK_STAGES.len()).all(has_stage),
        "sleep-edf needs more than {} epochs of each stage in rk_stage",
        SET_B[0]
    );
    let (listed, scaled) = (published("yildiz-listed")?, published("yildiz")?);
    let by_epoch = |recipe, epochs| Cases { groups: None, ..to_cases(recipe, epochs) };
    let [as_listed, as_scaled] = [&listed, &scaled].map(|recipe| by_epoch(recipe, &epochs));
    let repeats = if study.args.full { 200 } else { 20 };
    let draws = study.draws(&as_listed, repeats, |_| SET_B);
    let variants = [
        ("16 features", "yildiz", 85.33),
        ("pca 7", "yildiz-pca", 84.67),
        ("polynomial 7", "yildiz-polynomial", 80.0),
        ("radial 7", "yildiz-radial", 61.33),
    ];

    if study.begin("as listed", 7 + draws.len()) {
        run_as_listed(study, &listed, &as_listed, &draws)?;
    }
    if study.begin("scaled and tuned", variants.len() + 1) {
        for (setting, name, accuracy) in variants {
            let found = study.test(&published(name)?, &as_scaled, &draws)?;
            study.accuracy(setting, accuracy, &found, ONE_NIGHT);
        }
        let second_lead = segments::epochs(&night, 1, Some(RATE_HZ))?;
        if !second_lead.is_empty() {
            let cases = by_epoch(&scaled, &second_lead);
            let found = study.test(&scaled, &cases, &study.draws(&cases, repeats, |_| SET_B))?;
            study.accuracy("16 features of Pz-Oz", 85.33, &found, ONE_NIGHT);
        }
    }
    if study.begin("by subject", variants.len()) {
        let other_night = segments::recordings(&study.args.data, "ucddb-night")?;
        let other = segments::epochs(&other_night, 0, Some(RATE_HZ))?;
        let cases = to_cases(&scaled, &[epochs, other].concat());
        for (setting, name, _) in variants {
            let found = study.cross_validate(&published(name)?, &cases, 10, 1)?;
            let balanced_pct = 100.0 * found.balanced_accuracy();
            study.record(setting, "balanced accuracy %", None, balanced_pct, TWO_NIGHTS);
            study.record(setting, "kappa", None, found.kappa(), TWO_NIGHTS);
        }
    }
    if study.begin("maps", 1) {
        study.plots = separability_maps(study, &as_scaled, &draws[0])?;
    }
    Ok(())
}

fn run_as_listed(
    study: &mut Reproduction,
    recipe: &Recipe,
    cases: &Cases,
    draws: &[Split],
) -> Result<()> {
    let found = study.test(recipe, cases, draws)?;
    study.accuracy("15 features", 85.33, &found, ONE_NIGHT);
    let squared_error =
        |draw| Ok((study.test(recipe, cases, draw)?.accuracy() - found.accuracy()).powi(2));
    let variance =
        draws.chunks(1).map(squared_error).sum::<Result<f64>>()? / (draws.len() - 1) as f64;
    study.record("15 features", "SD over draws %", None, 100.0 * variance.sqrt(), ONE_NIGHT);
    study.record("15 features", "kappa", 0.824, found.kappa(), ONE_NIGHT);
    for (class, (stage, recall)) in RK_STAGES.into_iter().zip(RECALLS).enumerate() {
        let metric = format!("recall of {stage} %");
        study.record("15 features", &metric, recall, 100.0 * found.recall(class), ONE_NIGHT);
    }
    let on_itself = |draw: &Split| Split { train: draw.train.clone(), test: draw.train.clone() };
    let found = study.test(recipe, cases, &draws.iter().map(on_itself).collect::<Vec<_>>())?;
    study.record("15 features", "training accuracy %", 98.0, 100.0 * found.accuracy(), ONE_NIGHT);

    let radial = |variance| json!({"name": "radial-pca", "keep": 7, "variance": variance, "unit_axes": true});
    for (setting, step, spreads, accuracy) in [
        ("pca 5", json!({"name": "pca", "keep": 5}), &[2.0][..], 83.33),
        ("pca 7", json!({"name": "pca", "keep": 7}), &[2.25], 84.67),
        // He gives no spread for this one.
        (
            "polynomial 7",
            json!({"name": "polynomial-pca", "keep": 7, "degree": 0.4, "unit_axes": true}),
            &[0.03, 0.1, 0.3, 1.0, 3.0],
            80.0,
        ),
        ("radial 7, without its minus sign", radial(-1000), &[0.37], 61.33),
        ("radial 7", radial(1000), &[0.37], 61.33),
    ] {
        let recipe = recipe
            .with("steps", json!([step]))?
            .with("tune", json!({"learner.spread": spreads}))?;
        study.accuracy(setting, accuracy, &study.test(&recipe, cases, draws)?, ONE_NIGHT);
    }
    Ok(())
}

/// Test epochs on the first two axes of each projection: all stages, or with `--full` by threes.
fn separability_maps(study: &Reproduction, cases: &Cases, split: &Split) -> Result<String> {
    let within = published("yildiz-pca")?.with("steps.1.within_class", json!(true))?;
    let all_columns = 0..cases.rows.ncols();
    let projections = [
        ("Within-class PCA, time", within.clone(), 0..TIME_FEATURES),
        ("Within-class PCA, frequency", within.clone(), TIME_FEATURES..all_columns.end),
        ("Within-class PCA, both", within, all_columns.clone()),
        ("PCA", published("yildiz-pca")?, all_columns.clone()),
        ("Polynomial kernel PCA", published("yildiz-polynomial")?, all_columns.clone()),
        ("Radial kernel PCA", published("yildiz-radial")?, all_columns),
    ];
    let all_stages: Vec<_> = (0..RK_STAGES.len()).collect();
    let triples = TRIPLES.iter().map(|triple| &triple[..]).filter(|_| study.args.full);
    let mut drawn = Vec::new();
    for stages in std::iter::once(&all_stages[..]).chain(triples) {
        for (title, recipe, columns) in &projections {
            let rows = cases.rows.select(Axis(1), &columns.clone().collect::<Vec<_>>());
            let cases = Cases { rows, ..cases.clone() };
            let train = cases.pick(&split.train);
            let pipeline = recipe.untuned().fit(&train, RK_STAGES.len(), study.args.seed)?;
            let test = select_classes(&cases.pick(&split.test), stages);
            let letter = |&class: &usize| b"W1234R"[stages[class]].into();
            drawn.push(ScatterPlot {
                title,
                points: pipeline.transform(test.rows.view()),
                letters: test.classes.iter().map(letter).collect(),
            });
        }
    }
    Ok(format!(
        "\nSeparability: W, stages 1 to 4 and R on two axes. * is a tie.\n{}",
        maps::draw(&drawn)
    ))
}
