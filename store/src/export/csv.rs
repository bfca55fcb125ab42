//! CSV files.

mod fixed_point;
mod signals;
mod tables;

use super::Export;
use crate::{Error, PendingFile};

/// How cells and decimals are separated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// `1.5,2`
    Commas,
    /// `1,5;2`, as spreadsheets in much of Europe expect.
    Semicolons,
}

impl Dialect {
    fn separator(self) -> u8 {
        if self == Self::Commas { b',' } else { b';' }
    }

    fn decimal_mark(self) -> u8 {
        if self == Self::Commas { b'.' } else { b',' }
    }
}

pub(super) fn write(
    export: &Export,
    has_signals: bool,
    dialect: Dialect,
) -> Result<Vec<PendingFile>, Error> {
    let mut files = tables::write(export, dialect)?;
    if has_signals {
        files.extend(signals::write(export, dialect)?);
    }
    Ok(files)
}

/// A CSV or TSV file that is being written.
pub(super) struct CsvFile(csv::Writer<PendingFile>);

impl CsvFile {
    pub(super) fn new(file: PendingFile, separator: u8) -> Self {
        let mut format = csv::WriterBuilder::new();
        Self(format.delimiter(separator).buffer_capacity(1 << 16).from_writer(file))
    }

    pub(super) fn row(&mut self, cells: impl IntoIterator<Item: AsRef<[u8]>>) -> Result<(), Error> {
        self.0.write_record(cells).map_err(|cause| Error::writing(self.0.get_ref().path())(cause))
    }

    pub(super) fn finish(self) -> Result<PendingFile, Error> {
        let path = self.0.get_ref().path().to_owned();
        self.0.into_inner().map_err(Error::writing(&path))
    }
}
