//! A recording's EEG in memory, unfiltered and at its own rate, as the papers used theirs.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::Annotation;
use eegmon_analysis::detect::depth::{DepthLabel, DepthTask};
use eegmon_analysis::{Input, SampleSink, eeg_inputs};

use super::sidecar::events_in;
use super::table::DataTable;
use super::{DataFile, Labelled, find_files, open};
use crate::feed;

pub struct LoadedRecording {
    file: DataFile,
    /// Each EEG channel with its samples. A lost one is NaN.
    pub channels: Vec<(Input, Vec<f64>)>,
}

struct SampleCollector(Vec<Vec<f64>>);

impl SampleSink for SampleCollector {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.0[input].extend(samples_uv);
    }
}

impl LoadedRecording {
    /// The files at or under `root` that `wanted` picks, of which there must be some.
    pub fn find(root: &Path, what: &str, wanted: impl Fn(&Path) -> bool) -> Result<Vec<Self>> {
        let root =
            root.canonicalize().with_context(|| format!("cannot read {}", root.display()))?;
        let found = find_files(&root, wanted)?;
        ensure!(!found.is_empty(), "{} holds no {what}; see docs/methods.md", root.display());
        found.into_iter().map(Self::read).collect()
    }

    fn read(file: DataFile) -> Result<Self> {
        let mut opened = open(&file.path)?;
        let inputs = eegmon_store::inputs(&opened.stream.channels);
        let eeg = eeg_inputs(&inputs);
        ensure!(!eeg.is_empty(), "{} holds no EEG", file.path.display());
        let mut collector = SampleCollector(vec![Vec::new(); inputs.len()]);
        feed::play(&mut opened, &mut collector)?;
        let channels = inputs.into_iter().zip(collector.0).enumerate();
        let channels =
            channels.filter(|(input, _)| eeg.contains(input)).map(|(_, channel)| channel);
        Ok(Self { file, channels: channels.collect() })
    }

    pub fn path(&self) -> &Path {
        &self.file.path
    }

    pub fn subject(&self) -> String {
        self.file.named_subject()
    }

    /// The rows of its events table, each with the text of the first of `columns` that is there.
    pub fn events(&self, columns: &[&str]) -> Result<Vec<Annotation>> {
        let table = self.file.table("events");
        let table =
            table.with_context(|| format!("{} has no NAME_events.tsv", self.path().display()))?;
        events_in(&DataTable::read(table, "onset")?, columns)
    }

    pub fn depths(&self) -> Result<Vec<DepthLabel>> {
        let labels = DepthTask::labels(&self.file, Vec::new(), 0)?;
        labels.with_context(|| format!("{} has no NAME_bis.tsv", self.path().display()))
    }
}
