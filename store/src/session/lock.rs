//! The lock of a session's one writer. The kernel releases it however the writer ends.
//!
//! It is a file of its own, because over NFS a lock on the session would collide with SQLite's.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::file_id::FileId;
use super::schema;
use crate::Error;

const SUFFIX: &str = "-lock";
/// Readers hold the lock for an instant, to see whether it is free.
const ATTEMPTS: usize = 5;
const RETRY_PAUSE: Duration = Duration::from_millis(10);

pub(crate) struct WriterLock {
    path: PathBuf,
    file: File,
}

impl WriterLock {
    pub(crate) fn take(session: &Path) -> Result<Self, Error> {
        let path = schema::companion_path(session, SUFFIX);
        for _ in 0..ATTEMPTS {
            let file = File::options()
                .append(true)
                .create(true)
                .mode(0o600)
                .open(&path)
                .map_err(Error::writing(session))?;
            match file.try_lock() {
                Ok(()) => return Ok(Self { path, file }),
                Err(TryLockError::WouldBlock) => std::thread::sleep(RETRY_PAUSE),
                Err(TryLockError::Error(cause)) => return Err(Error::writing(session)(cause)),
            }
        }
        Err(Error::InUse(session.to_owned()))
    }

    /// Locks a session's new path in place of its old one.
    pub(crate) fn move_to(&mut self, session: &Path) -> Result<(), Error> {
        let path = schema::companion_path(session, SUFFIX);
        // The lock file may have been moved along with its session.
        if self.is_at(&path) {
            self.path = path;
        } else {
            *self = Self::take(session)?;
        }
        Ok(())
    }

    fn is_at(&self, path: &Path) -> bool {
        self.file.metadata().is_ok_and(|own| FileId::at(path) == Some(FileId::of(&own)))
    }

    pub(crate) fn is_held(session: &Path) -> bool {
        let file = File::open(schema::companion_path(session, SUFFIX));
        file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        if self.is_at(&self.path) {
            // A lock file that is left behind is unlocked, and so does no harm.
            let _ = fs::remove_file(&self.path);
        }
    }
}
