//! Paths and names of earlier releases.

#[doc(hidden)]
pub use crate::detect::{depth, seizure, training};
#[doc(hidden)]
pub use crate::signal::dsp;
#[doc(hidden)]
pub use crate::{PooledSlices as Blend, SampleSink as Intake};

#[doc(hidden)]
pub mod bci {
    pub use crate::detect::bci::{CursorPath as Course, *};
}

#[doc(hidden)]
pub mod forecast {
    pub use crate::detect::forecast::{MissingData as Shortfall, *};
}

#[doc(hidden)]
pub mod sleep {
    pub use crate::detect::sleep::{Ensembles as Committees, *};
}
