//! The box that a dialog is drawn in. It never covers the alarm line.

use eegmon_analysis::alarm::Profile;
use ratatui::Frame;
use ratatui::layout::Constraint::Length;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Clear, Padding, Paragraph};

use super::{elapsed, framed, key_hints, plain};
use crate::bed::Bed;
use crate::dialog::{Dialog, LIMIT_NAMES, limit_values};
use crate::keys::BINDINGS;
use crate::trace::Trace;
use crate::view::View;
use crate::{Impedances, theme};

const COLUMNS: u16 = 56;
/// What wet electrodes should reach, and what still gives a usable signal.
const GOOD_KOHM: f32 = 10.5;
const FAIR_KOHM: f32 = 50.5;
/// Of a longer marker, the end is shown.
const MARKER_CHARS: usize = 48;

pub(super) fn draw(frame: &mut Frame, area: Rect, dialog: &Dialog, bed: &Bed, view: &View) {
    let mut cursor = None;
    let (title, mut lines, hints): (_, Vec<Line>, &[_]) = match dialog {
        Dialog::Quit => (
            "Quit".to_owned(),
            vec!["Stop the recording, or keep it running?".into()],
            &[("s", "stop"), ("k", "keep recording"), ("Esc", "stay")],
        ),
        Dialog::Help => {
            let keys = BINDINGS.iter().map(|key| {
                Line::from(vec![
                    format!("{:<5}", key.label).fg(theme::ACCENT).bold(),
                    key.help.into(),
                ])
            });
            let notice = [
                Line::default(),
                "Research software, not a medical device.".fg(theme::QUIET).into(),
            ];
            ("Keys".to_owned(), keys.chain(notice).collect(), &[("Esc", "close")])
        }
        Dialog::Impedances => {
            ("Impedances".to_owned(), impedances(bed), &[("Enter", "measure"), ("Esc", "close")])
        }
        Dialog::Marker { time_s, text } => {
            let shown: String =
                text.chars().skip(text.chars().count().saturating_sub(MARKER_CHARS)).collect();
            (
                format!("Marker at {}", elapsed(*time_s)),
                vec![vec![plain(&shown), " ".reversed()].into()],
                &[("Enter", "save"), ("Esc", "cancel")],
            )
        }
        Dialog::Channels { cursor: row } => {
            cursor = Some(*row);
            let rows = bed.traces.iter().zip(&view.chosen);
            let rows = rows.map(|(trace, &chosen)| {
                vec![if chosen { "[x] " } else { "[ ] " }.into(), plain(&trace.channel.name)].into()
            });
            (
                "Channels".to_owned(),
                rows.collect(),
                &[("↑↓", "move"), ("Space", "toggle"), ("a", "all"), ("Enter", "done")],
            )
        }
        Dialog::Limits { limits, cursor: row } => {
            cursor = Some(*row);
            let values = limit_values(&mut limits.clone()).map(|value| *value);
            let mut rows: Vec<Line> = LIMIT_NAMES
                .iter()
                .zip(values)
                .map(|(name, value)| format!("{name:<20}{value:>4}").into())
                .collect();
            if bed.header.profile != Profile::Anesthesia {
                rows.push("Armed only under --profile anesthesia.".fg(theme::CAUTION).into());
            }
            (
                "Alarm limits".to_owned(),
                rows,
                &[("↑↓", "move"), ("←→", "change"), ("Enter", "apply"), ("Esc", "cancel")],
            )
        }
    };
    if let Some(line) = cursor.and_then(|row| lines.get_mut(row)) {
        line.style = line.style.reversed();
    }

    let rows = u16::try_from(lines.len() + 4).unwrap_or(u16::MAX);
    let area = area.centered(Length(COLUMNS), Length(rows));
    let padding = Padding::symmetric(2, u16::from(area.height >= rows));
    let block = framed(&title)
        .border_style(theme::ACCENT)
        .title_bottom(key_hints(hints.iter().copied()))
        .padding(padding);
    let hidden = (cursor.unwrap_or(0) + 1).saturating_sub(block.inner(area).height.into());
    frame.render_widget(Clear, area);
    frame
        .render_widget(Paragraph::new(lines.split_off(hidden.min(lines.len()))).block(block), area);
}

fn impedances(bed: &Bed) -> Vec<Line<'static>> {
    let impedances_kohm = match bed.status.as_ref().map(|status| &status.impedances) {
        Some(Impedances::MeasuredKohm(measured)) if measured.iter().any(Option::is_some) => {
            measured
        }
        Some(Impedances::MeasuredKohm(_)) => {
            return vec!["The check failed; see that the link is good.".into()];
        }
        Some(Impedances::Asked | Impedances::Measuring) => return vec!["Measuring…".into()],
        Some(Impedances::Unavailable) => {
            return vec!["This needs a Cyton that is streaming.".into()];
        }
        Some(Impedances::Unknown) | None => {
            return vec!["No EEG is recorded for about a second a channel.".into()];
        }
    };
    let cell = |(trace, kohm): (&Trace, &Option<f32>)| {
        let (verdict, color) = match (*kohm)? {
            ..=GOOD_KOHM => ("good", theme::GOOD),
            ..=FAIR_KOHM => ("fair", theme::CAUTION),
            _ => ("poor", theme::DANGER),
        };
        Some([
            plain(&format!("{:<8.8}", trace.channel.name)),
            format!("{:>5.0} kΩ {verdict}    ", (*kohm)?).fg(color),
        ])
    };
    let cells: Vec<_> = bed.traces.iter().zip(impedances_kohm).filter_map(cell).collect();
    cells.chunks(2).map(|pair| pair.concat().into()).collect()
}
