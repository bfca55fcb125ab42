//! The messages between a recorder, its screens and the wards.

pub mod framing;
mod message;
mod summary;

pub use self::message::{Command, Impedances, MAX_MARKER_CHARS, Status, Update, marker_text};
pub use self::summary::{AlarmRecord, BedSummary, EpochTrends, Phase};

/// The longest page of traces, and so how much past signal a screen is sent when it attaches.
pub const MAX_PAGE_S: f64 = 60.0;
