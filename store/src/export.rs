//! A session in other formats, streamed in constant memory.

mod annotations;
mod bids;
mod csv;
mod edf;
pub(crate) mod excerpt;
mod report;

use std::fs::DirBuilder;
use std::ops::{ControlFlow, Range};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use eegmon_acquisition::Block;

pub use self::csv::Dialect;
use crate::{Error, Excerpt, PendingFile};

/// What an export writes.
#[derive(Debug, Clone, Copy)]
pub enum Format {
    /// A CSV file for each table of findings, alarms and events.
    Csv {
        /// Whether to write every sample too.
        has_signals: bool,
        /// How cells and decimals are separated.
        dialect: Dialect,
    },
    /// EDF+, or BDF+ where 16 bits are too few.
    Edf,
    /// A session of a BIDS data set.
    Bids,
    /// A report on one page.
    Html,
}

/// An export to be made.
pub struct Export<'a> {
    /// The part of the session to export.
    pub excerpt: &'a Excerpt,
    /// The folder, which is made if need be.
    pub folder: &'a Path,
    /// Whether files that are there may be replaced.
    pub overwrite: bool,
    /// Receives the share that is done, and may cancel the export.
    pub progress: &'a dyn Fn(f64) -> ControlFlow<()>,
    /// Receives a warning for whatever could not be written exactly.
    pub warn: &'a dyn Fn(String),
}

impl Export<'_> {
    /// Writes the files, and gives them their names only once all are whole.
    pub fn run(&self, format: Format) -> Result<Vec<PathBuf>, Error> {
        let _data_set_lock;
        let files = match format {
            Format::Csv { has_signals, dialect } => csv::write(self, has_signals, dialect)?,
            Format::Edf => vec![edf::write(self, "recording")?],
            Format::Bids => {
                let mut files = bids::write(self)?;
                _data_set_lock = bids::data_set::lock(self.folder);
                files.extend(bids::data_set::write(self, &bids::participant_id(self.excerpt))?);
                files
            }
            Format::Html => vec![report::write(self)?],
        };
        self.report_progress(1.0)?;
        let paths = files.iter().map(|file| file.path().to_owned()).collect();
        PendingFile::publish_all(files)?;
        Ok(paths)
    }

    /// Starts a file at a path under the folder.
    fn create_file(&self, name: &str) -> Result<PendingFile, Error> {
        let path = self.folder.join(name);
        let folder = path.parent().unwrap_or(self.folder);
        let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
        made.map_err(Error::writing(folder))?;
        PendingFile::create(&path, self.overwrite)
    }

    fn report_progress(&self, share: f64) -> Result<(), Error> {
        (self.progress)(share).continue_value().ok_or(Error::Cancelled)
    }

    /// The samples within `span_s`, with the progress through them reported.
    fn blocks(&self, span_s: Range<f64>) -> impl Iterator<Item = Result<Block, Error>> {
        self.excerpt.session.blocks(span_s.clone()).map(move |block| {
            let block = block?;
            self.report_progress((block.end_s - span_s.start) / (span_s.end - span_s.start))?;
            Ok(block)
        })
    }
}

/// A number to six decimals at most, which hides the rounding errors of summed times.
fn decimal(number: f64) -> String {
    ((number * 1e6).round() / 1e6).to_string()
}
