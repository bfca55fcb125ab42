//! Amplifiers, recordings and the simulator, behind one trait.
//!
//! A [`Source`] describes its channels once, then yields [`Reading`]s in time order. Samples are
//! the converter's integer counts, so they can be stored without loss. Time is the sample count:
//! whatever was not received is a [`Gap`], and later samples keep their true position.

pub mod cyton;
pub mod edf;
mod error;
mod serial;
pub mod sim;
mod stream;
mod uptime;

pub use error::Error;
pub use stream::{
    Annotation, Block, Channel, Gap, Link, Origin, Reading, Run, StreamInfo, disambiguate,
};
pub use uptime::uptime;

/// Anything that produces samples.
pub trait Source: Send {
    /// What the source delivers. It does not change once the source is open.
    fn info(&self) -> &StreamInfo;

    /// The next reading, or `None` once the source has ended.
    ///
    /// An amplifier never ends and returns within a fraction of a second, with [`Reading::Idle`]
    /// if need be. Files and the simulator do not wait: pacing them is the caller's business.
    fn read(&mut self) -> Result<Option<Reading>, Error>;
}
