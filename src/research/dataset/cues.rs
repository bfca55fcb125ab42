//! Recordings of cued mental tasks.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use eegmon_acquisition::Annotation;
use eegmon_analysis::detect::bci::{Direction, Trial, TrialMeter};
use rayon::prelude::*;

use super::{DataFile, find_files, is_recording, open};
use crate::feed;

/// Events that are no task unless they are asked for.
const NOT_TASKS: [&str; 4] = ["rest", "t0", "eyes_open", "eyes_closed"];

pub struct CuedRun {
    pub subject: String,
    meter: TrialMeter,
    events: Vec<Annotation>,
}

pub fn runs(data: &[PathBuf]) -> Result<Vec<CuedRun>> {
    let files =
        data.iter().map(|root| find_files(root, is_recording)).collect::<Result<Vec<_>>>()?;
    let run = |file: DataFile| {
        let mut opened = open(&file.path)?;
        let mut meter = TrialMeter::new(&eegmon_store::inputs(&opened.stream.channels));
        let annotations = feed::play(&mut opened, &mut meter)?;
        let events = file.events()?.unwrap_or(annotations);
        let subject = opened.subject.unwrap_or_else(|| file.named_subject());
        Ok(CuedRun { subject, meter, events })
    };
    files.into_par_iter().flatten().map(run).collect()
}

impl CuedRun {
    /// Cuts each event into as many trials of this length as it holds.
    pub fn cut_events(&mut self, length_s: u16) {
        for event in std::mem::take(&mut self.events) {
            for offset_s in (0..u16::MAX - length_s).step_by(length_s.into()) {
                if !event
                    .duration_s
                    .is_some_and(|whole_s| f64::from(offset_s + length_s) <= whole_s)
                {
                    break;
                }
                self.events.push(Annotation {
                    onset_s: event.onset_s + f64::from(offset_s),
                    duration_s: Some(length_s.into()),
                    text: event.text.clone(),
                });
            }
        }
    }
}

/// Trials of some tasks on some electrodes.
pub struct CuedTrials {
    pub tasks: Vec<String>,
    pub electrodes: Vec<String>,
    pub trials: Vec<Trial>,
}

impl CuedTrials {
    /// With no tasks or no electrodes named, the runs' own are taken. Trials are grouped by run if
    /// every task occurs in three runs; otherwise each trial is a group.
    pub fn new(runs: &[CuedRun], tasks: &[String], electrodes: &[String]) -> Result<Self> {
        let lasting =
            runs.iter().flat_map(|run| &run.events).filter(|event| event.duration_s >= Some(1.5));
        let known: Vec<_> =
            lasting.map(|event| event.text.as_str()).collect::<BTreeSet<_>>().into_iter().collect();
        let usual = known.iter().filter(|task| !NOT_TASKS.contains(&task.to_lowercase().as_str()));
        let tasks = if tasks.is_empty() {
            usual.map(|&task| task.to_owned()).collect()
        } else {
            tasks.to_vec()
        };
        ensure!(
            (2..=Direction::ALL.len()).contains(&tasks.len()),
            "two to four tasks are needed; choose them with --tasks from the events that last: {}",
            if known.is_empty() { "there are none".to_owned() } else { known.join(", ") }
        );
        let task_of = |event: &Annotation| {
            tasks.iter().position(|task| task.eq_ignore_ascii_case(&event.text))
        };
        let runs: Vec<_> = runs
            .iter()
            .filter(|run| run.events.iter().any(|event| task_of(event).is_some()))
            .collect();
        let shared = runs.iter().map(|run| run.meter.electrodes()).reduce(|mut shared, own| {
            shared.retain(|electrode| own.contains(electrode));
            shared
        });
        let electrodes =
            if electrodes.is_empty() { shared.unwrap_or_default() } else { electrodes.to_vec() };

        let mut trials = Vec::new();
        for (nth, run) in runs.iter().enumerate() {
            trials.extend(run.events.iter().filter_map(|event| {
                let span_s = event.onset_s..event.onset_s + event.duration_s?;
                run.meter.trial(&electrodes, span_s, task_of(event)?, nth)
            }));
        }
        let of_task = |task| trials.iter().filter(move |trial: &&Trial| trial.task == task);
        for (task, name) in tasks.iter().enumerate() {
            ensure!(
                of_task(task).count() > 0,
                "no trial of {name:?} holds EEG on the electrodes {electrodes:?}; the events are {known:?}"
            );
        }
        let run_count =
            |task| of_task(task).map(|trial| trial.group).collect::<BTreeSet<_>>().len();
        if (0..tasks.len()).any(|task| run_count(task) < 3) {
            for (nth, trial) in trials.iter_mut().enumerate() {
                trial.group = nth;
            }
        }
        Ok(Self { tasks, electrodes, trials })
    }

    pub fn trial_count(&self, task: usize) -> usize {
        self.trials.iter().filter(|trial| trial.task == task).count()
    }
}
