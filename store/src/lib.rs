//! The session file, and its exports. All SQL is in this crate.
//!
//! A recorder gathers [`Entry`]s into a [`Batch`] and hands it to a [`Writer`], which stores all
//! of it or none. A [`Session`] reads a file, whether or not it is still being written. An
//! [`Excerpt`] is a session as reviewed, which an [`Export`] writes in another format.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use eegmon_analysis::detect::sleep::SleepTask;
//! use eegmon_analysis::model::Model;
//! use eegmon_store::{Dialect, Excerpt, Export, Format, Session};
//!
//! # let temporary = tempfile::tempdir()?;
//! # let folder = temporary.path();
//! # std::fs::copy("../tests/fixtures/session-3.db", folder.join("night.db"))?;
//! let session = Session::open(&folder.join("night.db"))?;
//! let mut excerpt = Excerpt::new(session, Model::<SleepTask>::shipped()?.weights())?;
//! excerpt.cut(Some("30s".parse()?), Some("2m".parse()?))?;
//!
//! let export = Export {
//!     excerpt: &excerpt,
//!     folder,
//!     overwrite: false,
//!     progress: &|_| ControlFlow::Continue(()),
//!     warn: &|warning| eprintln!("{warning}"),
//! };
//! export.run(Format::Csv { has_signals: false, dialect: Dialect::Commas })?;
//!
//! let epochs = std::fs::read_to_string(folder.join("epochs.csv"))?;
//! assert_eq!(epochs.lines().skip(1).count(), 3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod clock;
mod compat;
mod entry;
mod error;
mod export;
mod moment;
mod pending_file;
pub mod protocol;
mod session;
pub mod text;

pub use clock::Clock;
pub use compat::*;
pub use entry::{Anchor, Entry, Event, EventKind, Header, inputs};
pub use error::Error;
pub use export::excerpt::{DepthTimes, Excerpt, SeizureCounts};
pub use export::{Dialect, Export, Format};
pub use moment::{Moment, parse_duration};
pub use pending_file::PendingFile;
pub use session::batch::Batch;
pub use session::corrections::{Correction, CorrectionKind, Corrections, Verdict};
pub use session::findings::QualityChange;
pub use session::hypnogram::Staging;
pub use session::mounts::network_file_system;
pub use session::reader::{Session, State, Summary};
pub use session::replay::Replay;
pub use session::writer::{Displacement, Writer};
