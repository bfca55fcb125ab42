//! What `train` and `evaluate` do for only some of the tasks.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Result, bail};
use eegmon_analysis::detect::depth::DepthTask;
use eegmon_analysis::detect::seizure::{SeizureTask, Sensitivity};
use eegmon_analysis::detect::sleep::SleepTask;
use eegmon_analysis::detect::training::{Example, Progress, Trained};

use super::report::Report;
use crate::console;
use crate::models::ModelBytes;
use crate::research::dataset::{DataSet, Labelled};

/// Long enough for a background to be fully learned.
const BACKGROUND_MIN: usize = 15;

/// The weights that each subject is scored with.
pub type WeightsBySubject<'a, T> = HashMap<&'a str, Arc<Trained<T>>>;

pub trait TaskExtras: Labelled {
    /// The weights with a RobustSleepNet voting beside them.
    fn with_voter(_: &Trained<Self>, file: &ModelBytes) -> Result<Trained<Self>> {
        bail!("{} is RobustSleepNet, which only stages sleep; leave it out", file.path.display())
    }

    /// The weights, trained further on `examples`.
    fn adapted(
        _: &Trained<Self>,
        _: &[&Example<Self>],
        _seed: u64,
        _: Progress,
    ) -> Result<Trained<Self>> {
        bail!("--from does not apply to {}; leave it out", Self::KIND)
    }

    /// Adds what `evaluate` scores beside the recordings as they are.
    fn score_further(_: &mut Report, _: &[DataSet<Self>], _: &WeightsBySubject<Self>) {}
}

impl TaskExtras for DepthTask {}

impl TaskExtras for SleepTask {
    fn with_voter(weights: &Trained<Self>, file: &ModelBytes) -> Result<Trained<Self>> {
        file.decode(|bytes| weights.with_robust_sleep_net(bytes))
    }

    fn adapted(
        weights: &Trained<Self>,
        examples: &[&Example<Self>],
        seed: u64,
        progress: Progress,
    ) -> Result<Trained<Self>> {
        let Trained::Own(ensembles) = weights else {
            bail!("a model from a recipe cannot be adapted; train the recipe anew with --method")
        };
        Ok(Trained::Own(ensembles.adapted(examples, seed, progress)?))
    }
}

impl TaskExtras for SeizureTask {
    fn score_further(
        report: &mut Report,
        sets: &[DataSet<Self>],
        weights: &WeightsBySubject<Self>,
    ) {
        let report_at = |sensitivity, sets: &[DataSet<Self>]| {
            Report::of(sets, |Example { subject, measurements, .. }| {
                Some(Self::predict_at(sensitivity, weights.get(subject.as_str())?, measurements))
            })
        };
        // Looping is done on features, and a recipe reads samples.
        let can_loop = !weights.values().any(|weights| weights.needs_signals());
        let lengthened: Vec<_> =
            sets.iter().filter(|_| can_loop).map(|set| after_background(set, weights)).collect();
        for sensitivity in [Sensitivity::Standard, Sensitivity::Low, Sensitivity::High] {
            let name = format!("{sensitivity} sensitivity");
            if sensitivity != Sensitivity::Standard {
                report.nest("by_sensitivity", &name, report_at(sensitivity, sets));
            }
            if lengthened.iter().any(|set| !set.examples.is_empty()) {
                let name = format!("{name}, after {BACKGROUND_MIN} min of background");
                report.nest("after_background", &name, report_at(sensitivity, &lengthened));
            }
        }
    }
}

/// The scored clips of a set, each after its own background.
fn after_background(
    set: &DataSet<SeizureTask>,
    weights: &WeightsBySubject<SeizureTask>,
) -> DataSet<SeizureTask> {
    let length_s = BACKGROUND_MIN * 60;
    let all: Vec<_> = set.examples.iter().collect();
    let is_clip = |example: &&Example<SeizureTask>| {
        weights.contains_key(example.subject.as_str())
            && example.labels.iter().any(|seizure| seizure.start < length_s as f64)
    };
    let clips = set.examples.iter().filter(is_clip);
    let examples: Vec<_> = clips
        .clone()
        .filter_map(|clip| SeizureTask::after_background(clip, &all, length_s))
        .collect();
    let lacking = clips.count() - examples.len();
    if lacking > 0 {
        console::note(format!(
            "{}: {lacking} of the clips have too little background to loop, and are scored only as they are",
            set.name
        ));
    }
    DataSet { name: set.name.clone(), examples }
}
