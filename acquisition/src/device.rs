//! Amplifiers: their transports, their wire formats, and what all of them share.

pub(crate) mod amplifier;
pub mod ble;
pub mod capture;
pub mod cyton;
pub(crate) mod id;
pub mod lsl;
pub mod serial;
pub mod wire;
