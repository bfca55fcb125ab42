//! The models in use: those built in, or files in their place.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use eegmon_analysis::model::{Kind, Model, ModelError, Models};

use crate::text_file;

/// The shipped models, each replaced by the last of `files` that is for its task.
pub fn load(files: &[PathBuf]) -> Result<Models> {
    let mut models = Models::shipped().context("a built-in model is unusable")?;
    for path in files {
        decode(path, |bytes| models.replace(bytes))?;
    }
    Ok(models)
}

/// The model in `file`, or else the shipped one.
pub fn load_one<T: Kind>(file: Option<&Path>) -> Result<Model<T>> {
    match file {
        Some(path) => decode(path, Model::decode),
        None => Model::shipped().context("a built-in model is unusable"),
    }
}

fn decode<M>(path: &Path, decode: impl FnOnce(&[u8]) -> Result<M, ModelError>) -> Result<M> {
    let bytes = std::fs::File::open(path)
        .map_err(Into::into)
        .and_then(text_file::read_bounded)
        .with_context(|| format!("cannot read the model {}", path.display()))?;
    decode(&bytes).map_err(|error| anyhow!("{} {error}", path.display()))
}
