//! Amplifiers, recordings and the simulator, behind one trait.
//!
//! A [`Source`] describes its channels once, then yields [`Reading`]s in time order. Samples are
//! the converter's integer counts, so they can be stored without loss. Time is the sample count:
//! whatever was not received is a [`Gap`], and later samples keep their true position.
//!
//! Every amplifier is the one [`Amplifier`], which keeps time and reconnects. What differs is its
//! transport and its wire format, which are in [`device`].
//!
//! This reads three seconds of the simulator. A recording from [`file::open`] is read the same way.
//!
//! ```
//! use eegmon_acquisition::sim::{Scenario, Simulator};
//! use eegmon_acquisition::{Reading, Source};
//!
//! let mut source = Simulator::new(Scenario::Awake, 1, &["O1".to_owned()]);
//! let to_uv = source.info().channels[0].calibration();
//! let mut samples_uv = Vec::new();
//! while let Some(reading) = source.read()? {
//!     let Reading::Samples(block) = reading else { continue };
//!     samples_uv.extend(block.runs[0].counts.iter().map(|&count| to_uv(count)));
//!     if block.end_s >= 3.0 {
//!         break;
//!     }
//! }
//! assert_eq!(samples_uv.len(), 3 * 250);
//! # Ok::<(), eegmon_acquisition::Error>(())
//! ```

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
