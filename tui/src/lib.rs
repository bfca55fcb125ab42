//! The screen, on a live bed or a stored session. It never touches a device.
//!
//! `bed` holds what is known of the recording, `view` what the operator has chosen, and `panels`
//! draw the two. `app` changes them with each key and message. All that is plain state: `runner`
//! owns the terminal and the clock, and `archive` the session file. `ward` lists many beds, and
//! opens that screen on one.

mod compat;
mod exercise;
mod panels;
mod render;
mod runner;
mod screen;
mod settings;
mod state;
mod terminal;
mod ward;

pub use compat::*;
pub use exercise::{Cue, Exercise, ExerciseKind};
pub use panels::{MIN_COLUMNS, MIN_ROWS};
pub use runner::Inbox;
pub use screen::{CommandSender, Message, review, review_as, watch};
pub use settings::{Colors, Settings, Theme};
pub use state::app::Exit;
pub use ward::{BedId, Recorders, WardEvent, ward};

/// How far back a live bed's trends reach.
const HISTORY_S: u32 = 12 * 3600;

/// Starts the text of an alarm whose cause is over, until it is acknowledged.
const PAST_ALARM_PREFIX: &str = "Past alarm: ";

/// Whether a suppression ratio is high enough to be shown under every profile.
fn is_marked_suppression(pct: f32) -> bool {
    pct > eegmon_analysis::alarm::Limits::default().suppression_pct.into()
}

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
