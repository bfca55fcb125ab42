//! `evaluate`, for a model that serves anyone: one that is given, or one trained for each fold.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::{Result, ensure};
use eegmon_analysis::detect::training::{Example, Method, Trained};
use eegmon_analysis::model::Model;

use super::report::Report;
use super::task_extras::{TaskExtras, WeightsBySubject};
use super::{
    DEFAULT_FOLDS, examples, folds, known_subjects, load, method, subjects, warn_if_trained_on,
};
use crate::cli::EvaluateArgs;
use crate::console::{self, Bar};
use crate::models::{self, ModelBytes, ModelFiles};
use crate::research::dataset::{DataSet, Signals, Stress};

pub(super) fn evaluate_for<T: TaskExtras>(args: &EvaluateArgs) -> Result<()> {
    let (method, _) = method::<T>(&args.data)?;
    let ModelFiles { own, robust_sleep_nets: voters } = ModelFiles::read(&args.model)?;
    let model = given_model::<T>(args, &own)?;
    // A voter that cannot be used is refused before the training.
    with_voters(models::load_one::<T>(None)?.weights(), &voters)?;
    let is_recipe = matches!(method, Method::Recipe(_))
        || model.as_ref().is_some_and(|model| model.weights().needs_signals());
    let signals = match (is_recipe, voters.is_empty()) {
        (true, _) => Signals::Required,
        (false, false) => Signals::Kept,
        (false, true) => Signals::Dropped,
    };
    let sets = load::<T>(&args.data, Stress::NONE, signals)?;
    let subjects = subjects(&sets);
    let scored =
        if args.only.is_empty() { subjects } else { known_subjects(&args.only, &subjects)? };
    let scored_examples = examples(&sets, |subject| scored.contains(subject));
    if !voters.is_empty() && scored_examples.iter().any(|e| e.measurements.signals_uv.is_empty()) {
        console::warn("feature tables hold no signal, so RobustSleepNet has no vote on them");
    }

    let weights = if let Some(model) = &model {
        warn_if_trained_on(model, &scored, "use --folds");
        let weights = with_voters(model.weights(), &voters)?;
        scored.iter().map(|&subject| (subject, Arc::clone(&weights))).collect()
    } else {
        let fold_of = if args.leave_set_out {
            folds::by_set(&sets)?
        } else {
            folds::by_subject(&sets, args.folds.map_or(DEFAULT_FOLDS, usize::from))
        };
        cross_train(&sets, &scored, &fold_of, (&method, &voters), args.data.seed)?
    };
    let predict = |Example { subject, measurements, .. }: &Example<T>| {
        Some(T::predict(weights.get(subject.as_str())?, measurements))
    };
    let mut report = Report::of(&sets, predict);
    T::score_further(&mut report, &sets, &weights);
    let stresses: &[Stress] = if args.stress { &Stress::ALL } else { &[] };
    for &stress in stresses {
        let sets = load::<T>(&args.data, stress, signals)?;
        ensure!(
            sets.iter().any(|set| !set.examples.is_empty()),
            "--stress needs recordings, and feature tables hold no signal"
        );
        report.nest("stress", &stress.to_string(), Report::of(&sets, predict));
    }
    report.print(args.data.json)
}

/// The model to score, or `None` if one is to be trained for each fold.
fn given_model<T: TaskExtras>(
    args: &EvaluateArgs,
    files: &[ModelBytes],
) -> Result<Option<Model<T>>> {
    let is_trained_here = args.folds.is_some() || args.leave_set_out || args.data.method.is_some();
    ensure!(
        !is_trained_here || files.is_empty(),
        "--model cannot be used with --folds, --leave-set-out or --method, which train anew; leave one out"
    );
    ensure!(
        files.len() <= 1,
        "--model names more than one of eegmon's models; score one at a time"
    );
    match files.first() {
        Some(file) => file.decode(Model::decode).map(Some),
        None if is_trained_here => Ok(None),
        None => models::load_one(None).map(Some),
    }
}

fn with_voters<T: TaskExtras>(
    weights: &Arc<Trained<T>>,
    voters: &[ModelBytes],
) -> Result<Arc<Trained<T>>> {
    let join = |weights: Arc<_>, voter| T::with_voter(&weights, voter).map(Arc::new);
    voters.iter().try_fold(Arc::clone(weights), join)
}

/// For each of `scored`, the weights that were trained without their fold.
fn cross_train<'a, T: TaskExtras>(
    sets: &'a [DataSet<T>],
    scored: &BTreeSet<&str>,
    fold_of: &HashMap<&'a str, usize>,
    (method, voters): (&Method<T>, &[ModelBytes]),
    seed: u64,
) -> Result<WeightsBySubject<'a, T>> {
    ensure!(
        fold_of.len() > 1,
        "the data is of one subject, so none can be held out; add subjects, or give a --model"
    );
    let needed: BTreeSet<usize> = scored.iter().map(|subject| fold_of[subject]).collect();
    let bar = Bar::new(&format!("Training {} folds", needed.len()));
    let mut weights = HashMap::new();
    let mut failures = Vec::new();
    for &fold in &needed {
        let training = examples(sets, |subject| fold_of[subject] != fold);
        let progress = |share| bar.advance(share / needed.len() as f64);
        let trained = match method.train(&training, seed, &progress) {
            Ok(trained) => trained,
            Err(error) => {
                let is_in_fold = |set: &&DataSet<T>| {
                    set.subjects().into_iter().any(|subject| fold_of[subject] == fold)
                };
                let names: Vec<_> =
                    sets.iter().filter(is_in_fold).map(|set| set.name.as_str()).collect();
                let context =
                    format!("cannot train the model that is to be scored on {}", names.join(", "));
                failures.push(anyhow::Error::from(error).context(context));
                continue;
            }
        };
        let trained = with_voters(&Arc::new(trained), voters)?;
        let members =
            fold_of.iter().filter(|&(subject, &of)| of == fold && scored.contains(subject));
        weights.extend(members.map(|(&subject, _)| (subject, Arc::clone(&trained))));
    }
    drop(bar);
    // One set may hold all the labels of a kind. The others can still be scored.
    for failure in failures {
        if weights.is_empty() {
            return Err(failure);
        }
        console::warn(format!("{failure:#}; those subjects are left out of the scores"));
    }
    Ok(weights)
}
