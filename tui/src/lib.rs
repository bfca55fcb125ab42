//! The monitor's screen. It is sent [`Update`]s, sends [`Command`]s, and never touches a device.
//!
//! `bed` holds what the recorder has said, `view` what the operator has chosen, and `panels`
//! draw the two. `screen` owns the terminal and the clock; all else is plain state.

mod app;
mod bed;
mod bell;
mod dialog;
mod keys;
mod link;
mod panels;
mod screen;
mod terminal;
mod theme;
mod trace;
mod view;

pub use app::Exit;
pub use link::{Command, Impedances, MAX_MARKER_CHARS, Message, Status, Update};
pub use panels::elapsed;
pub use screen::{Inbox, Screen};

/// The longest page of traces, and so how much a screen needs to be told when it attaches.
pub const MAX_PAGE_S: f64 = 60.0;
/// How far back the trends reach.
pub const HISTORY_S: u32 = 12 * 3600;

/// The nearest cell or dot. Negative values and NaN give zero.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
fn nearest(value: f64) -> u16 {
    value.round() as u16
}

#[cfg(test)]
mod tests;
