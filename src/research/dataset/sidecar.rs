//! What the files beside a recording say of it: its subject and its labels.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::file::edf::EdfFile;
use eegmon_acquisition::{Annotation, Reading, Source};

use super::summary;
use super::table::DataTable;
use crate::text_file;

/// The columns that may hold an event's name, in order of preference.
const NAME_COLUMNS: [&str; 7] =
    ["stage", "eventtype", "trialtype", "description", "label", "text", "value"];
/// `SC4001E0-PSG.edf` and `SC4001EC-Hypnogram.edf` differ only in the scorer's letter after this.
const SLEEP_EDF_NIGHT_CHARS: usize = 6;
/// The last of those characters is the night, and the others are the subject.
const SLEEP_EDF_SUBJECT_CHARS: usize = 5;

/// A file of a data set.
pub struct DataFile {
    pub path: PathBuf,
    /// All files of its folder.
    pub siblings: Arc<[PathBuf]>,
}

/// A file's name in lower case, for matching.
pub fn lower_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl DataFile {
    /// The name without its extensions and without what BIDS and Sleep-EDF append for the signal.
    fn stem(&self) -> String {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let name = name.trim_end_matches(".gz");
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        stem.trim_end_matches("_eeg").trim_end_matches("-PSG").to_owned()
    }

    fn sibling(&self, matches: impl Fn(&str) -> bool) -> Option<&Path> {
        self.siblings.iter().map(PathBuf::as_path).find(|path| matches(&lower_name(path)))
    }

    fn table_named(&self, stem: &str) -> Option<&Path> {
        let stem = stem.to_lowercase();
        self.sibling(|name| {
            name.strip_prefix(&stem).is_some_and(|rest| [".tsv", ".csv", ".tsv.gz"].contains(&rest))
        })
    }

    /// The table `<stem>_<suffix>.tsv`.
    pub fn table(&self, suffix: &str) -> Option<&Path> {
        self.table_named(&format!("{}_{suffix}", self.stem()))
    }

    /// The subject that the folder's `index.tsv` gives for the recording.
    pub fn listed_subject(&self) -> Result<Option<String>> {
        let Some(path) = self.table_named("index") else { return Ok(None) };
        let Some(index) = DataTable::find(path, "subject")? else { return Ok(None) };
        let file = index.column(&["file"])?;
        let subject = index.column(&["subject"])?;
        let row = index.rows().find(|row| row.text(file).to_lowercase() == lower_name(&self.path));
        Ok(row.map(|row| row.text(subject).to_owned()).filter(|subject| !subject.is_empty()))
    }

    /// The subject by the naming habits of the field. Of two readings, the one that makes more
    /// files one subject is taken, since splitting a person in two would flatter the scores.
    pub fn named_subject(&self) -> String {
        let stem = self.stem();
        let digits =
            |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let starts = |prefix: &str, end: usize| {
            stem.starts_with(prefix) && stem.get(prefix.len()..end).is_some_and(digits)
        };
        if starts("SC4", SLEEP_EDF_NIGHT_CHARS) || starts("ST7", SLEEP_EDF_NIGHT_CHARS) {
            return stem[..SLEEP_EDF_SUBJECT_CHARS].to_owned();
        }
        if starts("chb", 5) {
            // The database recorded chb01 again, a year and a half later, as chb21.
            return stem[..5].replace("chb21", "chb01");
        }
        if starts("PN", 4) {
            return stem[..4].to_owned();
        }
        stem.split('_').find(|part| !part.is_empty()).unwrap_or(&stem).to_owned()
    }

    /// The recording's labels from an events table, a hypnogram or a summary, if it has one.
    pub fn events(&self) -> Result<Option<Vec<Annotation>>> {
        if let Some(path) = self.table("events") {
            return events_in(&DataTable::read(path, "onset")?, &NAME_COLUMNS).map(Some);
        }
        let stem = self.stem().to_lowercase();
        let may_be_sleep_edf = self.named_subject().len() < stem.len() && !stem.contains('_');
        let night = if may_be_sleep_edf { stem.get(..SLEEP_EDF_NIGHT_CHARS) } else { None };
        let hypnogram = |start: &str| {
            self.sibling(|name| name.starts_with(start) && name.ends_with("-hypnogram.edf"))
        };
        if let Some(path) = hypnogram(&format!("{stem}-")).or_else(|| hypnogram(night?)) {
            return self.hypnogram(path).map(Some);
        }
        let name = lower_name(&self.path);
        for path in self.summaries() {
            let text = text_file::read(path)?;
            let listings = summary::listings(&text);
            if let Some(listing) = listings.iter().find(|own| own.name.eq_ignore_ascii_case(&name))
            {
                let unusable = || format!("{} is not a usable summary", path.display());
                return listing.seizures().map(Some).with_context(unusable);
            }
        }
        Ok(None)
    }

    pub fn summaries(&self) -> impl Iterator<Item = &PathBuf> {
        self.siblings.iter().filter(|path| lower_name(path).ends_with("summary.txt"))
    }

    fn hypnogram(&self, path: &Path) -> Result<Vec<Annotation>> {
        let stages = read_annotations(&mut EdfFile::open(path)?)?;
        ensure!(
            !stages.is_empty(),
            "{} holds no stages for {}",
            path.display(),
            self.path.display()
        );
        Ok(stages)
    }
}

/// Reads a source to its end, and keeps only its annotations.
pub fn read_annotations(source: &mut dyn Source) -> Result<Vec<Annotation>> {
    let mut annotations = Vec::new();
    while let Some(reading) = source.read()? {
        if let Reading::Annotation(annotation) = reading {
            annotations.push(annotation);
        }
    }
    Ok(annotations)
}

pub fn events_in(table: &DataTable, name_columns: &[&str]) -> Result<Vec<Annotation>> {
    let onset = table.column(&["onset"])?;
    let name = table.column(name_columns)?;
    let duration = table.column(&["duration"]).ok();
    let events = table.rows().map(|row| {
        let duration_s = duration.map(|column| row.optional_number(column)).transpose()?.flatten();
        Ok(Annotation { onset_s: row.number(onset)?, duration_s, text: row.text(name).to_owned() })
    });
    events.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nights_and_runs_of_one_person_are_one_subject() {
        for (name, subject) in [
            ("SC4012E0-PSG.edf", "SC401"),
            ("SC4011.tsv.gz", "SC401"),
            ("sub-07_ses-01_task-szMonitoring_run-03_eeg.edf", "sub-07"),
            ("chb17b_63.edf", "chb17"),
            ("chb21_19.edf", "chb01"),
            ("PN10-4.5.6.edf", "PN10"),
            ("case05.edf", "case05"),
            ("åsa_night2.bdf", "åsa"),
        ] {
            let file = DataFile { path: name.into(), siblings: Arc::default() };
            assert_eq!(file.named_subject(), subject);
        }
    }
}
