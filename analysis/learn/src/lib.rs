//! Machine learning that knows nothing of EEG: learners, the steps before them, tuning, splits and
//! scores.
//!
//! ```
//! use eegmon_learn::{Cases, Learner, Pipeline, Step};
//! use ndarray::array;
//!
//! let cases = Cases::new(&[vec![1.0], vec![2.0], vec![8.0], vec![9.0]], vec![0, 0, 1, 1]);
//! let (class_count, seed) = (2, 1);
//! let choose = |_: &Cases| Ok((vec![Step::Standard {}], Learner::Cart {}));
//! let pipeline = Pipeline::fit(&cases, class_count, seed, choose)?;
//! assert_eq!(pipeline.classes(array![[0.0], [7.0]].view()), [0, 1]);
//! # Ok::<(), eegmon_learn::Error>(())
//! ```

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
mod simd;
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

/// A callback that receives the share of the job just completed. Any thread may call it.
pub type Progress<'a> = &'a (dyn Fn(f64) + Sync);
