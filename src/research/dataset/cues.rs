//! Recordings of cued mental tasks.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use eegmon_acquisition::Annotation;
use eegmon_analysis::detect::bci::{Direction, Trial, TrialMeter};
use rayon::prelude::*;

use super::{Found, is_recording, open};
use crate::feed;

/// Events that are no task unless they are asked for.
const NOT_TASKS: [&str; 4] = ["rest", "t0", "eyes_open", "eyes_closed"];

pub struct Run {
    pub subject: String,
    meter: TrialMeter,
    events: Vec<Annotation>,
}

pub fn runs(data: &[PathBuf]) -> Result<Vec<Run>> {
    let files =
        data.iter().map(|root| Found::all(root, is_recording)).collect::<Result<Vec<_>>>()?;
    let run = |file: Found| {
        let mut opened = open(&file.path)?;
        let mut meter = TrialMeter::new(&eegmon_store::inputs(&opened.stream.channels));
        let annotations = feed::play(&mut opened, &mut meter)?;
        let events = file.neighbourhood().events()?.unwrap_or(annotations);
        Ok(Run {
            subject: opened.subject.unwrap_or_else(|| file.neighbourhood().named_subject()),
            meter,
            events,
        })
    };
    files.into_par_iter().flatten().map(run).collect()
}

impl Run {
    /// Cuts each event into as many trials of this length as it holds.
    pub fn cut_events(&mut self, length_s: u16) {
        let pieces = |event: Annotation| {
            let (whole_s, offsets_s) =
                (event.duration_s, (0..u16::MAX - length_s).step_by(length_s.into()));
            let offsets_s =
                offsets_s.take_while(move |offset_s| Some((offset_s + length_s).into()) <= whole_s);
            offsets_s.map(move |offset_s| Annotation {
                onset_s: event.onset_s + f64::from(offset_s),
                duration_s: Some(length_s.into()),
                text: event.text.clone(),
            })
        };
        self.events = std::mem::take(&mut self.events).into_iter().flat_map(pieces).collect();
    }
}

/// Trials of some tasks on some electrodes.
pub struct Cued {
    pub tasks: Vec<String>,
    pub electrodes: Vec<String>,
    pub trials: Vec<Trial>,
}

impl Cued {
    /// With no tasks or no electrodes named, those of the runs are taken. A run is a group if every
    /// task is in three; otherwise each trial is.
    pub fn new(runs: &[Run], tasks: &[String], electrodes: &[String]) -> Result<Self> {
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
                run.meter.trial(
                    &electrodes,
                    event.onset_s..event.onset_s + event.duration_s?,
                    task_of(event)?,
                    nth,
                )
            }));
        }
        let of_task = |task| trials.iter().filter(move |trial: &&Trial| trial.task == task);
        for (task, name) in tasks.iter().enumerate() {
            ensure!(
                of_task(task).count() > 0,
                "no trial of {name:?} holds EEG on the electrodes {electrodes:?}; the events are {known:?}"
            );
        }
        if (0..tasks.len())
            .any(|task| of_task(task).map(|trial| trial.group).collect::<BTreeSet<_>>().len() < 3)
        {
            trials.iter_mut().enumerate().for_each(|(nth, trial)| trial.group = nth);
        }
        Ok(Self { tasks, electrodes, trials })
    }
}
