//! Causal EEG analysis, from samples to findings and alarms.
//!
//! Nothing here reads a future sample, a clock or a file. The [`Analyzer`] works in steps of one
//! second of signal, so its findings cannot depend on how the samples were split into blocks.
//!
//! - [`signal`] filters each input, rates its quality and forms leads.
//! - [`detect`] finds sleep stages, the depth of anesthesia, seizures and desaturations. With a
//!   personal model it also forecasts seizures and decodes mental tasks.
//! - [`model`] holds trained models, and [`recipe`] describes other ways to train one.
//! - [`alarm`] turns findings into alarms. A [`profile`] says which are armed and what is shown.
//!
//! # Example
//!
//! A finding is a value, or the [`Reason`] why there is none. This electrode is dead:
//!
//! ```
//! use eegmon_analysis::model::Models;
//! use eegmon_analysis::signal::dsp::Mains;
//! use eegmon_analysis::{Analyzer, Input, Quality, Reason, SampleSink};
//!
//! let input = Input { name: "Fp1".into(), rate_hz: 250.0, range_uv: Some(-3e3..=3e3) };
//! let mut analyzer = Analyzer::new(&[input], Mains::Hz50, &Models::shipped()?);
//! analyzer.push(0, std::iter::repeat_n(0.0, 10 * 250));
//!
//! let findings = analyzer.new_findings();
//! assert_eq!(findings.len(), 10);
//! assert_eq!(findings[9].second.time_s, 10);
//! assert_eq!(findings[9].second.depth, Err(Reason::Signal(Quality::Flat)));
//! # Ok::<(), eegmon_analysis::model::ModelError>(())
//! ```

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

/// The analysis rate in Hz, which is the rate of the sleep model's training data.
const RATE: usize = 100;
const RATE_HZ: f64 = RATE as f64;

/// The length of a sleep-scoring epoch.
pub const EPOCH_S: u32 = 30;
