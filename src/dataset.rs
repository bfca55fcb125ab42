//! Labelled recordings, found in the files and folders that a lab has.

pub mod bonn;
pub mod cues;
mod labels;
pub mod patient;
mod sidecar;
mod stress;
mod summary;
mod table;
mod whole;

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::{Annotation, Origin, Reading};
use eegmon_analysis::EPOCH_S;
use eegmon_analysis::training::{Example, Meter};
use eegmon_store::{Event, EventKind, Session, Verdict};
use rayon::prelude::*;

pub use self::labels::Labelled;
use self::sidecar::{Neighbourhood, lower_name};
pub use self::stress::Stress;
use self::stress::Stressed;
pub use self::whole::Whole;
use crate::cli::FileArgs;
use crate::console::{self, Bar};
use crate::feed;
use crate::source::{self, Opened};

/// The examples under one DATA argument.
pub struct DataSet<T: Labelled> {
    pub name: String,
    pub examples: Vec<Example<T>>,
}

impl<T: Labelled> DataSet<T> {
    /// Reads and measures every labelled recording at or under `root`. A recipe needs
    /// their signals kept.
    pub fn load(root: &Path, stress: Stress, keeps_signals: bool) -> Result<Self> {
        let real_root =
            root.canonicalize().with_context(|| format!("cannot read {}", root.display()))?;
        let name = real_root.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let found = Found::all(root, |path| is_recording(path) || is_table(path))?;
        let files: Vec<_> = found.iter().map(Found::neighbourhood).collect();

        let bar = Bar::new(&format!("Reading {name}"));
        let examples = files.par_iter().map(|file| {
            let example = example(file, stress, keeps_signals);
            bar.advance(1.0 / files.len() as f64);
            example
        });
        let examples: Vec<_> = examples.collect::<Result<_>>()?;
        drop(bar);
        let skipped = files
            .iter()
            .zip(&examples)
            .filter(|(file, example)| example.is_none() && is_recording(file.path));
        let skipped: Vec<_> = skipped.map(|(file, _)| lower_name(file.path)).collect();
        let examples: Vec<_> = examples.into_iter().flatten().collect();
        if stress == Stress::NONE {
            ensure!(
                !examples.is_empty(),
                "no recording in {} has {}{}; see docs/training.md",
                root.display(),
                T::LABELS,
                if keeps_signals { ", and a recipe cannot read feature tables" } else { "" }
            );
            if files.iter().any(|file| bonn::set_of(file.path).is_some()) {
                console::warn(
                    "Bonn names no subjects, so each segment counts as one, which flatters the scores",
                );
            }
            if !skipped.is_empty() {
                console::warn(format!(
                    "left out, for want of labels or EEG: {}",
                    skipped.join(", ")
                ));
            }
        }
        Ok(Self { name, examples })
    }

    pub fn subjects(&self) -> BTreeSet<&str> {
        self.examples.iter().map(|example| example.subject.as_str()).collect()
    }
}

/// A file, and all those of its folder.
pub struct Found {
    path: PathBuf,
    siblings: Arc<[PathBuf]>,
}

impl Found {
    /// The files under `root` that are wanted, or else the file that it is.
    fn all(root: &Path, is_wanted: impl Fn(&Path) -> bool) -> Result<Vec<Self>> {
        let folders = root.metadata().and_then(|_| folders(root));
        let mut found = Vec::new();
        for siblings in folders.with_context(|| format!("cannot read {}", root.display()))? {
            let paths = if root.is_dir() {
                siblings.iter().filter(|path| is_wanted(path)).cloned().collect()
            } else {
                vec![root.to_owned()]
            };
            let siblings: Arc<[_]> = siblings.into();
            found.extend(
                paths.into_iter().map(|path| Self { path, siblings: Arc::clone(&siblings) }),
            );
        }
        Ok(found)
    }

    fn neighbourhood(&self) -> Neighbourhood<'_> {
        Neighbourhood { path: &self.path, siblings: &self.siblings }
    }
}

/// The folders at or under `root` that hold files, and whose names in lower case are wanted.
pub fn subfolders(root: &Path, is_wanted: &dyn Fn(&str) -> bool) -> Result<Vec<PathBuf>> {
    let folders = root
        .canonicalize()
        .and_then(|root| folders(&root))
        .with_context(|| format!("cannot read {}", root.display()))?;
    let paths = folders.iter().filter_map(|files| files.first()?.parent());
    Ok(paths.filter(|path| is_wanted(&lower_name(path))).map(Path::to_owned).collect())
}

/// A recording's events, from beside it or from within.
pub fn events(path: &Path) -> Result<Vec<Annotation>> {
    let beside =
        Found::all(path, |_| true)?.pop().map(|file| file.neighbourhood().events()).transpose()?;
    let (mut annotations, mut opened) = (Vec::new(), open(path)?);
    while let (None, Some(reading)) =
        (beside.as_ref().and_then(Option::as_ref), opened.source.read()?)
    {
        if let Reading::Annotation(annotation) = reading {
            annotations.push(annotation);
        }
    }
    Ok(beside.flatten().unwrap_or(annotations))
}

/// The sorted files of each folder under `root`, or of the one that the file `root` is in.
fn folders(root: &Path) -> std::io::Result<Vec<Vec<PathBuf>>> {
    let mut pending = vec![if root.is_dir() {
        root.to_owned()
    } else {
        std::path::absolute(root)?.with_file_name("")
    }];
    let mut seen = HashSet::new();
    let mut folders = Vec::new();
    while let Some(folder) = pending.pop() {
        // Links may lead in a circle.
        if !seen.insert(folder.canonicalize()?) {
            continue;
        }
        let entries = folder
            .read_dir()?
            .map(|entry| Ok(entry?.path()))
            .collect::<std::io::Result<BTreeSet<_>>>()?;
        let visible = entries.into_iter().filter(|path| !lower_name(path).starts_with('.'));
        let (subfolders, files): (Vec<_>, Vec<_>) = visible.partition(|path| path.is_dir());
        folders.push(files);
        pending.extend(subfolders.into_iter().rev().filter(|_| root.is_dir()));
    }
    Ok(folders)
}

fn has_ending(path: &Path, endings: &[&str]) -> bool {
    endings.iter().any(|ending| lower_name(path).ends_with(ending))
}

fn is_recording(path: &Path) -> bool {
    has_ending(path, &[".edf", ".bdf", ".rec", ".db"]) && !has_ending(path, &["-hypnogram.edf"])
        || bonn::set_of(path).is_some()
}

fn open(path: &Path) -> Result<Opened> {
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

fn is_table(path: &Path) -> bool {
    has_ending(path, &[".tsv", ".csv", ".tsv.gz", ".csv.gz"])
}

fn example<T: Labelled>(
    file: &Neighbourhood,
    stress: Stress,
    keeps_signals: bool,
) -> Result<Option<Example<T>>> {
    let subject = |stored: Option<String>| {
        anyhow::Ok(file.listed_subject()?.or(stored).unwrap_or_else(|| file.named_subject()))
    };
    if is_table(file.path) {
        // A table has no signal to keep, or to put under stress.
        let contents = if stress == Stress::NONE && !keeps_signals {
            T::feature_table(file.path)?
        } else {
            None
        };
        return contents
            .map(|(measurements, labels)| {
                Ok(Example { subject: subject(None)?, measurements, labels })
            })
            .transpose();
    }

    let mut opened = open(file.path)?;
    let inputs = eegmon_store::inputs(&opened.stream.channels);
    let mut meter = Stressed::new(stress, &inputs, |inputs| Meter::<T>::new(inputs, keeps_signals));
    let mut annotations = feed::play(&mut opened, &mut meter)?;
    let stored_subject = opened.subject.take();
    drop(opened);
    if bonn::set_of(file.path) == Some(bonn::SEIZURE_SET) {
        annotations.push(Annotation {
            onset_s: 0.0,
            duration_s: Some(f64::MAX),
            text: "seizure".into(),
        });
    }
    if Session::is_like(file.path) {
        annotations.extend(reviewed(&Session::open(file.path)?)?);
    }
    let measurements = meter.inner.finish();
    let labels = T::labels(file, annotations, measurements.periods.len())?
        .filter(|_| !measurements.leads.is_empty());
    labels
        .map(|labels| Ok(Example { subject: subject(stored_subject)?, measurements, labels }))
        .transpose()
}

/// What a reviewer has said of a session, as labels. A model's own calls are never among them.
fn reviewed(session: &Session) -> Result<Vec<Annotation>> {
    let stages = session.hypnogram(None)?.into_iter().filter_map(|epoch| {
        let (onset_s, text) = (epoch.onset_s.into(), epoch.reviewed?.to_string());
        Some(Annotation { onset_s, duration_s: Some(EPOCH_S.into()), text })
    });
    let corrections = session.corrections()?;
    let detected = session.events()?.into_iter().filter(|event| event.kind == EventKind::Seizure);
    let seizures = detected.filter_map(|event| {
        let text = match corrections.verdict(event.onset_s) {
            Some(Verdict::Confirmed) => "seizure",
            Some(Verdict::Rejected) => return None,
            None => Event::UNREVIEWED_SEIZURE,
        };
        Some(Annotation {
            onset_s: event.onset_s,
            duration_s: event.duration_s,
            text: text.to_owned(),
        })
    });
    Ok(stages.chain(seizures).collect())
}
