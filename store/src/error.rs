//! Why a session cannot be written, read or exported. Each message names the cause and the remedy.

use std::any::Any;
use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;
use rustix::io::Errno;

pub(crate) const LOCKED: &str = "another program has it locked; close that program";
const READ_ONLY: &str = "the disk is read-only; check it, and mount it for writing";
const DISK_FAULT: &str = "the disk reports an I/O error; check it and its connection";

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
    /// `cause` ends with the remedy that fits it.
    #[error("cannot write {}: {cause}", .path.display())]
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
                    Self::Unreadable { path, cause: ErrorKind::PermissionDenied.into() }
                }
                Some(
                    ErrorCode::DatabaseBusy | ErrorCode::DiskFull | ErrorCode::SystemIoFailure,
                ) => Self::Unreadable { path, cause: io::Error::other(cause) },
                _ => Self::Damaged { path, cause: cause.to_string() },
            }
        }
    }

    /// Call the result straight after the failure, while `errno` still holds its cause.
    pub(crate) fn writing<E: Display + Any>(path: &Path) -> impl Fn(E) -> Self {
        move |error| {
            let cause = known_cause(&error).map_or_else(
                || format!("{error}; check the folder, its permissions and the free space"),
                str::to_owned,
            );
            Self::Unwritable { path: path.to_owned(), cause }
        }
    }
}

/// The cause of a failed write and its remedy, if it is one of the usual ones.
fn known_cause(error: &dyn Any) -> Option<&'static str> {
    if let Some(error) = error.downcast_ref::<io::Error>() {
        return system_cause(error);
    }
    if let Some(&kind) = error.downcast_ref::<ErrorKind>() {
        return system_cause(&kind.into());
    }
    match error.downcast_ref::<rusqlite::Error>()?.sqlite_error_code()? {
        ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked => Some(LOCKED),
        ErrorCode::DiskFull => system_cause(&ErrorKind::StorageFull.into()),
        ErrorCode::ReadOnly => Some("the file is read-only; check its permissions and its disk"),
        // SQLite has one code for all of these.
        ErrorCode::SystemIoFailure => {
            system_cause(&io::Error::last_os_error()).or(Some(DISK_FAULT))
        }
        _ => None,
    }
}

fn system_cause(error: &io::Error) -> Option<&'static str> {
    match error.kind() {
        ErrorKind::StorageFull => Some("the disk is full; make room on it"),
        ErrorKind::QuotaExceeded => {
            Some("your disk quota is used up; delete files of yours, or have it raised")
        }
        ErrorKind::FileTooLarge => Some(
            "the file size limit is reached; lift it (ulimit -f, prlimit), or use a disk without FAT32",
        ),
        ErrorKind::ReadOnlyFilesystem => Some(READ_ONLY),
        ErrorKind::StaleNetworkFileHandle => {
            Some("the file server no longer has the file; record on a local disk")
        }
        _ => (Errno::from_io_error(error) == Some(Errno::IO)).then_some(DISK_FAULT),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cause_of_a_failed_write_has_its_own_remedy() {
        for (errno, expected) in [
            (Errno::NOSPC, "the disk is full; make room"),
            (Errno::DQUOT, "your disk quota is used up; delete"),
            (Errno::FBIG, "the file size limit is reached; lift"),
            (Errno::ROFS, "the disk is read-only; check"),
            (Errno::IO, "the disk reports an I/O error; check"),
            (Errno::NOENT, "No such file or directory (os error 2); check the folder"),
        ] {
            let message = Error::writing(Path::new("a.db"))(io::Error::from(errno)).to_string();
            assert!(message.starts_with(&format!("cannot write a.db: {expected}")), "{message}");
        }
    }
}
