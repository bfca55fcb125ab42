//! `train forecast` and `evaluate forecast`. Every model is for one patient.

use std::fmt::Write;

use anyhow::{Context, Result, anyhow, ensure};
use eegmon_analysis::detect::forecast::{
    Forecaster, Method, Patient, Protocol, Timing, wilcoxon_p,
};
use eegmon_analysis::model::{Personal, Provenance};
use serde_json::{Map, Value, json};

use super::model_file::ModelFile;
use crate::cli::{DataArgs, EvaluateArgs, TrainArgs};
use crate::console::{self, Bar};
use crate::research::dataset::patient;

fn protocol(args: &DataArgs) -> Result<Protocol> {
    let method = args
        .method
        .as_deref()
        .map_or(Ok(Method::default()), str::parse)
        .map_err(|why| anyhow!(why))?;
    Ok(Protocol {
        method,
        timing: args.timing.unwrap_or(Timing::GRID[0]),
        is_full: args.full,
        seed: args.seed,
    })
}

pub fn train(args: &TrainArgs) -> Result<()> {
    let (protocol, file) = (
        protocol(&args.data)?,
        ModelFile::create(args.out.as_deref(), args.data.task, args.force)?,
    );
    let mut charts = patient::charts(&args.data.data)?;
    ensure!(
        charts.len() == 1,
        "a forecast is for one patient, and these are {}; give one's files",
        charts.into_keys().collect::<Vec<_>>().join(", ")
    );
    let (name, chart) = charts.pop_first().context("there is no data")?;
    ensure!(
        chart.has_signals(),
        "feature tables can be evaluated, but a model for live use needs recordings"
    );
    let patient = chart.load(&name, args.data.seed)?;

    let bar = Bar::new("Training");
    let (forecaster, evaluation) = protocol.train(&patient, &|share| bar.advance(share))?;
    drop(bar);
    let provenance = Provenance {
        method: format!("{} at {}", protocol.method, protocol.timing),
        seed: protocol.seed,
        subjects: vec![name.clone()],
        scores: json!(evaluation.scores),
        ..Provenance::default()
    };
    file.write::<Personal<Forecaster>>(
        &forecaster,
        provenance,
        &format!("{:.1} h of {name}", patient.hours()),
    )?;
    if !forecaster.beats_chance() {
        console::warn("this model did not beat chance, and the screen will say so");
    }
    Ok(console::print_either(
        args.data.json,
        &evaluation,
        format!("With each seizure left out\n{evaluation}"),
    )?)
}

pub fn evaluate(args: &EvaluateArgs) -> Result<()> {
    let (protocol, charts) = (protocol(&args.data)?, patient::charts(&args.data.data)?);
    let (mut json, mut text, mut timings) = (Map::new(), String::new(), Vec::new());
    for (name, chart) in &charts {
        let (patient, bar) =
            (chart.load(name, args.data.seed)?, Bar::new(&format!("Training for {name}")));
        let progress = |share: f64| bar.advance(share / if args.timings { 8.0 } else { 2.0 });
        let left_out = match protocol.leave_one_out(&patient, &progress) {
            Err(shortfall) if charts.len() > 1 => {
                console::warn(format!("{name} is left out: {shortfall}"));
                continue;
            }
            outcome => outcome?,
        };
        let past = protocol.on_the_past(&patient, &progress)?;
        let on_the_past = past
            .as_ref()
            .map_or_else(|| "  the past never holds enough\n".to_owned(), ToString::to_string);
        writeln!(
            text,
            "== {name}: {:.1} h, {} at {}",
            patient.hours(),
            protocol.method,
            protocol.timing
        )?;
        writeln!(
            text,
            "Trained on the past alone\n{on_the_past}With each seizure left out\n{left_out}"
        )?;
        json.insert(name.clone(), json!({"left_out": left_out, "past": past}));
        timings.extend(
            args.timings.then(|| aucs_by_timing(protocol, &patient, charts.len() == 1, &progress)),
        );
    }
    ensure!(!json.is_empty(), "no patient has enough data");
    let mut json = json!({"patients": json});
    if args.timings {
        json["timings"] = compare_timings(&timings, &mut text)?;
    }
    Ok(console::print_either(args.data.json, &json, text)?)
}

/// For each timing that the data allows: the patient's AUC, or else that of each seizure.
pub fn aucs_by_timing(
    protocol: Protocol,
    patient: &Patient,
    by_seizure: bool,
    progress: &(dyn Fn(f64) + Sync),
) -> [Option<Vec<f64>>; 6] {
    Timing::GRID.map(|timing| {
        let scores = Protocol { timing, ..protocol }.leave_one_out(patient, progress).ok()?.scores;
        Some(if by_seizure { scores.window_auc_by_seizure } else { vec![scores.auc] })
    })
}

/// The mean AUC at a timing, and the p of the thesis's best timing against it.
pub fn against_the_best(patients: &[[Option<Vec<f64>>; 6]], nth: usize) -> (f64, Option<f64>) {
    let own: Vec<_> = patients.iter().filter_map(|aucs| aucs[nth].as_ref()).flatten().collect();
    let pairs = patients
        .iter()
        .filter_map(|aucs| aucs[5].as_ref().zip(aucs[nth].as_ref()))
        .filter(|(best, other)| best.len() == other.len());
    let gains: Vec<_> = pairs
        .flat_map(|(best, other)| best.iter().zip(other).map(|(best, other)| best - other))
        .collect();
    (
        own.iter().copied().sum::<f64>() / own.len() as f64,
        (nth != 5 && !gains.is_empty()).then(|| wilcoxon_p(&gains)),
    )
}

fn compare_timings(patients: &[[Option<Vec<f64>>; 6]], text: &mut String) -> Result<Value> {
    let mut json = Map::new();
    writeln!(
        text,
        "== Timings, with Wilcoxon's p that {} is better, over {}",
        Timing::GRID[5],
        if patients.len() == 1 { "seizures" } else { "patients" }
    )?;
    for (nth, timing) in Timing::GRID.iter().enumerate() {
        let (auc, p) = against_the_best(patients, nth);
        let figures =
            if auc.is_nan() { "too little data".to_owned() } else { format!("AUC {auc:.3}") };
        writeln!(
            text,
            "  {:<7} {figures}{}",
            timing.to_string(),
            p.map(|p| format!(", p = {p:.3}")).unwrap_or_default()
        )?;
        json.insert(timing.to_string(), json!({"auc": auc, "p": p}));
    }
    Ok(json.into())
}
