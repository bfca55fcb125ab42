//! The session file, and its exports. All SQL is in this crate.
//!
//! A recorder gathers [`Entry`]s into a [`Batch`] and hands it to a [`Writer`], which stores all
//! of it or none. A [`Session`] reads a file, whether or not it is still being written. An
//! [`Excerpt`] is a session as reviewed, which an [`Export`] writes in another format.

mod batch;
mod clock;
mod codec;
mod corrections;
mod draft;
mod entry;
mod error;
mod excerpt;
mod export;
mod hypnogram;
mod lock;
mod moment;
mod mounts;
mod recall;
mod replay;
mod rows;
mod schema;
mod session;
pub mod text;
mod writer;

pub use batch::Batch;
pub use clock::Clock;
pub use corrections::{Correction, Corrections, Ruling, Verdict};
pub use draft::Draft;
pub use entry::{Anchor, Entry, Event, EventKind, Header, inputs};
pub use error::Error;
pub use excerpt::{DepthTimes, Excerpt, SeizureCounts};
pub use export::{Dialect, Export, Format};
pub use hypnogram::Staging;
pub use moment::{Moment, parse_duration};
pub use mounts::network_file_system;
pub use recall::{QualityChange, Trend};
pub use replay::Replay;
pub use session::{Session, State, Summary};
pub use writer::{Displacement, Writer};
