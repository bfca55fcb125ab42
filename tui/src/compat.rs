//! Paths and names of earlier releases.

#[doc(hidden)]
pub use eegmon_store::protocol::{
    AlarmRecord as Call, BedSummary as Bulletin, Command, EpochTrends as Trend, Impedances,
    MAX_PAGE_S, Phase, Status, Update, marker_text,
};

#[doc(hidden)]
pub use crate::ExerciseKind as Drill;
#[doc(hidden)]
pub use crate::screen::CommandSender as Tell;
#[doc(hidden)]
pub use crate::ward::{BedId as Whereabouts, WardEvent as Dispatch};
