//! Why a session cannot be written, read or exported. Each message names the cause and the remedy.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;

/// A failure of the store.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{} already exists, and a session is never overwritten; choose another --db", .0.display())]
    SessionExists(PathBuf),
    #[error("{} is left from an earlier session; put it back beside its file, or remove it", .0.display())]
    StrayLog(PathBuf),
    #[error("{} is being recorded by another process; stop that one, or choose another --db", .0.display())]
    InUse(PathBuf),
    #[error("{} already exists; choose another --out, or add --force", .0.display())]
    OutputExists(PathBuf),
    #[error("cannot write {}: {cause}; check the folder, its permissions and the free space", .path.display())]
    Unwritable { path: PathBuf, cause: String },
    #[error("the session has nothing between --from and --to; it is {0} long")]
    EmptySpan(String),
    #[error("this session cannot be written as EDF: {0}; export it as CSV with --signals")]
    NotForEdf(&'static str),
    #[error("the export was interrupted, and has left no file")]
    Cancelled,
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
    pub(crate) fn reading(path: &Path) -> impl Fn(rusqlite::Error) -> Self {
        move |cause| {
            let path = path.to_owned();
            match cause.sqlite_error_code() {
                Some(ErrorCode::NotADatabase) => Self::NotASession(path),
                Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly) => {
                    Self::Unreadable { path, cause: io::ErrorKind::PermissionDenied.into() }
                }
                Some(
                    ErrorCode::DatabaseBusy | ErrorCode::DiskFull | ErrorCode::SystemIoFailure,
                ) => Self::Unreadable { path, cause: io::Error::other(cause) },
                _ => Self::Damaged { path, cause: cause.to_string() },
            }
        }
    }

    pub(crate) fn writing<E: Display>(path: &Path) -> impl Fn(E) -> Self {
        move |cause| Self::Unwritable { path: path.to_owned(), cause: cause.to_string() }
    }
}
