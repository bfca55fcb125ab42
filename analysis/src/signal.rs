//! From raw samples to clean seconds: filters, leads, and the quality of each input.

pub mod dsp;
pub(crate) mod front_end;
pub(crate) mod montage;
pub(crate) mod quality;
pub(crate) mod reason;
pub(crate) mod slice;
