//! Machine learning that knows nothing of EEG: learners, the steps before them, tuning, splits and
//! scores.

mod cases;
pub mod cast;
mod confusion;
mod error;
pub mod learner;
pub mod numeric;
mod pipeline;
#[cfg(test)]
#[path = "../../reference/values.rs"]
mod reference;
pub mod simd;
pub mod stats;
mod step;
mod tuning;

pub use self::cases::{Cases, Split};
pub use self::confusion::Confusion;
pub use self::error::{Error, within};
pub use self::learner::Learner;
pub use self::pipeline::Pipeline;
pub use self::step::Step;
pub use self::tuning::{Tunable, Tuning};

/// Told the share of the whole job that has just been done, from any thread.
pub type Progress<'a> = &'a (dyn Fn(f64) + Sync);
