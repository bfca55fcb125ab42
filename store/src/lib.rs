//! The session file, and its exports. All SQL is in this crate.
//!
//! A recorder gathers [`Entry`]s into a [`Batch`] and hands it to a [`Writer`], which stores all
//! of it or none. A [`Session`] reads a file, whether or not it is still being written. An
//! [`Excerpt`] is a session as reviewed, which an [`Export`] writes in another format.

mod clock;
mod compat;
mod draft;
mod entry;
mod error;
mod export;
mod moment;
pub mod protocol;
mod session;
pub mod text;

pub use clock::Clock;
pub use compat::*;
pub use draft::Draft;
pub use entry::{Anchor, Entry, Event, EventKind, Header, inputs};
pub use error::Error;
pub use export::excerpt::{DepthTimes, Excerpt, SeizureCounts};
pub use export::{Dialect, Export, Format};
pub use moment::{Moment, parse_duration};
pub use session::batch::Batch;
pub use session::corrections::{Correction, CorrectionKind, Corrections, Verdict};
pub use session::hypnogram::Staging;
pub use session::mounts::network_file_system;
pub use session::reader::{Session, State, Summary};
pub use session::recall::QualityChange;
pub use session::replay::Replay;
pub use session::writer::{Displacement, Writer};
