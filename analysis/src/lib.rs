//! Causal EEG analysis: filters, spectra, signal quality, three classifiers and alarms.
//!
//! Nothing here reads a future sample, a clock or a file. The [`Analyzer`] works in steps of one
//! second of signal, so its findings cannot depend on how the samples were split into blocks.
//!
//! Each classifier has the same three stages, in files of the same names: `features` measures a
//! window of one lead, `context` relates the measure to that lead's past, and a trained model
//! turns the result into a finding. [`training`] runs the very same stages.

pub mod alarm;
mod analyzer;
mod compat;
pub mod detect;
pub mod model;
pub mod profile;
pub mod recipe;
#[cfg(test)]
#[path = "../reference/values.rs"]
mod reference;
pub mod signal;

pub use analyzer::Analyzer;
pub use analyzer::bands::BandMeter;
pub use compat::*;
pub use detect::interface::Selection;
pub use detect::second::{ChannelSecond, Epoch, Second};
pub use eegmon_learn::Confusion;
pub use eegmon_learn::cast::narrow;
pub use signal::front_end::{Input, SampleSink};
pub use signal::montage::{Lead, Modality, Montage, Site, eeg_inputs};
pub use signal::quality::Quality;
pub use signal::reason::{Finding, Reason};
pub use signal::slice::{PooledSlices, Slice};

/// The rate that all classifiers work at. It is that of the sleep model's training data.
const RATE: usize = 100;
const RATE_HZ: f64 = RATE as f64;

/// The length of a sleep-scoring epoch.
pub const EPOCH_S: u32 = 30;
