//! `train bci` and `evaluate bci`, and the training that ends a calibration.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use eegmon_analysis::detect::bci::{Agreement, Decoder, Study, Trial};
use eegmon_analysis::model::{Personal, Provenance};
use eegmon_analysis::recipe::{Recipe, Split};
use serde::Serialize;

use crate::cli::{DataArgs, EvaluateArgs, TrainArgs};
use crate::commands::model_file::ModelFile;
use crate::console::{self, Bar};
use crate::models;
use crate::research::dataset::cues::{self, CuedTrials};
use crate::research::recipes;

/// With no method named, the one of these that validates better is used.
const DEFAULT_METHODS: [&str; 2] = ["csp-lda", "uyulan-pso"];
const FOLDS: usize = 4;
const MIN_TRIALS_OF_A_TASK: usize = 4;

pub type Methods = Vec<(String, Recipe)>;

pub fn methods(named: Option<&str>) -> Result<Methods> {
    let names = named.map_or(DEFAULT_METHODS.to_vec(), |name| vec![name]);
    names.into_iter().map(|name| recipes::named(name, &[])).collect()
}

#[derive(Serialize)]
struct DecoderScores {
    tasks: Vec<String>,
    trials: usize,
    accuracy_by_window: f64,
    accuracy_by_trial: f64,
    kappa_by_window: f64,
    chance: f64,
    confusion: eegmon_analysis::Confusion,
}

impl DecoderScores {
    fn new(cued: &CuedTrials, Agreement { windows, trials }: Agreement) -> Self {
        let commonest = (0..cued.tasks.len()).map(|task| cued.trial_count(task)).max();
        Self {
            tasks: cued.tasks.clone(),
            trials: cued.trials.len(),
            accuracy_by_window: windows.accuracy(),
            accuracy_by_trial: trials.accuracy(),
            kappa_by_window: windows.kappa(),
            chance: commonest.unwrap_or(0) as f64 / cued.trials.len() as f64,
            confusion: windows,
        }
    }

    fn print(&self, as_json: bool) -> Result<()> {
        let [windows, trials, chance] =
            [self.accuracy_by_window, self.accuracy_by_trial, self.chance]
                .map(|share| 100.0 * share);
        let recalls = self
            .tasks
            .iter()
            .enumerate()
            .map(|(task, name)| format!("{name} {:.0}%", 100.0 * self.confusion.recall(task)));
        let text = format!(
            "Held-out accuracy {windows:.1}% of seconds and {trials:.1}% of {} trials; chance is {chance:.1}%\n{}",
            self.trials,
            recalls.collect::<Vec<_>>().join(", ")
        );
        Ok(console::print_either(as_json, self, text)?)
    }
}

/// The index of the study that does best on these splits.
fn best(studies: &[Study], splits: &[Split], seed: u64) -> Result<usize> {
    if studies.len() == 1 {
        return Ok(0);
    }
    let mut best = (0, 0.0);
    for (index, study) in studies.iter().enumerate() {
        let accuracy = study.test(splits, seed)?.windows.accuracy();
        if accuracy > best.1 {
            best = (index, accuracy);
        }
    }
    Ok(best.0)
}

/// Cross-validates all that training does, the choice of method included.
pub fn held_out(
    studies: &[Study],
    trials: &[Trial],
    seed: u64,
    progress: &dyn Fn(f64),
) -> Result<Agreement> {
    let folds = Study::folds(trials, FOLDS, seed);
    let fold = |split: &Split| {
        let inner_folds = Study::folds_among(trials, &split.train, FOLDS, seed);
        let study = &studies[best(studies, &inner_folds, seed)?];
        progress(1.0 / folds.len() as f64);
        Ok(study.test(std::slice::from_ref(split), seed)?)
    };
    let mut agreements = folds.iter().map(fold).collect::<Result<Vec<_>>>()?;
    let first = agreements.swap_remove(0);
    Ok(agreements.iter().fold(first, |sum, next| Agreement {
        windows: sum.windows + &next.windows,
        trials: sum.trials + &next.trials,
    }))
}

fn studies<'a>(methods: &'a Methods, cued: &'a CuedTrials) -> Vec<Study<'a>> {
    methods.iter().map(|(_, recipe)| Study::new(recipe, &cued.trials)).collect()
}

fn load(data: &[PathBuf], tasks: &[String]) -> Result<(CuedTrials, Vec<String>)> {
    let runs = cues::runs(data)?;
    let cued = CuedTrials::new(&runs, tasks, &[])?;
    for (task, name) in cued.tasks.iter().enumerate() {
        let count = cued.trial_count(task);
        ensure!(
            count >= MIN_TRIALS_OF_A_TASK,
            "{name:?} has {count} usable trials, and each task needs {MIN_TRIALS_OF_A_TASK}; record more"
        );
    }
    let subjects: std::collections::BTreeSet<_> = runs.into_iter().map(|run| run.subject).collect();
    Ok((cued, subjects.into_iter().collect()))
}

pub fn train(args: &TrainArgs) -> Result<()> {
    let file = ModelFile::create(args.out.as_deref(), args.data.task, args.force)?;
    let DataArgs { data, tasks, method, seed, json, .. } = &args.data;
    train_into(file, data, tasks, &methods(method.as_deref())?, *seed, *json)
}

pub fn train_into(
    file: ModelFile,
    data: &[PathBuf],
    tasks: &[String],
    methods: &Methods,
    seed: u64,
    as_json: bool,
) -> Result<()> {
    let (cued, subjects) = load(data, tasks)?;
    let bar = Bar::new("Training");
    let studies = studies(methods, &cued);
    let agreement = held_out(&studies, &cued.trials, seed, &|share| bar.advance(0.8 * share))?;
    let scores = DecoderScores::new(&cued, agreement);
    let chosen = best(&studies, &Study::folds(&cued.trials, FOLDS, seed), seed)?;
    let decoder = studies[chosen].train(&cued.tasks, &cued.electrodes, seed)?;
    drop(bar);

    let (method, recipe) = &methods[chosen];
    let provenance = Provenance {
        method: method.clone(),
        recipe: serde_json::json!(recipe),
        seed,
        subjects,
        scores: serde_json::json!(scores),
        ..Provenance::default()
    };
    let moves: Vec<_> = decoder
        .tasks()
        .iter()
        .map(|(task, direction)| format!("{task} moves {direction}"))
        .collect();
    let remark = format!("{method}; {}", moves.join(", "));
    file.write::<Personal<Decoder>>(&decoder, provenance, &remark)?;
    scores.print(as_json)
}

pub fn evaluate(EvaluateArgs { data: args, model, .. }: &EvaluateArgs) -> Result<()> {
    if let [model] = &model[..] {
        let model = models::load_one::<Personal<Decoder>>(Some(model))?;
        let tasks: Vec<_> = model.weights().tasks().iter().map(|(task, _)| task.clone()).collect();
        let cued = CuedTrials::new(&cues::runs(&args.data)?, &tasks, model.weights().electrodes())?;
        console::note(
            "These scores are held out only if the model was not trained on these recordings.",
        );
        return DecoderScores::new(&cued, model.weights().test(&cued.trials)).print(args.json);
    }
    let methods = methods(args.method.as_deref())?;
    let (cued, _) = load(&args.data, &args.tasks)?;
    let studies = studies(&methods, &cued);
    let bar = Bar::new("Training");
    let agreement = held_out(&studies, &cued.trials, args.seed, &|share| bar.advance(share))?;
    drop(bar);
    DecoderScores::new(&cued, agreement).print(args.json)
}
