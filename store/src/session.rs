//! The session file: its format, its writer and its readers.

pub(crate) mod batch;
mod codec;
pub(crate) mod corrections;
mod file_id;
pub(crate) mod findings;
pub(crate) mod hypnogram;
mod insert;
mod lock;
pub(crate) mod mounts;
pub(crate) mod named;
pub(crate) mod reader;
pub(crate) mod replay;
mod schema;
pub(crate) mod sql;
pub(crate) mod writer;
