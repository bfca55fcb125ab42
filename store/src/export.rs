//! A session as CSV files, streamed in constant memory.

mod signals;
mod tables;

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use eegmon_analysis::sleep::SleepWeights;

use crate::{Draft, Error, Replay, Session};

/// What to export, and where to.
pub struct CsvExport<'a> {
    /// The folder, which is made if need be.
    pub folder: &'a Path,
    /// Whether to write every sample too.
    pub signals: bool,
    /// Whether files that are there may be replaced.
    pub overwrite: bool,
    /// Gives `stage_final` to a session that is not finished, and so has none stored.
    pub stager: &'a SleepWeights,
}

impl CsvExport<'_> {
    /// Writes the files, and gives them their names only once all are whole. `progress` is told
    /// the share of the samples that is done.
    pub fn run(&self, session: Session, progress: &dyn Fn(f64)) -> Result<Vec<PathBuf>, Error> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(self.folder)
            .map_err(Error::writing(self.folder))?;
        let mut sheets = tables::write(self, &session)?;
        if self.signals {
            sheets.extend(signals::write(self, Replay::new(session)?, progress)?);
        }
        let drafts = sheets.into_iter().map(Sheet::into_draft).collect::<Result<Vec<_>, _>>()?;
        let paths = drafts.iter().map(|draft| draft.path().to_owned()).collect();
        drafts.into_iter().try_for_each(Draft::publish)?;
        Ok(paths)
    }

    fn sheet(&self, name: &str) -> Result<Sheet, Error> {
        let draft = Draft::create(&self.folder.join(name), self.overwrite)?;
        Ok(Sheet(csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(draft)))
    }
}

/// One CSV file in the making.
struct Sheet(csv::Writer<Draft>);

impl Sheet {
    fn row(&mut self, cells: impl IntoIterator<Item: AsRef<[u8]>>) -> Result<(), Error> {
        self.0.write_record(cells).map_err(|cause| Error::writing(self.0.get_ref().path())(cause))
    }

    fn into_draft(self) -> Result<Draft, Error> {
        let path = self.0.get_ref().path().to_owned();
        self.0.into_inner().map_err(Error::writing(&path))
    }
}
