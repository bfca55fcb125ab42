//! Trained models, and the files that hold them.

pub(crate) mod file;
mod pickle;
mod set;
pub(crate) mod torch;

pub use self::file::{Card, Kind, Model, ModelError, Personal, Provenance, Standalone};
pub use self::set::Models;
