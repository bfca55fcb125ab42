//! Sessions.
mod draft;
mod error;
pub mod text;
pub use draft::Draft;
pub use error::Error;
