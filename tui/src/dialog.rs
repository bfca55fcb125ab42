//! The questions that the screen asks, and what each key does while one is open.

use crossterm::event::KeyCode::{self, Backspace, Char, Down, Enter, Esc, Left, Right, Up};
use eegmon_analysis::alarm::Limits;

use crate::keys::folded;
use crate::{Command, MAX_MARKER_CHARS};

pub(crate) const LIMIT_NAMES: [&str; 3] =
    ["Depth, upper limit", "Depth, lower limit", "Suppression, %"];
const LIMIT_STEP: i8 = 5;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Dialog {
    Quit,
    Help,
    Impedances,
    Marker { time_s: f64, text: String },
    Channels { cursor: usize },
    Limits { limits: Limits, cursor: usize },
}

pub(crate) enum Outcome {
    StaysOpen,
    Closes,
    Sends(Command),
    LeavesRecording,
}

/// The limits in the order of [`LIMIT_NAMES`].
pub(crate) fn limit_values(limits: &mut Limits) -> [&mut u8; 3] {
    [&mut limits.depth_high, &mut limits.depth_low, &mut limits.suppression_pct]
}

impl Dialog {
    /// `chosen` says which channels are drawn.
    pub(crate) fn on_key(&mut self, key: KeyCode, chosen: &mut [bool]) -> Outcome {
        match (self, folded(key)) {
            (_, Esc) | (Self::Help, _) | (Self::Channels { .. }, Enter | Char('c' | 'q')) => {
                return Outcome::Closes;
            }
            (Self::Impedances, Enter) => return Outcome::Sends(Command::CheckImpedances),
            (Self::Quit, Char('s')) => return Outcome::Sends(Command::Stop),
            (Self::Quit, Char('k')) => return Outcome::LeavesRecording,

            (Self::Marker { time_s, text }, Enter) => {
                return Outcome::Sends(Command::Mark { time_s: *time_s, text: text.clone() });
            }
            (Self::Marker { text, .. }, Backspace) => drop(text.pop()),
            (Self::Marker { text, .. }, _) => {
                text.extend(key.as_char().filter(|_| text.chars().count() < MAX_MARKER_CHARS))
            }

            (Self::Channels { cursor } | Self::Limits { cursor, .. }, Up) => {
                *cursor = cursor.saturating_sub(1)
            }
            (Self::Channels { cursor }, Down) => {
                *cursor = (*cursor + 1).min(chosen.len().saturating_sub(1))
            }
            (Self::Channels { cursor }, Char(' ')) => {
                chosen.iter_mut().skip(*cursor).take(1).for_each(|chosen| *chosen ^= true)
            }
            (Self::Channels { .. }, Char('a')) => chosen.fill(chosen.contains(&false)),

            (Self::Limits { limits, .. }, Enter) => {
                return Outcome::Sends(Command::SetLimits(*limits));
            }
            (Self::Limits { cursor, .. }, Down) => {
                *cursor = (*cursor + 1).min(LIMIT_NAMES.len() - 1)
            }
            (Self::Limits { limits, cursor }, Right | Char('+' | '=')) => {
                nudge(limits, *cursor, LIMIT_STEP)
            }
            (Self::Limits { limits, cursor }, Left | Char('-')) => {
                nudge(limits, *cursor, -LIMIT_STEP)
            }
            _ => {}
        }
        Outcome::StaysOpen
    }
}

fn nudge(limits: &mut Limits, which: usize, by: i8) {
    let mut nudged = *limits;
    let value = &mut *limit_values(&mut nudged)[which];
    *value = value.saturating_add_signed(by).min(100);
    *limits = nudged.checked().unwrap_or(*limits);
}
