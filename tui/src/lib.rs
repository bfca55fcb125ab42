//! The terminal screens of eegmon: a live bed ([`watch`]), a stored session ([`review`]), all beds
//! ([`ward()`]) and a mental-task [`Exercise`]. None of them touches a device.
//!
//! `state` holds what is known of a recording and what the operator has chosen, and changes with
//! each key and message. `panels` draw it, with the colours and dots of `render`. `runner` is the
//! event loop and owns the clock, and `terminal` reads keys and writes frames.
//!
//! The caller connects a screen to its recorder: updates go into an [`Inbox`], and commands come
//! out through a [`CommandSender`].
//!
//! ```no_run
//! use eegmon_tui::{Message, Settings, watch};
//! # let (_, updates) = std::sync::mpsc::channel();
//! # let (commands, _) = std::sync::mpsc::channel();
//!
//! let exit = watch(Settings::default(), |inbox| {
//!     std::thread::spawn(move || updates.iter().map(Message::Update).all(|m| inbox.send(m)));
//!     Box::new(move |command| drop(commands.send(command)))
//! })?;
//! # Ok::<(), std::io::Error>(())
//! ```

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
pub use panels::{MIN_COLUMNS, MIN_ROWS};
pub use runner::Inbox;
pub use screen::{CommandSender, Message, review, review_as, watch};
pub use settings::{Colors, Settings, Theme};
pub use state::app::Exit;
pub use state::exercise::{Cue, Exercise, ExerciseKind};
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

/// Converts a count to rows or columns, saturating.
fn cells(count: usize) -> u16 {
    u16::try_from(count).unwrap_or(u16::MAX)
}

#[cfg(test)]
mod tests;
