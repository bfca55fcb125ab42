//! The clock that silences are measured by.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

/// The time since the machine started. No one can set it, and unlike `Instant` on Linux it runs
/// on through a suspend, as the patient does.
pub fn uptime() -> Duration {
    #[cfg(target_os = "linux")]
    let now = clock_gettime(ClockId::Boottime);
    #[cfg(not(target_os = "linux"))]
    let now = clock_gettime(ClockId::Monotonic);
    now.try_into().unwrap_or_default()
}
