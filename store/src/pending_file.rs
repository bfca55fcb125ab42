//! Files that appear whole or not at all.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rustix::fs::{Advice, fadvise};
use tempfile::NamedTempFile;

use crate::Error;

/// Write-back starts after this many new bytes. That keeps the final sync short, and also the
/// syncs of a recorder on the same disk.
const WRITE_BACK_BYTES: usize = 4 << 20;

/// A file being written under a temporary name. Dropping it leaves nothing behind.
pub struct PendingFile {
    file: NamedTempFile,
    path: PathBuf,
    overwrite: bool,
    new_bytes: usize,
}

impl PendingFile {
    /// Fails at once if `path` is taken and may not be overwritten, or its folder is not writable.
    pub fn create(path: &Path, overwrite: bool) -> Result<Self, Error> {
        if !overwrite && path.exists() {
            return Err(Error::OutputExists(path.to_owned()));
        }
        let folder = std::path::absolute(path).map_err(Error::writing(path))?.with_file_name("");
        let file = tempfile::Builder::new()
            .prefix(".eegmon-")
            .tempfile_in(folder)
            .map_err(|cause| Error::writing(path)(cause.kind()))?;
        Ok(Self { file, path: path.to_owned(), overwrite, new_bytes: 0 })
    }

    /// Writes `bytes`, and returns the file.
    pub fn holding(mut self, bytes: &[u8]) -> Result<Self, Error> {
        self.append(bytes)?;
        Ok(self)
    }

    /// Writes `bytes`. A failure names the file as it would have appeared.
    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.write_all(bytes).map_err(Error::writing(&self.path))
    }

    /// The path that the file has once it is published.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The path that the file has until it is published.
    pub(crate) fn temporary_path(&self) -> &Path {
        self.file.path()
    }

    /// Gives the file its name.
    pub fn publish(self) -> Result<(), Error> {
        Self::publish_all(vec![self])
    }

    /// Syncs all files before it renames any. Otherwise a power cut could leave an empty file under
    /// the final name, and a full network disk would report its error too late.
    pub(crate) fn publish_all(files: Vec<Self>) -> Result<(), Error> {
        for Self { file, path, .. } in &files {
            file.as_file().sync_all().map_err(Error::writing(path))?;
        }
        for Self { file, path, overwrite, .. } in files {
            let named = if overwrite { file.persist(&path) } else { file.persist_noclobber(&path) };
            named.map_err(|failure| Error::writing(&path)(failure.error))?;
        }
        Ok(())
    }
}

impl Write for PendingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.as_file_mut().write(bytes)?;
        self.new_bytes += written;
        if self.new_bytes >= WRITE_BACK_BYTES {
            self.new_bytes = 0;
            // It is only advice, which Linux follows by starting to write.
            let _ = fadvise(&self.file, 0, None, Advice::DontNeed);
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
