//! Whether a session's files are still where its writer opened them.
//!
//! SQLite goes on writing to files that were deleted or renamed, and reports success.

use std::fmt;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rusqlite::Connection;

use crate::Error;
use crate::session::file_id::FileId;
use crate::session::schema;

/// The write-ahead log and its index.
const LOG_SUFFIXES: [&str; 2] = ["-wal", "-shm"];
/// The first two pages, which hold the row of the table `session`.
const HEAD_BYTES: usize = 8192;

/// What has happened to the file of a session that is being written.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Displacement {
    /// It, or a folder above it, has a new name. This is its path now.
    Renamed(PathBuf),
    /// It is in place, but its write-ahead log is not.
    LogRemoved,
    /// It is gone, or in the trash.
    Deleted,
    /// Another file has taken its name.
    Replaced,
    /// Its disk is no longer mounted there.
    Unmounted,
    /// Another program has written over its contents.
    Overwritten,
}

impl fmt::Display for Displacement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Renamed(_) => "was renamed",
            Self::LogRemoved => "lost its -wal or -shm file",
            Self::Deleted => "was deleted",
            Self::Replaced => "was replaced",
            Self::Unmounted => "was unmounted",
            Self::Overwritten => "was overwritten",
        })
    }
}

/// The files of an open session.
///
/// Closing a file drops every lock that this process holds on it, SQLite's too. So this must
/// outlive the connection.
pub(super) struct Location {
    /// The canonical path.
    pub(super) path: PathBuf,
    file: File,
    id: FileId,
    folder_device: Option<u64>,
    logs: Vec<(&'static str, FileId)>,
    /// Text at the start of this file that no other session has.
    signature: Option<String>,
}

impl Location {
    /// The location of the session that `db` has open.
    pub(super) fn of(path: &Path, db: &Connection) -> Result<Self, Error> {
        let created = db
            .query_row("SELECT created FROM session", [], |row| row.get(0))
            .map_err(Error::reading(path))?;
        let file = File::open(path).map_err(Error::writing(path))?;
        let mut location = Self {
            path: PathBuf::new(),
            id: FileId::of(&file.metadata().map_err(Error::writing(path))?),
            file,
            folder_device: None,
            logs: Vec::new(),
            signature: Some(created),
        };
        location.move_to(path);
        // Another program may have laid the file out differently.
        if location.is_overwritten() {
            location.signature = None;
        }
        Ok(location)
    }

    /// Records the path under which the file has just been opened.
    pub(super) fn move_to(&mut self, path: &Path) {
        self.path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        self.folder_device = self.path.parent().and_then(FileId::at).map(|folder| folder.device);
        let log = |suffix| Some((suffix, FileId::at(&schema::companion_path(path, suffix))?));
        self.logs = LOG_SUFFIXES.into_iter().filter_map(log).collect();
    }

    pub(super) fn displacement(&self) -> Option<Displacement> {
        if self.is_overwritten() {
            return Some(Displacement::Overwritten);
        }
        let file_at_path = FileId::at(&self.path);
        if file_at_path == Some(self.id) {
            return (!self.has_logs_beside(&self.path)).then_some(Displacement::LogRemoved);
        }
        if let Some(path) = self.current_path().filter(|path| !is_awaiting_deletion(path)) {
            return Some(Displacement::Renamed(path));
        }
        let nearest_folder = self.path.ancestors().skip(1).find_map(FileId::at);
        let has_a_name = self.file.metadata().map_or(true, |file| file.nlink() > 0);
        if has_a_name
            && nearest_folder.is_some_and(|folder| Some(folder.device) != self.folder_device)
        {
            Some(Displacement::Unmounted)
        } else if file_at_path.is_some() {
            Some(Displacement::Replaced)
        } else {
            Some(Displacement::Deleted)
        }
    }

    fn is_overwritten(&self) -> bool {
        let Some(signature) = &self.signature else { return false };
        let mut head = [0; HEAD_BYTES];
        // A read that fails is the disk's fault, which the next write will report.
        self.file.read_at(&mut head, 0).is_ok_and(|length| !contains(&head[..length], signature))
    }

    /// Linux keeps track of the name of an open file.
    fn current_path(&self) -> Option<PathBuf> {
        let path = fs::read_link(format!("/proc/self/fd/{}", self.file.as_raw_fd())).ok()?;
        (FileId::at(&path) == Some(self.id)).then_some(path)
    }

    /// Whether the logs that lie beside `path` are the ones being written.
    pub(super) fn has_logs_beside(&self, path: &Path) -> bool {
        self.logs
            .iter()
            .all(|&(suffix, id)| FileId::at(&schema::companion_path(path, suffix)) == Some(id))
    }

    /// Whether a new file can take the old name, and be on the same disk.
    pub(super) fn is_name_free(&self) -> bool {
        let folder = self.path.parent().and_then(FileId::at);
        self.path.symlink_metadata().is_err()
            && folder.is_some_and(|folder| Some(folder.device) == self.folder_device)
    }

    /// Removes this session's logs from beside `path`, where SQLite would apply them to any file.
    pub(super) fn remove_logs_beside(&self, path: &Path) {
        for &(suffix, id) in &self.logs {
            let log = schema::companion_path(path, suffix);
            if FileId::at(&log) == Some(id) {
                // A log that stays is refused as stray before it can do harm.
                let _ = fs::remove_file(log);
            }
        }
    }
}

fn contains(bytes: &[u8], text: &str) -> bool {
    !text.is_empty() && bytes.windows(text.len()).any(|window| window == text.as_bytes())
}

/// Desktops delete by moving to a trash folder. NFS and FUSE give an open file a hidden name.
fn is_awaiting_deletion(path: &Path) -> bool {
    path.iter().map(|part| part.to_string_lossy()).any(|part| {
        part == "Trash"
            || [".Trash", ".nfs", ".fuse_hidden"].iter().any(|start| part.starts_with(start))
    })
}
