//! The box that a dialog is drawn in. It never covers the alarm line.

use eegmon_analysis::profile::Profile;
use eegmon_analysis::signal::dsp::Mains;
use eegmon_store::text::elapsed;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::Length;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Clear, Padding, Paragraph, Widget};

use super::{framed, key_hints, plain};
use crate::cells;
use crate::render::theme;
use crate::state::bed::BedState;
use crate::state::dialog::{Dialog, LIMIT_NAMES, limit_values};
use crate::state::keys::{self, Binding, Mode};
use crate::state::view::View;

const COLUMNS: u16 = 56;
const HELP_COLUMNS: u16 = 78;
/// A longer text shows only its end.
const FIELD_CHARS: usize = 48;
const CHANGE_HINTS: [(&str, &str); 2] = [("↑↓", "move"), ("←→", "change")];

pub(super) fn draw(
    frame: &mut Buffer,
    area: Rect,
    dialog: &Dialog,
    bed: &BedState,
    view: &View,
    mode: Mode,
) {
    let remark = |text: &'static str| Line::from(text.fg(theme::QUIET));
    let setting = |name: &str, value: &str| Line::from(format!("{name:<20}{value:>10}"));
    let (title, mut lines, hints): (_, Vec<Line>, Vec<_>) = match dialog {
        Dialog::Quit => {
            let hints = vec![("s", "stop"), ("k", "keep recording"), ("Esc", "stay")];
            ("Quit".to_owned(), vec!["Stop the recording, or keep it running?".into()], hints)
        }
        Dialog::Help => {
            let rows = help(mode, bed.header.profile, area.width.min(HELP_COLUMNS));
            ("Keys".to_owned(), rows, vec![("Esc", "close")])
        }
        Dialog::Marker { time_s, text } => (
            format!("Marker at {}", elapsed(*time_s)),
            vec![field(text)],
            vec![("Enter", "save"), ("Esc", "cancel")],
        ),
        Dialog::GoTo { text, was_refused } => {
            let color = if *was_refused { theme::CAUTION } else { theme::QUIET };
            let forms = "23:30 by the clock; 1:30:00 or 90m elapsed".fg(color).into();
            ("Go to".to_owned(), vec![field(text), forms], vec![("Enter", "go"), ("Esc", "cancel")])
        }
        Dialog::Channels { .. } => {
            let rows = view.lanes().iter().map(|lane| {
                vec![if lane.is_chosen { "[x] " } else { "[ ] " }.into(), plain(&lane.name)].into()
            });
            let hints = vec![("↑↓", "move"), ("Space", "toggle"), ("a", "all"), ("Enter", "done")];
            ("Channels".to_owned(), rows.collect(), hints)
        }
        Dialog::Filters { .. } => {
            let hertz =
                |hz: Option<f64>| hz.map_or_else(|| "off".to_owned(), |hz| format!("{hz} Hz"));
            let notch = match view.band.notch {
                Some(Mains::Both) => "50, 60 Hz".to_owned(),
                notch => hertz(notch.map(|mains| mains.frequencies_hz()[0])),
            };
            let rows = vec![
                setting("High-pass", &hertz(Some(view.band.low_hz))),
                setting("Low-pass", &hertz(view.band.high_hz)),
                setting("Notch", &notch),
                remark("Findings and stored samples are not affected."),
            ];
            ("Display filters".to_owned(), rows, [&CHANGE_HINTS[..], &[("Enter", "done")]].concat())
        }
        Dialog::Limits { limits, .. } => {
            let values = limit_values(&mut limits.clone()).map(|value| value.to_string());
            let rows = LIMIT_NAMES.iter().zip(values).map(|(name, value)| setting(name, &value));
            let hints = [CHANGE_HINTS, [("Enter", "apply"), ("Esc", "cancel")]].concat();
            ("Alarm limits".to_owned(), rows.collect(), hints)
        }
    };
    let cursor = match dialog {
        Dialog::Channels { cursor }
        | Dialog::Filters { cursor }
        | Dialog::Limits { cursor, .. } => Some(*cursor),
        _ => None,
    };
    if let Some(line) = cursor.and_then(|row| lines.get_mut(row)) {
        line.style = line.style.reversed();
    }

    let (columns, margin) = if *dialog == Dialog::Help { (HELP_COLUMNS, 1) } else { (COLUMNS, 2) };
    let rows = cells(lines.len() + 4);
    let area = area.centered(Length(columns), Length(rows));
    let padding = Padding::symmetric(margin, u16::from(area.height >= rows));
    let block =
        framed(&title).border_style(theme::ACCENT).title_bottom(key_hints(hints)).padding(padding);
    let hidden = (cursor.unwrap_or(0) + 1).saturating_sub(block.inner(area).height.into());
    Clear.render(area, frame);
    Paragraph::new(lines.split_off(hidden.min(lines.len()))).block(block).render(area, frame);
}

fn field(text: &str) -> Line<'static> {
    let shown: String =
        text.chars().skip(text.chars().count().saturating_sub(FIELD_CHARS)).collect();
    vec![plain(&shown), " ".reversed()].into()
}

/// The keys, in two columns.
fn help(mode: Mode, profile: Profile, columns: u16) -> Vec<Line<'static>> {
    let bindings: Vec<_> = keys::offered(mode, profile).collect();
    let (left, right) = bindings.split_at(bindings.len().div_ceil(2));
    let width = usize::from(columns.saturating_sub(4) / 2).saturating_sub(10);
    let entry = |key: &&Binding| {
        [
            format!("{:<10}", key.label).fg(theme::ACCENT).bold(),
            format!("{:<width$.width$}", key.help).into(),
        ]
    };
    let mut lines: Vec<Line> = Vec::new();
    for (row, key) in left.iter().enumerate() {
        lines.push([key].into_iter().chain(right.get(row)).flat_map(entry).collect());
    }
    lines.push(Line::default());
    lines.push("Research software, not a medical device.".fg(theme::QUIET).into());
    lines
}
