//! Amplifiers, recordings and the simulator, behind one trait.
//!
//! A [`Source`] describes its channels once, then yields [`Reading`]s in time order. Samples are
//! the converter's integer counts, so they can be stored without loss. Time is the sample count:
//! whatever was not received is a [`Gap`], and later samples keep their true position.
//!
//! Every amplifier is the one [`Amplifier`], which keeps time and reconnects. What differs is its
//! transport and its wire format, which are in [`device`].

mod compat;
pub mod device;
pub mod emulator;
mod error;
pub mod file;
pub mod sim;
mod stream;
mod uptime;

pub use compat::*;
pub use device::amplifier::{Amplifier, FoundDevice};
pub use device::id::DeviceId;
pub use error::Error;
pub use stream::{
    Annotation, Block, Channel, Gap, Link, Origin, Reading, Reference, SampleRun, StreamInfo,
    disambiguate, microvolts_per,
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

    /// Starts measuring the electrodes, if the source can do so now. The time that this takes is
    /// a gap, and [`Reading::ImpedancesKohm`] ends it.
    fn check_impedances(&mut self) -> bool {
        false
    }

    /// Takes the device that the last [`Link::Down`] asked about, which could not be shown to be
    /// the session's own. Returns whether there was such a question. [`Link::Up`] follows within
    /// seconds if the device is still there and has the same channels.
    fn accept_device(&mut self) -> bool {
        false
    }

    /// The id of the device that was last connected, if it has one.
    fn device_id(&self) -> Option<&DeviceId> {
        None
    }
}
