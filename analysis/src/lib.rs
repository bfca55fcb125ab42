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
pub mod bci;
mod cast;
mod confusion;
pub mod depth;
pub mod dsp;
mod finding;
pub mod forecast;
mod front_end;
mod learn;
pub mod model;
mod montage;
mod quality;
pub mod recipe;
pub mod seizure;
mod simd;
pub mod sleep;
mod slice;
pub mod training;

pub use analyzer::{Analyzer, BandMeter, Selection};
pub use cast::narrow;
pub use confusion::Confusion;
pub use finding::{ChannelSecond, Epoch, Finding, Reason, Second};
pub use front_end::{Input, Intake};
pub use montage::{Lead, Modality, Montage, Site, eeg_inputs};
pub use quality::Quality;
pub use slice::{Blend, Slice};

/// The rate that all classifiers work at. It is that of the sleep model's training data.
const RATE: usize = 100;
const RATE_HZ: f64 = RATE as f64;

/// The length of a sleep-scoring epoch.
pub const EPOCH_S: u32 = 30;
