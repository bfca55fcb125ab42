//! What tells one device from another.

use std::fmt;

/// What a device or its adapter says of itself. Devices whose ids differ are different devices.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DeviceId {
    /// The id in words, such as `headset 7B04`. Sessions store it, so its form must not change.
    pub name: String,
    /// Whether no other device can have this id.
    pub is_unique: bool,
}

impl DeviceId {
    pub(crate) fn unique(name: String) -> Self {
        Self { name, is_unique: true }
    }
}

impl fmt::Display for DeviceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
