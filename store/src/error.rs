//! Why a session cannot be written, read or exported. Each message names the cause and the remedy.

use std::io;
use std::path::{Path, PathBuf};

/// A failure of the store.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{} already exists, and a session is never overwritten; choose another --db", .0.display())]
    SessionExists(PathBuf),
    #[error("{} already exists; choose another --out, or add --force", .0.display())]
    OutputExists(PathBuf),
    #[error("cannot write {}: {cause}; check the folder, its permissions and the free space", .path.display())]
    Unwritable { path: PathBuf, cause: String },
    #[error("cannot read {}: {cause}", .path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{} is not an eegmon session; `eegmon analyze` makes one from a recording", .0.display())]
    NotASession(PathBuf),
    #[error("{} is in session format {version}, which this version does not know; upgrade eegmon", .path.display())]
    UnknownFormat { path: PathBuf, version: i32 },
    #[error("{} is damaged: {cause}; copy it again, with its -wal file if it has one", .path.display())]
    Damaged { path: PathBuf, cause: String },
}

impl Error {
    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Unwritable { path: path.to_owned(), cause: cause.to_string() }
    }
}
