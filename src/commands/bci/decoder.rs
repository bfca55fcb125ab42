//! `train bci` and `evaluate bci`, and the training that ends a calibration.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use eegmon_analysis::detect::bci::{Agreement, Decoder, Study, Trial};
use eegmon_analysis::model::{Personal, Provenance};
use eegmon_analysis::recipe::{Recipe, Split};
use serde::Serialize;

use crate::cli::{EvaluateArgs, TrainArgs};
use crate::commands::model_file::ModelFile;
use crate::console::{self, Bar};
use crate::models;
use crate::research::dataset::cues::{self, Cued};
use crate::research::recipes;

/// With no method named, whichever of these validates better.
const RIVALS: [&str; 2] = ["csp-lda", "uyulan-pso"];
const FOLDS: usize = 4;
const MIN_TRIALS_OF_A_TASK: usize = 4;

pub type Methods = Vec<(String, Recipe)>;

pub fn methods(named: Option<&str>) -> Result<Methods> {
    named
        .map_or(RIVALS.to_vec(), |name| vec![name])
        .into_iter()
        .map(|name| recipes::named(name, &[]))
        .collect()
}

#[derive(Serialize)]
struct Scores {
    tasks: Vec<String>,
    trials: usize,
    accuracy_by_window: f64,
    accuracy_by_trial: f64,
    kappa_by_window: f64,
    chance: f64,
    confusion: eegmon_analysis::Confusion,
}

impl Scores {
    fn new(cued: &Cued, Agreement { windows, trials }: Agreement) -> Self {
        let commonest = (0..cued.tasks.len())
            .map(|task| cued.trials.iter().filter(|trial| trial.task == task).count())
            .max();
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

/// The place of the study that does best on these splits.
fn best(studies: &[Study], splits: &[Split], seed: u64) -> Result<usize> {
    let mut best = (0.0, 0);
    for (nth, study) in studies.iter().enumerate().filter(|_| studies.len() > 1) {
        let accuracy = study.test(splits, seed)?.windows.accuracy();
        best = if accuracy > best.0 { (accuracy, nth) } else { best };
    }
    Ok(best.1)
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
        let study =
            &studies[best(studies, &Study::folds_among(trials, &split.train, FOLDS, seed), seed)?];
        progress(1.0 / folds.len() as f64);
        Ok(study.test(std::slice::from_ref(split), seed)?)
    };
    let mut found = folds.iter().map(fold).collect::<Result<Vec<_>>>()?;
    let first = found.swap_remove(0);
    Ok(found.iter().fold(first, |sum, next| Agreement {
        windows: sum.windows + &next.windows,
        trials: sum.trials + &next.trials,
    }))
}

fn load(data: &[PathBuf], tasks: &[String]) -> Result<(Cued, Vec<String>)> {
    let runs = cues::runs(data)?;
    let cued = Cued::new(&runs, tasks, &[])?;
    for (task, name) in cued.tasks.iter().enumerate() {
        let count = cued.trials.iter().filter(|trial| trial.task == task).count();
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
    train_into(
        file,
        &args.data.data,
        &args.data.tasks,
        &methods(args.data.method.as_deref())?,
        args.data.seed,
        args.data.json,
    )
}

pub fn train_into(
    file: ModelFile,
    data: &[PathBuf],
    tasks: &[String],
    methods: &Methods,
    seed: u64,
    as_json: bool,
) -> Result<()> {
    let ((cued, subjects), bar) = (load(data, tasks)?, Bar::new("Training"));
    let studies: Vec<_> =
        methods.iter().map(|(_, recipe)| Study::new(recipe, &cued.trials)).collect();
    let scores = Scores::new(
        &cued,
        held_out(&studies, &cued.trials, seed, &|share| bar.advance(0.8 * share))?,
    );
    let chosen = best(&studies, &Study::folds(&cued.trials, FOLDS, seed), seed)?;
    let decoder = studies[chosen].train(&cued.tasks, &cued.electrodes, seed)?;
    drop(bar);

    let ((method, recipe), ways) =
        (&methods[chosen], decoder.tasks().iter().map(|(task, way)| format!("{task} moves {way}")));
    let (recipe, card_scores) = (serde_json::json!(recipe), serde_json::json!(scores));
    let provenance = Provenance {
        method: method.clone(),
        recipe,
        seed,
        subjects,
        scores: card_scores,
        ..Provenance::default()
    };
    file.write::<Personal<Decoder>>(
        &decoder,
        provenance,
        &format!("{method}; {}", ways.collect::<Vec<_>>().join(", ")),
    )?;
    scores.print(as_json)
}

pub fn evaluate(EvaluateArgs { data: args, model, .. }: &EvaluateArgs) -> Result<()> {
    if let Some(model) = model {
        let model = models::load_one::<Personal<Decoder>>(Some(model))?;
        let tasks: Vec<_> = model.weights().tasks().iter().map(|(task, _)| task.clone()).collect();
        let cued = Cued::new(&cues::runs(&args.data)?, &tasks, model.weights().electrodes())?;
        console::note(
            "These scores are held out only if the model was not trained on these recordings.",
        );
        return Scores::new(&cued, model.weights().test(&cued.trials)).print(args.json);
    }
    let (methods, (cued, _)) = (methods(args.method.as_deref())?, load(&args.data, &args.tasks)?);
    let (studies, bar): (Vec<_>, _) = (
        methods.iter().map(|(_, recipe)| Study::new(recipe, &cued.trials)).collect(),
        Bar::new("Training"),
    );
    let found = held_out(&studies, &cued.trials, args.seed, &|share| bar.advance(share))?;
    drop(bar);
    Scores::new(&cued, found).print(args.json)
}
