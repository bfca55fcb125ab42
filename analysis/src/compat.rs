//! Paths and names of earlier releases.

#[doc(hidden)]
pub use crate::detect::{bci, depth, forecast, seizure, sleep, training};
#[doc(hidden)]
pub use crate::signal::dsp;
