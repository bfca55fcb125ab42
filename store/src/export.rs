//! A session in other formats, streamed in constant memory.

mod bids;
mod csv;
mod edf;
pub(crate) mod excerpt;
mod notes;
mod report;

use std::fs::DirBuilder;
use std::ops::{ControlFlow, Range};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use eegmon_acquisition::Block;

pub use self::csv::Dialect;
use crate::{Draft, Error, Excerpt};

/// What an export writes.
#[derive(Debug, Clone, Copy)]
pub enum Format {
    /// A table for each kind of thing.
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
    /// What of the session.
    pub excerpt: &'a Excerpt,
    /// The folder, which is made if need be.
    pub folder: &'a Path,
    /// Whether files that are there may be replaced.
    pub overwrite: bool,
    /// Is told the share that is done, and may call the export off.
    pub progress: &'a dyn Fn(f64) -> ControlFlow<()>,
    /// Is told what could not be written as it is.
    pub warn: &'a dyn Fn(String),
}

impl Export<'_> {
    /// Writes the files, and gives them their names only once all are whole.
    pub fn run(&self, format: Format) -> Result<Vec<PathBuf>, Error> {
        let _data_set_lock;
        let drafts = match format {
            Format::Csv { has_signals, dialect } => csv::write(self, has_signals, dialect)?,
            Format::Edf => vec![edf::write(self, "recording")?],
            Format::Bids => {
                let mut drafts = bids::write(self)?;
                _data_set_lock = bids::data_set::lock(self.folder);
                drafts.extend(bids::data_set::write(self, &bids::participant_id(self.excerpt))?);
                drafts
            }
            Format::Html => vec![report::write(self)?],
        };
        self.report(1.0)?;
        let paths = drafts.iter().map(|draft| draft.path().to_owned()).collect();
        Draft::publish_all(drafts)?;
        Ok(paths)
    }

    /// A file at a path under the folder.
    fn draft(&self, name: &str) -> Result<Draft, Error> {
        let path = self.folder.join(name);
        let folder = path.parent().unwrap_or(self.folder);
        let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
        made.map_err(Error::writing(folder))?;
        Draft::create(&path, self.overwrite)
    }

    fn report(&self, share: f64) -> Result<(), Error> {
        (self.progress)(share).continue_value().ok_or(Error::Cancelled)
    }

    /// The samples within `span_s`, with the progress through them reported.
    fn blocks(&self, span_s: Range<f64>) -> impl Iterator<Item = Result<Block, Error>> {
        self.excerpt.session.blocks(span_s.clone()).map(move |block| {
            let block = block?;
            self.report((block.end_s - span_s.start) / (span_s.end - span_s.start))?;
            Ok(block)
        })
    }
}

/// A number without the digits that sums of times pick up.
fn decimal(number: f64) -> String {
    ((number * 1e6).round() / 1e6).to_string()
}
