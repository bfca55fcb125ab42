//! Özcan 2020: seizure forecasting. With the CHB-MIT database it is the thesis's protocol; the
//! reference data only tries the pipeline.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use eegmon_acquisition::sim::Scenario;
use eegmon_analysis::detect::forecast::{Method, Network, Patient, Protocol, Scores, Timing};

use super::Reproduction;
use crate::commands::forecast::{aucs_by_timing, compare_with_best_timing};
use crate::console;
use crate::research::dataset::patient::{self, PatientSource};
use crate::research::dataset::subfolders;

/// Each method at the best timing, with its sensitivity, false warnings an hour and AUC.
const PUBLISHED: [(&str, [f64; 3]); 6] = [
    ("mlp", [85.7, 0.249, 0.761]),
    ("mlp-ramp", [84.4, 0.243, 0.754]),
    ("cnn2d", [90.9, 0.156, 0.871]),
    ("cnn2d-ramp", [87.0, 0.133, 0.870]),
    ("cnn3d", [85.7, 0.096, 0.891]),
    ("cnn3d-ramp", [88.3, 0.116, 0.903]),
];
/// The published p-values of the best timing against each of the others.
const WILCOXON: [f64; 5] = [0.001, 0.014, 0.006, 0.021, 0.212];
const BEST: Timing = Timing::GRID[5];

const FEATURES_NOTE: &str = "One patient, on two planes in index of 14 and 14 min before each seizure, at a fixed threshold. \
    The published figures are of 16 patients' raw EEG, probably at thresholds chosen on the test data. This tries the pipeline, and checks no forecasting.";

fn protocol(study: &Reproduction, method: &str, timing: Timing) -> Result<Protocol> {
    let method: Method = method.parse().map_err(anyhow::Error::msg)?;
    Ok(Protocol { method, timing, is_full: study.args.full, seed: study.args.seed })
}

pub(super) fn run(study: &mut Reproduction) -> Result<()> {
    let folders = |is_wanted: &dyn Fn(&str) -> bool| subfolders(&study.args.data, is_wanted);
    let is_case =
        |name: &str| name.strip_prefix("chb").is_some_and(|number| number.parse::<u8>().is_ok());
    let cases = folders(&is_case)?;
    let tables = folders(&|name| name == "chbmit-chb01-features")?;
    let clips = folders(&|name| name == "chbmit-23ch")?;
    ensure!(
        !cases.is_empty() || !tables.is_empty(),
        "{} holds neither CHB-MIT's folders, such as chb01, nor chbmit-chb01-features",
        study.args.data.display()
    );

    if !cases.is_empty()
        && study.begin("CHB-MIT", cases.len() * (PUBLISHED.len() + Timing::GRID.len()))
    {
        database(study, &cases)?;
    }
    if !tables.is_empty()
        && study.begin("chb01 features", 2 * (PUBLISHED.len() + 1) + Timing::GRID.len())
    {
        for (name, source) in patient::sources(&tables)? {
            features(study, &source.load(&name, 0)?)?;
        }
    }
    if !clips.is_empty() && study.begin("raw clips", 3) {
        for (name, source) in patient::sources(&clips)? {
            let auc = protocol(study, "cnn2d", BEST)?.tell_seizures(&source.load(&name, 0)?);
            let note = "The clips are too short to forecast from. Features, images and the network tell frames in a seizure from those before, on the half of the clips that they did not learn from.";
            // A patient with one seizure has no two halves.
            if auc.is_finite() {
                study.record(&format!("cnn2d, {name}"), "AUC of ictal frames", None, auc, note);
            }
            study.advance();
        }
    }
    if study.begin("simulated", 2) {
        for scenario in [Scenario::Preictal, Scenario::Unheralded] {
            let patient =
                PatientSource::Simulated(scenario).load("the simulator", study.args.seed)?;
            let scores =
                protocol(study, "cnn2d", Timing::GRID[0])?.leave_one_out(&patient, &|_| {})?.scores;
            let note = "SIMULATED: whether a planted change is found, and nothing else is. It is no accuracy.";
            let setting = format!("cnn2d, {scenario}");
            study.record(&setting, "seizures forecast of 4", None, scores.forecast as f64, note);
            study.record(&setting, "p against chance", None, scores.p, note);
            study.advance();
        }
    }
    if study.begin("speed", 1) {
        let start = Instant::now();
        Network::Deep.rehearse(10_000);
        let epoch_s = start.elapsed().as_secs_f64();
        study.record("cnn3d, 10,000 sequences", "seconds an epoch", None, epoch_s, "");
    }
    Ok(())
}

/// Seizures and hours are pooled, and the rest is averaged over patients.
fn record(
    study: &mut Reproduction,
    setting: &str,
    published: Option<[f64; 3]>,
    patients: &[Scores],
    note: &str,
) {
    let sum = |of: fn(&Scores) -> f64| patients.iter().map(of).sum::<f64>();
    let [sensitivity, per_h, auc] = [0, 1, 2].map(|nth| published.map(|figures| figures[nth]));
    let count = patients.len() as f64;
    let mut add_row =
        |metric, published, measured| study.record(setting, metric, published, measured, note);
    let found_pct = 100.0 * sum(|s| s.forecast as f64) / sum(|s| s.seizures as f64);
    add_row("sensitivity %", sensitivity, found_pct);
    let false_per_h = sum(|s| s.false_warnings as f64) / sum(|s| s.interictal_h);
    add_row("false warnings an hour", per_h, false_per_h);
    add_row("time in warning %", None, 100.0 * sum(|s| s.time_in_warning) / count);
    add_row("AUC", auc, sum(|s| s.auc) / count);
    match patients {
        [only] => add_row("p against chance", None, only.p),
        _ => add_row("patients above chance", None, sum(|s| s.beats_chance().into())),
    }
}

fn record_wilcoxon(
    study: &mut Reproduction,
    method: &str,
    patients: &[[Option<Vec<f64>>; 6]],
    note: &str,
) {
    for (nth, published) in WILCOXON.into_iter().enumerate() {
        if let (_, Some(p)) = compare_with_best_timing(patients, nth) {
            let setting = format!("{method}, {BEST} over {}", Timing::GRID[nth]);
            study.record(&setting, "Wilcoxon p", published, p, note);
        }
    }
}

fn features(study: &mut Reproduction, patient: &Patient) -> Result<()> {
    let published = PUBLISHED.map(|(method, figures)| (method, Some(figures)));
    for (method, figures) in published.into_iter().chain([("smoothness", None)]) {
        let scores = protocol(study, method, BEST)?.leave_one_out(patient, &|_| {})?.scores;
        record(
            study,
            &format!("{method} at {BEST}, one left out"),
            figures,
            &[scores],
            FEATURES_NOTE,
        );
        study.advance();
        if study.args.full || !method.ends_with("-ramp") {
            let past = protocol(study, method, Timing::GRID[0])?.on_the_past(patient, &|_| {})?;
            let setting = format!("{method} at {}, on the past", Timing::GRID[0]);
            record(study, &setting, None, past.as_slice(), FEATURES_NOTE);
        }
        study.advance();
    }
    let aucs = aucs_by_timing(protocol(study, "cnn2d", BEST)?, patient, true, &|_| {});
    let note = "Over one patient's seizures, where the thesis has patients.";
    record_wilcoxon(study, "cnn2d", &[aucs], note);
    Ok(())
}

fn database(study: &mut Reproduction, cases: &[PathBuf]) -> Result<()> {
    let mut scores = PUBLISHED.map(|_| Vec::new());
    let mut timings = Vec::new();
    let compared = if study.args.full { "cnn3d" } else { "cnn2d" };
    'patients: for (name, source) in patient::sources(cases)? {
        let patient = source.load(&name, 0)?;
        for ((method, _), scores) in PUBLISHED.iter().zip(&mut scores) {
            match protocol(study, method, BEST)?.leave_one_out(&patient, &|_| {}) {
                Ok(evaluation) => scores.push(evaluation.scores),
                Err(shortfall) => {
                    console::warn(format!("{name} is left out: {shortfall}"));
                    continue 'patients;
                }
            }
            study.advance();
        }
        timings.push(aucs_by_timing(protocol(study, compared, BEST)?, &patient, false, &|_| {}));
    }
    let note = format!(
        "{} patients, at a fixed threshold; the thesis's 16 probably had theirs chosen on the test data.",
        timings.len()
    );
    for ((method, figures), scores) in
        PUBLISHED.into_iter().zip(scores).filter(|(_, scores)| !scores.is_empty())
    {
        record(study, &format!("{method} at {BEST}, one left out"), Some(figures), &scores, &note);
    }
    record_wilcoxon(study, compared, &timings, &note);
    Ok(())
}
