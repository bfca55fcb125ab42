//! The screen, on a live bed or a stored session. It never touches a device.
//!
//! `bed` holds what is known of the recording, `view` what the operator has chosen, and `panels`
//! draw the two. `app` changes them with each key and message. All that is plain state: `runner`
//! owns the terminal and the clock, and `archive` the session file. `ward` lists many beds, and
//! opens that screen on one.

mod absences;
mod app;
mod archive;
mod bed;
mod bell;
mod bulletin;
mod dialog;
mod exercise;
mod keys;
mod lanes;
mod link;
mod panels;
mod runner;
mod screen;
mod settings;
mod tape;
mod terminal;
mod theme;
mod timeline;
mod view;
mod ward;

pub use app::Exit;
pub use bulletin::{Bulletin, Call, Phase, Trend};
pub use exercise::{Cue, Drill, Exercise};
pub use link::{Command, Impedances, Message, Status, Update, marker_text};
pub use panels::{MIN_COLUMNS, MIN_ROWS};
pub use runner::Inbox;
pub use screen::{Tell, review, review_as, watch};
pub use settings::{Colors, Settings, Theme};
pub use ward::{Dispatch, Recorders, Whereabouts, ward};

/// The longest page of traces, and so how much a screen needs to be told when it attaches.
pub const MAX_PAGE_S: f64 = 60.0;
/// How far back a live bed's trends reach.
const HISTORY_S: u32 = 12 * 3600;

/// The nearest cell or dot. Negative values and NaN give zero.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
fn nearest(value: f64) -> u16 {
    value.round() as u16
}

/// The second in which a time lies. Negative values and NaN give zero.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
fn whole_s(time_s: f64) -> u32 {
    (time_s + 1e-6) as u32
}

/// A count of rows or columns.
fn cells(count: usize) -> u16 {
    u16::try_from(count).unwrap_or(u16::MAX)
}

#[cfg(test)]
mod tests;
