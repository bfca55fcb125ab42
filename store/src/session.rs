//! The session file: its format, its writer and its readers.

pub(crate) mod batch;
pub(crate) mod codec;
pub(crate) mod corrections;
mod file_id;
pub(crate) mod hypnogram;
pub(crate) mod lock;
pub(crate) mod mounts;
pub(crate) mod named;
pub(crate) mod reader;
pub(crate) mod recall;
pub(crate) mod replay;
pub(crate) mod rows;
pub(crate) mod schema;
pub(crate) mod sql;
pub(crate) mod writer;
