//! The files that all sessions of a BIDS data set share. Its owner may have edited them.

use std::collections::BTreeSet;
use std::fs::{self, DirEntry, File};
use std::io::ErrorKind;
use std::path::Path;

use serde_json::json;

use super::NO_VALUE;
use crate::export::Export;
use crate::{Error, PendingFile};

const BIDS_VERSION: &str = "1.9.0";
const ID_COLUMN: &str = "participant_id";
const README: &str = "EEG recorded or analysed with eegmon, which is research software and not a \
medical device.\n\nSleep stages and seizure detections in the events files are a model's unless \
their author column says otherwise. Samples that were lost are the digital minimum, and are listed \
as events of the type gap.\n";

/// Makes other exports wait to read the shared files until the result is dropped. Where a folder
/// cannot be locked, as on NFS, the next export adds any participant that a race has lost.
pub(in crate::export) fn lock(folder: &Path) -> Option<File> {
    File::open(folder).ok().filter(|folder| folder.lock().is_ok())
}

/// Writes the shared files that are missing or out of date.
pub(in crate::export) fn write(
    export: &Export,
    participant_id: &str,
) -> Result<Vec<PendingFile>, Error> {
    let mut files = Vec::new();
    if !export.folder.join("dataset_description.json").exists() {
        let description = json!({
            "Name": "EEG from eegmon",
            "BIDSVersion": BIDS_VERSION,
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "eegmon", "Version": env!("CARGO_PKG_VERSION")}],
        });
        let text = format!("{description:#}\n");
        files.push(export.create_file("dataset_description.json")?.holding(text.as_bytes())?);
    }
    if !["README", "README.md"].iter().any(|name| export.folder.join(name).exists()) {
        files.push(export.create_file("README")?.holding(README.as_bytes())?);
    }
    files.extend(participants(export, participant_id)?);
    Ok(files)
}

/// `participants.tsv` with a row added for each subject that it lacks, if it lacks any.
fn participants(export: &Export, participant_id: &str) -> Result<Option<PendingFile>, Error> {
    let path = export.folder.join("participants.tsv");
    let mut table = match fs::read(&path) {
        Ok(table) => table,
        Err(cause) if cause.kind() == ErrorKind::NotFound => format!("{ID_COLUMN}\n").into(),
        Err(cause) => return Err(Error::Unreadable { path, cause }),
    };
    let text = String::from_utf8_lossy(&table).into_owned();
    let mut lines = text.trim_start_matches('\u{feff}').lines();
    let columns: Vec<_> = lines.next().unwrap_or_default().split('\t').collect();
    let Some(id_index) = columns.iter().position(|&column| column == ID_COLUMN) else {
        let path = path.display();
        (export.warn)(format!("{path} has no column {ID_COLUMN}; add {participant_id} yourself"));
        return Ok(None);
    };

    let mut missing = subject_folders(export.folder);
    missing.insert(participant_id.to_owned());
    for listed in lines.filter_map(|line| line.split('\t').nth(id_index)) {
        missing.remove(listed);
    }
    if missing.is_empty() {
        return Ok(None);
    }
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    if !text.ends_with('\n') {
        table.extend(newline.bytes());
    }
    for id in &missing {
        let mut row = vec![NO_VALUE; columns.len()];
        row[id_index] = id;
        table.extend((row.join("\t") + newline).bytes());
    }
    let file = PendingFile::create(&path, true)?.holding(&table)?;
    if let Ok(old) = path.metadata() {
        fs::set_permissions(file.temporary_path(), old.permissions())
            .map_err(Error::writing(&path))?;
    }
    Ok(Some(file))
}

/// The names of the subjects' folders, without the empty ones that a failed export leaves.
fn subject_folders(root: &Path) -> BTreeSet<String> {
    let names = entries(root).filter_map(|entry| entry.file_name().into_string().ok());
    names.filter(|name| name.starts_with("sub-") && holds_data(&root.join(name))).collect()
}

/// Whether any file under `folder` is not hidden, as those of an unfinished export are.
fn holds_data(folder: &Path) -> bool {
    entries(folder).any(|entry| match entry.file_type() {
        Ok(kind) if kind.is_dir() => holds_data(&entry.path()),
        _ => !entry.file_name().to_string_lossy().starts_with('.'),
    })
}

fn entries(folder: &Path) -> impl Iterator<Item = DirEntry> {
    folder.read_dir().into_iter().flatten().flatten()
}
