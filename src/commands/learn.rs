//! `train` and `evaluate`. Every split is by subject, or by whole data set.

mod evaluate;
mod folds;
mod report;
mod task_extras;
mod train;

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use eegmon_analysis::detect::depth::DepthTask;
use eegmon_analysis::detect::seizure::SeizureTask;
use eegmon_analysis::detect::sleep::SleepTask;
use eegmon_analysis::detect::training::{Example, Method, TaskKind};
use eegmon_analysis::model::Model;
use strum::VariantNames;

use self::evaluate::evaluate_for;
use self::train::train_for;
use super::{bci, forecast};
use crate::cli::{DataArgs, EvaluateArgs, TrainArgs};
use crate::console;
use crate::research::dataset::{DataSet, LabelSource, Labelled, Signals, Stress};
use crate::research::recipes;

/// Unless told whom to keep out, `train` keeps out one subject in this many.
const DEFAULT_FOLDS: usize = 5;
/// The tasks whose models serve anyone.
const BY_SUBJECT: [TaskKind; 3] = [TaskKind::Sleep, TaskKind::Depth, TaskKind::Seizure];

pub fn train(args: &TrainArgs) -> Result<()> {
    let flags: [(_, _, &[_]); 2] = [
        ("--hold-out", !args.hold_out.is_empty(), &BY_SUBJECT),
        ("--from", args.from.is_some(), &[TaskKind::Sleep]),
    ];
    check_flags(&args.data, &flags)?;
    match args.data.task {
        TaskKind::Sleep => train_for::<SleepTask>(args),
        TaskKind::Depth => train_for::<DepthTask>(args),
        TaskKind::Seizure => train_for::<SeizureTask>(args),
        TaskKind::Forecast => forecast::train(args),
        TaskKind::Bci => bci::decoder::train(args),
    }
}

pub fn evaluate(args: &EvaluateArgs) -> Result<()> {
    let with_models = [&BY_SUBJECT[..], &[TaskKind::Bci]].concat();
    let flags: [(_, _, &[_]); 6] = [
        ("--leave-set-out", args.leave_set_out, &BY_SUBJECT),
        ("--folds", args.folds.is_some(), &BY_SUBJECT),
        ("--only", !args.only.is_empty(), &BY_SUBJECT),
        ("--stress", args.stress, &BY_SUBJECT),
        ("--timings", args.timings, &[TaskKind::Forecast]),
        ("--model", !args.model.is_empty(), &with_models),
    ];
    check_flags(&args.data, &flags)?;
    ensure!(
        args.model.len() <= 1 || args.data.task == TaskKind::Sleep,
        "--model is given more than once; score one model at a time"
    );
    match args.data.task {
        TaskKind::Sleep => evaluate_for::<SleepTask>(args),
        TaskKind::Depth => evaluate_for::<DepthTask>(args),
        TaskKind::Seizure => evaluate_for::<SeizureTask>(args),
        TaskKind::Forecast => forecast::evaluate(args),
        TaskKind::Bci => bci::decoder::evaluate(args),
    }
}

/// Refuses a flag that the task would ignore. Each comes with whether it was given, and its tasks.
fn check_flags(args: &DataArgs, others: &[(&str, bool, &[TaskKind])]) -> Result<()> {
    let shared: [(_, _, &[_]); 5] = [
        ("--awake", !args.awake.is_empty(), &[TaskKind::Sleep, TaskKind::Depth]),
        ("--scored-sleep", !args.scored_sleep.is_empty(), &[TaskKind::Depth]),
        ("--timing", args.timing.is_some(), &[TaskKind::Forecast]),
        ("--full", args.full, &[TaskKind::Forecast]),
        ("--tasks", !args.tasks.is_empty(), &[TaskKind::Bci]),
    ];
    let task = args.task;
    for (flag, is_given, tasks) in shared.iter().chain(others) {
        ensure!(
            !is_given || tasks.contains(&task),
            "{flag} does not apply to {task}; leave it out"
        );
    }
    Ok(())
}

/// The method that was asked for, and its name.
fn method<T: Labelled>(args: &DataArgs) -> Result<(Method<T>, String)> {
    let name = args.method.clone().unwrap_or_else(|| T::Method::default().to_string());
    if let Ok(own) = name.to_lowercase().parse() {
        return Ok((Method::Own(own), name.to_lowercase()));
    }
    let (name, recipe) = recipes::named(&name, T::Method::VARIANTS)?;
    Ok((Method::Recipe(recipe.into()), name))
}

fn load<T: Labelled>(args: &DataArgs, stress: Stress, signals: Signals) -> Result<Vec<DataSet<T>>> {
    let groups = [
        (&args.data, LabelSource::Own),
        (&args.awake, LabelSource::Awake),
        (&args.scored_sleep, LabelSource::Stages),
    ];
    let roots =
        groups.into_iter().flat_map(|(roots, source)| roots.iter().map(move |root| (root, source)));
    roots.map(|(root, source)| DataSet::load(root, source, stress, signals)).collect()
}

fn subjects<T: Labelled>(sets: &[DataSet<T>]) -> BTreeSet<&str> {
    sets.iter().flat_map(DataSet::subjects).collect()
}

fn examples<T: Labelled>(sets: &[DataSet<T>], of: impl Fn(&str) -> bool) -> Vec<&Example<T>> {
    sets.iter().flat_map(|set| &set.examples).filter(|example| of(&example.subject)).collect()
}

/// A mistyped subject would be trained on in silence, so each name must be in the data.
fn known_subjects<'a>(names: &[String], subjects: &BTreeSet<&'a str>) -> Result<BTreeSet<&'a str>> {
    let known = |name: &String| {
        let all = || subjects.iter().copied().collect::<Vec<_>>().join(", ");
        subjects
            .get(name.as_str())
            .copied()
            .with_context(|| format!("the data has no subject {name:?}; it has {}", all()))
    };
    names.iter().map(known).collect()
}

fn warn_if_trained_on<T: Labelled>(model: &Model<T>, scored: &BTreeSet<&str>, remedy: &str) {
    let trained_on = model.card().provenance.subjects.iter().map(String::as_str);
    let seen: Vec<_> = trained_on.filter(|subject| scored.contains(subject)).collect();
    if !seen.is_empty() {
        console::warn(format!(
            "{} was trained on {}, so these scores flatter it; {remedy}",
            model.id(),
            seen.join(", ")
        ));
    }
}
