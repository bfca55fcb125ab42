//! `train` and `evaluate`. Every split is by subject, or by whole data set.

mod folds;
mod report;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use eegmon_analysis::detect::depth::DepthTask;
use eegmon_analysis::detect::seizure::SeizureTask;
use eegmon_analysis::detect::sleep::SleepTask;
use eegmon_analysis::detect::training::{Example, Method, TaskKind, Trained};
use eegmon_analysis::model::Provenance;
use serde_json::{Value, json};
use strum::VariantNames;

use self::report::Report;
use super::model_file::ModelFile;
use super::{bci, forecast};
use crate::cli::{DataArgs, EvaluateArgs, TrainArgs};
use crate::console::{self, Bar};
use crate::models;
use crate::research::dataset::{DataSet, Labelled, Stress};
use crate::research::recipes;

/// Unless told whom to keep out, `train` keeps out one subject in this many.
const DEFAULT_FOLDS: usize = 5;
/// The tasks whose models serve anyone.
const BY_SUBJECT: [TaskKind; 3] = [TaskKind::Sleep, TaskKind::Depth, TaskKind::Seizure];

pub fn train(args: &TrainArgs) -> Result<()> {
    check_flags(&args.data, &[("--hold-out", !args.hold_out.is_empty(), &BY_SUBJECT)])?;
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
        ("--model", args.model.is_some(), &with_models),
    ];
    check_flags(&args.data, &flags)?;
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
    let shared: [(_, _, &[_]); 3] = [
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

fn train_for<T: Labelled>(args: &TrainArgs) -> Result<()> {
    let (method, method_name) = method::<T>(&args.data)?;
    let recipe = if let Method::Recipe(recipe) = &method { json!(recipe) } else { Value::Null };
    let file = ModelFile::create(args.out.as_deref(), T::KIND, args.force)?;
    let sets = load::<T>(&args.data, Stress::NONE, !recipe.is_null())?;
    let subjects = subjects(&sets);
    let held_out: BTreeSet<&str> = match args.hold_out.as_slice() {
        [] if subjects.len() == 1 => BTreeSet::new(),
        [] => folds::by_subject(&sets, DEFAULT_FOLDS)
            .into_iter()
            .filter_map(|(subject, fold)| (fold == 0).then_some(subject))
            .collect(),
        [word] if word == "none" => BTreeSet::new(),
        named => known_subjects(named, &subjects)?,
    };
    ensure!(held_out != subjects, "every subject is held out; leave some to train on");

    let bar = Bar::new("Training");
    let training = examples(&sets, |subject| !held_out.contains(subject));
    let weights = Arc::new(method.train(&training, args.data.seed, &|share| bar.advance(share))?);
    drop(bar);
    let report = Report::of(&sets, |subject| held_out.contains(subject).then_some(&weights));
    let provenance = Provenance {
        method: method_name,
        recipe,
        seed: args.data.seed,
        data: sets.iter().map(|set| set.name.clone()).collect(),
        subjects: subjects.difference(&held_out).map(ToString::to_string).collect(),
        held_out: held_out.iter().map(ToString::to_string).collect(),
        scores: if held_out.is_empty() { Value::Null } else { report.json.clone().into() },
    };
    let counts =
        format!("{} subjects trained on, {} held out", provenance.subjects.len(), held_out.len());
    file.write::<T>(&weights, provenance, &counts)?;
    report.print(args.data.json)
}

fn evaluate_for<T: Labelled>(args: &EvaluateArgs) -> Result<()> {
    let (method, _) = method::<T>(&args.data)?;
    let is_trained_here = args.folds.is_some() || args.leave_set_out || args.data.method.is_some();
    let model =
        if is_trained_here { None } else { Some(models::load_one::<T>(args.model.as_deref())?) };
    let is_recipe = matches!(method, Method::Recipe(_))
        || model.as_ref().is_some_and(|model| matches!(**model.weights(), Trained::Recipe(_)));
    let sets = load::<T>(&args.data, Stress::NONE, is_recipe)?;
    let subjects = subjects(&sets);
    let scored = if args.only.is_empty() {
        subjects.clone()
    } else {
        known_subjects(&args.only, &subjects)?
    };

    let weights = if let Some(model) = &model {
        let trained_on = model.card().provenance.subjects.iter().map(String::as_str);
        let seen: Vec<_> = trained_on.filter(|subject| scored.contains(subject)).collect();
        if !seen.is_empty() {
            console::warn(format!(
                "{} was trained on {}, so these scores flatter it; use --folds",
                model.id(),
                seen.join(", ")
            ));
        }
        scored.iter().map(|&subject| (subject, Arc::clone(model.weights()))).collect()
    } else {
        let fold_of = if args.leave_set_out {
            folds::by_set(&sets)?
        } else {
            folds::by_subject(&sets, args.folds.map_or(DEFAULT_FOLDS, usize::from))
        };
        cross_train(&sets, &scored, &fold_of, &method, args.data.seed)?
    };
    let mut report = Report::of(&sets, |subject| weights.get(subject));
    let stresses: &[Stress] = if args.stress { &Stress::ALL } else { &[] };
    for &stress in stresses {
        let sets = load::<T>(&args.data, stress, is_recipe)?;
        ensure!(
            sets.iter().any(|set| !set.examples.is_empty()),
            "--stress needs recordings, and feature tables hold no signal"
        );
        let stressed = Report::of(&sets, |subject| weights.get(subject));
        report.add("stress", &stress.to_string(), stressed.json.into(), &stressed.text);
    }
    report.print(args.data.json)
}

/// For each of `scored`, the weights that were trained without their fold.
fn cross_train<'a, T: Labelled>(
    sets: &'a [DataSet<T>],
    scored: &BTreeSet<&str>,
    fold_of: &HashMap<&'a str, usize>,
    method: &Method<T>,
    seed: u64,
) -> Result<HashMap<&'a str, Arc<Trained<T>>>> {
    ensure!(
        fold_of.len() > 1,
        "the data is of one subject, so none can be held out; add subjects, or give a --model"
    );
    let needed: BTreeSet<usize> = scored.iter().map(|subject| fold_of[subject]).collect();
    let bar = Bar::new(&format!("Training {} folds", needed.len()));
    let mut weights = HashMap::new();
    for &fold in &needed {
        let training = examples(sets, |subject| fold_of[subject] != fold);
        let progress = |share| bar.advance(share / needed.len() as f64);
        let trained = method.train(&training, seed, &progress).with_context(|| {
            let is_in_fold = |set: &&DataSet<T>| {
                set.subjects().into_iter().any(|subject| fold_of[subject] == fold)
            };
            let names: Vec<_> =
                sets.iter().filter(is_in_fold).map(|set| set.name.as_str()).collect();
            format!("cannot train the model that is to be scored on {}", names.join(", "))
        })?;
        let trained = Arc::new(trained);
        let members =
            fold_of.iter().filter(|&(subject, &of)| of == fold && scored.contains(subject));
        weights.extend(members.map(|(&subject, _)| (subject, Arc::clone(&trained))));
    }
    Ok(weights)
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

fn load<T: Labelled>(args: &DataArgs, stress: Stress, is_recipe: bool) -> Result<Vec<DataSet<T>>> {
    args.data.iter().map(|root| DataSet::load(root, stress, is_recipe)).collect()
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
