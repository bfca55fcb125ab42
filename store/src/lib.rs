//! The session file, and its exports. All SQL is in this crate.
//!
//! A recorder gathers [`Entry`]s into a [`Batch`] and hands it to a [`Writer`], which stores all
//! of it or none. A [`Session`] reads a file, whether or not it is still being written.

mod batch;
mod clock;
mod codec;
mod draft;
mod entry;
mod error;
mod export;
mod lock;
mod replay;
mod rows;
mod schema;
mod session;
pub mod text;
mod writer;

pub use batch::Batch;
pub use clock::Clock;
pub use draft::Draft;
pub use entry::{Anchor, Entry, Event, EventKind, Header, inputs};
pub use error::Error;
pub use export::CsvExport;
pub use replay::Replay;
pub use session::{History, Session, State, Summary, Trend};
pub use writer::Writer;
