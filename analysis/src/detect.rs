//! The detectors, one folder each, and what they report.

pub mod bci;
pub mod depth;
pub mod desaturation;
pub mod forecast;
pub(crate) mod interface;
mod leads;
pub(crate) mod list;
mod named;
pub(crate) mod second;
pub mod seizure;
pub mod sleep;
pub mod training;
mod window;

pub use self::interface::{Findings, Instruction};
pub use self::list::measures;
pub use self::named::{Detection, Measure, NamedFindings, Pooling};
