//! The limits that an operator may move.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Closer limits would leave the hysteresis no room between them.
const MIN_DEPTH_SPAN: u8 = 10;

/// Where the alarms of an anesthetic begin. At the end of its scale, a limit is off.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// The lowest depth index that raises no alarm.
    pub depth_low: u8,
    /// The highest depth index that raises no alarm.
    pub depth_high: u8,
    /// The highest suppression ratio that raises no alarm.
    pub suppression_pct: u8,
}

impl Default for Limits {
    fn default() -> Self {
        Self { depth_low: 40, depth_high: 60, suppression_pct: 10 }
    }
}

/// Limits that no alarm could work with.
#[derive(Debug, thiserror::Error)]
#[error("limits lie from 0 to 100, with depth_high at least {MIN_DEPTH_SPAN} above depth_low")]
pub struct InvalidLimits;

impl Limits {
    /// These limits, if they make sense.
    pub fn checked(self) -> Result<Self, InvalidLimits> {
        let is_valid = self.depth_high.max(self.suppression_pct) <= 100
            && self.depth_high.saturating_sub(self.depth_low) >= MIN_DEPTH_SPAN;
        if is_valid { Ok(self) } else { Err(InvalidLimits) }
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "depth {} to {}, suppression up to {}%",
            self.depth_low, self.depth_high, self.suppression_pct
        )
    }
}
