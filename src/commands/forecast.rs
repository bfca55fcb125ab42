//! `train forecast` and `evaluate forecast`. Every model is for one patient.

use std::fmt::Write;

use anyhow::{Context, Result, ensure};
use eegmon_analysis::detect::forecast::{
    Forecaster, Method, Patient, Protocol, Timing, wilcoxon_p,
};
use eegmon_analysis::model::{Personal, Provenance};
use serde_json::{Map, Value, json};

use super::model_file::ModelFile;
use crate::cli::{DataArgs, EvaluateArgs, TrainArgs};
use crate::console::{self, Bar};
use crate::research::dataset::patient;

/// The index in [`Timing::GRID`] of the timing that the thesis found best.
const BEST_TIMING: usize = 5;

/// A patient's AUCs at each timing of [`Timing::GRID`] that the data allows.
type AucsByTiming = [Option<Vec<f64>>; 6];

fn protocol(args: &DataArgs) -> Result<Protocol> {
    let method = match &args.method {
        Some(name) => name.parse().map_err(anyhow::Error::msg)?,
        None => Method::default(),
    };
    let timing = args.timing.unwrap_or(Timing::GRID[0]);
    Ok(Protocol { method, timing, is_full: args.full, seed: args.seed })
}

pub fn train(args: &TrainArgs) -> Result<()> {
    let protocol = protocol(&args.data)?;
    let file = ModelFile::create(args.out.as_deref(), args.data.task, args.force)?;
    let mut sources = patient::sources(&args.data.data)?;
    ensure!(
        sources.len() == 1,
        "a forecast is for one patient, and these are {}; give one's files",
        sources.into_keys().collect::<Vec<_>>().join(", ")
    );
    let (name, source) = sources.pop_first().context("there is no data")?;
    ensure!(
        source.has_signals(),
        "feature tables can be evaluated, but a model for live use needs recordings"
    );
    let patient = source.load(&name, args.data.seed)?;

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
    let remark = format!("{:.1} h of {name}", patient.hours());
    file.write::<Personal<Forecaster>>(&forecaster, provenance, &remark)?;
    if !forecaster.beats_chance() {
        console::warn("this model did not beat chance, and the screen will say so");
    }
    let text = format!("With each seizure left out\n{evaluation}");
    Ok(console::print_either(args.data.json, &evaluation, text)?)
}

pub fn evaluate(args: &EvaluateArgs) -> Result<()> {
    let protocol = protocol(&args.data)?;
    let sources = patient::sources(&args.data.data)?;
    let mut json = Map::new();
    let mut text = String::new();
    let mut timings = Vec::new();
    for (name, source) in &sources {
        let patient = source.load(name, args.data.seed)?;
        let bar = Bar::new(&format!("Training for {name}"));
        let progress = |share: f64| bar.advance(share / if args.timings { 8.0 } else { 2.0 });
        let left_out = match protocol.leave_one_out(&patient, &progress) {
            Err(shortfall) if sources.len() > 1 => {
                console::warn(format!("{name} is left out: {shortfall}"));
                continue;
            }
            outcome => outcome?,
        };
        let past = protocol.on_the_past(&patient, &progress)?;
        let on_the_past = past
            .as_ref()
            .map_or_else(|| "  the past never holds enough\n".to_owned(), ToString::to_string);
        let Protocol { method, timing, .. } = protocol;
        writeln!(text, "== {name}: {:.1} h, {method} at {timing}", patient.hours())?;
        writeln!(
            text,
            "Trained on the past alone\n{on_the_past}With each seizure left out\n{left_out}"
        )?;
        json.insert(name.clone(), json!({"left_out": left_out, "past": past}));
        if args.timings {
            timings.push(aucs_by_timing(protocol, &patient, sources.len() == 1, &progress));
        }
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
) -> AucsByTiming {
    Timing::GRID.map(|timing| {
        let scores = Protocol { timing, ..protocol }.leave_one_out(patient, progress).ok()?.scores;
        Some(if by_seizure { scores.window_auc_by_seizure } else { vec![scores.auc] })
    })
}

/// The mean AUC at a timing, and the p of the thesis's best timing against it.
pub fn compare_with_best_timing(patients: &[AucsByTiming], nth: usize) -> (f64, Option<f64>) {
    let mut aucs: Vec<f64> = Vec::new();
    let mut gains = Vec::new();
    for patient in patients {
        let Some(own) = &patient[nth] else { continue };
        aucs.extend(own);
        if let Some(best) = &patient[BEST_TIMING]
            && best.len() == own.len()
        {
            gains.extend(best.iter().zip(own).map(|(best, own)| best - own));
        }
    }
    let p = (nth != BEST_TIMING && !gains.is_empty()).then(|| wilcoxon_p(&gains));
    (aucs.iter().sum::<f64>() / aucs.len() as f64, p)
}

fn compare_timings(patients: &[AucsByTiming], text: &mut String) -> Result<Value> {
    let mut json = Map::new();
    writeln!(
        text,
        "== Timings, with Wilcoxon's p that {} is better, over {}",
        Timing::GRID[BEST_TIMING],
        if patients.len() == 1 { "seizures" } else { "patients" }
    )?;
    for (nth, timing) in Timing::GRID.iter().enumerate() {
        let (auc, p) = compare_with_best_timing(patients, nth);
        let figures =
            if auc.is_nan() { "too little data".to_owned() } else { format!("AUC {auc:.3}") };
        let test = p.map(|p| format!(", p = {p:.3}")).unwrap_or_default();
        writeln!(text, "  {:<7} {figures}{test}", timing.to_string())?;
        json.insert(timing.to_string(), json!({"auc": auc, "p": p}));
    }
    Ok(json.into())
}
