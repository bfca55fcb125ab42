//! Recordings in files. [`open`] tells the format by a file's content, whatever it is called.

pub mod edf;
pub mod text;

use std::path::Path;

use self::edf::EdfFile;
use self::text::TextFile;
use crate::{Error, Source};

/// A kind of file that holds a recording.
#[non_exhaustive]
pub struct FileFormat {
    /// The endings by which such files are picked out of a folder, in lower case.
    pub endings: &'static [&'static str],
    /// Whether every such file states its sampling rate.
    pub states_rate: bool,
    is_like: fn(&Path) -> bool,
    open: Opener,
}

/// Opens a file, given its path and the rate for a file that states none.
type Opener = fn(&Path, Option<f64>) -> Result<Box<dyn Source>, Error>;

/// Every format. A file is read as the first one that matches its content.
pub static FORMATS: &[FileFormat] = &[
    FileFormat {
        endings: &[".edf", ".bdf", ".rec"],
        states_rate: true,
        is_like: EdfFile::is_like,
        open: |path, _| Ok(Box::new(EdfFile::open(path)?)),
    },
    // Text comes last, since it has no signature. It has no endings, because most of the text
    // files in a data set's folder are labels.
    FileFormat {
        endings: &[],
        states_rate: false,
        is_like: |_| true,
        open: |path, rate_hz| Ok(Box::new(TextFile::open(path, rate_hz)?)),
    },
];

/// The format that [`open`] takes a file for.
pub fn format_of(path: &Path) -> &'static FileFormat {
    let text = &FORMATS[FORMATS.len() - 1];
    FORMATS.iter().find(|format| (format.is_like)(path)).unwrap_or(text)
}

/// Opens a recording of any format. `rate_hz` is for one that states no rate.
pub fn open(path: &Path, rate_hz: Option<f64>) -> Result<Box<dyn Source>, Error> {
    (format_of(path).open)(path, rate_hz)
}
