//! The models in use: those built in, or files in their place.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use eegmon_analysis::model::{Kind, Model, ModelError, Models};

use crate::text_file;

/// A model's file, read but not yet decoded.
pub struct ModelBytes {
    pub path: PathBuf,
    bytes: Vec<u8>,
}

impl ModelBytes {
    fn read(path: &Path) -> Result<Self> {
        let bytes = std::fs::File::open(path)
            .map_err(Into::into)
            .and_then(text_file::read_bounded)
            .with_context(|| format!("cannot read the model {}", path.display()))?;
        Ok(Self { path: path.to_owned(), bytes })
    }

    pub fn decode<M>(&self, decode: impl FnOnce(&[u8]) -> Result<M, ModelError>) -> Result<M> {
        decode(&self.bytes).map_err(|error| anyhow!("{} {error}", self.path.display()))
    }
}

/// The files that were given as models, by what they do.
pub struct ModelFiles {
    /// Each takes the place of a built-in model.
    pub own: Vec<ModelBytes>,
    /// Each votes beside the sleep model. One that is given twice votes once.
    pub robust_sleep_nets: Vec<ModelBytes>,
}

impl ModelFiles {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut files = Self { own: Vec::new(), robust_sleep_nets: Vec::new() };
        for path in paths {
            let file = ModelBytes::read(path)?;
            if !Model::is_robust_sleep_net(&file.bytes) {
                files.own.push(file);
            } else if files.robust_sleep_nets.iter().all(|other| other.bytes != file.bytes) {
                files.robust_sleep_nets.push(file);
            }
        }
        Ok(files)
    }

    /// The shipped models, each replaced by the last of the files that is for its task.
    pub fn models(&self) -> Result<Models> {
        let mut models = Models::shipped().context("a built-in model is unusable")?;
        for file in self.own.iter().chain(&self.robust_sleep_nets) {
            file.decode(|bytes| models.replace(bytes))?;
        }
        Ok(models)
    }
}

pub fn load(files: &[PathBuf]) -> Result<Models> {
    ModelFiles::read(files)?.models()
}

/// The model in `file`, or else the shipped one.
pub fn load_one<T: Kind>(file: Option<&Path>) -> Result<Model<T>> {
    match file {
        Some(path) => ModelBytes::read(path)?.decode(Model::decode),
        None => Model::shipped().context("a built-in model is unusable"),
    }
}
