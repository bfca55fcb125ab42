//! Paths and names of earlier releases.

#[doc(hidden)]
pub use crate::device::{ble, cyton, lsl, serial, wire};
#[doc(hidden)]
pub use crate::file::{edf, text};
