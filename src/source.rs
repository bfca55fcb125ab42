use anyhow::Result;
use eegmon_acquisition::{Source, edf::EdfFile};
use std::path::Path;
pub fn open_file(path: &Path) -> Result<(Box<dyn Source>, Option<String>)> {
    Ok((Box::new(EdfFile::open(path)?), None))
}
