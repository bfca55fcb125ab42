//! Paths and names of earlier releases.

#[doc(hidden)]
pub use eegmon_store::protocol::{
    Bulletin, Call, Command, Impedances, MAX_PAGE_S, Phase, Status, Trend, Update, marker_text,
};
