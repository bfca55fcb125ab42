//! Uyulan 2016: mental tasks. His recordings are not public, so the nearest public sets are used.

use anyhow::{Result, ensure};
use eegmon_analysis::detect::bci::{self, Trial};
use eegmon_analysis::recipe::Split;

use super::Reproduction;
use crate::commands::bci::decoder;
use crate::research::dataset::cues::{self, CuedTrials};
use crate::research::dataset::subfolders;
use crate::research::recipes::published;

const IMAGINED: [&str; 4] =
    ["imagine_both_fists", "imagine_right_fist", "imagine_left_fist", "imagine_both_feet"];
/// Each method with his held-out accuracy on four tasks, on the right hand against the left arm,
/// and on the alphabet against arithmetic.
const METHODS: [(&str, [Option<f64>; 3]); 4] = [
    ("uyulan-wfb", [Some(81.5), Some(87.1), Some(85.6)]),
    ("uyulan-wpd", [Some(79.8), Some(67.4), Some(92.3)]),
    ("uyulan-pso", [Some(82.94), None, None]),
    ("csp-lda", [None; 3]),
];
const MOTOR: [&str; 3] = ["C3", "Cz", "C4"];
const SHUFFLES: u64 = 3;

const EEGMMIDB_NOTE: &str = "On eegmmidb, a run held out: one subject, and trials of 4 s. His tasks were others, of 30 s and \
    probably in blocks, so that drift and artefacts may have told them apart. His 82.94 was not held out.";
const EEGMAT_NOTE: &str = "On eegmat: rest against arithmetic, where he has the alphabet. Rest always comes first, so drift counts too. \
    Within a subject, its minutes are cut into trials of 10 s.";

pub(super) fn run(study: &mut Reproduction) -> Result<()> {
    let runs = |study: &Reproduction, set: &str| {
        let folders = subfolders(&study.args.data, &|name| name == set)?;
        ensure!(
            !folders.is_empty(),
            "{} holds no folder {set}; see docs/bci.md",
            study.args.data.display()
        );
        cues::runs(&folders)
    };
    let pairs: Vec<_> =
        (0..4).flat_map(|a| (a + 1..4).map(move |b| vec![IMAGINED[a], IMAGINED[b]])).collect();
    if study.begin("eegmmidb", 9 * METHODS.len() + 1) {
        let runs = runs(study, "eegmmidb")?;
        let cued = |tasks: &[&str], electrodes: &[String]| {
            let tasks: Vec<_> = tasks.iter().map(|&task| task.to_owned()).collect();
            CuedTrials::new(&runs, &tasks, electrodes)
        };
        let by_run = |study: &Reproduction, cued: &CuedTrials| {
            bci::Study::folds(&cued.trials, 3, study.args.seed)
        };
        for tasks in std::iter::once(IMAGINED.to_vec()).chain(pairs) {
            let cued = cued(&tasks, &[])?;
            let is_limb = |word: &&str| !["imagine", "both"].contains(word);
            let limbs: Vec<_> =
                tasks.iter().filter_map(|task| task.split('_').find(is_limb)).collect();
            let column = [&IMAGINED[..], &IMAGINED[1..3]].iter().position(|his| **his == tasks[..]);
            let sets = [(&cued.trials[..], by_run(study, &cued))];
            compare(study, &limbs.join("-"), column, &sets, EEGMMIDB_NOTE)?;
        }
        let fists_feet = [IMAGINED[0], IMAGINED[3]];
        let motor = MOTOR.map(str::to_owned);
        let all = cued(&fists_feet, &[])?;
        let mut headset = all.electrodes.clone();
        headset.retain(|electrode| !motor.contains(electrode));
        for (name, electrodes) in [
            ("fists-feet on C3, Cz, C4 alone", &motor[..]),
            ("fists-feet on his 14 sites", &headset),
        ] {
            let cued = cued(&fists_feet, electrodes)?;
            compare(study, name, None, &[(&cued.trials, by_run(study, &cued))], EEGMMIDB_NOTE)?;
        }
        let methods = decoder::methods(None)?;
        let studies: Vec<_> =
            methods.iter().map(|(_, recipe)| bci::Study::new(recipe, &all.trials)).collect();
        let found = decoder::held_out(&studies, &all.trials, study.args.seed, &|_| {})?;
        let setting = "fists-feet, method chosen in the folds";
        let accuracy_pct = 100.0 * found.trials.accuracy();
        study.record(setting, "accuracy by trial %", None, accuracy_pct, EEGMMIDB_NOTE);
    }
    if study.begin("eegmat", 2 * METHODS.len()) {
        let mut runs = runs(study, "eegmat")?;
        let tasks = ["rest", "arithmetic"].map(str::to_owned);
        let folds = |trials: &[Trial], count| bci::Study::folds(trials, count, study.args.seed);
        let everyone = CuedTrials::new(&runs, &tasks, &[])?;
        for run in &mut runs {
            run.cut_events(10);
        }
        let each = runs
            .chunks(1)
            .map(|run| CuedTrials::new(run, &tasks, &[]))
            .collect::<Result<Vec<_>>>()?;
        let within: Vec<_> =
            each.iter().map(|own| (&own.trials[..], folds(&own.trials, 3))).collect();
        let across = folds(&everyone.trials, 4);
        compare(study, &format!("within {} subjects", each.len()), Some(2), &within, EEGMAT_NOTE)?;
        compare(study, "across subjects", None, &[(&everyone.trials, across)], EEGMAT_NOTE)?;
    }
    Ok(())
}

/// Tests each method on the sets of trials, with their true labels and with shuffled ones.
fn compare(
    study: &mut Reproduction,
    name: &str,
    column: Option<usize>,
    sets: &[(&[Trial], Vec<Split>)],
    note: &str,
) -> Result<()> {
    let seed = study.args.seed;
    for (method, figures) in METHODS {
        let shuffles = if study.args.full { 10 * SHUFFLES } else { SHUFFLES };
        let recipe = published(method)?;
        let (mut windows, mut by_trial, mut shuffled) = (0.0, 0.0, 0.0);
        for (trials, splits) in sets {
            let mut measured = bci::Study::new(&recipe, trials);
            let found = measured.test(splits, seed)?;
            windows += found.windows.accuracy();
            by_trial += found.trials.accuracy();
            for shuffle in 0..shuffles {
                measured = measured.shuffled(seed.wrapping_add(shuffle));
                shuffled += measured.test(splits, seed)?.windows.accuracy() / shuffles as f64;
            }
        }
        let setting = format!("{name}, {method}");
        let mean_pct = |sum: f64| 100.0 * sum / sets.len() as f64;
        let his_accuracy = column.and_then(|column| figures[column]);
        study.record(&setting, "accuracy %", his_accuracy, mean_pct(windows), note);
        study.record(&setting, "accuracy by trial %", None, mean_pct(by_trial), note);
        study.record(&setting, "with shuffled labels %", None, mean_pct(shuffled), note);
        study.advance();
    }
    Ok(())
}
