//! `train`, for a model that serves anyone: from nothing, or from another model.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use eegmon_analysis::detect::training::{Example, Method, Trained};
use eegmon_analysis::model::{Model, Provenance};
use serde_json::{Value, json};

use super::report::Report;
use super::task_extras::TaskExtras;
use super::{DEFAULT_FOLDS, examples, folds, known_subjects, load, method, subjects};
use crate::cli::TrainArgs;
use crate::commands::model_file::ModelFile;
use crate::console::{self, Bar};
use crate::models;
use crate::research::dataset::{DataSet, Signals, Stress};

/// The value of `--from` that names the shipped model.
const BUILT_IN: &str = "built-in";

pub(super) fn train_for<T: TaskExtras>(args: &TrainArgs) -> Result<()> {
    let (method, method_name) = method::<T>(&args.data)?;
    let recipe = if let Method::Recipe(recipe) = &method { json!(recipe) } else { Value::Null };
    let load_base =
        |from: &Path| models::load_one::<T>(Some(from).filter(|&from| from != BUILT_IN));
    let base = args.from.as_deref().map(load_base).transpose()?;
    let file = ModelFile::create(args.out.as_deref(), T::KIND, args.force)?;
    let signals = if recipe.is_null() { Signals::Dropped } else { Signals::Required };
    let sets = load::<T>(&args.data, Stress::NONE, signals)?;
    let held_out = held_out(args, &sets)?;

    let bar = Bar::new("Training");
    let training = examples(&sets, |subject| !held_out.contains(subject));
    let progress = |share| bar.advance(share);
    let weights = Arc::new(match &base {
        Some(base) => T::adapted(base.weights(), &training, args.data.seed, &progress)?,
        None => method.train(&training, args.data.seed, &progress)?,
    });
    drop(bar);
    let report_on = |weights: &Arc<Trained<T>>| {
        Report::of(&sets, |Example { subject, measurements, .. }| {
            held_out.contains(subject.as_str()).then(|| T::predict(weights, measurements))
        })
    };
    let mut report = report_on(&weights);
    let mut provenance = Provenance {
        method: method_name,
        recipe,
        seed: args.data.seed,
        data: sets.iter().map(|set| set.name.clone()).collect(),
        subjects: subjects(&sets).difference(&held_out).map(ToString::to_string).collect(),
        held_out: held_out.iter().map(ToString::to_string).collect(),
        scores: if held_out.is_empty() { Value::Null } else { report.json.clone().into() },
    };
    let counts =
        format!("{} subjects trained on, {} held out", provenance.subjects.len(), held_out.len());
    if let Some(base) = &base {
        inherit(&mut provenance, base);
        if !held_out.is_empty() {
            super::warn_if_trained_on(base, &held_out, "hold out subjects who are new to it");
            report = before_and_after(report_on(base.weights()), report);
        }
    }
    file.write::<T>(&weights, provenance, &counts)?;
    report.print(args.data.json)
}

fn held_out<'a, T: TaskExtras>(
    args: &TrainArgs,
    sets: &'a [DataSet<T>],
) -> Result<BTreeSet<&'a str>> {
    let subjects = subjects(sets);
    let held_out = match args.hold_out.as_slice() {
        [] if subjects.len() == 1 => {
            ensure!(
                args.from.is_none(),
                "the data is of one subject, so adapting cannot be checked on another; add \
                 subjects, or give --hold-out none"
            );
            BTreeSet::new()
        }
        [] => folds::by_subject(sets, DEFAULT_FOLDS)
            .into_iter()
            .filter_map(|(subject, fold)| (fold == 0).then_some(subject))
            .collect(),
        [word] if word == "none" => BTreeSet::new(),
        named => known_subjects(named, &subjects)?,
    };
    ensure!(held_out != subjects, "every subject is held out; leave some to train on");
    Ok(held_out)
}

/// An adapted model has learned from all that its base did.
fn inherit<T: TaskExtras>(provenance: &mut Provenance, base: &Model<T>) {
    let earlier = &base.card().provenance;
    provenance.method = format!("{}, adapted from {}", earlier.method, base.id());
    for (names, inherited) in
        [(&mut provenance.data, &earlier.data), (&mut provenance.subjects, &earlier.subjects)]
    {
        let new: Vec<_> = inherited.iter().filter(|name| !names.contains(name)).cloned().collect();
        names.extend(new);
    }
}

/// The new model's scores stay at the top of the JSON, as they are without `--from`.
fn before_and_after(before: Report, mut after: Report) -> Report {
    let kappa = |report: &Report| report.json.get("live")?["kappa"].as_f64();
    let change = kappa(&before).zip(kappa(&after));
    if change.is_some_and(|(before, after)| after < before) {
        console::warn("adapting made the held-out nights worse, so keep the model that you had");
    }
    let headed = |name, text: &str| {
        format!("== {name}\n{}\n", text.replace("\n== ", &format!("\n== {name}: ")))
    };
    after.text = headed("before", &before.text) + &headed("after", &after.text);
    after.text.extend(change.map(|(before, after)| {
        format!("live kappa on the held-out subjects: {before:.3} before, {after:.3} after\n")
    }));
    after.json.insert("before".to_owned(), before.json.into());
    after
}
