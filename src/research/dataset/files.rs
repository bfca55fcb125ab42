//! Finds the recordings and tables under a folder.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use eegmon_acquisition::file;

use super::bonn;
use super::sidecar::{DataFile, lower_name};

/// The wanted files under the folder `root`, or else the file `root` itself.
pub fn find_files(root: &Path, is_wanted: impl Fn(&Path) -> bool) -> Result<Vec<DataFile>> {
    let folders = root.metadata().and_then(|_| folders(root));
    let mut files = Vec::new();
    for siblings in folders.with_context(|| format!("cannot read {}", root.display()))? {
        let siblings: Arc<[_]> = siblings.into();
        let file =
            |path: &Path| DataFile { path: path.to_owned(), siblings: Arc::clone(&siblings) };
        if root.is_dir() {
            files.extend(siblings.iter().filter(|path| is_wanted(path)).map(|path| file(path)));
        } else {
            files.push(file(root));
        }
    }
    Ok(files)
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

/// The sorted files of each folder under `root`, or of the one that the file `root` is in.
fn folders(root: &Path) -> std::io::Result<Vec<Vec<PathBuf>>> {
    let first =
        if root.is_dir() { root.to_owned() } else { std::path::absolute(root)?.with_file_name("") };
    let mut pending = vec![first];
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
        if root.is_dir() {
            pending.extend(subfolders.into_iter().rev());
        }
    }
    Ok(folders)
}

fn has_ending(path: &Path, endings: &[&str]) -> bool {
    endings.iter().any(|ending| lower_name(path).ends_with(ending))
}

pub fn is_recording(path: &Path) -> bool {
    let is_of_known_format = file::FORMATS.iter().any(|format| has_ending(path, format.endings));
    let is_session = has_ending(path, &[".db"]);
    let is_scoring = has_ending(path, &["-hypnogram.edf"]);
    (is_of_known_format || is_session) && !is_scoring || bonn::set_of(path).is_some()
}

pub fn is_table(path: &Path) -> bool {
    has_ending(path, &[".tsv", ".csv", ".tsv.gz", ".csv.gz"])
}
