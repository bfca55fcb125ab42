//! Paths and names of earlier releases.

#[doc(hidden)]
pub use crate::device::{ble, cyton, lsl, serial, wire};
#[doc(hidden)]
pub use crate::file::{edf, text};
#[doc(hidden)]
pub use crate::{FoundDevice as Found, SampleRun as Run};
