//! The detectors, one folder each.

pub mod bci;
pub mod depth;
pub mod forecast;
pub mod seizure;
pub mod sleep;
pub mod training;
