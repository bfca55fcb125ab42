//! The questions that the screen asks, and what each key does while one is open.

use eegmon_analysis::alarm::Limits;
use eegmon_analysis::signal::dsp::{Mains, Passband};
use eegmon_store::Moment;
use eegmon_store::protocol::{Command, MAX_MARKER_CHARS};
use termina::event::KeyCode::{self, Backspace, Char, Down, Enter, Escape, Left, Right, Up};

use super::keys::lowercase;
use super::view::{View, step};

pub(crate) const LIMIT_NAMES: [&str; 3] =
    ["Depth, upper limit", "Depth, lower limit", "Suppression, %"];
const LIMIT_STEP: i8 = 5;
const HIGH_PASSES_HZ: [f64; 6] = [0.1, 0.3, 0.5, 1.0, 2.0, 5.0];
/// Infinity turns the filter off.
const LOW_PASSES_HZ: [f64; 6] = [15.0, 30.0, 35.0, 70.0, 100.0, f64::INFINITY];
const NOTCHES: [Option<Mains>; 4] = [None, Some(Mains::Hz50), Some(Mains::Hz60), Some(Mains::Both)];

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Dialog {
    Quit,
    Help,
    Marker { time_s: f64, text: String },
    GoTo { text: String, was_refused: bool },
    Channels { cursor: usize },
    Filters { cursor: usize },
    Limits { limits: Limits, cursor: usize },
}

pub(crate) enum DialogOutcome {
    StaysOpen,
    Closes,
    Sends(Command),
    Marks(f64, String),
    GoesTo(Moment),
    LeavesRecording,
}

/// The limits in the order of [`LIMIT_NAMES`].
pub(crate) fn limit_values(limits: &mut Limits) -> [&mut u8; 3] {
    [&mut limits.depth_high, &mut limits.depth_low, &mut limits.suppression_pct]
}

impl Dialog {
    pub(crate) fn on_key(&mut self, key: KeyCode, view: &mut View) -> DialogOutcome {
        let change = match key {
            Right | Char('+' | '=') => 1,
            Left | Char('-') => -1,
            _ => 0,
        };
        match (self, lowercase(key)) {
            (_, Escape)
            | (Self::Help, _)
            | (Self::Channels { .. }, Enter | Char('c' | 'q'))
            | (Self::Filters { .. }, Enter | Char('f' | 'q')) => return DialogOutcome::Closes,
            (Self::Quit, Char('s')) => return DialogOutcome::Sends(Command::Stop),
            (Self::Quit, Char('k')) => return DialogOutcome::LeavesRecording,
            (Self::Limits { limits, .. }, Enter) => {
                return DialogOutcome::Sends(Command::SetLimits(*limits));
            }
            (Self::Marker { time_s, text }, Enter) => {
                return DialogOutcome::Marks(*time_s, text.clone());
            }
            (Self::GoTo { text, was_refused }, Enter) => match text.parse() {
                Ok(moment) => return DialogOutcome::GoesTo(moment),
                Err(_) => *was_refused = true,
            },

            (Self::Marker { text, .. } | Self::GoTo { text, .. }, _) => match key {
                Backspace => drop(text.pop()),
                Char(c) if text.chars().count() < MAX_MARKER_CHARS => text.push(c),
                _ => {}
            },

            (Self::Channels { cursor }, Up | Down) => move_cursor(cursor, key, view.lanes().len()),
            (Self::Filters { cursor } | Self::Limits { cursor, .. }, Up | Down) => {
                move_cursor(cursor, key, 3)
            }

            (Self::Channels { cursor }, Char(' ')) => {
                if let Some(lane) = view.lanes_mut().get_mut(*cursor) {
                    lane.is_chosen = !lane.is_chosen;
                }
            }
            (Self::Channels { .. }, Char('a')) => {
                let lacks_some = view.chosen().count() < view.lanes().len();
                view.lanes_mut().iter_mut().for_each(|lane| lane.is_chosen = lacks_some);
            }
            (Self::Filters { cursor }, _) => step_filter(&mut view.band, *cursor, change.into()),
            (Self::Limits { limits, cursor }, _) => {
                step_limit(limits, *cursor, change * LIMIT_STEP)
            }
            _ => {}
        }
        DialogOutcome::StaysOpen
    }
}

fn move_cursor(cursor: &mut usize, key: KeyCode, rows: usize) {
    let steps = if key == Up { -1 } else { 1 };
    *cursor = cursor.saturating_add_signed(steps).min(rows.saturating_sub(1));
}

fn step_limit(limits: &mut Limits, which: usize, by: i8) {
    let mut stepped = *limits;
    let value = &mut *limit_values(&mut stepped)[which];
    *value = value.saturating_add_signed(by).min(100);
    *limits = stepped.checked().unwrap_or(*limits);
}

fn step_filter(band: &mut Passband, which: usize, steps: isize) {
    match which {
        0 => band.low_hz = step(&HIGH_PASSES_HZ, band.low_hz, steps),
        1 => {
            let high_hz = step(&LOW_PASSES_HZ, band.high_hz.unwrap_or(f64::INFINITY), steps);
            band.high_hz = high_hz.is_finite().then_some(high_hz);
        }
        _ => {
            let index = NOTCHES.iter().take_while(|&&notch| notch != band.notch).count();
            band.notch = NOTCHES[index.saturating_add_signed(steps).min(NOTCHES.len() - 1)];
        }
    }
}
