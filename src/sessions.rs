//! The sessions in the data folder, and their names.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use eegmon_store::{Error, Session, Summary};

use crate::host::paths;

const EXTENSION: &str = "db";
const MAX_LABEL_CHARS: usize = 40;

/// A session in the data folder. One that cannot be read is listed with the reason.
pub struct ListedSession {
    pub path: PathBuf,
    pub summary: Result<Summary, Error>,
}

pub fn name_of(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// All sessions, the latest last. Those made with `--db` are there as links.
pub fn list() -> Result<Vec<ListedSession>> {
    let entries =
        paths::data()?.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let paths = entries.filter(|path| {
        path.extension().is_some_and(|extension| extension == EXTENSION) && path.exists()
    });
    let listed = |path: PathBuf| ListedSession {
        summary: Session::open(&path).map(|session| session.summary().clone()),
        path,
    };
    let mut sessions: Vec<_> = paths.map(listed).collect();
    sessions.sort_by_key(|listed| {
        (listed.summary.as_ref().ok().map(|summary| summary.created), listed.path.clone())
    });
    // A link stays behind when its file is deleted, and is valid again if the name is reused.
    sessions.dedup_by_key(|listed| listed.path.canonicalize().ok());
    Ok(sessions)
}

/// The file of a path or a listed name, or of the latest session.
pub fn find(session: Option<&Path>) -> Result<PathBuf> {
    let Some(session) = session else {
        let latest = list()?.pop().map(|listed| listed.path);
        return latest
            .context("there is no session yet; `eegmon record` and `eegmon analyze` make one");
    };
    let listed = paths::data().map(|data| data.join(session).with_added_extension(EXTENSION));
    let found = std::iter::once(session.to_owned()).chain(listed).find(|path| path.is_file());
    let found = found.or_else(|| session.exists().then(|| session.to_owned()));
    found.with_context(|| {
        let session = session.display();
        format!(
            "{session} does not exist, as a file or as a session; check the path, or see \
             `eegmon sessions`"
        )
    })
}

/// Free names in the data folder, best first, from the time and a label.
pub fn new_paths(label: &str) -> Result<impl Iterator<Item = PathBuf>> {
    let data = paths::data()?;
    paths::make_private(&data)?;
    let label = label
        .chars()
        .take(MAX_LABEL_CHARS)
        .map(|c| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' });
    let stem =
        format!("{}_{}", chrono::Local::now().format("%Y-%m-%d_%H%M%S"), label.collect::<String>());
    let names = std::iter::once(stem.clone())
        .chain((2..1000).map(move |number| format!("{stem}-{number}")));
    Ok(names
        .map(move |name| data.join(name).with_extension(EXTENSION))
        .filter(|path| path.symlink_metadata().is_err()))
}

/// Lists a session that lies outside the data folder, by a link.
pub fn link(session: &Path) -> Result<()> {
    let session = session.canonicalize()?;
    let link = new_paths(&name_of(&session))?.next().context("no name is free")?;
    let is_listed = session.extension().is_some_and(|extension| extension == EXTENSION)
        && link.parent().map(Path::canonicalize).transpose()?.as_deref() == session.parent();
    if !is_listed {
        std::os::unix::fs::symlink(session, link)?;
    }
    Ok(())
}
