//! Recordings in files.

pub mod edf;
pub mod text;
