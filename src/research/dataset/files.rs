//! Finds the recordings and tables under a folder.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use eegmon_acquisition::file;

use super::bonn;
use super::sidecar::{Neighbourhood, lower_name};

/// A file, and all those of its folder.
pub struct Found {
    pub path: PathBuf,
    siblings: Arc<[PathBuf]>,
}

impl Found {
    /// The files under `root` that are wanted, or else the file that it is.
    pub fn all(root: &Path, is_wanted: impl Fn(&Path) -> bool) -> Result<Vec<Self>> {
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

    pub fn neighbourhood(&self) -> Neighbourhood<'_> {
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

pub fn is_recording(path: &Path) -> bool {
    let is_of_known_format = file::FORMATS.iter().any(|format| has_ending(path, format.endings));
    let is_session = has_ending(path, &[".db"]);
    let is_scoring = has_ending(path, &["-hypnogram.edf"]);
    (is_of_known_format || is_session) && !is_scoring || bonn::set_of(path).is_some()
}

pub fn is_table(path: &Path) -> bool {
    has_ending(path, &[".tsv", ".csv", ".tsv.gz", ".csv.gz"])
}
