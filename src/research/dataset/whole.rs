//! A recording's EEG in memory, unfiltered and at its own rate, as the papers used theirs.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::Annotation;
use eegmon_analysis::detect::depth::{DepthLabel, DepthTask};
use eegmon_analysis::{Input, SampleSink, eeg_inputs};

use super::sidecar::events_in;
use super::table::Table;
use super::{Found, Labelled, open};
use crate::feed;

pub struct Whole {
    file: Found,
    /// Each EEG channel with its samples. A lost one is NaN.
    pub channels: Vec<(Input, Vec<f64>)>,
}

struct Keeper(Vec<Vec<f64>>);

impl SampleSink for Keeper {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.0[input].extend(samples_uv);
    }
}

impl Whole {
    /// The files at or under `root` that `wanted` picks, of which there must be some.
    pub fn find(root: &Path, what: &str, wanted: impl Fn(&Path) -> bool) -> Result<Vec<Self>> {
        let root =
            root.canonicalize().with_context(|| format!("cannot read {}", root.display()))?;
        let found = Found::all(&root, wanted)?;
        ensure!(!found.is_empty(), "{} holds no {what}; see docs/methods.md", root.display());
        found.into_iter().map(Self::read).collect()
    }

    fn read(file: Found) -> Result<Self> {
        let (path, mut opened) = (&file.path, open(&file.path)?);
        let inputs = eegmon_store::inputs(&opened.stream.channels);
        let (eeg, mut keeper) = (eeg_inputs(&inputs), Keeper(vec![Vec::new(); inputs.len()]));
        ensure!(!eeg.is_empty(), "{} holds no EEG", path.display());
        feed::play(&mut opened, &mut keeper)?;
        let channels = inputs.into_iter().zip(keeper.0).enumerate();
        let channels =
            channels.filter(|(input, _)| eeg.contains(input)).map(|(_, channel)| channel);
        Ok(Self { file, channels: channels.collect() })
    }

    pub fn path(&self) -> &Path {
        &self.file.path
    }

    pub fn subject(&self) -> String {
        self.file.neighbourhood().named_subject()
    }

    /// The rows of its events table, each with the text of the first of `columns` that is there.
    pub fn events(&self, columns: &[&str]) -> Result<Vec<Annotation>> {
        let files = self.file.neighbourhood();
        let table = files
            .table("events")
            .with_context(|| format!("{} has no NAME_events.tsv", self.path().display()))?;
        events_in(&Table::read(table, "onset")?, columns)
    }

    pub fn depths(&self) -> Result<Vec<DepthLabel>> {
        let labels = DepthTask::labels(&self.file.neighbourhood(), Vec::new(), 0)?;
        labels.with_context(|| format!("{} has no NAME_bis.tsv", self.path().display()))
    }
}
