//! Labelled recordings, found in the files and folders that a lab has.

pub mod bonn;
pub mod cues;
mod files;
mod labels;
mod loaded;
pub mod patient;
mod sidecar;
mod stress;
mod summary;
mod table;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Once;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::{Annotation, Origin};
use eegmon_analysis::EPOCH_S;
use eegmon_analysis::detect::sleep::{SleepTask, Stage};
use eegmon_analysis::detect::training::{Example, Meter};
use eegmon_store::{Event, EventKind, Session, Verdict};
use rayon::prelude::*;

pub use self::files::subfolders;
use self::files::{find_files, is_recording, is_table};
pub use self::labels::Labelled;
pub use self::loaded::LoadedRecording;
use self::sidecar::{DataFile, lower_name, read_annotations};
pub use self::stress::Stress;
use self::stress::Stressed;
use crate::cli::FileArgs;
use crate::console::{self, Bar};
use crate::feed;
use crate::source::{self, OpenedSource};

/// Where the labels of a DATA argument come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LabelSource {
    /// The classifier's own files or annotations.
    Own,
    /// Everyone is taken to be awake.
    Awake,
    /// They are assumed from a scorer's stages.
    Stages,
}

/// What becomes of the recordings' samples, once they are measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Signals {
    Dropped,
    /// For RobustSleepNet to vote on.
    Kept,
    /// For a recipe, which reads nothing else. Feature tables are left out.
    Required,
}

/// The examples under one DATA argument.
pub struct DataSet<T: Labelled> {
    pub name: String,
    pub examples: Vec<Example<T>>,
}

impl<T: Labelled> DataSet<T> {
    /// Reads and measures every labelled recording at or under `root`.
    pub fn load(
        root: &Path,
        source: LabelSource,
        stress: Stress,
        signals: Signals,
    ) -> Result<Self> {
        let real_root =
            root.canonicalize().with_context(|| format!("cannot read {}", root.display()))?;
        let name = real_root.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let files = find_files(root, |path| is_recording(path) || is_table(path))?;

        let bar = Bar::new(&format!("Reading {name}"));
        let examples = files.par_iter().map(|file| {
            let example = example(file, source, stress, signals);
            bar.advance(1.0 / files.len() as f64);
            example
        });
        let examples: Vec<_> = examples.collect::<Result<_>>()?;
        drop(bar);
        let mut skipped = Vec::new();
        for (file, example) in files.iter().zip(&examples) {
            if example.is_none() && is_recording(&file.path) {
                skipped.push(lower_name(&file.path));
            }
        }
        let examples: Vec<_> = examples.into_iter().flatten().collect();
        if stress == Stress::NONE {
            ensure!(
                !examples.is_empty(),
                "no recording in {} has {}{}; see docs/training.md",
                root.display(),
                match source {
                    LabelSource::Own => T::LABELS,
                    LabelSource::Awake => "EEG",
                    LabelSource::Stages => SleepTask::LABELS,
                },
                if signals == Signals::Required {
                    ", and a recipe cannot read feature tables"
                } else {
                    ""
                }
            );
            if files.iter().any(|file| bonn::set_of(&file.path).is_some()) {
                console::warn(
                    "Bonn names no subjects, so each segment counts as one, which flatters the scores",
                );
            }
            if !skipped.is_empty() {
                let names = skipped.join(", ");
                console::warn(format!("left out, for want of labels or EEG: {names}"));
            }
        }
        Ok(Self { name, examples })
    }

    pub fn subjects(&self) -> BTreeSet<&str> {
        self.examples.iter().map(|example| example.subject.as_str()).collect()
    }
}

/// A recording's events, from beside it or from within.
pub fn events(path: &Path) -> Result<Vec<Annotation>> {
    if let Some(file) = find_files(path, |_| true)?.pop()
        && let Some(events) = file.events()?
    {
        return Ok(events);
    }
    read_annotations(&mut *open(path)?.source)
}

fn open(path: &Path) -> Result<OpenedSource> {
    static WARNING: Once = Once::new();
    let hints = FileArgs { rate: bonn::set_of(path).map(|_| bonn::RATE_HZ), unit: None };
    let opened = source::open_file(path, &hints, &[])?;
    if opened.stream.origin == Origin::Simulator {
        WARNING.call_once(|| {
            console::warn("some of the data is SIMULATED, so no score is an accuracy")
        });
    }
    Ok(opened)
}

fn example<T: Labelled>(
    file: &DataFile,
    source: LabelSource,
    stress: Stress,
    signals: Signals,
) -> Result<Option<Example<T>>> {
    let subject = |stored: Option<String>| {
        anyhow::Ok(file.listed_subject()?.or(stored).unwrap_or_else(|| file.named_subject()))
    };
    if is_table(&file.path) {
        // A table has no signal to keep or to put under stress, and has its own labels.
        if stress != Stress::NONE || signals == Signals::Required || source != LabelSource::Own {
            return Ok(None);
        }
        let Some((measurements, labels)) = T::feature_table(&file.path)? else { return Ok(None) };
        return Ok(Some(Example { subject: subject(None)?, measurements, labels }));
    }

    let mut opened = open(&file.path)?;
    let inputs = eegmon_store::inputs(&opened.stream.channels);
    let mut meter = Stressed::new(stress, &inputs, |inputs| {
        Meter::<T>::new(inputs, signals != Signals::Dropped).aligned(&opened.stream.lags_s())
    });
    let mut annotations = feed::play(&mut opened, &mut meter)?;
    let stored_subject = opened.subject.take();
    drop(opened);
    if bonn::set_of(&file.path) == Some(bonn::SEIZURE_SET) {
        annotations.push(Annotation {
            onset_s: 0.0,
            duration_s: Some(f64::MAX),
            text: "seizure".into(),
        });
    }
    if Session::is_like(&file.path) {
        annotations.extend(reviewed(&Session::open(&file.path)?)?);
    }
    let measurements = meter.inner.finish();
    let periods = measurements.periods.len();
    let epochs = periods * T::PERIOD_S as usize / EPOCH_S as usize;
    let labels = match source {
        LabelSource::Own => T::labels(file, annotations, periods)?,
        LabelSource::Awake => T::assumed(&vec![Some(Stage::Wake); epochs + 1], periods),
        LabelSource::Stages => SleepTask::labels(file, annotations, epochs)?
            .and_then(|stages| T::assumed(&stages, periods)),
    };
    match labels {
        Some(labels) if !measurements.leads.is_empty() => {
            Ok(Some(Example { subject: subject(stored_subject)?, measurements, labels }))
        }
        _ => Ok(None),
    }
}

/// A reviewer's corrections of a session, as labels. A model's own findings are never among them.
fn reviewed(session: &Session) -> Result<Vec<Annotation>> {
    let stages = session.hypnogram(None)?.into_iter().filter_map(|epoch| {
        let text = epoch.reviewed?.to_string();
        Some(Annotation { onset_s: epoch.onset_s.into(), duration_s: Some(EPOCH_S.into()), text })
    });
    let corrections = session.corrections()?;
    let detected = session.events()?.into_iter().filter(|event| event.kind == EventKind::Seizure);
    let seizures = detected.filter_map(|event| {
        let text = match corrections.verdict(event.onset_s) {
            Some(Verdict::Confirmed) => "seizure",
            Some(Verdict::Rejected) => return None,
            None => Event::UNREVIEWED_SEIZURE,
        };
        Some(Annotation { onset_s: event.onset_s, duration_s: event.duration_s, text: text.into() })
    });
    Ok(stages.chain(seizures).collect())
}
